"""The Snakefile's few moving parts, kept here so that it and the rules stay declarative."""

import gc
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mvhoib.errors import InputError, raise_together
from mvhoib.home import HOME, PACKAGE
from mvhoib.settings.plain import Config
from mvhoib.settings.reading import merged, read_config
from mvhoib.workflow import events, reruns, slurm
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.stages import SERIES, Stage
from mvhoib.workflow.watcher import Watcher

STARTED = time.time()
log = logging.getLogger("mvhoib")


class _Messages(logging.Handler):
    """The main process's own, for the terminal and for `mvhoib run`."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"mvhoib: {record.getMessage()}", file=sys.stderr)
        events.tell("message", text=record.getMessage(), fatal=record.levelno >= logging.ERROR)


_MESSAGES = _Messages(logging.WARNING)


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with the message alone: Snakemake would wrap it in a traceback."""
    log.addHandler(_MESSAGES)
    try:
        yield
    except InputError as error:
        log.error("%s", error)
        sys.exit(1)


def study_config(path: str, overrides: Mapping[str, Any]) -> Config:
    """A study folder's settings, under those of the command line."""
    with plain_errors():
        return merged(read_config(path), overrides)


def load(workflow: Any, config: Mapping[str, Any]) -> Plan:
    if HOME.parent != PACKAGE:  # jobs must run this checkout, not an installed release
        paths = [str(PACKAGE.parent), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
        os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(filter(None, paths)))
    slurm.recognise_cancelled_jobs()
    if not workflow.is_main_process:
        os.environ.pop(events.VARIABLE, None)

    def on_slurm() -> bool:
        return getattr(workflow.executor_plugin, "name", None) == "slurm"

    gc.disable()  # a large sheet makes millions of objects, and no cycle
    try:
        with plain_errors():
            plan = Plan(config, in_a_job=not workflow.is_main_process, on_slurm=on_slurm)
    finally:
        gc.freeze()
        gc.enable()
    if workflow.is_main_process:
        workflow.logger_manager.logger.addHandler(Watcher(workflow, plan, plain_errors))
    return plan


def checked(plan: Plan, files: Callable[..., list[str]]) -> Callable[[Any], list[str]]:
    """An input function that raises the problems which the plan held back for `download`."""

    def listed(wildcards: Any) -> list[str]:
        with plain_errors():
            raise_together(plan.problems)
            _ = plan.terms  # a refusal of SLURM's is raised here, once
            return files(**wildcards)

    return listed


def batch_inputs(workflow: Any, plan: Plan, folder: str) -> Callable[[Any], list[str]]:
    """The input function of a per-subject rule. `folder` is its stage's, with wildcards."""

    def files(batch: str, **wildcards: str) -> list[str]:
        stage = Stage.of(folder.format(**wildcards))
        reruns.force_if_stale(workflow, plan, plan.receipt(stage, batch))
        return plan.files(batch) if stage == SERIES else plan.sources(stage, batch)[0]

    return checked(plan, files)


def fit_inputs(workflow: Any, plan: Plan, receipt: str) -> Callable[[Any], list[str]]:
    """The views that a job of fits reads. `receipt` is its output, with wildcards."""

    def files(**wildcards: str) -> list[str]:
        reruns.force_if_stale(workflow, plan, receipt.format(**wildcards))
        return plan.views(wildcards["model"], wildcards["estimator"])

    return checked(plan, files)


def on_error(plan: Plan) -> None:
    """Repeat the causes last, where they are seen."""
    for message in reruns.failures(plan, STARTED):
        print(f"mvhoib stopped: {message}", file=sys.stderr)
