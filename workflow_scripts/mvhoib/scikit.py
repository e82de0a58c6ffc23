"""The estimators for scikit-learn. X is a list of scans, each frames x regions, of any length."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from mvhoib.errors import InputError, raise_together, suggestion
from mvhoib.information import packing
from mvhoib.information.interactions import region_index
from mvhoib.information.measures import oinfo
from mvhoib.inputs.regions import Regions
from mvhoib.inputs.subject import MEASURED
from mvhoib.models.registry import BASELINE, METHODS, PAPER, adjustment_problems
from mvhoib.series import qc
from mvhoib.settings.plain import part_of
from mvhoib.settings.reading import over_the_papers, resolve
from mvhoib.settings.sections import Settings, WorkLimits
from mvhoib.settings.stages import model_settings
from mvhoib.training.cohort import Cohort, Participant
from mvhoib.training.in_memory import InMemory

_SECTIONS = ("folds", "network", "training", "information", "device", "preset")


class _OnScans(BaseEstimator):
    regions_: tuple[str, ...]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = True
        return tags

    def _scans(self, X: Any, fitting: bool = False) -> list[np.ndarray]:
        """With their regions in the order of the first that `fit` saw."""
        scans = []
        for at, scan in enumerate(X):
            if np.ndim(scan) != 2:
                raise InputError(
                    f"X[{at}] has the shape {np.shape(scan)}. Give a list of scans, "
                    "each frames x regions."
                )
            numbered = Regions.numbered(np.shape(scan)[1]).names
            names = tuple(map(str, getattr(scan, "columns", numbered)))
            if fitting and not at:
                self.regions_ = names
            named = hasattr(scan, "columns") and self.regions_ != numbered
            if len(names) != len(self.regions_) or (named and set(names) != set(self.regions_)):
                raise InputError(
                    f"X[{at}] has other regions than the first scan's {len(self.regions_)}. "
                    "Give all the same atlas, with regions as columns."
                )
            values = np.asarray(scan, np.float64)
            values = values[:, [names.index(name) for name in self.regions_]] if named else values
            scans.append(qc.joined([np.ascontiguousarray(values)]))
            if len(scans[-1]) < 5:
                raise InputError(f"X[{at}] has {len(scans[-1])} frames. Give 5 or more, as rows.")
        if not scans:
            raise InputError("X holds no scan. Give a list of them.")
        return scans


class OInformation(TransformerMixin, _OnScans):
    """Each scan's O-information as a row of features. It learns nothing but the regions.

    The arguments are those of `oinfo`, with the estimator's own in the dict `options`.
    """

    def __init__(
        self,
        order: int | None = None,
        estimator: str = "gaussian",
        *,
        measure: str = "o",
        tuples: Sequence[Sequence[int | str]] | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.order, self.estimator, self.measure = order, estimator, measure
        self.tuples, self.options = tuples, options

    def fit(self, X: Any, y: Any = None) -> Self:
        self._scans(X, fitting=True)
        return self

    def _listed(self) -> list[list[int]] | None:
        if self.tuples is None:
            return None
        return [
            sorted(region_index(member, self.regions_) for member in own) for own in self.tuples
        ]

    def transform(self, X: Any) -> np.ndarray:
        """(scans, tuples), in nats."""
        check_is_fitted(self)
        given = {"measure": self.measure, "tuples": self._listed(), **(self.options or {})}
        return np.array(
            [oinfo(scan, self.order, self.estimator, **given).values for scan in self._scans(X)]
        )

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        check_is_fitted(self)
        tuples = self._listed() or packing.all_tuples(len(self.regions_), self.order or 3)
        return np.array([", ".join(self.regions_[at] for at in own) for own in tuples], object)


class Classifier(ClassifierMixin, _OnScans):
    """The workflow's model, on two classes.

    Args:
        model: `mvhoib`, `tangent`, or any other of the workflow's `models`.
        estimator, seed: as in the workflow.
        positive_label: the default is the later of the two classes.
        settings: any of the workflow's `folds`, `network`, `training`, `information`, `device`
            and `preset`, as a dict.
    """

    def __init__(
        self,
        model: str = "mvhoib",
        estimator: str = "gaussian",
        *,
        positive_label: Any = None,
        seed: int = 0,
        settings: dict[str, Any] | None = None,
    ) -> None:
        self.model, self.estimator, self.positive_label = model, estimator, positive_label
        self.seed, self.settings = seed, settings

    def _resolved(self) -> Settings:
        given = self.settings or {}
        config = given | {"samples": "-", "estimator": self.estimator, "seed": self.seed}
        settings, problems = resolve(config)
        problems += adjustment_problems([self.model], settings.training)
        problems += [
            f"settings cannot hold '{key}'. Use {', '.join(_SECTIONS)}."
            for key in given
            if key not in _SECTIONS
        ]
        if self.model not in (known := [*METHODS, BASELINE]):
            problems.append(
                f"There is no model '{self.model}'.{suggestion(str(self.model), known)}"
            )
        if set(settings.training.remove_confounds) - set(MEASURED):
            problems.append(
                f"Without a sheet, remove_confounds can name only {', '.join(MEASURED)}."
            )
        raise_together(problems)
        return over_the_papers(config) if self.model == PAPER else settings

    def _people(self, scans: list[np.ndarray], device: str, **known: Any) -> list[Participant]:
        """`known` has a sequence for each of `positive`, `site` and `family`, or None."""
        for name, own in known.items():
            if own is not None and len(own) != len(scans):
                raise InputError(f"There are {len(scans)} scans, but {len(own)} values of {name}.")
        limits, blank = part_of(self.settings_.information, WorkLimits), [""] * len(scans)
        labels, sites, families = (
            blank if own is None else list(own)
            for own in map(known.get, ("positive", "site", "family"))
        )
        return [
            InMemory.of(
                scan,
                limits,
                device,
                id=f"{at:09}",
                positive=bool(label),
                site=str(site),
                family=str(family),
            )
            for at, (scan, label, site, family) in enumerate(zip(scans, labels, sites, families))
        ]

    def fit(self, X: Any, y: Any, sites: Any = None, groups: Any = None) -> Self:
        """`sites` stratify the inner parts. Scans of one of the `groups` stay in one part."""
        from mvhoib.jobs.fitting import screen_and_fit

        self.settings_, self.classes_ = self._resolved(), np.unique(y)
        positive = self.classes_[-1] if self.positive_label is None else self.positive_label
        if len(self.classes_) != 2 or positive not in self.classes_.tolist():
            raise InputError(
                f"y has the classes {self.classes_[:8].tolist()}. Give two, "
                "one of them positive_label if that is set."
            )
        self.positive_, scans = self.classes_.tolist().index(positive), self._scans(X, fitting=True)
        fixed = METHODS[self.model].estimator if self.model in METHODS else None
        settings = model_settings(self.settings_, fixed or self.settings_.estimator)
        with _torch(self.settings_.device) as device:
            labels = np.ravel(y) == positive
            people = self._people(scans, device, positive=labels, site=sites, family=groups)
            cohort = Cohort(people, Regions(self.regions_), ("", ""), [])
            names = [f"seed{self.settings_.seed}-all"]
            self.model_ = next(screen_and_fit(self.model, cohort, names, settings, device))[0]
        return self

    def predict_proba(self, X: Any, sites: Any = None) -> np.ndarray:
        """(scans, 2), in the order of `classes_`. `sites` matter only under `harmonise`."""
        check_is_fitted(self, "model_")
        with _torch(self.settings_.device) as device:
            positive = self.model_.predict(self._people(self._scans(X), device, site=sites))
        both = np.column_stack([1 - positive, positive])
        return both if self.positive_ else both[:, ::-1]

    def predict(self, X: Any, sites: Any = None) -> np.ndarray:
        chosen = self.predict_proba(X, sites).argmax(1)
        return self.classes_[chosen]


@contextmanager
def _torch(device: str) -> Iterator[str]:
    """torch as the workflow sets it. The caller's threads and random numbers come back after."""
    import torch

    from mvhoib.jobs.fitting import start_torch

    threads = torch.get_num_threads()
    try:
        with torch.random.fork_rng(devices=[]):
            yield start_torch(device)
    finally:
        torch.set_num_threads(threads)
        torch.set_flush_denormal(False)
