"""What each stage depends on, and nothing else. A change in one of these runs that stage again."""

from dataclasses import dataclass, field
from math import comb

from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import (
    QC,
    Adjustment,
    Architecture,
    AtlasChoice,
    Denoise,
    EstimatorName,
    Folds,
    Inference,
    Information,
    Layout,
    MapsMethod,
    ScanLimits,
    Selection,
    Settings,
    SliceOrder,
    Training,
)


@dataclass(frozen=True, kw_only=True)
class AtlasSource(AtlasChoice):
    """`peeked` are series files that show the regions, where nothing else does."""

    for_images: bool = False
    peeked: tuple[str, ...] = ()
    layout: Layout = "auto"
    selection: Selection = field(default_factory=Selection)


@dataclass(frozen=True, kw_only=True)
class SeriesSettings:
    layout: Layout = "auto"
    selection: Selection = field(default_factory=Selection)
    qc: ScanLimits = field(default_factory=ScanLimits)
    denoise: Denoise = field(default_factory=Denoise)
    method: MapsMethod = AtlasChoice.method
    tr: float | None = None
    slice_order: SliceOrder | None = None


@dataclass(frozen=True, kw_only=True)
class NetworkSettings:
    """Of the experiment. `orders` are those of its search."""

    estimator: Estimator
    orders: tuple[int, ...]
    permutations: int
    seed: int


def network_settings(settings: Settings) -> NetworkSettings:
    """Renyi entropies saturate on many regions. Like the excess, the copula rests on ranks."""
    name = "gaussian" if settings.estimator == "gaussian" else "copula"
    return NetworkSettings(
        estimator=Estimator.among(name, settings.information),
        orders=settings.protocol.orders,
        permutations=settings.effects.permutations,
        seed=settings.seed,
    )


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    """`graph` and `tensors` are the views' estimators. A pairwise model ignores `tensors`.

    `reads_stored` marks a model of format 1. It learned from 16-bit tensors whatever its estimator,
    and so predicts from them.
    """

    folds: Folds = field(default_factory=Folds)
    network: Architecture = field(default_factory=Architecture)
    training: Training = field(default_factory=Training)
    graph: Estimator = field(default_factory=lambda: Estimator(Information.pairwise))
    tensors: Estimator = field(default_factory=Estimator)
    reads_stored: bool = False

    def estimator_of(self, order: int) -> Estimator:
        return self.tensors if order > 2 else self.graph


def model_settings(settings: Settings, estimator: str) -> ModelSettings:
    """For the models whose tensors are of this estimator, or that are `pairwise`."""
    options = settings.information
    return ModelSettings(
        folds=settings.folds,
        network=settings.network,
        training=settings.training,
        graph=Estimator.among(options.pairwise, options),
        tensors=Estimator() if estimator == "pairwise" else Estimator.among(estimator, options),
    )


@dataclass(frozen=True, kw_only=True)
class ScreeningSettings:
    splits: tuple[str, ...]
    folds: Folds
    adjustment: Adjustment
    keep: int


@dataclass(frozen=True, kw_only=True)
class EffectSettings(Inference):
    """Of the tests of every tuple. `orders` are those above pairs."""

    seed: int
    orders: tuple[int, ...]

    def affordable(self, subjects: int, regions: int) -> int:
        """The permutations asked for, or none where their products would be past the limit."""
        tuples = sum(comb(regions, order) for order in self.orders)
        fits = 2 * subjects * tuples * self.permutations <= self.max_teraflops * 1e12
        return self.permutations if fits else 0


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """How a scan becomes views: what new subjects must share with a model's own."""

    estimator: EstimatorName
    information: Information
    atlas: AtlasSource
    denoise: Denoise
    qc: QC
    covariates: tuple[str, ...] = ()
    design: str = "independent"
    target: str | None = None


@dataclass(frozen=True, kw_only=True)
class Question:
    """What a study asks of its sheet."""

    positive_label: str | None = None
    negative_label: str | None = None
    design: str = "independent"
    target: str | None = None


@dataclass(frozen=True, kw_only=True)
class Task:
    """One of a job's fits. Its result is kept in `file`, under `results`, for a later attempt."""

    split: str
    file: str


@dataclass(frozen=True, kw_only=True)
class Fit(Task):
    """`with_twin` also fits the model without higher orders, on the same features."""

    explained: bool = False
    with_twin: bool = False


@dataclass(frozen=True, kw_only=True)
class Trial(Task):
    """Of the sweep. What it leaves open is the best of the earlier steps."""

    betas: tuple[float, ...] | None = None
    sigma: float | str | None = None


@dataclass(frozen=True, kw_only=True)
class Permuted(Task):
    permutation: int
