"""The functions that the Snakefile calls, kept here so that it and the rules stay declarative."""

import gc
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mvhoib.errors import InputError, raise_together
from mvhoib.home import HOME, PACKAGE, WHOLE_CONFIG
from mvhoib.settings.plain import Config
from mvhoib.settings.reading import merged, read_config
from mvhoib.workflow import events, reruns
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.snakemake_internals import (
    SnakemakeRun,
    check_jobs_behind_ancient_inputs,
    recognise_ended_jobs,
)
from mvhoib.workflow.stages import SERIES, Stage
from mvhoib.workflow.startup import prepare_run

STARTED = time.time()
log = logging.getLogger("mvhoib")

InputFunction = Callable[[Any], list[str]]


class _MessageHandler(logging.Handler):
    """Sends the main process's warnings and errors to the terminal and to `mvhoib run`."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"mvhoib: {record.getMessage()}", file=sys.stderr)
        events.publish("message", text=record.getMessage(), fatal=record.levelno >= logging.ERROR)


_MESSAGE_HANDLER = _MessageHandler(logging.WARNING)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Exit on an InputError with its message alone. Snakemake would wrap it in a traceback."""
    log.addHandler(_MESSAGE_HANDLER)
    try:
        yield
    except InputError as error:
        log.error("%s", error)
        sys.exit(1)


def study_config(path: str, overrides: Mapping[str, Any]) -> Config:
    """Read a study folder's settings, and let those of the command line override them."""
    if os.environ.get(WHOLE_CONFIG):
        return dict(overrides)
    with plain_errors():
        return merged(read_config(path), overrides)


def load(workflow: Any, config: Mapping[str, Any]) -> Plan:
    """Plan the study, and in the main process start to follow Snakemake's events."""
    if HOME.parent != PACKAGE:  # jobs must run this checkout, not an installed release
        paths = [str(PACKAGE.parent), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
        os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(filter(None, paths)))
    check_jobs_behind_ancient_inputs()
    recognise_ended_jobs()
    run = SnakemakeRun(workflow)
    if not run.is_main_process:
        os.environ.pop(events.VARIABLE, None)

    gc.disable()  # a large sheet makes millions of objects, and no cycle
    try:
        with plain_errors():
            plan = Plan(
                config,
                in_a_job=not run.is_main_process,
                on_slurm=run.on_slurm,
                is_up_to_date=run.is_up_to_date,
                site=run.site,
            )
    finally:
        gc.freeze()
        gc.enable()

    def on_event(event: str, **details: Any) -> None:
        if event != "planned":
            events.publish(event, **details)
        elif not run.runs_no_jobs:
            with plain_errors():
                prepare_run(run, plan)

    if run.is_main_process:
        run.listen(on_event)
    return plan


def checked(plan: Plan, files: Callable[..., list[str]]) -> InputFunction:
    """Make an input function that passes the wildcards to `files`, and shows errors plainly.

    It first raises the problems that the plan held back for `download`, or a refusal by SLURM.
    """

    def list_inputs(wildcards: Any) -> list[str]:
        with plain_errors():
            raise_together(plan.study.problems)
            _ = plan.sizing.submit_options
            return files(**wildcards)

    return list_inputs


def batch_inputs(workflow: Any, plan: Plan, rule: str) -> InputFunction:
    """Make the input function of a per-subject rule. It also forces jobs with a stale receipt."""

    def files(batch: str, **wildcards: str) -> list[str]:
        stage = Stage.of_job(rule, wildcards)
        reruns.force_if_stale(SnakemakeRun(workflow), plan, plan.batches.receipt(stage, batch))
        if stage == SERIES:
            return plan.batches.declared_inputs(batch)
        return plan.batches.sources(stage, batch)[0]

    return checked(plan, files)


def fit_inputs(workflow: Any, plan: Plan, receipt: str) -> InputFunction:
    """Make the same for the rule `train`. `receipt` is the pattern of its output."""

    def files(**wildcards: str) -> list[str]:
        reruns.force_if_stale(SnakemakeRun(workflow), plan, receipt.format(**wildcards))
        return plan.view_receipts(wildcards["model"], wildcards["estimator"])

    return checked(plan, files)


def on_error(plan: Plan) -> None:
    """Repeat the causes of this run's failures last, where the user sees them."""
    for message in events.errors_since(plan.path("logs"), STARTED):
        print(f"mvhoib stopped: {message}", file=sys.stderr)
