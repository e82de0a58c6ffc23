"""The estimators for scikit-learn. X is a list of scans, each frames x regions, of any length."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from mvhoib.base.devices import borrowed_torch, gpu_fault
from mvhoib.base.files import AnyPath
from mvhoib.design.cohort import Cohort
from mvhoib.design.in_memory import InMemory
from mvhoib.design.participant import Participant
from mvhoib.design.study import Design
from mvhoib.errors import InputError, raise_together, suggestion
from mvhoib.information import packing
from mvhoib.information.arguments import Measure, SeriesLike, TupleList
from mvhoib.information.interactions import region_index
from mvhoib.information.measures import oinfo
from mvhoib.inputs.regions import Regions
from mvhoib.inputs.subject import MEASURED
from mvhoib.models.registry import BASELINE, METHODS, PAPER, adjustment_problems
from mvhoib.series import qc
from mvhoib.settings.plain import part_of
from mvhoib.settings.reading import over_the_papers, resolve
from mvhoib.settings.sections import EstimatorName, Settings, WorkLimits
from mvhoib.settings.split_key import SplitKey
from mvhoib.settings.stages import model_settings

_SECTIONS = ("folds", "network", "training", "information", "device", "preset")

Scans = Iterable[SeriesLike]


class _ScanEstimator(BaseEstimator):
    regions_: tuple[str, ...]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        return tags

    def _scans(self, X: Iterable[Any], fitting: bool = False) -> list[np.ndarray]:
        """Check the scans, and put their regions in the order of the first that `fit` saw."""
        scans = []
        for at, scan in enumerate(X):
            if np.ndim(scan) != 2:
                raise InputError(
                    f"X[{at}] has the shape {np.shape(scan)}. Give a list of scans, "
                    "each frames x regions."
                )
            numbered = Regions.numbered(np.shape(scan)[1]).names
            names = tuple(map(str, getattr(scan, "columns", numbered)))
            if fitting and at == 0:
                self.regions_ = names
            named = hasattr(scan, "columns") and self.regions_ != numbered
            if len(names) != len(self.regions_) or (named and set(names) != set(self.regions_)):
                raise InputError(
                    f"X[{at}] has other regions than the first scan's {len(self.regions_)}. "
                    "Use the same atlas for all scans, with regions as columns."
                )
            values = np.asarray(scan, np.float64)
            if named:
                values = values[:, [names.index(name) for name in self.regions_]]
            scans.append(qc.joined([np.ascontiguousarray(values)]))
            if len(scans[-1]) < 5:
                raise InputError(f"X[{at}] has {len(scans[-1])} frames. Give 5 or more, as rows.")
        if not scans:
            raise InputError("X holds no scan. Give a list of them.")
        return scans


class OInformation(TransformerMixin, _ScanEstimator):
    """A scikit-learn transformer that turns each scan into a row of O-information values.

    It learns nothing but the regions' names, and writes no files.

    Parameters
    ----------
    order : int, optional
        Regions in a tuple, 3 or 4. The default is the length of the listed tuples, or else 3.
    estimator : {"gaussian", "copula", "renyi", "renyi_excess", "renyi_randomized"}
        The estimator of entropy. The default is "gaussian".
    measure : {"o", "tc", "dtc", "s"}, default "o"
        The measure, as for `oinfo`.
    tuples : list of tuples of int or str, optional
        Compute only these, with regions by 0-based index or by name.
    options : dict, optional
        Further keyword arguments of `oinfo`, such as the estimator's options.

    Attributes
    ----------
    regions_ : tuple of str
        The regions of the first scan that `fit` saw.

    Examples
    --------
    >>> import numpy as np
    >>> import mvhoib
    >>> scans = list(np.random.default_rng(0).standard_normal((4, 100, 5)))
    >>> mvhoib.OInformation(3, "copula", options={"shrinkage": 0.1}).fit_transform(scans).shape
    (4, 10)
    """

    def __init__(
        self,
        order: int | None = None,
        estimator: EstimatorName = "gaussian",
        *,
        measure: Measure = "o",
        tuples: TupleList | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.order = order
        self.estimator = estimator
        self.measure = measure
        self.tuples = tuples
        self.options = options

    def fit(self, X: Scans, y: Any = None) -> Self:
        """Note the regions of the first scan, and check that the others have the same.

        Parameters
        ----------
        X : list of arrays or DataFrames of shape (frames, regions)
            The scans, of any lengths.
        y : ignored
            Accepted so that the transformer fits in a pipeline.

        Returns
        -------
        OInformation
            Itself.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> scans = list(np.random.default_rng(0).standard_normal((4, 100, 5)))
        >>> mvhoib.OInformation().fit(scans).regions_
        ('1', '2', '3', '4', '5')
        """
        self._scans(X, fitting=True)
        return self

    def _listed(self) -> list[list[int]] | None:
        if self.tuples is None:
            return None
        return [
            sorted(region_index(member, self.regions_) for member in members)
            for members in self.tuples
        ]

    def transform(self, X: Scans) -> np.ndarray:
        """Compute each scan's values.

        Parameters
        ----------
        X : list of arrays or DataFrames of shape (frames, regions)
            The scans, of any lengths. Named columns are matched to `regions_`.

        Returns
        -------
        ndarray of shape (scans, tuples)
            In nats, with the tuples in the order of `get_feature_names_out`.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> scans = list(np.random.default_rng(0).standard_normal((4, 100, 5)))
        >>> mvhoib.OInformation(order=4).fit(scans[:2]).transform(scans[2:]).shape
        (2, 5)
        """
        check_is_fitted(self)
        options: dict[str, Any] = {
            "measure": self.measure,
            "tuples": self._listed(),
            **(self.options or {}),
        }
        return np.array(
            [oinfo(scan, self.order, self.estimator, **options).values for scan in self._scans(X)]
        )

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the tuple of each column that `transform` returns.

        Parameters
        ----------
        input_features : ignored
            Accepted so that the transformer fits in a pipeline.

        Returns
        -------
        ndarray of shape (tuples,)
            The names of each tuple's regions, separated by commas.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> scans = list(np.random.default_rng(0).standard_normal((4, 100, 5)))
        >>> mvhoib.OInformation().fit(scans).get_feature_names_out()[:3].tolist()
        ['1, 2, 3', '1, 2, 4', '1, 3, 4']
        """
        check_is_fitted(self)
        tuples = self._listed() or packing.all_tuples(len(self.regions_), self.order or 3)
        return np.array(
            [", ".join(self.regions_[at] for at in members) for members in tuples], object
        )


