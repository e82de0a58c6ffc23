"""Every use of Snakemake and its SLURM plugin that their documentation does not promise.

tests/workflow/test_snakemake_internals.py fails if a new version changes one of them.
"""

import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mvhoib.base.devices import count_gpus, has_cuda_build, lacks_triton
from mvhoib.workflow import cluster

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlannedJob:
    """A job that is about to run. It is `forced` if the command line forces its rule or output."""

    id: int
    wildcards: dict[str, str]
    output: str
    log: str
    forced: bool


class _EventHandler(logging.Handler):
    def __init__(self, listener: Callable[..., None]) -> None:
        super().__init__()
        self._listener = listener

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        event = fields.get("event")
        if event == "job_started":
            self._listener("started", jobs=fields["jobs"])
        elif event == "job_finished":
            self._listener("finished", job=fields["job_id"])
        elif event == "job_error":
            self._listener(
                "failed", job=fields["jobid"], logs=fields["log"], cause=fields["rule_msg"]
            )
        elif event == "run_info" or str(record.msg).startswith("Nothing to be done"):
            self._listener("planned")


class SnakemakeRun:
    """What mvhoib asks of Snakemake's `workflow` object."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._job_that_writes: dict[str, Any] = {}

    @property
    def is_main_process(self) -> bool:
        return self._workflow.is_main_process

    @property
    def runs_no_jobs(self) -> bool:
        """Whether this is a dry run or `--touch`."""
        return self._workflow.dryrun or self._workflow.touch

    @property
    def submits_jobs(self) -> bool:
        return self._workflow.non_local_exec

    def on_slurm(self) -> bool:
        return getattr(self._workflow.executor_plugin, "name", None) == "slurm"

    def site(self) -> cluster.Site:
        """Return what the profile sets. Call it once Snakemake has begun to choose its jobs."""
        defaults = self._workflow.resource_settings._parsed_default_resources
        resources = {}
        for name in cluster.SITE_RESOURCES:
            with suppress(Exception):  # an expression that needs a real job
                value = (
                    defaults.get(name)
                    .evaluate(None, input=[], attempt=1, threads=1, rulename="", async_run=None)
                    .value
                )
                if value:
                    resources[name] = str(value)
        flags = []
        if self.on_slurm():
            for name in ("qos", "reservation"):
                if value := getattr(self._workflow.executor_settings, name):
                    flags.append(f"--{name}={value}")
        methods = self._workflow.deployment_settings.deployment_method
        uses_conda = "CONDA" in {method.name for method in methods}
        runs_here = self.is_main_process and not self.submits_jobs and not self.runs_no_jobs
        has_cuda = uses_conda or has_cuda_build()
        return cluster.Site(
            resources=resources,
            sbatch_flags=tuple(flags),
            deploys_software=uses_conda,
            has_triton=uses_conda or not lacks_triton(),
            local_gpus=count_gpus() if runs_here and has_cuda else 0,
        )

    def limit_resource(self, name: str, amount: int) -> None:
        """Act as `--resources NAME=AMOUNT` would, unless the user has set that resource."""
        scheduler = self._workflow.scheduler
        if name not in scheduler.global_resources:
            scheduler.global_resources[name] = amount
            scheduler.resources[name] = amount

    def listen(self, listener: Callable[..., None]) -> None:
        """Call `listener(event, **details)` as the run goes on.

        The event `planned` comes before the first job. Then come `started`, `finished` and
        `failed`. Unlike `onstart`, they also reach a workflow that is used as a module.
        """
        self._workflow.logger_manager.logger.addHandler(_EventHandler(listener))

    def force(self, output: str) -> None:
        """Act as `--forcerun OUTPUT` would. Call it from an input function of the output's rule."""
        self._workflow.dag.forcefiles.add(output)

    def is_up_to_date(self, path: str) -> bool:
        """Return whether a file exists and no job of this run has yet to write it."""
        if not self.is_main_process:  # a job starts only once its inputs are up to date
            return os.path.exists(path)
        if self._workflow.scheduler is None:  # Snakemake is still deciding which jobs to run
            return False
        dag = self._workflow.dag
        if path not in self._job_that_writes:
            self._job_that_writes = {str(file): job for job in dag.jobs for file in job.output}
        job = self._job_that_writes.get(path)
        if job is None:
            return False
        if dag.needrun(job) and (self.runs_no_jobs or not dag.finished(job)):
            return False
        return os.path.exists(path)

    def planned_jobs(self) -> list[PlannedJob]:
        """Return the jobs that will run and have an output and a log."""
        dag = self._workflow.dag
        options = self._workflow.dag_settings
        forced_files = set(map(str, options.forcerun))
        if options.forcetargets:
            forced_files.update(options.targets)
        return [
            PlannedJob(
                id=dag.jobid(job),
                wildcards=job.wildcards_dict,
                output=str(job.output[0]),
                log=str(job.log[0]),
                forced=job.rule in dag.forcerules or job.output[0] in forced_files,
            )
            for job in dag.needrun_jobs()
            if job.output and job.log
        ]

    def outputs(self) -> set[str]:
        """Return every file that the targets depend on, whether or not it is up to date."""
        return {os.path.normpath(file) for job in self._workflow.dag.jobs for file in job.output}

    def targets(self) -> list[str]:
        """Return the files that the command line asks for."""
        jobs = self._workflow.dag.targetjobs
        return sorted({file for job in jobs for file in job.output or job.input})


def check_jobs_behind_ancient_inputs() -> None:
    """Repair Snakemake (9.27), which overlooks changed params downstream of an `ancient` input.

    It does not check the jobs downstream of one that must run, since it expects them to run too.
    But an `ancient` input triggers no job. So while a pass ran again, a fit or `evaluate` kept its
    outdated results. We end that search for downstream jobs at `ancient` inputs.
    """
    dag_class: Any = sys.modules["snakemake.dag"].DAG
    update_needrun = dag_class.update_needrun
    if update_needrun.__module__ == __name__:
        return

    async def repaired(dag: Any, *arguments: Any, **named: Any) -> None:
        triggered = {
            job: {
                later: files
                for later, files in dag.depending[job].items()
                if not all(file.is_ancient for file in files)
            }
            for job in dag.jobs
        }
        dag.bfs = lambda depending, job: dag_class.bfs(dag, triggered, job)
        try:
            await update_needrun(dag, *arguments, **named)
        finally:
            del dag.bfs

    dag_class.update_needrun = repaired


def recognise_ended_jobs() -> None:
    """Repair the SLURM plugin (2.8), which waits for ever on a cancelled or pre-empted job.

    sacct reports the first as `CANCELLED by <uid>`, and the plugin knows only the bare word. It
    expects SLURM to resume the second, which SLURM does only if the job is still in the queue.
    """
    plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    query = getattr(plugin, "query_job_status", None)
    if query is None or query.__module__ == __name__:
        return
    lost: set[str] = set()

    async def repaired(*arguments: Any, **named: Any) -> tuple[dict[str, str] | None, Any]:
        states, duration = await query(*arguments, **named)
        if not states:
            return states, duration
        preempted = {job for job, state in states.items() if state == "PREEMPTED"} - lost
        for job in cluster.no_longer_queued(preempted):
            lost.add(job)
            log.warning(
                "SLURM pre-empted the job %s. It is submitted again if --retries allows. If not, "
                "run again, or choose a partition that does not pre-empt.",
                job,
            )
        first_words = {job: state.partition(" ")[0] for job, state in states.items()}
        return first_words | dict.fromkeys(lost & states.keys(), "CANCELLED"), duration

    plugin.query_job_status = repaired
