"""Each scan's values of what a study reports, beside its columns of the sheet."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mvhoib.design.cohort import Cohort
from mvhoib.design.participant import Participant, nats_of
from mvhoib.design.study import Design
from mvhoib.effects.pairs import pair_values
from mvhoib.effects.tuple_tests import Measure
from mvhoib.information.packing import Chosen, rank
from mvhoib.inputs.subject import own_family
from mvhoib.settings.estimator import Estimator

MOST_TUPLES = 300  # of each order, from each table


def _sheet_row(participant: Participant, design: Design) -> dict[str, Any]:
    row: dict[str, Any] = {"subject": participant.name}
    if design.levels:
        row["label"] = design.levels[participant.level]
    if design.target:
        row[design.target] = participant.value
    if design.within:
        row[design.within] = participant.visit
    is_alone = participant.family in ("", own_family(participant.person))
    row["site"] = participant.site or None
    row["family"] = None if is_alone else participant.family
    return row | {name: cell for name, cell in participant.covariates.items() if name not in row}


def strongest(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the first rows of each order. Where the table has several terms, they take turns.

    Tuples with no cause go first, since the report shows them however many others are stronger.
    """
    if "explained_by" in table:
        table = table.sort_values("explained_by", key=pd.notna, kind="stable")
    place = table.groupby([key for key in ("order", "term") if key in table]).cumcount()
    in_turns = table.iloc[np.argsort(place.to_numpy(), kind="stable")]
    return in_turns.groupby("order").head(MOST_TUPLES)


def tuple_columns(cohort: Cohort, listed: pd.DataFrame, estimator: Estimator) -> pd.DataFrame:
    """Measure the listed tuples in every scan, in columns with names such as `o_3_6_10`.

    `listed` has `order`, `regions` and, for pairs, `measure`. Correlations are Fisher's z.
    """
    people = cohort.participants
    regions_by_measure: dict[Measure, list[str]] = {}
    for row in listed.sort_values("order", kind="stable").to_dict("records"):
        measure = Measure.above_pairs(row["order"], estimator)
        if row["order"] == 2:
            measure = Measure(2, row["measure"])
        regions_by_measure.setdefault(measure, []).append(row["regions"])
    positions = {
        measure: rank(np.array([cell.split(",") for cell in cells], np.int64) - 1)
        for measure, cells in regions_by_measure.items()
    }
    columns = {}
    for measure, cells in regions_by_measure.items():
        at = positions[measure]
        if measure.order > 2:
            values = nats_of(people, Chosen(at, measure.order, len(cohort.regions)), estimator)
        else:
            values = np.array([pair_values([p], measure, estimator)[0, at] for p in people])
        for cell, column in zip(cells, values.T):
            columns[f"{measure.name}_{cell.replace(',', '_')}"] = column
    return pd.DataFrame(columns, index=range(len(people)))


def network_columns(names: Sequence[str], values: np.ndarray) -> pd.DataFrame:
    """Give the columns of (scans, networks) distinct names that R takes as they are."""
    columns: dict[str, np.ndarray] = {}
    for name, column in zip(names, values.T):
        heading = "network_" + re.sub(r"\W+", "_", name).strip("_")
        while heading in columns:
            heading += "_"
        columns[heading] = column
    return pd.DataFrame(columns)


def values_table(cohort: Cohort, *measured: pd.DataFrame) -> pd.DataFrame:
    """Put the sheet's columns before the measured ones, with a row for each scan."""
    sheet = pd.DataFrame(_sheet_row(person, cohort.design) for person in cohort.participants)
    columns = pd.concat(measured, axis=1)
    sheet = sheet.rename(columns={name: f"sheet_{name}" for name in sheet if name in columns})
    return pd.concat([sheet, columns], axis=1)