class Classifier(ClassifierMixin, _ScanEstimator):
    """A scikit-learn classifier of scans into two classes, by any of the workflow's models.

    With the scans in the order of their ids, it gives the workflow's predictions on the same
    split. Fitting writes no files, and so holds Renyi tensors in memory.

    Parameters
    ----------
    model : str, default "mvhoib"
        "mvhoib", "mvhoib_whole", "tangent", or any other of the workflow's `models`.
    estimator : {"gaussian", "copula", "renyi", "renyi_excess", "renyi_randomized"}
        The estimator of the triplets and quadruplets. The default is "gaussian".
    positive_label : optional
        The class that the model scores. The default is the later of the two in sorted order.
    seed : int, default 0
        The seed of the inner splits and of training.
    settings : dict, optional
        Any of the workflow's `folds`, `network`, `training`, `information`, `device` and `preset`.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The classes, sorted.
    regions_ : tuple of str
        The regions of the first scan that `fit` saw.

    Examples
    --------
    >>> import numpy as np
    >>> import mvhoib
    >>> scans = np.random.default_rng(0).standard_normal((24, 100, 6))
    >>> scans[::2, :, 1] += scans[::2, :, 0]  # two regions are coupled in the patients
    >>> labels = ["patient", "control"] * 12
    >>> classifier = mvhoib.Classifier(settings={"training": {"epochs": 2}})
    >>> classifier.fit(scans[:20], labels[:20]).score(scans[20:], labels[20:])
    1.0
    """

    def __init__(
        self,
        model: str = "mvhoib",
        estimator: EstimatorName = "gaussian",
        *,
        positive_label: Any = None,
        seed: int = 0,
        settings: dict[str, Any] | None = None,
    ) -> None:
        self.model = model
        self.estimator = estimator
        self.positive_label = positive_label
        self.seed = seed
        self.settings = settings

    def _checked_settings(self) -> Settings:
        overrides = self.settings or {}
        config = overrides | {"samples": "-", "estimator": self.estimator, "seed": self.seed}
        settings, problems = resolve(config)
        problems += adjustment_problems([self.model], settings.training)
        problems += [
            f"settings cannot hold '{key}'. Use {', '.join(_SECTIONS)}."
            for key in overrides
            if key not in _SECTIONS
        ]
        models = [*METHODS, BASELINE]
        if self.model not in models:
            problems.append(
                f"There is no model '{self.model}'.{suggestion(str(self.model), models)}"
            )
        if set(settings.training.remove_confounds) - set(MEASURED):
            problems.append(
                f"Without a sheet, remove_confounds can name only {', '.join(MEASURED)}."
            )
        raise_together(problems)
        return over_the_papers(config) if self.model == PAPER else settings

    def _participants(
        self,
        scans: list[np.ndarray],
        device: str,
        levels: Any = None,
        sites: Any = None,
        groups: Any = None,
    ) -> list[Participant]:
        """Make a participant of each scan. Each of the other arguments has a value a scan."""
        count = len(scans)
        for name, values in {"y": levels, "sites": sites, "groups": groups}.items():
            if values is not None and len(values) != count:
                raise InputError(f"There are {count} scans, but {len(values)} values of {name}.")
        if levels is None:
            levels = [0] * count
        if sites is None:
            sites = [""] * count
        if groups is None:
            groups = [""] * count
        limits = part_of(self.settings_.information, WorkLimits)
        return [
            InMemory.of(
                scan,
                limits,
                device,
                id=f"{at:09}",
                level=int(level),
                site=str(site),
                family=str(group),
            )
            for at, (scan, level, site, group) in enumerate(zip(scans, levels, sites, groups))
        ]

    def fit(
        self,
        X: Scans,
        y: ArrayLike,
        sites: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Screen the tuples and train the model, on these scans alone.

        Parameters
        ----------
        X : list of arrays or DataFrames of shape (frames, regions)
            The scans, of any lengths.
        y : array of shape (scans,)
            Each scan's class. There must be two.
        sites : array of shape (scans,), optional
            Each scan's site. The inner splits are stratified by it.
        groups : array of shape (scans,), optional
            Each scan's person or family. No inner split separates a group's scans.

        Returns
        -------
        Classifier
            Itself.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> scans = np.random.default_rng(0).standard_normal((24, 100, 6))
        >>> scans[::2, :, 1] += scans[::2, :, 0]  # two regions are coupled in the patients
        >>> labels = ["patient", "control"] * 12
        >>> sites = ["A"] * 12 + ["B"] * 12
        >>> classifier = mvhoib.Classifier("tangent").fit(scans, labels, sites=sites)
        >>> classifier.classes_.tolist()
        ['control', 'patient']
        """
        from mvhoib.prediction.fitting import fit_split, prepare
        from mvhoib.prediction.origins import origin_of
        from mvhoib.training.ensemble import Ensemble
        from mvhoib.workflow.needs import of_fit

        self.settings_ = self._checked_settings()
        self.classes_ = np.unique(y)
        positive = self.classes_[-1] if self.positive_label is None else self.positive_label
        if len(self.classes_) != 2 or positive not in self.classes_.tolist():
            raise InputError(
                f"y has the classes {self.classes_[:8].tolist()}. Give two, "
                "one of them positive_label if that is set."
            )
        self.positive_ = self.classes_.tolist().index(positive)
        scans = self._scans(X, fitting=True)
        fixed_estimator = METHODS[self.model].estimator if self.model in METHODS else None
        settings = model_settings(self.settings_, fixed_estimator or self.settings_.estimator)
        with borrowed_torch(self.settings_.device) as device:
            levels = np.ravel(y) == positive
            participants = self._participants(scans, device, levels, sites, groups)
            cohort = Cohort(participants, Regions(self.regions_), Design(("negative", "positive")))
            key = SplitKey(self.settings_.seed, "all")
            recipe = prepare(self.model, cohort, [key], settings, device)
            if self.settings_.device == "auto" and self.model in METHODS:
                sizes = len(self.regions_), len(scans)
                needs = of_fit(self.settings_, self.model, settings.tensors, *sizes)
                recipe = recipe if needs.is_worth_a_local_gpu() else replace(recipe, device="cpu")
            model = fit_split(recipe, key).model
            if isinstance(model, Ensemble):
                model = model.self_contained(participants)
                classes = self.classes_[[1 - self.positive_, self.positive_]].tolist()
                self.origin_ = origin_of(self.settings_, cohort.regions, classes, participants)
            self.model_ = model
        return self

    def predict_proba(self, X: Scans, sites: ArrayLike | None = None) -> np.ndarray:
        """Estimate each scan's probability of each class.

        Parameters
        ----------
        X : list of arrays or DataFrames of shape (frames, regions)
            The scans, of any lengths. Named columns are matched to `regions_`.
        sites : array of shape (scans,), optional
            Each scan's site. It is needed under the setting `training.harmonise`.

        Returns
        -------
        ndarray of shape (scans, 2)
            The columns are in the order of `classes_`.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> scans = np.random.default_rng(0).standard_normal((24, 100, 6))
        >>> scans[::2, :, 1] += scans[::2, :, 0]  # two regions are coupled in the patients
        >>> labels = ["patient", "control"] * 12
        >>> classifier = mvhoib.Classifier("tangent").fit(scans[:20], labels[:20])
        >>> classifier.predict_proba(scans[20:22]) > 0.5
        array([[False,  True],
               [ True, False]])
        """
        check_is_fitted(self, "model_")
        if self.settings_.training.harmonise and sites is None:
            raise InputError(
                "training.harmonise needs the scans' sites, which `score` and `cross_val_score` "
                "do not pass on. Loop over the folds, and call predict(X, sites=...)."
            )
        requested = self.settings_.device
        if requested.startswith("cuda") and gpu_fault(requested):
            requested = "cpu"  # it was fitted on another machine
        with borrowed_torch(requested) as device:
            if hasattr(self.model_, "device"):
                self.model_.device = device
            positive = self.model_.predict(self._participants(self._scans(X), device, sites=sites))
        probabilities = np.column_stack([1 - positive, positive])
        return probabilities if self.positive_ else probabilities[:, ::-1]

    def predict(self, X: Scans, sites: ArrayLike | None = None) -> np.ndarray:
        """Predict each scan's likelier class.

        Parameters
        ----------
        X : list of arrays or DataFrames of shape (frames, regions)
            The scans, of any lengths. Named columns are matched to `regions_`.
        sites : array of shape (scans,), optional
            Each scan's site. It is needed under the setting `training.harmonise`.

        Returns
        -------
        ndarray of shape (scans,)
            One of `classes_` for each scan.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> scans = np.random.default_rng(0).standard_normal((24, 100, 6))
        >>> scans[::2, :, 1] += scans[::2, :, 0]  # two regions are coupled in the patients
        >>> labels = ["patient", "control"] * 12
        >>> classifier = mvhoib.Classifier("tangent").fit(scans[:20], labels[:20])
        >>> classifier.predict(scans[20:]).tolist()
        ['patient', 'control', 'patient', 'control']
        """
        likelier = self.predict_proba(X, sites).argmax(1)
        return self.classes_[likelier]

    def save(self, path: AnyPath) -> None:
        """Write the fitted model as the workflow's `model.safetensors`, for `mvhoib predict` too.

        Parameters
        ----------
        path : str or path
            The file to write.

        Raises
        ------
        InputError
            If the model is one of the linear baselines, for which the workflow has no file.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> scans = np.random.default_rng(0).standard_normal((20, 100, 6))
        >>> classifier = mvhoib.Classifier(settings={"training": {"epochs": 2}})
        >>> classifier.fit(scans, ["patient", "control"] * 10).save("model.safetensors")
        """
        from mvhoib.training.ensemble import Ensemble
        from mvhoib.training.saved import save_model

        check_is_fitted(self, "model_")
        if not isinstance(self.model_, Ensemble):
            raise InputError(
                f"{path} was not written, because the model {self.model} has no file of its own. "
                "Save mvhoib, which holds the linear baseline too, or use joblib.dump."
            )
        if not hasattr(self, "origin_"):
            raise InputError(
                f"{path} was not written, because this classifier was pickled before release "
                "1.9.0. Fit it again."
            )
        save_model(path, self.model_, self.origin_)

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        """Read a model that the workflow's `final_model` or `save` wrote. Nothing is unpickled.

        Parameters
        ----------
        path : str or path
            The file, such as `results/model.safetensors`.

        Returns
        -------
        Classifier
            It is fitted, and takes series of the regions in `regions_`, as `series.tsv` has them.

        Raises
        ------
        InputError
            If the model is not of two classes, or needs columns of a sample sheet.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> scans = np.random.default_rng(0).standard_normal((20, 100, 6))
        >>> classifier = mvhoib.Classifier(settings={"training": {"epochs": 2}})
        >>> classifier.fit(scans, ["patient", "control"] * 10).save("model.safetensors")
        >>> mvhoib.Classifier.load("model.safetensors").classes_.tolist()
        ['control', 'patient']
        """
        from mvhoib.prediction.origins import sections_of
        from mvhoib.training.saved import load_final_models

        (model, *others), origin = load_final_models(path)
        if others or model.stacking.loss != "logistic":
            what = f"{len(origin.labels)} levels" if others else str(origin.settings.target)
            raise InputError(
                f"{path} predicts {what}, and a Classifier takes two classes. Use mvhoib predict."
            )
        if of_sheet := sorted(
            {column.name for column in model.features.coding.columns} - {*MEASURED}
        ):
            raise InputError(
                f"{path} removes {', '.join(of_sheet)} from its features, which only a sample "
                "sheet can give. Use mvhoib predict."
            )
        classes, sections = origin.classes or origin.labels, sections_of(model, origin)
        sections["training"]["remove_confounds"] = [c.name for c in model.features.coding.columns]
        loaded = cls(
            model.name, origin.settings.estimator, positive_label=classes[1], settings=sections
        )
        loaded.settings_, loaded.classes_ = loaded._checked_settings(), np.unique(classes)
        loaded.positive_ = loaded.classes_.tolist().index(classes[1])
        loaded.regions_, loaded.model_, loaded.origin_ = tuple(model.regions), model, origin
        return loaded
