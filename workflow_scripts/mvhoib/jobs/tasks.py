"""Each fit's result is kept as it ends, so that a job resumes, however its tasks were cut."""

import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from mvhoib.base.files import fingerprint, read_json, write_json
from mvhoib.prediction.families import Record
from mvhoib.settings.plain import plain
from mvhoib.settings.stages import Task
from mvhoib.workflow.job import Job


class Tasks:
    """The fits, trials or permuted folds of a job. Each has a fingerprint in its own record.

    It covers the job's version and settings, the cohort, the task, the part of the other inputs
    that the task `reads`, and the `companions`, which are files beside the record.
    """

    def __init__(self, job: Job, companions: Sequence[str] = ()) -> None:
        self._job = job
        self._companions = companions
        cohort = job.checksums.of(job.input("cohort"))
        self._origin = job.version, job.settings_checksum("tasks"), cohort

    def path(self, task: Task) -> Path:
        return self._job.path(task.file)

    def _files(self, task: Task) -> list[Path]:
        return [self.path(task), *map(self.path(task).with_name, self._companions)]

    def _identity(self, task: Task, reads: Any) -> str:
        companions = list(map(self._job.checksums.of, self._files(task)[1:]))
        return fingerprint(self._origin, plain(task), plain(reads), companions)

    def load(self, task: Task, reads: Any = None) -> Record | None:
        """Return a task's record if it is current."""
        with suppress(FileNotFoundError, ValueError):
            record = read_json(self.path(task))
            return record if record.get("identity") == self._identity(task, reads) else None
        return None

    def run(self, task: Task, compute: Callable[[Path], Record], reads: Any = None) -> Record:
        """Return a task's record, and compute it first unless it is current.

        `compute` gets a folder for checkpoints. Its name is a fingerprint, so no other fit resumes.
        """
        if record := self.load(task, reads):
            return record
        checkpoints = self.path(task).with_suffix(".checkpoints")
        record = compute(checkpoints / fingerprint(self._origin, plain(task), plain(reads)))
        record["identity"] = self._identity(task, reads)
        write_json(self.path(task), record)
        shutil.rmtree(checkpoints, ignore_errors=True)
        return record

    def write_receipt(self, tasks: Iterable[Task], records: list[Record]) -> None:
        files = (file for task in tasks for file in self._files(task))
        self._job.write_receipt(files, records=records)
