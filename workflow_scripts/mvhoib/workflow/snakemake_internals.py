"""Every use of Snakemake and its SLURM plugin that their documentation does not promise.

tests/workflow/test_snakemake_internals.py fails if a new version changes one of them.
"""

import logging
import os
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

from mvhoib.base.cuda_builds import Build, local_cards
from mvhoib.home import HOME
from mvhoib.workflow import cluster
from mvhoib.workflow.forking import Forker

log = logging.getLogger(__name__)

_HYPHEN = "_hyphen_"  # stands for one while the SLURM plugin checks a name


@dataclass(frozen=True)
class PlannedJob:
    """A job of Snakemake's."""

    id: int
    script: str
    log: str
    wildcards: dict[str, str]
    inputs: dict[str, list[str]]
    outputs: dict[str, str]
    attempt: int
    _job: Any

    @classmethod
    def of(cls, job: Any) -> "PlannedJob":
        """Outputs that share a name, or have none, go by their numbers."""
        named = job.input.items()
        inputs = {k: list(map(str, [v] if isinstance(v, str) else v)) for k, v in named}
        names = {str(v): k for k, v in job.output.items() if isinstance(v, str)}
        outputs = {names.get(str(v), str(k)): str(v) for k, v in enumerate(job.output)}
        log, wildcards = str(next(iter(job.log), "")), dict(job.wildcards_dict or {})
        number, script = job.dag._jobid.get(job), str(job.rule.script)
        return cls(number, script, log, wildcards, inputs, outputs, job.attempt, job)

    def declines_gpu(self) -> bool:
        return self._job.resources.get("gpu") == 0

    def may_ask_for_gpus(self) -> bool:
        return "gpu" in self._job.rule.resources

    def is_forced(self) -> bool:
        """Return whether the command line forces its rule or an output."""
        dag = self._job.dag
        options = dag.workflow.dag_settings
        named = [*options.forcerun, *(options.targets if options.forcetargets else ())]
        outputs = set(map(os.path.abspath, self._job.output))
        return self._job.rule in dag.forcerules or bool(outputs & set(map(os.path.abspath, named)))

    def remove_outputs(self) -> None:
        """Delete what the job made before, as Snakemake does when it starts one."""
        self._job.dag.workflow.async_run(self._job.remove_existing_output())


class _EventHandler(logging.Handler):
    def __init__(self, begin: Callable[[], None], publish: Callable[..., None]) -> None:
        super().__init__()
        self._begin = begin
        self._publish = publish

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        event = fields.get("event")
        if event == "job_started":
            self._publish("started", jobs=fields["jobs"])
        elif event == "job_finished":
            self._publish("finished", job=fields["job_id"])
        elif event == "job_error":
            self._publish(
                "failed", job=fields["jobid"], logs=fields["log"], cause=fields["rule_msg"]
            )
        elif event == "run_info" or str(record.msg).startswith("Nothing to be done"):
            begin, self._begin = self._begin, lambda: None  # a dry run repeats the event
            begin()


def _judge_jobs_by(dag: Any, is_current: Callable[[PlannedJob], bool | None]) -> None:
    """Let `is_current` take the place of Snakemake's dates and metadata, where it has an answer.

    Outdated jobs are forced. Current ones pass for finished while Snakemake chooses its jobs,
    unless they are forced or lie downstream of one that runs.
    """
    update_needrun = dag.update_needrun
    judged: set[Any] = set()
    current: set[Any] = set()

    async def update(create_inventory: bool = False) -> None:
        for job in set(dag.jobs) - judged:
            judged.add(job)
            verdict = is_current(PlannedJob.of(job))
            if verdict is False:
                dag.forcefiles.update(job.output)
            elif (
                verdict and job.rule not in dag.forcerules and dag.forcefiles.isdisjoint(job.output)
            ):
                current.add(job)
        finished = dag.finished
        dag.finished = lambda job: job in current or finished(job)
        try:
            await update_needrun(create_inventory)
            if behind := current.intersection(dag.bfs(dag.depending, *dag.needrun_jobs())):
                current.difference_update(behind)
                await update_needrun()
        finally:
            dag.finished = finished

    dag.update_needrun = update


