"""What the main process leaves for its cluster jobs, so that none has to read the sheet again."""

import atexit
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mvhoib.files import read_json, write_json
from mvhoib.inputs.subject import Scan
from mvhoib.settings.plain import plain, typed
from mvhoib.workflow.cluster import Terms
from mvhoib.workflow.shape import Shape

Scans = dict[str, list[Scan]]  # by subject


@dataclass(frozen=True)
class Outline:
    """A cohort without its subjects. `first_files` may have to show the regions."""

    subjects: int
    kinds: tuple[str, ...]
    has_images: bool
    sites: tuple[str, ...]
    first_files: tuple[str, ...]


@dataclass(frozen=True)
class Briefing:
    """The attributes of `SubjectPlan` that take the whole sheet, or SLURM, to find."""

    outline: Outline
    terms: Terms
    shape: Shape
    measured_shape: Shape
    series_size: int

    def leave(self, folder: Path, batches: Mapping[str, Scans]) -> None:
        """Until this process ends."""
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name, scans in batches.items():
            write_json(folder / f"{name}.json", plain(scans))
        write_json(folder / "briefing.json", plain(self))

    @classmethod
    def find(cls, folder: Path) -> "Briefing | None":
        path = folder / "briefing.json"
        return typed(cls, read_json(path)) if path.exists() else None


def briefed_scans(folder: Path, batch: str) -> Scans:
    return typed(Scans, read_json(folder / f"{batch}.json"))
