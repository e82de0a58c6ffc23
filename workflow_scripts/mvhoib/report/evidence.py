"""What is significant in each table of tests, in sentences that the summary and verdicts share."""

from typing import Any

import pandas as pd

from mvhoib.effects.correction import LEVEL
from mvhoib.effects.networks import WHOLE_BRAIN
from mvhoib.effects.omnibus import BRAIN, MEAN_EXCESS
from mvhoib.report import dynamics
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import (
    FAMILY_WISE,
    NOUNS,
    capitalised,
    counted,
    ending_with_names,
    joined,
    listed,
)
from mvhoib.report.terms import effect_of

CORRECTIONS = ("p_family", "p_order", "q")  # from the strictest on


def significant_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Select the rows that are significant family-wise, strongest first."""
    if table.empty:
        return table
    return table[table["p_family"] < LEVEL].sort_values(["p_family", "p"], kind="stable")


def omnibus_rows(term: Findings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Select the omnibus tests of the whole brain, and the best of each region that differs."""
    table = term.table("omnibus")
    # Strong effects share the smallest p that the draws allow, so their size breaks the tie.
    by_size = table.sort_values(["order", "statistic"], ascending=[True, False])
    regions = significant_rows(by_size[by_size["scope"] != BRAIN])
    return table[table["scope"] == BRAIN], regions.drop_duplicates("scope")


def strongest_row(term: Findings) -> Any:
    """Find the strongest of the discoveries that no other explains."""
    rows = term.discoveries[term.discoveries["explained_by"].isna()]
    return rows.loc[rows[term.statistic].abs().idxmax()]


def shifts_of_excess(term: Findings) -> pd.DataFrame:
    """Select the orders whose brain-wide level of the excess differs."""
    table = term.table("omnibus")
    return significant_rows(table[table["measure"] == MEAN_EXCESS])


def count_significant(term: Findings, order: int, column: str) -> tuple[int, bool]:
    """Count an order's tuples with this p under the level, and tell whether their list is cut."""
    rows = term.discoveries
    count = int(((rows["order"] == order) & (rows[column] < LEVEL)).sum())
    return count, count >= term.effects_summary.most_listed


def stated_count(term: Findings, order: int, column: str) -> str:
    """Spell that count with its noun, as in "at least 9 triplets"."""
    count, is_cut = count_significant(term, order, column)
    return "at least " * is_cut + counted(count, NOUNS[order])


def single_findings(term: Findings) -> str:
    """Count the significant connections and tuples, each order under its strictest correction."""
    rows, sentences, did = term.discoveries, [], effect_of(term).did
    for column in CORRECTIONS:
        orders = sorted(set(rows["order"][rows[column] < LEVEL]))
        if not orders:
            continue
        kinds = listed([f"among {NOUNS[order]}s" for order in orders])
        correction = {
            "p_family": FAMILY_WISE,
            "p_order": f"{FAMILY_WISE}, but only when corrected {kinds} separately",
            "q": "false discovery rate of 5%, but not family-wise",
        }[column]
        counts = listed([stated_count(term, order, column) for order in orders])
        sentences.append(f"{capitalised(counts)} {did} ({correction}).")
        rows = rows[~rows["order"].isin(orders)]
    return joined(*sentences)


def _of_networks(term: Findings, did: str) -> list[str]:
    sentences = []
    networks = significant_rows(term.table(term.networks_table))
    names = networks["network"].tolist() if len(networks) else []
    if WHOLE_BRAIN in names:
        names.remove(WHOLE_BRAIN)
        sentences.append(f"The O-information of the whole brain {did}.")
    if names:
        subject = f"The O-information of {counted(len(names), term.grouping)}"
        sentences.append(f"{subject} {did}{ending_with_names(names)}")
    if count := len(significant_rows(term.table("network_tuples"))):
        sentences.append(
            f"Mean values {did} in {counted(count, 'combination')} of {term.grouping}s."
        )
    if count := len(significant_rows(term.table("experiments/networks_search"))):
        sentences.append(f"{counted(count, 'large set')} of regions {did}.")
    return sentences


def _of_regions(term: Findings, did: str) -> list[str]:
    sentences = []
    if names := omnibus_rows(term)[1]["scope"].tolist():
        subject = f"The overall connectivity of {counted(len(names), 'region')}"
        sentences.append(f"{subject} {did}{ending_with_names(names, 'regions ')}")
    if names := list(dict.fromkeys(significant_rows(term.table("regional"))["name"])):
        subject = f"The mean redundancy or synergy of {counted(len(names), 'region')}"
        sentences.append(f"{subject} {did}{ending_with_names(names, 'regions ')}")
    return sentences


def pooled_findings(term: Findings) -> str:
    """State all that is significant but for single connections and tuples, from coarse to fine."""
    did = effect_of(term).did
    sentences = _of_networks(term, did)
    if term.tested:
        if len(shifts_of_excess(term)):
            sentences.insert(0, f"The brain-wide level of the excess {did}.")
        clusters = term.table("clusters")
        if sizes := clusters["edges"][clusters["p_family"] < LEVEL].tolist():
            edges = listed([f"{size:,}" for size in sizes])
            noun = "connection" if sizes == [1] else "connections"
            sentences.append(
                f"The network-based statistic found {counted(len(sizes), 'cluster')} of {edges} "
                f"{noun}."
            )
        sentences += _of_regions(term, did)
    if any(len(dynamics.surviving(term, table)) for table in dynamics.TESTED_TABLES):
        sentences.append(f"Synergy or redundancy over time {did}.")
    if not sentences:
        return ""
    correction = "That result has" if len(sentences) == 1 else "Each of these results has"
    return joined(*map(capitalised, sentences), f"{correction} {FAMILY_WISE} in its own analysis.")
