"""A folder's last run: what has changed since, and which of its results are now outdated."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from mvhoib.base.columns import sidecar_of
from mvhoib.base.files import checksum, fingerprint, read_json, write_json
from mvhoib.errors import listing
from mvhoib.settings.plain import plain, typed
from mvhoib.settings.stages import Question
from mvhoib.workflow.fingerprints import Change
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.steps import outdated_among

log = logging.getLogger(__name__)

_FILE = "work/question.json"
_OF_ANY_QUESTION = {"work", "simulated", "regions.tsv"}
_OTHER_QUESTION = (
    " They answer another question. To keep both studies whole, give each its own `results`, and "
    "name the first in share_subjects."
)


@dataclass(frozen=True)
class History:
    """`files` are all results that were planned for the `question`, under the results folder.

    `sheet` is the checksum of the sheet, and `dealt` of what the folds are dealt by. Releases
    up to 1.4.0 stored neither these nor the `settings`.
    """

    question: Question
    files: list[str]
    settings: dict[str, Any] | None = None
    sheet: str = ""
    dealt: str = ""

    @classmethod
    def of(cls, plan: Plan, outputs: Iterable[str]) -> "History":
        """Describe the run that is about to make these outputs."""
        results = Path(plan.study.results)
        own = [Path(file).relative_to(results) for file in outputs if results in Path(file).parents]
        used = sorted(plan.study.used, key=lambda subject: subject.id)
        dealt = [(s.id, s.label, s.value, s.site, s.family) for s in used if s.fold is None]
        return cls(
            question=plan.study.question,
            files=sorted(file.as_posix() for file in own if file.parts[0] not in _OF_ANY_QUESTION),
            settings=plain(plan.recorded_settings()),
            sheet="" if plan.study.simulated else checksum(plan.study.sheet),
            dealt=fingerprint(dealt) if dealt and plan.study.folds else "",
        )

    @classmethod
    def read(cls, plan: Plan) -> "History | None":
        with suppress(OSError, ValueError):
            return typed(cls, read_json(plan.path(_FILE)))
        return None


def _changed_keys(then: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    for key in {**then, **now}:
        old, new = then.get(key), now.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from (f"{key}.{inner}" for inner in _changed_keys(old, new))
        elif old != new:
            yield key


def edits(plan: Plan, then: History, now: History, changes: Sequence[Change]) -> list[str]:
    """Name the settings and the input files that the user has changed since the last run."""
    if then.settings is None or now.settings is None:
        return []
    named = [f"the setting {key}" for key in _changed_keys(then.settings, now.settings)]
    if then.sheet != now.sheet:
        named.append(plan.study.sheet)
    read = dict.fromkeys(file for change in changes for file in change.read)
    return named + [file for file in read if not plan.fingerprints.is_result(file)]


def describe_rerun(
    plan: Plan, then: History, now: History, changes: Sequence[Change], labels: Sequence[str]
) -> str:
    """Say what has changed since the last run, and what is done again. Each job has a label."""
    causes = edits(plan, then, now, changes)
    if then.settings is None or any(change.version for change in changes):
        causes.append("the release of mvhoib")
    lines = [f"The following changed since the last run: {listing(causes, 4)}."] if causes else []
    if lost := [file for change in changes for file in change.written]:
        lines.append(f"These results are missing or were altered: {listing(lost, 2)}.")
    stages = ", ".join(dict.fromkeys(labels)).lower()
    jobs = f"{len(labels)} jobs" if len(labels) > 1 else "1 job"
    work = f"{jobs} will run ({stages}), and will reuse every subject and model that is up to date."
    if then.dealt and now.dealt and then.dealt != now.dealt:
        work += " The participants or their labels have changed, so the folds are drawn again."
    return "\n".join(filter(None, [" ".join(lines), work]))


def _superseded(plan: Plan, then: History, now: History, is_edited: bool) -> list[str]:
    """List the results of another question, and those that the study has outdated or dropped."""
    if then.question != now.question:
        return list(map(plan.path, then.files))
    unplanned = [plan.path(file) for file in then.files if file not in now.files]
    report = plan.fingerprints.last("report", {}) if "report.html" in now.files else None
    dropped = set(map(plan.fingerprints.path, report.read if report else ()))
    verdicts = outdated_among(plan, unplanned)
    return [path for path in unplanned if path in dropped or verdicts.get(path, is_edited)]


def begin_run(plan: Plan, then: History | None, now: History, is_edited: bool) -> None:
    """Move the results that no longer belong to the study aside, and note this run's."""
    results = Path(plan.study.results)
    paths = _superseded(plan, then, now, is_edited) if then else []
    if plan.path("report.html") in paths:
        paths.append(plan.path("relevance.nii.gz"))
    if names := [os.path.relpath(path, results) for path in paths if os.path.exists(path)]:
        folders = (results / "superseded" / str(number) for number in count(1))
        folder = next(folder for folder in folders if not folder.exists())
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (results / name).rename(folder / name)
            if name.endswith(".tsv") and (sidecar := sidecar_of(results / name)).exists():
                sidecar.rename(sidecar_of(folder / name))
        advice = _OTHER_QUESTION if then and then.question != now.question else ""
        log.warning("Outdated results were moved to %s: %s.%s", folder, listing(names, 3), advice)
    left = [file for file in (then.files if then else ()) if (results / file).exists()]
    write_json(plan.path(_FILE), plain(replace(now, files=sorted({*now.files, *left}))))
