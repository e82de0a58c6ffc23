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
    RegionSubset,
    ScanLimits,
    Selection,
    Settings,
    SliceOrder,
    Training,
)
from mvhoib.settings.split_key import SplitKey

LEAST_PERMUTATIONS = 100  # to which a tail can be fitted
_AMPLE_PERMUTATIONS = 500
_FLOPS_OF_A_DRAW = 0.5  # for each subject and tuple: the float32 work that takes as long


@dataclass(frozen=True, kw_only=True)
class ScanSlice:
    """What picks a row's own scan from a file that holds several. It comes from the sheet.

    `named` is the cell of the column `part`. `row`, `person` and `repeat` are each a position from
    0 and a count, among all the sheet's rows that name this file. `repeat` tells apart a person's
    conditions, sessions or runs. The file is `shared` if several of those rows are in use.
    """

    subject: str
    session: str = ""
    run: str = ""
    condition: str = ""
    named: str = ""
    row: tuple[int, ...] = (0, 1)
    person: tuple[int, ...] = (0, 1)
    repeat: tuple[int, ...] = (0, 1)
    shared: bool = False

    @property
    def of_many(self) -> bool:
        """Whether the sheet says that the file holds more than this scan."""
        return self.row[1] > 1 or bool(self.named)


@dataclass(frozen=True, kw_only=True)
class AtlasSource(AtlasChoice):
    """`peeked` are series files that show the regions, where nothing else does.

    `peeked_parts` says which scan of each file is read.
    """

    for_images: bool = False
    peeked: tuple[str, ...] = ()
    peeked_parts: tuple[ScanSlice | None, ...] = ()
    subset: RegionSubset = field(default_factory=RegionSubset)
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
class InferenceSettings(Inference):
    """The section `effects`, with the seed of its permutations and the design's term to test."""

    seed: int = 0
    term: str = "label"


@dataclass(frozen=True, kw_only=True)
class NetworkSettings:
    """The settings of the networks' tests. `orders` are those of the experiment's search."""

    estimator: Estimator
    orders: tuple[int, ...]
    tests: InferenceSettings


def network_settings(settings: Settings) -> NetworkSettings:
    """Choose the copula for a Renyi study, whose entropies saturate on many regions."""
    name = "gaussian" if settings.estimator == "gaussian" else "copula"
    return NetworkSettings(
        estimator=Estimator.among(name, settings.information),
        orders=settings.protocol.orders,
        tests=InferenceSettings(**vars(settings.effects), seed=settings.seed),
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
        graph=Estimator.of_pairs(options),
        tensors=Estimator() if estimator == "pairwise" else Estimator.among(estimator, options),
    )


@dataclass(frozen=True, kw_only=True)
class ScreeningSettings:
    splits: tuple[SplitKey, ...]
    folds: Folds
    adjustment: Adjustment
    keep: int


@dataclass(frozen=True, kw_only=True)
class EffectSettings(InferenceSettings):
    """The settings of the tests of every tuple. `orders` are those above pairs."""

    orders: tuple[int, ...]

    def affordable(self, subjects: int, regions: int) -> int:
        """Count the permutations of the tuples: all, if their work stays within the limit.

        Otherwise their tail is fitted, which needs fewer. They then take half of the limit, or up
        to all of it to reach 500, and number at least 100.
        """
        tuples = sum(comb(regions, order) for order in self.orders)
        within_limit = int(self.max_teraflops * 1e12 / (_FLOPS_OF_A_DRAW * subjects * tuples))
        if within_limit >= self.permutations:
            return self.permutations
        ample = min(within_limit, _AMPLE_PERMUTATIONS)
        return min(self.permutations, max(within_limit // 2, ample, LEAST_PERMUTATIONS))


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
    within: str | None = None
    events: str | None = None
    events_delay: float = Settings.events_delay


@dataclass(frozen=True, kw_only=True)
class Question:
    """What a study asks of its sheet."""

    positive_label: str | None = None
    negative_label: str | None = None
    levels: tuple[str, ...] = ()
    design: str = "independent"
    within: str | None = None
    target: str | None = None

    @property
    def named_labels(self) -> list[str]:
        """The labels that the config names, with the reference first. `levels` go before others."""
        return list(self.levels or filter(None, (self.negative_label, self.positive_label)))


@dataclass(frozen=True, kw_only=True)
class Task:
    """One of a job's fits. Its result is kept in `file`, under `results`, for a later attempt."""

    split: SplitKey
    file: str


@dataclass(frozen=True, kw_only=True)
class Fit(Task):
    """An `explained` fit in a fold also fits its twin, the model without higher orders."""

    explained: bool = False


@dataclass(frozen=True, kw_only=True)
class Trial(Task):
    """Of the sweep. What it leaves open is the best of the earlier steps."""

    betas: tuple[float, ...] | None = None
    sigma: float | str | None = None


@dataclass(frozen=True, kw_only=True)
class Permuted(Task):
    permutation: int
