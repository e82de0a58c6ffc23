"""Following Snakemake's main process by its log events.

Unlike `onstart`, they also reach a workflow that is used as a module.
"""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mvhoib.workflow import events, reruns
from mvhoib.workflow.cutting import Needs
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.resources import needs_of

log = logging.getLogger(__name__)


class Watcher(logging.Handler):
    """Prepares a run just before its first job, within `guard`, and tells of its progress."""

    def __init__(self, workflow: Any, plan: Plan, guard: Callable[[], Any]) -> None:
        super().__init__()
        self.workflow, self.plan, self.guard = workflow, plan, guard

    def emit(self, record: logging.LogRecord) -> None:
        event, said = getattr(record, "event", None), vars(record)
        idle = str(record.msg).startswith("Nothing to be done")
        if event == "job_started":
            events.tell("started", jobs=said["jobs"])
        elif event == "job_finished":
            events.tell("finished", job=said["job_id"])
        elif event == "job_error":
            events.tell("failed", job=said["jobid"], logs=said["log"], cause=said["rule_msg"])
        elif (event == "run_info" or idle) and not (self.workflow.dryrun or self.workflow.touch):
            with self.guard():
                self._start()

    def _rule_of(self, job: Any) -> str | None:
        """By its log's place, since a module's rules may have other names."""
        folder = Path(self.plan.path("logs"))
        own = next((path for path in map(Path, job.log) if path.is_relative_to(folder)), None)
        return own.relative_to(folder).parts[0].removesuffix(".log") if own else None

    def _start(self) -> None:
        plan, dag = self.plan, self.workflow.dag
        rules = {job: rule for job in dag.needrun_jobs() if (rule := self._rule_of(job))}
        needs = {job: needs_of(plan, rule, job.wildcards_dict) for job, rule in rules.items()}
        if rules and not plan.awaits_download:
            self._describe([(rules[job], own) for job, own in needs.items()])
            reruns.discard_forced(self.workflow, plan, rules)
            if self.workflow.non_local_exec:
                plan.brief_jobs()
        targets = {os.path.normpath(file) for job in dag.jobs for file in job.output}
        events.tell(
            "planned",
            jobs=[(dag.jobid(j), rules[j], own.seconds, str(j.log[0])) for j, own in needs.items()],
            results=plan.results,
            made=[name for name in ("subjects.tsv", "report.html") if plan.path(name) in targets],
            asked=sorted({file for job in dag.targetjobs for file in job.output or job.input}),
        )

    def _describe(self, jobs: list[tuple[str, Needs]]) -> None:
        from mvhoib.workflow.estimate import describe_cost, past_limit

        if not self.plan.settings.only:
            log.warning("%s", describe_cost(self.plan, sum(own.seconds for _, own in jobs)))
        if self.workflow.non_local_exec and (warning := past_limit(self.plan, jobs)):
            log.warning("%s", warning)
