"""What the main process does once Snakemake has chosen its jobs, before the first one runs."""

import logging
import os
from pathlib import Path

from mvhoib.base.devices import GPU_LOCKS
from mvhoib.errors import InputError
from mvhoib.workflow import events, reruns, superseded
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.resources import needs_of
from mvhoib.workflow.snakemake_internals import PlannedJob, SnakemakeRun

log = logging.getLogger(__name__)

_NEED_LABELS = {"screen", "train", "tangent", "screened", "sweep_split", "permute", "networks"}


def _rule_of(job: PlannedJob, plan: Plan) -> str | None:
    """Return a job's rule from the place of its log, since a module's rules may be renamed.

    It is None for a job of another workflow.
    """
    if not Path(job.log).is_relative_to(plan.path("logs")):
        return None
    return Path(job.log).relative_to(plan.path("logs")).parts[0].removesuffix(".log")


def prepare_run(run: SnakemakeRun, plan: Plan) -> None:
    """State the study's cost, leave the jobs what they need, and list them for `mvhoib run`."""
    from mvhoib.workflow.estimate import describe_cost, runtime_warning

    jobs = [(job, rule) for job in run.planned_jobs() if (rule := _rule_of(job, plan))]
    if plan.study.describes and any(rule in _NEED_LABELS for _, rule in jobs):
        raise InputError(
            "design: describe has no label to test or predict. Name no target, or another design."
        )
    seconds = {job.id: needs_of(plan, rule, job.wildcards).seconds for job, rule in jobs}
    if jobs and not plan.study.awaits_download:
        if not plan.settings.only:
            log.warning("%s", describe_cost(plan, sum(seconds.values())))
        if run.submits_jobs:
            longest, rule = max((seconds[job.id], rule) for job, rule in jobs)
            if warning := runtime_warning(plan, rule, longest):
                log.warning("%s", warning)
            plan.save_cache()
        elif gpus := plan.sizing.submit_options.site.local_gpus:
            run.limit_resource("gpu", gpus)
            os.environ[GPU_LOCKS] = os.path.abspath(".snakemake/mvhoib")
        for job, rule in jobs:
            reruns.request_redo_if_forced(plan, rule, job)
    outputs = run.outputs()
    if jobs and plan.path("subjects.tsv") in outputs:
        superseded.keep_questions_apart(plan, outputs)
    events.publish(
        "planned",
        jobs=[(job.id, rule, seconds[job.id], job.log) for job, rule in jobs],
        results=plan.study.results,
        outputs=[name for name in ("subjects.tsv", "report.html") if plan.path(name) in outputs],
        targets=run.targets(),
    )
