"""The report's words on how well the measures repeat."""

from typing import Any

from mvhoib.report.findings import Findings
from mvhoib.report.phrases import NOUNS, listed

NOISY = 0.2  # below it, noise shrinks a standardised effect to about half, or less
_MEASURES = {"correlation": "correlation", "o": "O-information", "excess": "excess"}


def rows(findings: Findings) -> list[dict[Any, Any]]:
    """List the table's rows, each with the `name` of its measure and whether it is `noisy`.

    Between visits the ICC decides, where it is known, and otherwise the halves of a scan do.
    """
    records = findings.table("reliability").to_dict("records")
    for row in records:
        row["name"] = f"the {_MEASURES[row['measure']]} of {NOUNS[row['order']]}s"
        row["noisy"] = row["icc" if row.get("people") else "split_half"] < NOISY
    return records


def noisy(findings: Findings) -> str:
    """Say in a sentence which measures are mostly noise, if any are."""
    names = [row["name"] for row in rows(findings) if row["noisy"]]
    if not names:
        return ""
    which = "all measures" if len(names) == len(rows(findings)) else listed(names)
    return f"Differences between scans were mostly noise (reliability below {NOISY}) for {which}."
