"""What makes Snakemake run a job again, beyond its inputs and params."""

import os
from glob import escape, glob
from typing import Any

from mvhoib.files import read_json
from mvhoib.workflow.plan import Plan

_PER_SUBJECT = ("series", "graph", "tensors")


def drop_stale_receipts(plan: Plan) -> None:
    """Delete each receipt that lists a file which is gone, and those of the `only` subjects.

    Snakemake sees receipts, not the subjects' files. These are checked for presence, not opened.
    """
    named = plan.targets() if plan.settings["only"] else []
    for receipt in named or (path for stage in plan.stages() for path in plan.receipts(stage)):
        try:
            files = read_json(receipt)["files"]
            holds = all(os.path.exists(plan.path(f"subjects/{file}")) for file in files)
        except FileNotFoundError:
            continue
        except ValueError:
            holds = False
        if named or not holds:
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
