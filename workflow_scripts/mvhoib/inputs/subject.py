"""A person as the sample sheet describes them."""

from dataclasses import dataclass, field
from typing import Any

MEASURED = ("frames", "smoothness", "spikiness")  # covariates that every series has


@dataclass
class Scan:
    """One run's files. `kind` is series, preprocessed or raw. Sidecars go from far to near."""

    path: str
    kind: str = "series"
    tr: float | None = None
    confounds: str | None = None
    mask: str | None = None
    t1: str | None = None
    sidecars: list[str] = field(default_factory=list)

    def files(self) -> list[str]:
        return [f for f in (self.path, self.confounds, self.mask, self.t1, *self.sidecars) if f]


@dataclass
class Subject:
    """`left_out` says why the sheet itself excludes the subject, as `<kind>: <detail>`."""

    id: str
    label: str = ""
    site: str = ""
    fold: int | None = None
    covariates: dict[str, Any] = field(default_factory=dict)
    scans: list[Scan] = field(default_factory=list)
    left_out: str = ""
    family: str = ""
