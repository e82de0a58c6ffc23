"""The main process's part in a run: which jobs are out of date, and what each is ordered to do."""

import logging
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

from mvhoib.base.devices import GPU_LOCKS, UNUSED_GPU
from mvhoib.base.files import nearest_existing, write_json
from mvhoib.errors import InputError
from mvhoib.workflow import events, history
from mvhoib.workflow.cutting import Needs
from mvhoib.workflow.fingerprints import Change
from mvhoib.workflow.forking import Forker
from mvhoib.workflow.history import History
from mvhoib.workflow.job import PRIVATE, Job, order_path
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.snakemake_internals import PlannedJob, SnakemakeRun, fork_scripts
from mvhoib.workflow.steps import LABELS, STEPS, job_of

log = logging.getLogger(__name__)

_NEED_LABELS = {"screen", "train", "tangent", "screened", "sweep_split", "permute", "networks"}
_ANNOUNCED = ("subjects.tsv", "report.html", "manuscript/methods.md")  # at the end of a run
_WORTH_AN_ESTIMATE = 600  # seconds of a rerun's work


def _refuse_closed(results: str, access: int) -> None:
    nearest = nearest_existing(results)
    if not (nearest.is_dir() and os.access(nearest, access | os.X_OK)):
        raise InputError(
            f"The results cannot be written to {results}, since {nearest} is not a folder that you "
            "may write to. Set `results` to another folder, or change this one's permissions."
        )


