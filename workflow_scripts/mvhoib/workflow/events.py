"""What a run tells `mvhoib run`: a line of JSON for each event, and the messages in jobs' logs."""

import json
import os
import re
import time
from pathlib import Path
from typing import Any

VARIABLE = "MVHOIB_EVENTS"  # names the file of events
_ENTRY = re.compile(r"(?m)^\d{4}-\d\d-\d\d [\d:,]+ ([A-Z]+) ")


def tell(event: str, **details: Any) -> None:
    if path := os.environ.get(VARIABLE):
        with open(path, "a", encoding="utf-8") as stream:
            stream.write(json.dumps({"event": event, "time": time.monotonic(), **details}) + "\n")


def messages(log: str, level: str) -> list[str]:
    """Those of one level in a job's log, if it has one."""
    if not os.path.isfile(log):
        return []
    parts = _ENTRY.split(Path(log).read_text(encoding="utf-8", errors="replace"))
    return [text.strip() for own, text in zip(parts[1::2], parts[2::2]) if own == level]
