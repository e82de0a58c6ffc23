"""The data from which explore.js draws the report's interactive parts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mvhoib.description.values import tuple_columns
from mvhoib.design.families import persons_of
from mvhoib.report import catalogue, quality
from mvhoib.report.catalogue import Entry
from mvhoib.report.difference_figures import UNITS
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import capitalised
from mvhoib.report.surface import cortex
from mvhoib.report.terms import effect_of

_MOST_DOTS = 750_000  # values of single scans in the page, which take under 2 MB
_MOST_WITH_DOTS = 3_000  # findings
_SIZES = {"d": "d", "r": "r", "eta2": "η²"}


def _number(value: Any) -> float | None:
    return None if pd.isna(value) or math.isinf(value) else float(f"{value:.4g}")


def _rounded(values: np.ndarray) -> list[float]:
    """Keep a thousandth of the values' range, which is finer than a chart can show."""
    return values.round(3 - int(np.log10(np.ptp(values) or 1) // 1)).tolist()


def _cells(entry: Entry, term: str) -> list[Any]:
    """Give an entry's row of the table of all results."""
    row = entry.row
    statistic = next(([name, _number(row[name])] for name in "tF" if pd.notna(row.get(name))), None)
    sizes = ([name, _number(row[key])] for key, name in _SIZES.items() if pd.notna(row.get(key)))
    p = _number(row.get("p_family", row.get("p_corrected")))
    return [entry.key, entry.kind, term, entry.result, statistic, next(sizes, None), p]


def _columns_of(entry: Entry) -> list[str]:
    """Name the columns, as values.tsv would, whose mean is the entry's value."""
    return [f"correlation_{pair.replace(',', '_')}" for pair in entry.pairs] or [entry.key]


def _scan_values(findings: Findings, entries: Sequence[Entry]) -> dict[str, np.ndarray]:
    """Gather every scan's values, by column. Those that values.tsv lacks are measured here."""
    wanted = dict.fromkeys(column for entry in entries for column in _columns_of(entry))
    values = {c: findings.scan_values[c].to_numpy() for c in wanted if c in findings.scan_values}
    measured = {"correlation", "o" if findings.estimator.from_correlations else "excess"}
    parts = (column.split("_") for column in wanted if column not in values)
    missing = [
        {"order": len(numbers), "regions": ",".join(numbers), "measure": measure}
        for measure, *numbers in parts
        if measure in measured and len(numbers) in findings.orders
    ]
    if missing and findings.tested:
        table = tuple_columns(findings.cohort, pd.DataFrame(missing), findings.estimator.tested)
        values |= dict(zip(table.columns, table.to_numpy().T))
    if len(scans := findings.table(f"{findings.networks_table}_scans")):
        of_network = {name: rows["value"].to_numpy() for name, rows in scans.groupby("network")}
        values |= {e.key: of_network[e.name] for e in entries if "network" in e.row}
    return values


def _subgroups(findings: Findings) -> dict[str, np.ndarray]:
    """Mark the scans of each group, of each group's visit, or of each half of an outcome."""
    design, people = findings.cohort.design, findings.cohort.participants
    levels = np.array([person.level for person in people])
    if design.target:
        outcomes = findings.cohort.outcome.values(people)
        levels = (outcomes > np.median(outcomes)).astype(int)
    visits = np.array([person.visit for person in people])
    labels = ("All",) if findings.describes else design.labels
    marks = {
        label + f", {design.within} {visit}" * bool(visit): (levels == level) & (visits == visit)
        for level, label in enumerate(labels)
        for visit in (design.visits if design.within else ("",))
    }
    return {name: marked for name, marked in marks.items() if marked.any()}


def _means_in(entry: Entry) -> list[list[Any]]:
    """Read the groups' means from a row that has no values of single scans."""
    row, levels = entry.row, () if entry.term.describes else entry.term.term_levels
    columns = [f"mean_{level}" for level in levels]
    if len(levels) == 2 and "positive_mean" in row:
        columns = ["negative_mean", "positive_mean"]
    return [[name, _number(row[c]), None] for name, c in zip(levels, columns) if c in row]


def _unit(entry: Entry) -> str:
    if entry.pairs:
        return "Mean correlation (Fisher's z)"
    measure = entry.key.partition("_")[0] if "regions" in entry.row else entry.row.get("measure")
    return UNITS.get(measure or "o" * ("network" in entry.row), "Nats")


def _shapes(findings: Findings, entries: Sequence[Entry]) -> dict[str, dict[str, Any]]:
    """Say, for each key, what the brain and the chart of values show.

    The findings at the top of each list have every scan's value, and the rest their groups' means.
    """
    distinct: dict[str, Entry] = {}
    for entry in sorted(entries, key=lambda entry: entry.place):
        distinct.setdefault(entry.key, entry)
    values, subgroups = _scan_values(findings, list(distinct.values())), _subgroups(findings)
    room = min(_MOST_WITH_DOTS, _MOST_DOTS // len(findings.cohort.participants))
    weights = np.array([marked / marked.sum() for marked in subgroups.values()])
    shapes = {}
    for key, entry in distinct.items():
        shape: dict[str, Any] = {"regions": entry.regions, "unit": _unit(entry)}
        if entry.name:
            shape["name"] = entry.name
            shape["links"] = [[int(n) - 1 for n in pair.split(",")] for pair in entry.pairs]
        own = [values[column] for column in _columns_of(entry) if column in values]
        of_scans = np.nan_to_num(np.mean(own, axis=0, dtype=float)) if own else None
        if of_scans is None:
            shape["means"] = _means_in(entry)
        elif room:
            shape["values"], room = _rounded(of_scans), room - 1
        else:
            means = weights @ of_scans
            sds = np.sqrt((weights @ of_scans**2 - means**2).clip(0))
            cells = zip(subgroups, means.tolist(), sds.tolist())
            shape["means"] = [[name, float(f"{m:.3g}"), float(f"{s:.2g}")] for name, m, s in cells]
        shapes[key] = shape
    return shapes


def _scans(findings: Findings) -> dict[str, Any]:
    """Place each scan in the chart of values: at an `x`, and in the colour of its `group`."""
    design, people = findings.cohort.design, findings.cohort.participants
    groups = [] if findings.describes or design.target else list(design.levels)
    x: list[Any] = [person.level if groups else 0 for person in people]
    ticks, title = groups or ["All"], ""
    if design.target:
        x, ticks, title = [person.value for person in people], [], design.target
    elif design.within:
        x = [design.visits.index(person.visit) for person in people]
        ticks, title = list(design.visits), design.within
    return {
        "name": [person.id for person in people],
        "x": x,
        "ticks": ticks,
        "title": title,
        "group": [person.level if groups else 0 for person in people],
        "groups": groups or ["All"],
        "person": persons_of(people).tolist(),
    }


def picture_of(row: dict[str, Any]) -> str:
    """Give the file, under `subjects/<id>`, that shows a scan's quality."""
    return "qc.png" if row["runs"] or row["pictured"] else "qc.json"


def _quality(findings: Findings, scans: pd.DataFrame) -> dict[str, Any]:
    rows = {row["id"]: row for row in findings.cohort_record["subjects"]}
    by = "site" if scans["site"].nunique() > 1 else "group"
    measures = {quality.MEASURES[name]: scans[name] for name in quality.varying(scans)}
    data = {
        "row": scans[by].tolist(),
        "picture": [picture_of(rows[name]) for name in scans.index],
        "measures": [[name, list(map(_number, column))] for name, column in measures.items()],
    }
    if "mean_correlation" in scans:
        data["motion"] = [
            list(map(_number, scans[name])) for name in ("motion", "mean_correlation")
        ]
    return data


def page_data(findings: Findings, scans: pd.DataFrame) -> dict[str, Any]:
    """Collect all that the page's script reads. `scans` has the measures of their quality."""
    regions, entries = findings.cohort.regions, catalogue.entries(findings)
    terms = dict.fromkeys([findings.term], "")
    if len(findings.by_term) > 1:
        terms = {term.term: capitalised(effect_of(term).noun) for term in findings.by_term}
    return {
        "regions": {
            "names": regions.names,
            "numbers": regions.atlas_numbers,
            "coordinates": regions.coordinates,
            "networks": list(findings.networks.items()),
        },
        "cortex": cortex() if regions.coordinates else None,
        "rows": [_cells(entry, terms[entry.term.term]) for entry in entries],
        "shapes": _shapes(findings, entries),
        "scans": _scans(findings),
        "quality": _quality(findings, scans),
    }
