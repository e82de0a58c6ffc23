"""The Snakefile's few moving parts, kept here so that it and the rules stay declarative."""

import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mvhoib.cohort.config import Settings, merged, read_config
from mvhoib.errors import InputError
from mvhoib.home import HOME, PACKAGE
from mvhoib.workflow import reruns, slurm
from mvhoib.workflow.plan import Plan

STARTED = time.time()


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with the message alone: Snakemake would wrap it in a traceback."""
    try:
        yield
    except InputError as error:
        print(f"mvhoib: {error}", file=sys.stderr)
        sys.exit(1)


def study_config(path: str, overrides: Mapping[str, Any]) -> Settings:
    """A study folder's settings, under those of the command line."""
    with plain_errors():
        return merged(read_config(path), overrides)


def load(workflow: Any, config: Mapping[str, Any]) -> Plan:
    if HOME.parent != PACKAGE:  # jobs must run this checkout, not an installed release
        paths = [str(PACKAGE.parent), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
        os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(filter(None, paths)))
    slurm.recognise_cancelled_jobs()
    with plain_errors():
        plan = Plan(config)
        if "download" not in sys.argv:  # Snakemake settles its targets only after parsing
            plan.targets()
        if "loso" in sys.argv:
            plan.experiment("loso")
    if not workflow.remote_exec and not plan.awaits_download:
        reruns.drop_stale_receipts(plan)
    return plan


def on_start(workflow: Any, plan: Plan) -> None:
    reruns.announce_forced_rules(workflow)
    if not plan.awaits_download and not plan.settings["only"]:
        from mvhoib.workflow.estimate import describe_cost

        with plain_errors():
            print(f"mvhoib: {describe_cost(plan)}", file=sys.stderr)


def on_error(plan: Plan) -> None:
    """Repeat the causes last, where they are seen."""
    for message in reruns.failures(plan, STARTED):
        print(f"mvhoib stopped: {message}", file=sys.stderr)
