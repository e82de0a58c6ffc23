"""The tables of top tuples: their values in each group, their kind, and their tests."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mvhoib.effects.judge import Judge
from mvhoib.effects.kinds import kinds, twins_of
from mvhoib.effects.linear_model import LinearModel
from mvhoib.evaluation.comparison import holm
from mvhoib.explanation.ranking import pooled, source
from mvhoib.explanation.relevance import Explanation
from mvhoib.information import packing
from mvhoib.information.interactions import describe
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Listing
from mvhoib.training.cohort import Participant, nats_of
from mvhoib.training.outcome import outcome_of

COLUMNS = [
    *("order", "rank", "regions", "names", "positive_mean", "positive_sd", "negative_mean"),
    *("negative_sd", "difference", "kind", "folds", "gradcam", "gradient", "p_corrected"),
    *("t", "explained_by", "source"),
]
CONFIRMATION_COLUMNS = [name for name in COLUMNS if name not in ("folds", "explained_by")]


@dataclass(frozen=True)
class _Listed:
    """One order's rows. `values` are the estimator's and `tested` those compared, by subject."""

    table: pd.DataFrame
    tuples: np.ndarray
    values: np.ndarray
    tested: np.ndarray


def _listed(
    folds: Sequence[Explanation],
    people: Sequence[Participant],
    names: Sequence[str],
    estimator: Estimator,
    options: Listing,
    tests: int,
) -> Iterator[_Listed]:
    labels = outcome_of(people).sides(people)
    for order in folds[0]:
        table = pooled(folds, order, options.top, options.rank_by).head(options.top)
        chosen = packing.Chosen(table.index.to_numpy(), order, len(names))
        tuples = packing.unrank(chosen.positions, order, len(names))
        values = tested = signed = nats_of(people, chosen, estimator).astype(float)
        if estimator.tested != estimator:
            tested = nats_of(people, chosen, estimator.tested).astype(float)
            signed = tested + twins_of(people, chosen, estimator.sigma)
        table = table.reset_index(drop=True).assign(
            order=order, rank=np.arange(1, len(table) + 1), **describe(tuples, list(names))
        )
        table["source"] = source(folds, order)
        for group, own in (("positive", values[labels]), ("negative", values[~labels])):
            table[f"{group}_mean"], table[f"{group}_sd"] = own.mean(0), own.std(0, ddof=1)
        table["difference"] = table["positive_mean"] - table["negative_mean"]
        table["kind"] = kinds(signed, people, tests)
        yield _Listed(table, tuples, values, tested)


def top_interactions(
    folds: Sequence[Explanation],
    people: Sequence[Participant],
    names: Sequence[str],
    estimator: Estimator,
    options: Listing,
    judge: Judge,
) -> tuple[pd.DataFrame, np.ndarray]:
    """The table and its rows' values (subjects, rows).

    The tuples were chosen with these subjects' labels, so they are tested as one among all.
    """
    tests, tables, columns = sum(judge.correction.counts[order] for order in folds[0]), [], []
    for own in _listed(folds, people, names, estimator, options, tests):
        tested = judge.test(own.tuples.shape[1], own.tested)
        causes = judge.explained_by(own.tuples, own.tested, tested)
        tables.append(
            own.table.assign(t=tested["t"], p_corrected=tested["p_family"], explained_by=causes)
        )
        columns.append(own.values)
    return pd.concat(tables, ignore_index=True), np.hstack(columns)


def confirmation(
    half: Explanation,
    unseen: Sequence[Participant],
    names: Sequence[str],
    estimator: Estimator,
    options: Listing,
) -> pd.DataFrame:
    """The tuples of one half's model, in the other half. Only the listed ones need correcting."""
    listed = list(_listed([half], unseen, names, estimator, options, options.top * len(half)))
    model = LinearModel.of(unseen)
    residuals = model.residuals(np.hstack([own.tested for own in listed]))
    p = holm(model.p(model.cautious_t(residuals, by_family=True)))
    table = pd.concat([own.table for own in listed], ignore_index=True)
    return table.assign(t=model.t(residuals), p_corrected=p)
