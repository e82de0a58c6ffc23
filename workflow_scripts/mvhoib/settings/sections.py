"""Every setting, with its type, limits and default. docs/configuration.md explains them.

The config's schema is derived from these classes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Annotated, Literal

from mvhoib.base.titles import column_key


class Unset(Enum):
    """The default of a setting that, unless it is given, follows from another."""

    UNSET = "unset"


UNSET = Unset.UNSET


def limits(**keywords: float | str) -> tuple[tuple[str, float | str], ...]:
    """JSON Schema keywords, in a form that an `Annotated` type can carry."""
    return tuple(keywords.items())


Natural = Annotated[int, limits(minimum=0)]
Count = Annotated[int, limits(minimum=1)]
Positive = Annotated[float, limits(exclusiveMinimum=0)]
Weight = Annotated[float, limits(minimum=0)]
Share = Annotated[float, limits(minimum=0, maximum=1)]
BelowOne = Annotated[float, limits(minimum=0, exclusiveMaximum=1)]
Sigma = Annotated[float | str, limits(exclusiveMinimum=0, pattern="^median$")]
Columns = Annotated[tuple[str, ...], limits(title="columns")]  # they may be written as a,b
Widths = Annotated[tuple[Count, ...], limits(minItems=1)]
RANGES = r"\d+( *- *\d+)?( *, *\d+( *- *\d+)?)*"

Precision = Literal["exact", "fast"]
EstimatorName = Literal["gaussian", "copula", "renyi", "renyi_excess", "renyi_randomized"]
Experiment = Literal[
    "loso",
    "repeated",
    "ablation",
    "estimators",
    "sweep",
    "permutation",
    "networks",
    "dynamics",
    "replication",
    "final_model",
]
Layout = Literal["auto", "frames_by_regions", "regions_by_frames"]
MapsMethod = Literal["constrained_ica", "dual_regression"]
SliceOrder = Literal["ascending", "descending", "interleaved", "interleaved_even_first"]
StrategyName = Literal["none", "standard", "scrubbing", "acompcor", "abide", "rest_meta_mdd"]
StoreTensors = Literal["auto", True, False]
Role = Literal[
    "subject", "label", "path", "site", "session", "run", "fold", "age", "sex", "motion",
    "family", "kind", "tr", "t1", "confounds", "mask", "part",
]  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Sheet:
    columns: Mapping[Role, str | None] = field(default_factory=dict)
    path_template: tuple[str, ...] = ()
    label_names: Mapping[str, str] = field(default_factory=dict)
    filters: tuple[str, ...] = ()
    people: tuple[str, ...] = field(default=(), metadata={"written_if_changed": True})
    runs: Literal["concatenate", "first"] = "concatenate"
    visit_order: Columns = ()
    encoding: str | None = None


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The part of a series file that is read."""

    variable: str | None = None
    columns: Annotated[str, limits(pattern=f"^{RANGES}$")] | None = None


@dataclass(frozen=True, kw_only=True)
class RegionSubset:
    """The atlas's regions that the study uses: names, patterns, networks or ranges of numbers."""

    keep: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Images:
    bids: str | None = None
    fmriprep: str | None = None
    xcpd: str | None = None
    entities: Mapping[str, str | None] = field(default_factory=dict)
    tr: Positive | None = None
    slice_order: SliceOrder | None = None


@dataclass(frozen=True, kw_only=True)
class AtlasChoice:
    name: str | None = None
    image: str | None = None
    labels: str | None = None
    maps: str | None = None
    method: MapsMethod = "constrained_ica"
    radius: Annotated[float, limits(minimum=1, maximum=30)] = 5.0

    @property
    def files(self) -> list[str]:
        return [file for file in (self.image, self.labels, self.maps) if file]


