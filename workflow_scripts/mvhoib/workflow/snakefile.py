"""The Snakefile's few moving parts, kept here so that it and the rules stay declarative."""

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
from mvhoib.workflow import reruns, slurm
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.stages import SERIES, Stage

STARTED = time.time()


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with the message alone: Snakemake would wrap it in a traceback."""
    try:
        yield
    except InputError as error:
        print(f"mvhoib: {error}", file=sys.stderr)
        sys.exit(1)


def study_config(path: str, overrides: Mapping[str, Any]) -> Config:
    """A study folder's settings, under those of the command line."""
    with plain_errors():
        return merged(read_config(path), overrides)


def load(config: Mapping[str, Any]) -> Plan:
    if HOME.parent != PACKAGE:  # jobs must run this checkout, not an installed release
        paths = [str(PACKAGE.parent), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
        os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(filter(None, paths)))
    slurm.recognise_cancelled_jobs()
    with plain_errors():
        return Plan(config)


def checked(plan: Plan, files: Callable[..., list[str]]) -> Callable[[Any], list[str]]:
    """An input function that raises the problems which the plan held back for `download`."""

    def listed(wildcards: Any) -> list[str]:
        with plain_errors():
            raise_together(plan.problems)
            return files(**wildcards)

    return listed


def batch_inputs(workflow: Any, plan: Plan, folder: str) -> Callable[[Any], list[str] | str]:
    """The input function of a per-subject rule. `folder` is its stage's, with wildcards."""

    def files(wildcards: Any) -> list[str] | str:
        reruns.force_if_stale(workflow, plan, Stage.of(folder.format(**wildcards)), wildcards.batch)
        if folder == SERIES.folder:
            return plan.files(wildcards.batch)
        return plan.receipt(SERIES, wildcards.batch)

    return files


def on_start(workflow: Any, plan: Plan) -> None:
    if not plan.awaits_download and not plan.settings.only:
        from mvhoib.workflow.estimate import describe_cost

        with plain_errors():
            print(f"mvhoib: {describe_cost(plan)}", file=sys.stderr)
    reruns.discard_forced(workflow, plan)


def on_error(plan: Plan) -> None:
    """Repeat the causes last, where they are seen."""
    for message in reruns.failures(plan, STARTED):
        print(f"mvhoib stopped: {message}", file=sys.stderr)
