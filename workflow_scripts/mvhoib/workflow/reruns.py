"""What makes Snakemake run a job again, beyond its inputs and params."""

import os
from glob import escape, glob
from typing import Any

from mvhoib.files import read_json
from mvhoib.workflow.plan import Plan

_CLOCK_STEP = 2.0  # seconds: some file systems and archives round dates
_PER_SUBJECT = ("series", "graph", "tensors")


def _holds(receipt: str, plan: Plan) -> bool:
    """False if one of its files is gone, or an input was replaced by an older file."""
    try:
        content = read_json(receipt)
    except ValueError:
        return False
    written = os.path.getmtime(receipt)
    for path, seen in content.get("modified", {}).items():
        now = os.path.getmtime(path) if os.path.exists(path) else seen
        if now <= written and abs(now - seen) > _CLOCK_STEP:
            return False
    return all(os.path.exists(plan.path(f"subjects/{file}")) for file in content["files"])


def drop_stale_receipts(plan: Plan) -> None:
    """Delete the receipts that no longer hold, and those of the `only` subjects.

    Snakemake sees neither the subjects' files nor a date that went backwards. None is opened here.
    """
    named = plan.targets() if plan.settings["only"] else []
    for receipt in named or plan.all_receipts():
        if os.path.exists(receipt) and (named or not _holds(receipt, plan)):
            os.remove(receipt)


def announce_forced_rules(workflow: Any) -> None:
    """Tell the per-subject jobs of `--forceall` and `--forcerun`, or they would skip their work."""
    dag = workflow.dag_settings
    forced = [rule for rule in _PER_SUBJECT if dag.forceall or rule in dag.forcerun]
    os.environ["MVHOIB_REBUILD"] = ",".join(forced)


def failures(plan: Plan, since: float) -> list[str]:
    """The distinct messages of this run's failed jobs."""
    messages: dict[str, None] = {}
    for log in glob(os.path.join(escape(plan.path("logs")), "**", "*.log"), recursive=True):
        if os.path.getmtime(log) >= since:
            with open(log, encoding="utf-8", errors="replace") as stream:
                if message := stream.read().partition(" ERROR ")[2].strip():
                    messages[message] = None
    return list(messages)
