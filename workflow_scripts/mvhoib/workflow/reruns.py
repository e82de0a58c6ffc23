"""What makes Snakemake run a job again, beyond its inputs and params."""

import os
from collections.abc import Iterable
from contextlib import suppress
from glob import escape, glob
from pathlib import Path
from typing import Any

from mvhoib.files import read_json
from mvhoib.workflow.events import messages
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.stages import Stage

_CLOCK_STEP = 2.0  # seconds: some file systems and archives round dates


def _holds(receipt: str, plan: Plan) -> bool:
    """False if one of its files is gone, or an input has changed, even to an older file."""
    try:
        content = read_json(receipt)
    except ValueError:
        return False
    written = os.path.getmtime(receipt)
    for path, seen in content.get("modified", {}).items():
        with suppress(FileNotFoundError):  # it is no input any more, and the params tell
            if (now := os.path.getmtime(path)) > max(written, seen) or abs(
                now - seen
            ) > _CLOCK_STEP:
                return False
    return all(os.path.exists(plan.path(file)) for file in content["files"])


def force_if_stale(workflow: Any, plan: Plan, receipt: str) -> None:
    """Force a job, as `--forcerun RECEIPT` would, if its receipt no longer holds.

    Snakemake sees neither the files that it lists nor a date that went backwards.
    """
    exists = workflow.is_main_process and os.path.exists(receipt)
    if exists and (Path(receipt).stem == plan.named or not _holds(receipt, plan)):
        workflow.dag.forcefiles.add(receipt)


def discard_forced(workflow: Any, plan: Plan, jobs: Iterable[Any]) -> None:
    """Do to a forced job's own files what Snakemake does to its outputs.

    A job keeps the subjects and fits that are current, so it would otherwise skip its work.
    """
    dag, asked = workflow.dag, workflow.dag_settings
    named = {*map(str, asked.forcerun), *(asked.targets if asked.forcetargets else ())}
    for job in jobs:
        batch = job.wildcards_dict.get("batch")
        if not (batch == plan.named or job.rule in dag.forcerules or job.output[0] in named):
            continue
        if batch:
            folder = Path(job.output[0]).parent.relative_to(plan.path("work/batches"))
            stage = Stage.of(folder.as_posix())
            for subject in plan.members(batch, stage):
                stage.file(Path(plan.path("subjects")) / subject.id).unlink(missing_ok=True)
        for task in job.params.get("tasks", ()):
            Path(plan.path(task["file"])).unlink(missing_ok=True)


def failures(plan: Plan, since: float) -> list[str]:
    """The distinct messages of this run's failed jobs."""
    logs = glob(os.path.join(escape(plan.path("logs")), "**", "*.log"), recursive=True)
    recent = (log for log in logs if os.path.getmtime(log) >= since)
    return list(dict.fromkeys(message for log in recent for message in messages(log, "ERROR")))
