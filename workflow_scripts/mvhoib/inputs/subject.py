"""A person as the sample sheet describes them."""

from dataclasses import dataclass, field
from typing import Any

from mvhoib.settings.sections import UNSET, Unset
from mvhoib.settings.stages import ScanSlice

MEASURED = ("frames", "smoothness", "spikiness")  # covariates that every series has
DEAD_REGIONS = "dead_regions"  # their name as a confound


def is_cifti(path: object) -> bool:
    """Tell whether a path names dense CIFTI series or labels."""
    return str(path).lower().endswith((".dtseries.nii", ".dlabel.nii"))


@dataclass(frozen=True)
class Cut:
    """The `condition` that is cut from a task run, among all `conditions` that are compared.

    `events` is the run's BIDS events file, whose trial types `label_names` may rename. `delay` is
    the haemodynamic delay in seconds.
    """

    events: str
    delay: float
    label_names: dict[str, str]
    condition: str = ""
    conditions: tuple[str, ...] = ()


@dataclass
class Scan:
    """One run's files. `kind` is series, preprocessed or raw. Sidecars go from far to near.

    `parts` are the files that hold the voxels, where `path` alone does not: a header with its
    image, or a file for each frame. `part` picks the scan from a series file that holds several.
    `confounds_sidecar` describes the confounds' columns. The next four files are XCP-D's.
    With a `cut`, only one condition of the run is used.
    """

    path: str
    kind: str = "series"
    tr: float | None = None
    confounds: str | None = None
    mask: str | None = None
    t1: str | None = None
    sidecars: list[str] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)
    part: ScanSlice | None = None
    confounds_sidecar: str | None = None
    outliers: str | None = None
    motion: str | None = None
    coverage: str | None = None
    labels: str | None = None
    cut: Cut | None = None

    @property
    def is_image(self) -> bool:
        """Whether the scan must be parcellated with an atlas's image."""
        return self.kind != "series" or is_cifti(self.path)

    def voxel_files(self) -> list[str]:
        return self.parts or [self.path]

    def files(self) -> list[str]:
        files = (*self.voxel_files(), self.confounds, self.mask, self.t1, *self.sidecars)
        further = (self.confounds_sidecar, self.outliers, self.motion, self.coverage, self.labels)
        events = self.cut.events if self.cut else None
        return [file for file in (*files, *further, events) if file]


@dataclass
class Subject:
    """`left_out` says why the sheet itself excludes the subject, as `<kind>: <detail>`.

    `value` is a continuous outcome. In a paired design a subject is one `person` in one condition,
    and where people are scanned repeatedly, one `person` at one `visit`. `visit_rank` is that
    visit's place in time among all of the sheet's. Without a visit it is unset, and so no param.
    """

    id: str
    label: str = ""
    site: str = ""
    fold: int | None = None
    covariates: dict[str, Any] = field(default_factory=dict)
    scans: list[Scan] = field(default_factory=list)
    left_out: str = ""
    family: str = ""
    value: float | None = None
    person: str = ""
    visit: str = ""
    visit_rank: int | Unset = UNSET

    @property
    def name(self) -> str:
        """The subject's id as the sheet has it, without any condition."""
        return self.person or self.id

    @property
    def relatives(self) -> str:
        """The sheet's family. A paired person without one is a family of their own."""
        return "" if self.family == own_family(self.person) else self.family


def own_family(person: str) -> str:
    """Name the family of one that keeps a person's scans together."""
    return f"person {person.casefold()}"
