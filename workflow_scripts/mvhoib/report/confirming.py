"""What the report says of the tests that confirm: of named hypotheses, and between halves."""

import pandas as pd

from mvhoib.effects.power import POWER
from mvhoib.report.differences import named
from mvhoib.report.evidence import strongest_row
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import FAMILY_WISE, NOUNS, corrected, counted, listed


def of_hypotheses(findings: Findings) -> str:
    """Count the hypotheses that were confirmed, if any were named."""
    table = findings.table_of_all_terms("hypotheses")
    if table.empty:
        return ""
    confirmed = int(table["confirmed"].sum())
    return (
        f"Of {counted(len(table), 'test')} named beforehand, the study confirmed "
        f"{confirmed or 'none'} {corrected(confirmed)}."
    )


def of_replication(findings: Findings) -> str:
    """Count, by order, the strongest of one half that the other confirms, if that was tested."""
    table = findings.table_of_all_terms("replication")
    if table.empty:
        return ""
    counts = [
        f"{rows['confirmed'].sum()} of the {len(rows)} strongest {NOUNS[int(str(order))]}s"
        for order, rows in table.groupby("order")
    ]
    return (
        f"The strongest findings in one half of the {halves(table)} were tested again in the other "
        f"half, which confirmed {listed(counts)} ({FAMILY_WISE})."
    )


def halves(replication: pd.DataFrame) -> str:
    """Say what the replication has split in halves."""
    return "sites" if replication["halves"].iloc[0] == "sites" else "participants"


def _effects(table: pd.DataFrame, suffix: str = "") -> "pd.Series[float]":
    """Take each row's effect size, whichever its term has."""
    return table.filter([name + suffix for name in ("d", "r", "eta2")]).sum(axis=1)


def replication_by_order(findings: Findings) -> list[dict[str, object]]:
    """Summarise each term's and order's rows, with the share of the effect that they keep."""
    table = findings.table_of_all_terms("replication")
    table = table.assign(found=_effects(table, "_found"), again=_effects(table))
    rows = []
    for _, group in table.groupby([key for key in ("term", "order") if key in table], sort=False):
        found, again = group["found"], group["again"]
        rows.append(
            {
                "term": group["term"].iloc[0] if "term" in group else "",
                "name": f"{NOUNS[group['order'].iloc[0]]}s",
                "count": len(group),
                "same_sign": (found * again > 0).sum() if group["t"].notna().any() else None,
                "confirmed": group["confirmed"].sum(),
                "found": found.abs().mean(),
                "again": again.where(found > 0, -again).mean(),
            }
        )
    return rows


def people_to_confirm(term: Findings) -> str:
    """Say how many people a study of the strongest pair or tuple alone would need."""
    if term.discoveries.empty or pd.isna((row := strongest_row(term)).people_needed):
        return ""
    text = (
        f"To confirm the strongest effect, in {named(term, row)}, with {POWER:.0%} power, a new "
        f"study of the same design would need {row.people_needed:,.0f} participants if the effect "
        "is as large as it appears here."
    )
    if pd.isna(row.people_needed_cautious):
        return f"{text} It will probably need many more."
    if row.people_needed_cautious == row.people_needed:
        return text
    return (
        f"{text} It is safer to plan for at least {row.people_needed_cautious:,.0f}, which would "
        "suffice at the weaker end of the effect's confidence interval."
    )
