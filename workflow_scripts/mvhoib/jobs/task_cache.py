"""Each fit's result is kept as it ends, so that a job resumes, however its tasks were cut."""

import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from mvhoib.base.files import checksum, fingerprint, read_json, write_json
from mvhoib.base.versions import VERSIONS
from mvhoib.settings.plain import plain
from mvhoib.settings.stages import Task

Record = dict[str, Any]


def read_receipts(receipts: Iterable[str]) -> list[Record]:
    """Return the records of all tasks in these jobs' receipts."""
    return [record for receipt in receipts for record in read_json(receipt)["records"]]


class TaskCache:
    """The records of finished tasks: fits, trials of the sweep, or permuted folds.

    A record is valid if it was made from this cohort file and these `settings`, and if the files
    named in `companions` lie beside it.
    """

    def __init__(self, cohort: str, *settings: Any, companions: Iterable[str] = ()) -> None:
        self._results = Path(cohort).parents[1]
        self._companions = list(companions)
        self._origin = (checksum(cohort), VERSIONS.views, VERSIONS.training, plain(settings))

    def path(self, task: Task) -> Path:
        return self._results / task.file

    def checkpoints(self, task: Task) -> Path:
        """Return the folder in which an unfinished task saves its networks' epochs."""
        return self.path(task).with_suffix(".checkpoints")

    def _files(self, task: Task) -> list[Path]:
        return [self.path(task), *map(self.path(task).with_name, self._companions)]

    def _identity(self, task: Task) -> str:
        return fingerprint(self._origin, plain(task))

    def load(self, task: Task) -> Record | None:
        """Return a task's record if there is a valid one."""
        try:
            record = read_json(self.path(task))
        except (FileNotFoundError, ValueError):
            return None
        complete = all(file.exists() for file in self._files(task))
        return record if complete and record.get("identity") == self._identity(task) else None

    def save(self, task: Task, record: Record) -> Record:
        """Store a task's record, remove its checkpoints, and return the record as stored."""
        record = record | {"identity": self._identity(task)}
        write_json(self.path(task), record)
        shutil.rmtree(self.checkpoints(task), ignore_errors=True)
        return record

    def load_or_compute(self, task: Task, compute: Callable[[], Record]) -> Record:
        if record := self.load(task):
            return record
        self.path(task).unlink(missing_ok=True)  # an old record must not vouch for new companions
        return self.save(task, compute())

    def write_receipt(self, receipt: str, tasks: Iterable[Task], records: list[Record]) -> None:
        """Write a job's output: its records, and the list of its tasks' files."""
        files = [file for task in tasks for file in self._files(task)]
        names = [file.relative_to(self._results).as_posix() for file in files]
        write_json(receipt, {"files": names, "records": records})
