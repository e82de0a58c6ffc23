"""A repair to Snakemake's SLURM plugin (2.8), which waits for ever on a cancelled job.

sacct reports such a job as `CANCELLED by <uid>`. The plugin knows only the bare word, so it takes
the job to be running, and never retries it.
"""

import sys
from typing import Any


def recognise_cancelled_jobs() -> None:
    plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    query = getattr(plugin, "query_job_status", None)
    if query is None or query.__module__ == __name__:
        return

    async def first_words(*arguments: Any, **named: Any) -> tuple[dict[str, str] | None, Any]:
        states, duration = await query(*arguments, **named)
        return states and {job: state.partition(" ")[0] for job, state in states.items()}, duration

    plugin.query_job_status = first_words
