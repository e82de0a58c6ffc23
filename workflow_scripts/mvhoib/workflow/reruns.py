"""What makes Snakemake run a job again, beyond its inputs and params."""

import os
from glob import escape, glob
from typing import Any

from mvhoib.files import read_json
from mvhoib.workflow.plan import Plan

_PER_SUBJECT = ("series", "graph", "tensors")


def incomplete_batches(plan: Plan) -> set[str]:
    """Receipts that list a file which is gone. Only its presence is checked; it is not opened."""
    incomplete = set()
    for receipt in (path for stage in plan.stages() for path in plan.receipts(stage)):
        try:
            files = read_json(receipt)["files"]
            whole = all(os.path.exists(plan.path(f"subjects/{file}")) for file in files)
        except FileNotFoundError:
            continue
        except ValueError:
            whole = False
        if not whole:
            incomplete.add(receipt)
    return incomplete


def adjust(workflow: Any, plan: Plan) -> None:
    """Rebuild deleted subject files and named subjects, and ignore the scripts' timestamps.

    Each stage's version is in its params instead, so a fresh clone on a cluster rebuilds nothing.
    """
    dag = workflow.dag_settings
    if dag is None or workflow.remote_exec:
        return
    dag.rerun_triggers = frozenset(
        t for t in dag.rerun_triggers if t.name not in ("CODE", "SOFTWARE_ENV")
    )
    dag.force_incomplete = True  # outputs are atomic, and a killed job is simply run again
    if not plan.awaits_download:
        forced = set(plan.targets()) if plan.settings["only"] else incomplete_batches(plan)
        dag.forcerun = frozenset(dag.forcerun) | forced
        if forced and not dag.targets:
            dag.targets = frozenset({"all"})


def announce_forced_rules(workflow: Any) -> None:
    """Tell the per-subject jobs of `--forceall` and `--forcerun`, or they would skip their work."""
    dag = workflow.dag_settings
    forced = [rule for rule in _PER_SUBJECT if dag.forceall or rule in dag.forcerun]
    os.environ["MVHOIB_REBUILD"] = ",".join(forced)


def failures(plan: Plan, since: float) -> list[str]:
    """The distinct messages of this run's failed jobs."""
    messages = {}
    for log in glob(os.path.join(escape(plan.path("logs")), "**", "*.log"), recursive=True):
        if os.path.getmtime(log) >= since:
            with open(log, encoding="utf-8", errors="replace") as stream:
                if message := stream.read().partition(" ERROR ")[2].strip():
                    messages[message] = None
    return list(messages)
