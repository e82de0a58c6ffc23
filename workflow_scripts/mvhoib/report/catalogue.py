"""Every result that names regions, gathered from all tables into one list for searching."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mvhoib.effects.correction import LEVEL
from mvhoib.effects.networks import WHOLE_BRAIN
from mvhoib.effects.omnibus import BRAIN
from mvhoib.effects.tuple_tests import Measure
from mvhoib.report import dynamics
from mvhoib.report.evidence import significant_rows
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import NOUNS, capitalised, counted

Row = Mapping[Any, Any]
_MOST_ROWS = 8_000  # of each order
_MOST_VALUES = 25_000_000  # that are measured for the list, which bounds its memory
_SHOWN_COMBINATIONS = 10
_RESULTS = {
    "p_family": "Significant (family-wise)",
    "p_order": "Significant (family-wise within its kind)",
    "q": "Significant (false discovery rate)",
}


@dataclass
class Entry:
    """One row of a table of results.

    Attributes:
        key: the same for all entries that show the same values. See `key_of`.
        regions: the regions' positions.
        kind: what was measured, such as "Triplet".
        result: what became of it, such as "Not significant".
        place: how far down its own list it stands.
        name: its name, if that is not the names of its regions.
        pairs: the connections of a cluster, as cells of the column `regions`.
    """

    key: str
    regions: list[int]
    kind: str
    result: str
    row: Row
    place: int
    term: Findings
    name: str = ""
    pairs: list[str] = field(default_factory=list)


def key_of(findings: Findings, row: Row) -> str:
    """Identify what a row is about. A tuple's key is the title of its column in values.tsv."""
    if "regions" in row:
        measure = "excess" if "p_beyond_level" in row else row.get("measure")
        if not isinstance(measure, str):
            measure = Measure.above_pairs(3, findings.estimator).name
            measure = "o" if findings.describes else measure
        return f"{measure}_{row['regions'].replace(',', '_')}"
    parts = ("cluster", "network", "networks", "region", "scope", "kind", "measure")
    return " ".join([findings.term, *(f"{part}={row[part]}" for part in parts if part in row)])