@dataclass(frozen=True, kw_only=True)
class Denoise:
    strategy: StrategyName = "standard"
    drop_first: Natural | Unset = UNSET
    motion: Literal[0, 6, 12, 24] | Unset = UNSET
    white_matter: bool | Unset = UNSET
    csf: bool | Unset = UNSET
    global_signal: bool | Unset = UNSET
    acompcor: Natural | Unset = UNSET
    detrend: bool | Unset = UNSET
    high_pass: Positive | Unset | None = UNSET
    low_pass: Positive | Unset | None = UNSET
    smoothing_fwhm: Positive | Unset | None = UNSET
    scrub_fd: Positive | Unset | None = UNSET


@dataclass(frozen=True, kw_only=True)
class ScanLimits:
    """The part of `qc` that judges one subject."""

    min_frames: Annotated[int, limits(minimum=10)] = 50
    max_dead_share: Share = 0.2
    max_mean_fd: Positive = 0.5
    min_coverage: Share = 0.5
    min_overlap: Share = 0.7
    min_alignment: Share = 0.15


@dataclass(frozen=True, kw_only=True)
class QC(ScanLimits):
    max_excluded_share: Share = 0.25


@dataclass(frozen=True, kw_only=True)
class EstimatorOptions:
    """The part of `information` that determines values."""

    shrinkage: BelowOne = 0.0
    bias_correction: bool = False
    alpha: Positive = 2.0
    sigma: Sigma = 1.0
    probes: Count = 30
    variance_reduction: bool = True
    seed: Natural = 0
    precision: Precision = field(default="exact", metadata={"written_if_changed": True})


@dataclass(frozen=True, kw_only=True)
class WorkLimits:
    """The part of `information` that bounds the work, and changes no value."""

    memory_gb: Positive = 0.5
    max_tuples: Count = 250_000_000
    max_computed_tuples: Count = 3_000_000_000
    max_hours: Positive = 24.0


@dataclass(frozen=True, kw_only=True)
class Information(WorkLimits, EstimatorOptions):
    pairwise: EstimatorName = "renyi"


@dataclass(frozen=True, kw_only=True)
class Folds:
    count: Annotated[int, limits(minimum=2)] = 10
    inner: Annotated[int, limits(minimum=2)] = 3


@dataclass(frozen=True, kw_only=True)
class Architecture:
    encoder: Literal["sparse", "dense"] = "sparse"
    tuples: Count = 1024
    radius: Count = 1
    centre_tap: bool = True
    channels: Widths = (4,)
    graph_widths: Widths = (16, 16, 16)
    fusion_widths: Annotated[tuple[Count, ...], limits(minItems=2, maxItems=2)] = (32, 16)
    embedding: Count = 16
    dropout: BelowOne = 0.5
    edge_share: Annotated[float, limits(exclusiveMinimum=0, maximum=1)] = 0.3
    weigh_views: bool = True
    max_dense_gb: Positive = 8.0


@dataclass(frozen=True, kw_only=True)
class Adjustment:
    """The part of `training` that the baseline shares."""

    balance_classes: bool = True
    harmonise: bool = False
    remove_confounds: Columns = ()


@dataclass(frozen=True, kw_only=True)
class Training(Adjustment):
    epochs: Count = 40
    patience: Count = 3
    batch_size: Count = 32
    learning_rate: Positive = 0.003
    halve_every: Count = 50
    weight_decay: Weight = 0.001
    betas: Annotated[tuple[Weight, ...], limits(minItems=3, maxItems=3)] = (0.01, 0.1, 0.1)
    alpha: Positive = 1.01
    sigma: Sigma = 5.0


@dataclass(frozen=True, kw_only=True)
class Listing:
    top: Count = 10
    rank_by: Literal["gradcam", "gradient"] = "gradcam"


@dataclass(frozen=True, kw_only=True)
class Inference:
    permutations: Natural = 1000
    max_teraflops: Positive = 25.0
    adjust: Columns = ("all",)
    contrast: str | None = None

    @property
    def moderator(self) -> str:
        """The column whose interaction with the label the `contrast` names, if it names one."""
        label, _, column = (self.contrast or "").partition(":")
        return column_key(column) if label == "label" else ""