class SnakemakeRun:
    """What mvhoib asks of Snakemake's `workflow` object."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.image_build: Build | None = None  # the torch of the jobs' container

    def deploys_with(self, method: str) -> bool:
        """Return whether `--sdm` names this method, which is `conda` or `apptainer`."""
        methods = self._workflow.deployment_settings.deployment_method
        return method.upper() in {chosen.name for chosen in methods}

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
        if on_slurm := getattr(self._workflow.executor_plugin, "name", None) == "slurm":
            for name in ("qos", "reservation"):
                if value := getattr(self._workflow.executor_settings, name):
                    flags.append(f"--{name}={value}")
        software = cluster.Site(
            deploys_software=self.deploys_with("conda"), image_build=self.image_build
        )
        build = software.build
        runs_here = self.is_main_process and not self.submits_jobs
        cards = local_cards() if runs_here and build.cuda else []
        fault = build.fault_here(cards) if runs_here else ""
        return replace(
            software,
            on_slurm=on_slurm,
            on_other_cluster=self.submits_jobs and not (on_slurm or self.runs_no_jobs),
            resources=resources,
            sbatch_flags=tuple(flags),
            local_gpus=0 if fault else len(cards),
            gpu_bytes=min((card.free_bytes for card in cards), default=0.0),
            gpu_fault=fault,
        )

    def limit_resource(self, name: str, amount: int) -> None:
        """Act as `--resources NAME=AMOUNT` would, unless the user has set that resource."""
        scheduler = self._workflow.scheduler
        if name not in scheduler.global_resources:
            scheduler.global_resources[name] = amount
            scheduler.resources[name] = amount

    def listen(self, begin: Callable[[], None], publish: Callable[..., None]) -> None:
        """Call `begin` before the first job, and then `publish(event, **details)`.

        The events are `started`, `finished` and `failed`. Unlike `onstart`, all this also reaches
        a workflow that is used as a module.
        """
        self._workflow.logger_manager.logger.addHandler(_EventHandler(begin, publish))

    def _on_new_dag(self, callback: Callable[[Any], None]) -> None:
        prepare = self._workflow._prepare_dag

        def prepare_and_call(*arguments: Any, **named: Any) -> None:
            prepare(*arguments, **named)
            callback(self._workflow.dag)

        self._workflow._prepare_dag = prepare_and_call

    def take_part(
        self, is_current: Callable[[PlannedJob], bool | None], order: Callable[[PlannedJob], None]
    ) -> None:
        """Let `is_current` decide which jobs run, and call `order` just before each attempt."""

        def attach(dag: Any) -> None:
            register_running = dag.register_running

            def order_and_register(jobs: Any) -> None:
                for job in jobs:
                    for member in job if job.is_group() else [job]:
                        order(PlannedJob.of(member))
                register_running(jobs)

            dag.register_running = order_and_register
            _judge_jobs_by(dag, is_current)

        self._on_new_dag(attach)

    def also_make(self, file: str, beside: str) -> None:
        """Make `file` a target whenever the file `beside`, or its rule, is one."""

        def add_target(dag: Any) -> None:
            of_rules = (output for rule in dag.targetrules for output in rule.output)
            if beside in {*dag.targetfiles, *of_rules}:
                dag.targetfiles.add(file)

        self._on_new_dag(add_target)

    def asks_for(self, *files: str) -> bool:
        """Return whether one of these is a target, or an output of the jobs planned so far."""
        return not (self._workflow.dag.targetfiles | self.outputs()).isdisjoint(files)

    def planned_jobs(self) -> list[PlannedJob]:
        """Return the jobs that will run, each after those that it depends on."""
        dag = self._workflow.dag
        return [
            PlannedJob.of(job) for level in dag.toposorted() for job in level if dag.needrun(job)
        ]

    def outputs(self) -> set[str]:
        """Return every file that the targets depend on, whether or not it is up to date."""
        return {os.path.normpath(file) for job in self._workflow.dag.jobs for file in job.output}

    def targets(self) -> list[str]:
        """Return the files that the command line asks for."""
        jobs = self._workflow.dag.targetjobs
        return sorted({file for job in jobs for file in job.output or job.input})


@contextmanager
def chosen_jobs(
    config: dict[str, Any], targets: Sequence[str], force: Sequence[str], dry: bool
) -> Iterator[Any]:
    """Let Snakemake read the rules and choose its jobs, but start none. Yield their `wiring`."""
    from snakemake import api

    quiet = api.OutputSettings(dryrun=True, enable_file_logging=False)
    with api.SnakemakeApi(quiet) as snakemake:
        parsed = snakemake.workflow(
            api.ResourceSettings(cores=1), api.ConfigSettings(config), snakefile=HOME / "Snakefile"
        )
        parsed.dag(api.DAGSettings(targets=frozenset(targets), forcerun=frozenset(force)))
        workflow = parsed._workflow
        workflow._executor_plugin = api.ExecutorPluginRegistry().get_plugin(
            "dryrun" if dry else "local"
        )
        workflow._prepare_dag(forceall=False, ignore_incomplete=True, lock_warn_only=True)
        workflow.async_run(workflow.dag.init())
        workflow.scheduler = SimpleNamespace(global_resources={}, resources={})
        yield workflow.globals["wiring"]


def fork_scripts(logs: Collection[str], forker: Forker) -> None:
    """Fork the jobs that have these logs, unless Snakemake would give them other surroundings."""
    from snakemake.benchmark import benchmarked
    from snakemake.script import PythonScript
    from snakemake.shell import shell

    evaluate = PythonScript.evaluate

    def fork_or_evaluate(script: Any, edit: bool = False) -> None:
        own_log = str(next(iter(script.log), ""))
        software = script.conda_env, script.container_img, script.env_modules, shell._process_prefix
        usual = script.threads == 1 and script.resources.get("tmpdir") == tempfile.gettempdir()
        if own_log in logs and usual and not any([*software, script.shadow_dir, forker.has_ended]):
            forker.run(own_log, lambda pid: benchmarked(pid, script.bench_record))
        else:
            evaluate(script, edit)

    PythonScript.evaluate = fork_or_evaluate


def allow_hyphens_in_gpu_models() -> None:
    """Repair the SLURM plugin (2.8), which refuses a model such as `a100-80` that SLURM takes."""
    plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    flags_of = getattr(plugin, "set_gres_string", None)
    if flags_of is None or flags_of.__module__ == __name__:
        return

    def repaired(job: Any) -> str:
        resources = {name: job.resources.get(name) for name in ("gres", "gpu", "gpu_model")}
        spelled = {
            name: value.replace("-", _HYPHEN) if isinstance(value, str) else value
            for name, value in resources.items()
            if value
        }
        stand_in = SimpleNamespace(resources=SimpleNamespace(**spelled, get=spelled.get))
        return flags_of(stand_in).replace(_HYPHEN, "-")

    plugin.set_gres_string = repaired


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