class Conductor:
    """Stands between a study's plan and one run of Snakemake."""

    def __init__(self, run: SnakemakeRun, plan: Plan) -> None:
        self.run = run
        self.plan = plan
        self._changes: list[Change] = []
        self._gpu_logs: dict[int, str] = {}  # of the cluster jobs that ask for a GPU
        _refuse_closed(plan.study.results, os.F_OK)  # a study that is only read may be read-only

    def step_of(self, planned: PlannedJob) -> str | None:
        """Return a job's step from the place of its log, since a module's rules may be renamed.

        It is None for a job of the user's own rules, or of another study.
        """
        logs = os.path.join(self.plan.path("logs"), "")
        if not (
            planned.script.endswith("workflow_scripts/step.py") and planned.log.startswith(logs)
        ):
            return None
        return Path(planned.log.removeprefix(logs)).parts[0].removesuffix(".log")

    def _job(self, planned: PlannedJob) -> Job:
        step = str(self.step_of(planned))
        return job_of(self.plan, step, planned.wildcards, planned.inputs, planned.outputs)

    def _is_named(self, planned: PlannedJob) -> bool:
        return planned.wildcards.get("batch") == self.plan.batches.only

    def is_current(self, planned: PlannedJob) -> bool | None:
        """Judge a job by its fingerprint alone. The user's own jobs are left to Snakemake."""
        if not (step := self.step_of(planned)):
            return None
        last = self.plan.fingerprints.last(step, planned.wildcards)
        if last is None or self._is_named(planned):
            return False
        if change := self.plan.fingerprints.change(self._job(planned), last):
            self._changes.append(change)
        return change is None

    def is_done(self, planned: PlannedJob) -> bool | None:
        """Inside a cluster job, keep Snakemake from judging earlier jobs by their metadata."""
        return all(map(os.path.exists, planned.outputs.values())) if self.step_of(planned) else None

    def begin(self) -> None:
        """Once the jobs are chosen, say what they will do, and make room for their results."""
        plan, run = self.plan, self.run
        plan.fingerprints.keep_checksums()
        jobs = [(job, step) for job in run.planned_jobs() if (step := self.step_of(job))]
        if plan.study.describes and any(step in _NEED_LABELS for _, step in jobs):
            raise InputError(
                "design: describe has no label to test or predict. Run it without naming a target, "
                "or choose another design."
            )
        outputs = run.outputs()
        has_cohort = jobs and plan.path("subjects.tsv") in outputs
        then = History.read(plan) if has_cohort else None
        now = History.of(plan, outputs) if has_cohort and (then or not run.runs_no_jobs) else None
        if then and now:
            labels = sorted((STEPS[step].label for _, step in jobs), key=LABELS.index)
            log.warning("%s", history.describe_rerun(plan, then, now, self._changes, labels))
        if run.runs_no_jobs:
            return
        needs = [STEPS[step].needs(plan, job.wildcards) for job, step in jobs]
        with_gpu = [STEPS[s].gpu and plan.sizing.takes_a_gpu(n) for (_, s), n in zip(jobs, needs)]
        seconds = [
            own.seconds_with_a_gpu if asks and plan.sizing.has_gpus else own.seconds
            for own, asks in zip(needs, with_gpu)
        ]
        if jobs and not plan.study.awaits_download:
            _refuse_closed(plan.study.results, os.W_OK)
            self._state_cost([step for _, step in jobs], seconds, is_rerun=bool(then))
            self._share_local_gpus(list(compress(needs, with_gpu)))
            if sys.platform == "linux" and not run.submits_jobs:  # on macOS a fork is unsafe
                fork_scripts({job.log for job, _ in jobs}, Forker())
            if run.submits_jobs:
                self._gpu_logs = {job.id: job.log for job, _ in compress(jobs, with_gpu)}
        if now:
            is_edited = bool(then and history.edits(plan, then, now, self._changes))
            history.begin_run(plan, then, now, is_edited)
        plan.sizing.has_started = True
        events.publish(
            "planned",
            jobs=[(j.id, STEPS[step].label, s, j.log) for (j, step), s in zip(jobs, seconds)],
            results=plan.study.results,
            outputs=[name for name in _ANNOUNCED if plan.path(name) in outputs],
            targets=run.targets(),
        )

    def _share_local_gpus(self, gpu_jobs: Sequence[Needs]) -> None:
        """Let as many jobs onto each of this machine's GPUs as its memory holds.

        The needs of the user's own rules are unknown, so with those each job has a GPU alone.
        """
        sizing = self.plan.sizing
        if not (gpus := sizing.submit_options.site.local_gpus):
            return
        others = (job for job in self.run.planned_jobs() if not self.step_of(job))
        if not any(job.may_ask_for_gpus() for job in others):
            gpus = min(map(sizing.jobs_on_local_gpus, gpu_jobs), default=gpus)
        self.run.limit_resource("gpu", gpus)
        os.environ[GPU_LOCKS] = os.path.abspath(PRIVATE)

    def follow(self, event: str, **details: Any) -> None:
        """Pass a job's event on. Say once if a cluster job that has ended could not use its GPU."""
        events.publish(event, **details)
        for message in events.messages(self._gpu_logs.get(details.get("job", -1), ""), "WARNING"):
            if message.startswith(UNUSED_GPU) and self._gpu_logs:
                log.warning("%s", message)
                self._gpu_logs = {}

    def _state_cost(self, steps: Sequence[str], seconds: Sequence[float], is_rerun: bool) -> None:
        from mvhoib.workflow.estimate import describe_cost, runtime_warning

        if not self.plan.settings.only:
            cost = describe_cost(self.plan, sum(seconds))  # this also refuses what is past a limit
            if not self.plan.subjects_only and (not is_rerun or sum(seconds) > _WORTH_AN_ESTIMATE):
                log.warning("%s", cost)
        longest, step = max(zip(seconds, steps))
        if self.run.submits_jobs and (warning := runtime_warning(self.plan, step, longest)):
            log.warning("%s", warning)

    def start(self, planned: PlannedJob) -> Job:
        """Return a job that is about to run. A forced one first loses what it would skip.

        Its later attempts do not, so that they resume.
        """
        job = replace(self._job(planned), declined_gpu=planned.declines_gpu())
        is_forced = planned.is_forced() or self._is_named(planned)
        if is_forced and planned.attempt == 1 and not self.run.runs_no_jobs:
            for file in STEPS[job.step].kept(job):
                file.unlink(missing_ok=True)
        return job

    def order(self, planned: PlannedJob) -> None:
        """Write a job down for its script, which then needs neither the sheet nor the plan."""
        if self.step_of(planned) and not self.run.runs_no_jobs:
            write_json(order_path(planned.log), vars(self.start(planned)))
