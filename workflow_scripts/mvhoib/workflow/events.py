"""How a run reports to `mvhoib run`: a line of JSON for each event, and the jobs' logs."""

import json
import os
import re
import time
from glob import escape, glob
from pathlib import Path
from typing import Any

VARIABLE = "MVHOIB_EVENTS"  # the environment variable that names the file of events
_LOG_ENTRY = re.compile(r"(?m)^\d{4}-\d\d-\d\d [\d:,]+ ([A-Z]+) ")


def publish(event: str, **details: Any) -> None:
    """Append an event to the file that `mvhoib run` follows. Plain Snakemake has none."""
    if path := os.environ.get(VARIABLE):
        with open(path, "a", encoding="utf-8") as stream:
            stream.write(json.dumps({"event": event, "time": time.monotonic(), **details}) + "\n")


def messages(log: str, level: str) -> list[str]:
    """Return the messages of one level in a job's log, which need not exist."""
    if not os.path.isfile(log):
        return []
    parts = _LOG_ENTRY.split(Path(log).read_text(encoding="utf-8", errors="replace"))
    entries = zip(parts[1::2], parts[2::2])
    return [text.strip() for entry_level, text in entries if entry_level == level]


def errors_since(folder: str, start: float) -> list[str]:
    """Return the distinct errors in the logs under a folder that were written since `start`."""
    logs = glob(os.path.join(escape(folder), "**", "*.log"), recursive=True)
    recent = (log for log in logs if os.path.getmtime(log) >= start)
    return list(dict.fromkeys(message for log in recent for message in messages(log, "ERROR")))