@dataclass(frozen=True, kw_only=True)
class Protocol:
    repeats: Count = 3
    permutations: Count = 99
    estimators: Annotated[tuple[EstimatorName, ...], limits(minItems=1)] = ("gaussian", "renyi")
    betas: Annotated[tuple[Weight, ...], limits(minItems=1)] = (0.0001, 0.001, 0.01, 0.1)
    sigmas: Annotated[tuple[Sigma, ...], limits(minItems=1)] = (0.1, 1, 5, 10, "median")
    sigma_views: Annotated[int, limits(minimum=2, maximum=3)] = 3
    orders: tuple[Annotated[int, limits(minimum=3)], ...] = (5, 10, 20)


@dataclass(frozen=True, kw_only=True)
class Cluster:
    account: str | None = None
    gpu_account: str | None = None
    partition: str | None = None
    gpu_partition: str | None = None
    gpu: Literal["gpu", "gres", "none"] = "gpu"
    gpu_model: str | None = None
    qos: str | None = None
    gpu_qos: str | None = None
    constraint: str | None = None
    gpu_constraint: str | None = None
    max_runtime: str = "12h"


@dataclass(frozen=True, kw_only=True)
class Simulation:
    subjects: Natural = 0
    regions: Annotated[int, limits(minimum=4)] = 30
    frames: Annotated[int, limits(minimum=10)] = 200
    planted: Annotated[tuple[Count, ...], limits(maxItems=4)] = ()
    images: bool = False


@dataclass(frozen=True, kw_only=True)
class Settings:
    samples: str | None = None
    positive_label: str | None = None
    negative_label: str | None = None
    levels: tuple[str, ...] = ()
    design: Literal["independent", "paired", "mixed", "describe"] = "independent"
    within: str | None = None
    target: str | None = None
    events: str | None = None
    events_delay: Annotated[float, limits(minimum=0, maximum=20)] = 5.0
    hypotheses: str | None = None
    share_subjects: str | None = None
    results: Annotated[str, limits(minLength=1)] = "results"
    seed: Natural = 0
    preset: tuple[str, ...] = ()
    estimator: EstimatorName = "gaussian"
    models: tuple[str, ...] = ("mvhoib",)
    experiments: tuple[Experiment, ...] = ()
    device: Literal["auto", "cpu", "cuda"] = "auto"
    container: str | None = field(default=None, metadata={"written_if_changed": True})
    only: tuple[str, ...] = ()
    batch_size: Count | None = None
    pass_jobs: Count | None = None
    store_tensors: StoreTensors = "auto"
    covariates: Columns = ()
    input: Literal["auto", "series", "preprocessed", "raw"] = "auto"
    layout: Layout = "auto"
    download: Literal["abide", "abide_cc200"] | None = None
    sheet: Sheet = field(default_factory=Sheet)
    series: Selection = field(default_factory=Selection)
    images: Images = field(default_factory=Images)
    atlas: AtlasChoice = field(default_factory=AtlasChoice)
    regions: RegionSubset = field(default_factory=RegionSubset)
    denoise: Denoise = field(default_factory=Denoise)
    qc: QC = field(default_factory=QC)
    information: Information = field(default_factory=Information)
    folds: Folds = field(default_factory=Folds)
    network: Architecture = field(default_factory=Architecture)
    training: Training = field(default_factory=Training)
    explanation: Listing = field(default_factory=Listing)
    effects: Inference = field(default_factory=Inference)
    protocol: Protocol = field(default_factory=Protocol)
    cluster: Cluster = field(default_factory=Cluster)
    simulation: Simulation = field(default_factory=Simulation)

    @property
    def session_order(self) -> tuple[str, ...] | None:
        """`sheet.visit_order`, unless that is the order of the column `within`."""
        return None if self.within else self.sheet.visit_order


# These change no result.
WHERE_AND_HOW = (
    "device", "cluster", "only", "batch_size", "pass_jobs", "store_tensors", "results",
    "share_subjects", "container",
)  # fmt: skip
