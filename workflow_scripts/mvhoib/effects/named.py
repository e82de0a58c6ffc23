"""The test of pairs and tuples that were named without these scans, corrected for those alone.

It serves a user's hypotheses, and whatever one half of a study found for the other to confirm.
"""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from mvhoib.design.cohort import Cohort
from mvhoib.effects import networks
from mvhoib.effects.bootstrap import least_p
from mvhoib.effects.confounds import relaxed
from mvhoib.effects.correction import LEVEL, permutation_p
from mvhoib.effects.linear_model import LinearModel, as_reported, chunks
from mvhoib.effects.measures import drawn_t
from mvhoib.effects.power import has_too_few_scans
from mvhoib.effects.sizes import effect_sizes
from mvhoib.effects.tuple_tests import Measure
from mvhoib.information.packing import HIGHEST
from mvhoib.settings.stages import InferenceSettings

log = logging.getLogger(__name__)

_DIRECTIONS = {1: "positive", -1: "negative"}
_AT_ONCE = 1024  # tuples


def _directed(t: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Give the size of each t in its expected direction, or in either where its sign is 0."""
    return np.where(signs == 0, np.abs(t), signs * t)


def _tests_of_measure(
    model: LinearModel, values: np.ndarray, signs: np.ndarray, settings: InferenceSettings
) -> tuple[pd.DataFrame, np.ndarray]:
    """Give the uncorrected tests with their directed `size`, and each draw's largest size."""
    signs = signs * model.has_sign
    t_of, maxima = drawn_t(model, settings), np.full(settings.permutations, -np.inf)
    t, p = np.empty((2, len(signs)))
    for columns in chunks(len(signs), _AT_ONCE):
        t[columns], p[columns] = model.test(model.residuals(values[:, columns]))
        drawn = _directed(t_of(values[:, columns])[1:], signs[columns])
        maxima = np.maximum(maxima, drawn.max(1))
    sizes = _directed(t, signs)
    p = np.where(signs == 0, p, np.where(sizes > 0, p / 2, 1 - p / 2))
    directions = list(map(_DIRECTIONS.get, signs))
    table = pd.DataFrame({"direction": directions, "t": t, "p": p, "size": sizes})
    return as_reported(table, model).join(effect_sizes(model, values)), maxima


def _corrected(table: pd.DataFrame, maxima: np.ndarray, floor: float) -> np.ndarray:
    """Correct for all of a table's rows: by the draws' `maxima`, or without any by Bonferroni."""
    p = table["p"].to_numpy()
    if not len(maxima):
        return (p * len(p)).clip(max=1)
    return np.maximum(permutation_p(table["size"].to_numpy(), maxima, len(maxima)), p).clip(floor)


def _tests_of_term(
    cohort: Cohort,
    named: pd.DataFrame,
    values: np.ndarray,
    levels: np.ndarray,
    settings: InferenceSettings,
) -> pd.DataFrame:
    study_model, by_order, maxima = LinearModel.of(cohort, settings), [], []
    if has_too_few_scans(study_model) or relaxed(cohort, settings):
        log.warning(
            "The %d tested scans have little power to confirm the term '%s'. Either they are too "
            "few, or the confounds explain most of that term. The setting effects.adjust chooses "
            "the confounds.",
            len(cohort.participants),
            settings.term,
        )
    for order, of_order in named.groupby("order"):
        tables, of_measures = [], []
        for name, rows in of_order.groupby("measure"):
            measure = Measure(int(str(order)), str(name))
            model = measure.model(study_model, levels)
            if measure.order > HIGHEST:
                model = networks.model_of(cohort, model, settings)
            signs = rows["sign"].to_numpy(np.int64)
            table, null = _tests_of_measure(model, values[:, rows.index], signs, settings)
            tables.append(table.set_axis(rows.index))
            of_measures.append(null)
        table = pd.concat(tables)
        maxima.append(np.max(of_measures, 0))
        by_order.append(table.assign(p_order=_corrected(table, maxima[-1], least_p(study_model))))
    table = pd.concat(by_order)
    return table.assign(p_family=_corrected(table, np.max(maxima, 0), least_p(study_model)))


def named_tests(
    cohort: Cohort,
    named: pd.DataFrame,
    values: np.ndarray,
    levels: np.ndarray,
    settings: InferenceSettings,
) -> pd.DataFrame:
    """Test each row of `named`, whose `values` are (scans, rows). `levels` are the excess's.

    A row has its `term`, `order`, `measure`, and the expected `sign` of its t, which makes its test
    one-sided unless it is 0. `p_order` is corrected for the rows of its term and order, and
    `p_family` for all rows. The terms share that error equally.
    """
    table = pd.concat(
        _tests_of_term(cohort, rows, values, levels, replace(settings, term=str(term)))
        for term, rows in named.reset_index(drop=True).groupby("term")
    )
    table["p_family"] = (table["p_family"] * named["term"].nunique()).clip(upper=1)
    return table.drop(columns="size").assign(confirmed=table["p_family"] < LEVEL).sort_index()
