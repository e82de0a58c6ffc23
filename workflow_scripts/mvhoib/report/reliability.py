"""The report's words on how well the measures repeat."""

from typing import Any

from mvhoib.information.packing import NAMES
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import listed

NOISY = 0.2  # below it, noise shrinks a standardised effect to about half, or less
_MEASURES = {"correlation": "correlation", "o": "O-information", "excess": "excess"}


def rows(findings: Findings) -> list[dict[Any, Any]]:
    """List the table's rows, each with the `name` of its measure and whether it is `noisy`.

    Between visits the ICC decides, where it is known, and otherwise the halves of a scan do.
    """
    records = findings.table("reliability").to_dict("records")
    for row in records:
        row["name"] = f"the {_MEASURES[row['measure']]} of {NAMES[row['order']]}"
        row["noisy"] = row["icc" if row.get("people") else "split_half"] < NOISY
    return records


def noisy(findings: Findings) -> str:
    """Name the measures that are mostly noise, or nothing."""
    return listed([row["name"] for row in rows(findings) if row["noisy"]])


def methods(findings: Findings) -> list[str]:
    """Write the methods' sentences on reliability."""
    table = findings.table("reliability")
    if table.empty:
        return []
    sentences = [
        f"Reliability was the median, over a sample of tuples, of the correlation across "
        f"{table['scans'][0]} scans between their first and second halves, within sites."
    ]
    if "people" in table and table["people"][0]:
        sentences.append(
            f"Between the visits of {table['people'][0]} people it was the median ICC(2,1) (Shrout "
            "and Fleiss 1979), and the share identified by their values (Finn et al. 2015)."
        )
    return sentences
