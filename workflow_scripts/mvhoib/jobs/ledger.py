"""Tasks whose results are kept one by one, so that a job resumes, however it was cut."""

import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from mvhoib.files import checksum, fingerprint, read_json, write_json
from mvhoib.settings.plain import plain
from mvhoib.settings.stages import Task
from mvhoib.versions import VERSIONS

Record = dict[str, Any]


def read_receipts(receipts: Iterable[str]) -> list[Record]:
    return [record for receipt in receipts for record in read_json(receipt)["records"]]


class Ledger:
    """A result counts if it is of this cohort and these `settings`, and has its `companions`."""

    def __init__(self, cohort: str, *settings: Any, companions: Iterable[str] = ()) -> None:
        self.results, self.companions = Path(cohort).parents[1], list(companions)
        self.origin = checksum(cohort), VERSIONS.views, VERSIONS.training, plain(settings)

    def path(self, task: Task) -> Path:
        return self.results / task.file

    def checkpoints(self, task: Task) -> Path:
        return self.path(task).with_suffix(".checkpoints")

    def _files(self, task: Task) -> list[Path]:
        return [self.path(task), *map(self.path(task).with_name, self.companions)]

    def _identity(self, task: Task) -> str:
        return fingerprint(self.origin, plain(task))

    def recall(self, task: Task) -> Record | None:
        try:
            kept = read_json(self.path(task))
        except (FileNotFoundError, ValueError):
            return None
        whole = all(file.exists() for file in self._files(task))
        return kept if whole and kept.get("identity") == self._identity(task) else None

    def keep(self, task: Task, record: Record) -> Record:
        write_json(self.path(task), record := record | {"identity": self._identity(task)})
        shutil.rmtree(self.checkpoints(task), ignore_errors=True)
        return record

    def once(self, task: Task, work: Callable[[], Record]) -> Record:
        if kept := self.recall(task):
            return kept
        self.path(task).unlink(missing_ok=True)  # it must not vouch for new companions
        return self.keep(task, work())

    def close(self, receipt: str, tasks: Iterable[Task], records: list[Record]) -> None:
        files = [f.relative_to(self.results).as_posix() for t in tasks for f in self._files(t)]
        write_json(receipt, {"files": files, "records": records})