def most_rows(findings: Findings) -> int:
    """Give the number of connections, and of tuples of each order, that the list can hold."""
    return min(_MOST_ROWS, _MOST_VALUES // (3 * len(findings.cohort.participants)))


def is_cut(findings: Findings) -> bool:
    """Tell whether the tests have more rows of some order than the list holds."""
    if not findings.tested:
        return False
    listed = [findings.table_of_all_terms(name) for name in ("discoveries", "all_pairs")]
    return any((table["order"].value_counts() > most_rows(findings)).any() for table in listed)


def _significance(row: Row) -> str:
    met = (result for column, result in _RESULTS.items() if row.get(column, 1) < LEVEL)
    return next(met, "Not significant")


def _positions(cell: str) -> list[int]:
    return [int(number) - 1 for number in cell.split(",")]


def _tuples(
    term: Findings, table: pd.DataFrame, result: Callable[[Row], str] = _significance
) -> Iterator[Entry]:
    """List a table's connections and tuples. Those that nothing explains take the first places."""
    if table.empty:
        return
    if "explained_by" in table:
        table = table.sort_values("explained_by", key=pd.notna, kind="stable")
    places = table.groupby(table["regions"].str.count(",")).cumcount()
    for place, row in zip(places, table.to_dict("records")):
        regions = _positions(row["regions"])
        kind = capitalised(NOUNS.get(len(regions), f"set of {len(regions)} regions"))
        if len(regions) == 2 and row.get("measure", "correlation") != "correlation":
            kind += f" ({row['measure']})"
        yield Entry(key_of(term, row), regions, kind, result(row), row, place, term)


def _single_tests(term: Findings) -> pd.DataFrame:
    """Select the strongest tests of each order, significant or not."""
    tables = [term.discoveries, term.table("strongest"), term.table("all_pairs")]
    table = pd.concat([table for table in tables if len(table)], ignore_index=True)
    table = table.drop_duplicates(["regions", "measure"])
    table = table.sort_values(term.statistic, key=abs, ascending=False, kind="stable")
    table = table.sort_values("p_family", kind="stable")
    unexplained = table[table["explained_by"].isna()].groupby("order").head(10).index
    is_kept = table.groupby("order").cumcount() < most_rows(term) // len(term.by_term)
    return table[is_kept | table.index.isin(unexplained)]


def _members(term: Findings, names: str) -> list[int]:
    """List the regions of the networks in a cell, whose names may hold commas themselves."""
    if names == WHOLE_BRAIN:
        return list(range(len(term.cohort.regions)))
    named = (members for name, members in term.networks.items() if f", {name}," in f", {names},")
    return sorted({region for members in named for region in members})


def _networks(term: Findings) -> Iterator[Entry]:
    for row in term.records(term.networks_table):
        name, kind = row["network"], f"O-information of a {term.grouping}"
        kind = "O-information of all regions" if name == WHOLE_BRAIN else kind
        yield Entry(
            key_of(term, row), _members(term, name), kind, _significance(row), row, 0, term, name
        )
    if len(table := term.table("network_tuples")):
        shown = max(_SHOWN_COMBINATIONS, len(significant_rows(table)))
        for row in table.nsmallest(shown, ["p_family", "p"]).to_dict("records"):
            name, kind = row["networks"], f"Combination of {term.grouping}s"
            regions = _members(term, name)
            yield Entry(key_of(term, row), regions, kind, _significance(row), row, 0, term, name)


def _clusters(term: Findings) -> Iterator[Entry]:
    edges = term.table("cluster_edges")
    for row in term.records("clusters"):
        if row["p_family"] < LEVEL:
            pairs = edges["regions"][edges["cluster"] == row["cluster"]].tolist()
            regions = sorted({region for pair in pairs for region in _positions(pair)})
            name, result = f"A cluster of {counted(row['edges'], 'connection')}", _significance(row)
            yield Entry(key_of(term, row), regions, "Cluster", result, row, 0, term, name, pairs)


def _regions(term: Findings) -> Iterator[Entry]:
    for row in term.records("regional"):
        kind = f"Mean {row['kind']} of a region"
        yield Entry(key_of(term, row), [row["region"] - 1], kind, _significance(row), row, 0, term)
    if len(table := term.table("omnibus")):
        table = table[table["scope"] != BRAIN].sort_values("p_family").drop_duplicates("scope")
        places = {name: place for place, name in enumerate(term.cohort.regions.names)}
        for row in table.to_dict("records"):
            regions, kind = [places[row["scope"]]], "Overall connectivity of a region"
            yield Entry(key_of(term, row), regions, kind, _significance(row), row, 0, term)


def _confirmed(source: str) -> Callable[[Row], str]:
    return lambda row: f"{source}, {'confirmed' if row['confirmed'] else 'not confirmed'}"


def _of_term(term: Findings) -> Iterator[Entry]:
    if term.tested:
        yield from _tuples(term, _single_tests(term))
    yield from (*_networks(term), *_clusters(term), *_regions(term))
    yield from _tuples(term, term.table("experiments/networks_search"))
    yield from _tuples(term, dynamics.surviving(term, dynamics.TABLE).head(most_rows(term)))
    named = term.table("hypotheses").head(most_rows(term))
    yield from _tuples(term, named, _confirmed("Named beforehand"))
    yield from _tuples(term, term.table("replication"), _confirmed("Found in one half"))


def _of_the_model(findings: Findings) -> Iterator[Entry]:
    for name in ("edges", "interactions"):
        yield from _tuples(findings, findings.table(name), "Rank {0[rank]} in the model".format)
    result = _confirmed("Ranked by a model of one half")
    yield from _tuples(findings, findings.table("confirmation"), result)
    for row in findings.records("relevance"):
        kind, share = "Relevance of a region", f"{row['relevance']:.1%} of the model's relevance"
        yield Entry(key_of(findings, row), [row["region"] - 1], kind, share, row, 0, findings)


def _of_one_group(findings: Findings) -> Iterator[Entry]:
    ranked = "Rank {0[rank]} in {0[kind]} ({0[mean]:+.2g} nats)".format
    yield from _tuples(findings, findings.table("description/tuples"), ranked)
    beyond = findings.table("description/excess").head(most_rows(findings))
    yield from _tuples(findings, beyond, lambda _: "Beyond correlations (family-wise)")
    for row in findings.records("description/regional"):
        kind, mean = f"Mean {row['kind']} of a region", f"{row['mean']:.3g} nats"
        yield Entry(key_of(findings, row), [row["region"] - 1], kind, mean, row, 0, findings)


def entries(findings: Findings) -> list[Entry]:
    """List all results that name regions. The significant ones come first."""
    found = [entry for term in findings.by_term for entry in _of_term(term)]
    found += [*_of_the_model(findings), *_of_one_group(findings)]
    ranks = {result: rank for rank, result in enumerate(_RESULTS.values())} | {"Not significant": 9}

    def standing(entry: Entry) -> tuple[int, bool, float, bool, int]:
        row, rank = entry.row, ranks.get(entry.result, 5)
        is_explained = isinstance(row.get("explained_by"), str)
        return rank, is_explained, row.get("p_family", 1), "regions" not in row, entry.place

    return sorted(found, key=standing)
