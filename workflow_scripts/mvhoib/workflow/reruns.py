"""What makes Snakemake run a job again, beyond its inputs and params."""

import os
from glob import escape, glob
from pathlib import Path
from typing import Any

from mvhoib.files import read_json
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.stages import Stage

_CLOCK_STEP = 2.0  # seconds: some file systems and archives round dates


def _holds(receipt: str, plan: Plan) -> bool:
    """False if one of its files is gone, or an input was replaced by an older file."""
    try:
        content = read_json(receipt)
    except ValueError:
        return False
    written = os.path.getmtime(receipt)
    for path, seen in content.get("modified", {}).items():
        now = os.path.getmtime(path) if os.path.exists(path) else seen
        if now <= written and abs(now - seen) > _CLOCK_STEP:
            return False
    return all(os.path.exists(plan.path(file)) for file in content["files"])


def force_if_stale(workflow: Any, plan: Plan, stage: Stage, batch: str) -> None:
    """Force a batch's job, as `--forcerun RECEIPT` would, if its receipt no longer holds.

    Snakemake sees neither the subjects' files nor a date that went backwards. None is opened here.
    """
    receipt = plan.receipt(stage, batch)
    exists = workflow.is_main_process and os.path.exists(receipt)
    if exists and (batch == plan.named or not _holds(receipt, plan)):
        workflow.dag.forcefiles.add(receipt)


def discard_forced(workflow: Any, plan: Plan) -> None:
    """Do to the subjects' files what Snakemake does to the outputs of a job that the user forces.

    A per-subject job keeps what is current, so it would otherwise skip its work.
    """
    dag, asked = workflow.dag, workflow.dag_settings
    named = {*asked.forcerun, *(asked.targets if asked.forcetargets else ())}
    for job in dag.needrun_jobs():
        batch = job.wildcards_dict.get("batch")
        if batch and (batch == plan.named or job.rule in dag.forcerules or job.output[0] in named):
            stage = Stage.of(
                Path(job.output[0]).parent.relative_to(plan.path("work/batches")).as_posix()
            )
            for subject in plan.members(batch):
                stage.file(Path(plan.path("subjects")) / subject.id).unlink(missing_ok=True)


def failures(plan: Plan, since: float) -> list[str]:
    """The distinct messages of this run's failed jobs."""
    messages: dict[str, None] = {}
    for log in glob(os.path.join(escape(plan.path("logs")), "**", "*.log"), recursive=True):
        if os.path.getmtime(log) >= since:
            with open(log, encoding="utf-8", errors="replace") as stream:
                if message := stream.read().partition(" ERROR ")[2].strip():
                    messages[message] = None
    return list(messages)
