"""What the main process has worked out, saved so that no cluster job reads the sheet again."""

import atexit
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mvhoib.base.files import fingerprint, read_json, write_json
from mvhoib.inputs.subject import Scan
from mvhoib.settings.plain import plain, typed
from mvhoib.settings.sections import Settings
from mvhoib.settings.stages import ScanSlice
from mvhoib.workflow.cluster import SubmitOptions
from mvhoib.workflow.shape import Shape

ScansBySubject = dict[str, list[Scan]]


def _folder(settings: Settings) -> Path:
    """Return the cache's folder. Runs with other settings have other folders."""
    name = fingerprint(plain(settings))[:16]
    return Path(settings.results).expanduser() / "work" / "plans" / name


@dataclass(frozen=True)
class CohortSummary:
    """All that planning needs to know of the subjects in use.

    `kinds` are the kinds of scan. `first_files` show the regions where no atlas names them,
    and `first_parts` pick their scans. `most_in_a_file` counts the scans that one file holds.
    `too_few` says why the cohort cannot be cross-validated, if it cannot.
    """

    subjects: int
    kinds: tuple[str, ...]
    has_images: bool
    sites: tuple[str, ...]
    first_files: tuple[str, ...]
    first_parts: tuple[ScanSlice | None, ...]
    most_in_a_file: int
    too_few: str


@dataclass(frozen=True)
class PlanCache:
    """The facts that take the whole sheet, or a call to SLURM, to find."""

    cohort: CohortSummary
    submit_options: SubmitOptions
    shape: Shape
    measured_shape: Shape
    series_batch_size: int

    def save(self, settings: Settings, batches: Mapping[str, ScansBySubject]) -> None:
        """Write the cache, with a file of scans for each batch. It lasts as long as the process."""
        folder = _folder(settings)
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for batch, scans in batches.items():
            write_json(folder / f"{batch}.json", plain(scans))
        write_json(folder / "plan.json", plain(self))

    @classmethod
    def load(cls, settings: Settings) -> "PlanCache | None":
        """Read the cache for these settings, if a main process has saved one."""
        path = _folder(settings) / "plan.json"
        return typed(cls, read_json(path)) if path.exists() else None


def cached_scans(settings: Settings, batch: str) -> ScansBySubject:
    """Read the scans of one batch from the cache."""
    return typed(ScansBySubject, read_json(_folder(settings) / f"{batch}.json"))
