"""What `mvhoib run` says last: warnings, exclusions and verdicts, or what failed."""

import os
import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable
from typing import Any

from mvhoib.base import tables
from mvhoib.inputs.subject import is_left_out_by_choice
from mvhoib.workflow.events import messages

_SHOWN = 8  # of each list
_OF_TESTS = ("anything_differs", "interactions_differ", "beyond_pairs")  # first, if answered
_REPLIES = {"yes": "Yes", "no": "No evidence", "unknown": "Cannot tell"}


def _listed(title: str, items: list[str], rest: str) -> list[str]:
    """Return the lines of a titled list, cut short with a pointer to the file `rest`."""
    if not items:
        return []
    lines = [f"{title}:", *(f"  {item}" for item in items[:_SHOWN])]
    if len(items) > _SHOWN:
        lines.append(f"  and {len(items) - _SHOWN} more, in {rest}")
    return lines


def _rows(path: str) -> list[dict[str, str]]:
    header, *body = (cells for _, cells in tables.read_rows(path))
    return [dict(zip(header, cells)) for cells in body]


def warnings(logs: Iterable[str], results: str) -> list[str]:
    """List the distinct warnings in these jobs' logs. Exclusions are listed apart."""
    texts = (text.splitlines()[0] for log in logs for text in messages(log, "WARNING") if text)
    distinct = Counter(t for t in texts if " is excluded: " not in t and " are included" not in t)
    items = [f"{text} ({count} times)" if count > 1 else text for text, count in distinct.items()]
    return _listed("Warnings", items, os.path.join(results, "logs"))


def exclusions(results: str) -> list[str]:
    """List the excluded subjects. Those whom the settings leave out are only counted."""
    if not os.path.exists(path := os.path.join(results, "subjects.tsv")):
        return []
    rows = _rows(path)
    excluded = [row for row in rows if row["status"] != "included"]
    filtered = Counter(r["reason"] for r in excluded if is_left_out_by_choice(r["reason"]))
    items = [f"{count} by the study's settings ({reason})" for reason, count in filtered.items()]
    items += [f"{r['subject']}: {r['reason']}" for r in excluded if r["reason"] not in filtered]
    title = f"{len(excluded)} of {len(rows)} subjects are excluded"
    return _listed(title, items, path) or [f"All {len(rows)} subjects are included."]


def report_path(results: str) -> str:
    return f"The report is {os.path.join(results, 'report.html')}"


def verdicts(results: str) -> list[str]:
    """Give each question with its answer and its name in verdicts.tsv, and then one sentence."""
    rows = _rows(os.path.join(results, "verdicts.tsv"))
    if any(row["question"] == _OF_TESTS[0] and row["answer"] != "unknown" for row in rows):
        rows.sort(key=lambda row: (*_OF_TESTS, row["question"]).index(row["question"]))
    lines = []
    for row in rows:
        lines.append(f"  {row['heading']} {_REPLIES[row['answer']]}. [{row['question']}]")
        lines.append(f"    {row['summary']}")
    if sys.stdout.isatty():
        width = max(shutil.get_terminal_size().columns, 60)
        lines = [textwrap.fill(line, width, subsequent_indent="    ") for line in lines]
    return ["Verdicts:", *lines, report_path(results)]


def failures(failed: Iterable[dict[str, Any]]) -> list[str]:
    """List each distinct cause of failure, with the logs of the first job that had it."""
    causes: dict[str, list[str]] = {}
    for event in failed:
        errors = messages(event["logs"][0], "ERROR") if event["logs"] else []
        killed = "A job ended without a message. It may have run out of memory or time."
        causes.setdefault(
            errors[-1] if errors else (event["cause"] or killed).strip(), event["logs"]
        )
    return [
        f"mvhoib stopped: {cause}\n  See {' and '.join(logs)}"
        for cause, logs in list(causes.items())[:_SHOWN]
    ]
