"""A person as the sample sheet describes them."""

import os
from dataclasses import dataclass, field
from typing import Any

from mvhoib.settings.sections import UNSET, Unset
from mvhoib.settings.stages import ScanSlice

MEASURED = ("frames", "smoothness", "spikiness")  # covariates that every series has
DEAD_REGIONS = "dead_regions"  # their name as a confound
_FURTHER_FILES = ("confounds_sidecar", "outliers", "motion", "coverage", "labels", "qc_table")


def is_left_out_by_choice(reason: str) -> bool:
    """Tell an exclusion that the study's settings ask for from one that a fault causes."""
    return reason.startswith(("filtered out", "another label"))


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
    `confounds_sidecar` describes the confounds' columns. The next five files are XCP-D's.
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
    qc_table: str | None = None
    cut: Cut | None = None

    @property
    def is_image(self) -> bool:
        """Whether the scan must be parcellated with an atlas's image."""
        return self.kind != "series" or is_cifti(self.path)

    def voxel_files(self) -> list[str]:
        return self.parts or [self.path]

    def _files_with_roles(self) -> list[tuple[str, str]]:
        roles = [
            *(("path", file) for file in self.voxel_files()),
            *((role, getattr(self, role)) for role in ("confounds", "mask", "t1")),
            *(("sidecar", file) for file in self.sidecars),
            *((role, getattr(self, role)) for role in _FURTHER_FILES),
            ("events", self.cut.events if self.cut else None),
        ]
        return [(role, file) for role, file in roles if file]

    def files(self) -> list[str]:
        return [file for _, file in self._files_with_roles()]

    def files_by_name(self) -> dict[str, str]:
        """Give each file its name. Events, and any file whose name is taken, get their role too."""
        named: dict[str, str] = {}
        for role, file in self._files_with_roles():
            name = os.path.basename(file)
            if role == "events":
                name = f"{role}/{name}"
            while name in named:
                name = f"{role}/{name}"
            named[name] = file
        return named


@dataclass
class Subject:
    """`left_out` says why the sheet itself excludes the subject, as `<kind>: <detail>`.

    `value` is a continuous outcome. In a paired design a subject is one `person` in one condition,
    and where people are scanned repeatedly, one `person` at one `visit`. `visit_rank` is that
    visit's place in time among all of the sheet's. Without a visit it is unset.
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
