"""What makes a job run again, beyond the inputs and params that Snakemake compares."""

import os
from pathlib import Path

from mvhoib.base.files import read_json
from mvhoib.workflow import redo
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.snakemake_internals import PlannedJob, SnakemakeRun
from mvhoib.workflow.stages import SUBJECT_RULES, Stage

_CLOCK_STEP = 2.0  # seconds: some file systems and archives round dates


def is_stale(receipt: str, plan: Plan) -> bool:
    """Return whether a receipt lists a file that is gone, or an input that has changed.

    Snakemake sees neither the files that a receipt lists nor a date that went backwards.
    """
    try:
        content = read_json(receipt)
    except ValueError:
        return True
    written = os.path.getmtime(receipt)
    for path, recorded in content.get("modified", {}).items():
        try:
            modified = os.path.getmtime(path)
        except FileNotFoundError:  # it is no input any more, which the job's params show
            continue
        if modified > max(written, recorded) or abs(modified - recorded) > _CLOCK_STEP:
            return True
    return not all(os.path.exists(plan.path(file)) for file in content["files"])


def force_if_stale(run: SnakemakeRun, plan: Plan, receipt: str) -> None:
    """Force the job of a receipt that is stale. The batch of `only` is forced every time."""
    if not (run.is_main_process and os.path.exists(receipt)):
        return
    asked_for = Path(receipt).stem == plan.batches.only or redo.is_requested(receipt)
    if asked_for or is_stale(receipt, plan):
        run.force(receipt)


def _skippable_files(plan: Plan, rule: str, wildcards: dict[str, str]) -> list[str]:
    """Return the files by which a job knows that a subject or a task is already done."""
    if rule in SUBJECT_RULES:
        stage = Stage.of_job(rule, wildcards)
        subjects = plan.batches.members(wildcards["batch"], stage)
        return [str(stage.file(plan.study.folder_of(subject))) for subject in subjects]
    return [plan.path(task.file) for task in plan.tasks(rule, wildcards)]


def request_redo_if_forced(plan: Plan, rule: str, job: PlannedJob) -> None:
    """Ask a forced job to redo its work. A request that a killed run left is renewed."""
    named = job.wildcards.get("batch") == plan.batches.only
    if job.forced or named or redo.is_requested(job.output):
        files = _skippable_files(plan, rule, job.wildcards)
        if files:
            redo.request(job.output, files)
