"""A person as the sample sheet describes them."""

from dataclasses import dataclass, field
from typing import Any

MEASURED = ("frames", "smoothness", "spikiness")  # covariates that every series has


def is_cifti(path: object) -> bool:
    """Whether it names dense CIFTI data: series or labels."""
    return str(path).lower().endswith((".dtseries.nii", ".dlabel.nii"))


@dataclass
class Scan:
    """One run's files. `kind` is series, preprocessed or raw. Sidecars go from far to near.

    `parts` are the files that hold the voxels, where `path` alone does not: a header with its
    image, or a file for each frame.
    """

    path: str
    kind: str = "series"
    tr: float | None = None
    confounds: str | None = None
    mask: str | None = None
    t1: str | None = None
    sidecars: list[str] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)

    @property
    def is_image(self) -> bool:
        """Whether it needs an atlas's image."""
        return self.kind != "series" or is_cifti(self.path)

    def voxel_files(self) -> list[str]:
        return self.parts or [self.path]

    def files(self) -> list[str]:
        return [
            f
            for f in (*self.voxel_files(), self.confounds, self.mask, self.t1, *self.sidecars)
            if f
        ]


@dataclass
class Subject:
    """`left_out` says why the sheet itself excludes the subject, as `<kind>: <detail>`.

    `value` is a continuous outcome. In a paired design a subject is one `person` in one condition.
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

    @property
    def name(self) -> str:
        """As the sheet has it."""
        return self.person or self.id

    @property
    def relatives(self) -> str:
        """The sheet's family. A paired person without one is a family of their own."""
        return "" if self.family == own_family(self.person) else self.family


def own_family(person: str) -> str:
    return f"person {person.casefold()}"
