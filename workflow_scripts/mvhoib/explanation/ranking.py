"""From each fold's relevance to the top interactions and a score per region."""

from collections.abc import Sequence
from math import comb
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mvhoib.explanation import group_tests
from mvhoib.explanation.relevance import Explanation
from mvhoib.information import packing
from mvhoib.information.interactions import describe
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Listing
from mvhoib.training.cohort import Participant, labels_of

COLUMNS = [
    *("order", "rank", "regions", "names", "positive_mean", "positive_sd", "negative_mean"),
    *("negative_sd", "difference", "kind", "folds", "gradcam", "gradient", "p_corrected"),
]


def pooled(folds: Sequence[Explanation], order: int, top: int, rank_by: str) -> pd.DataFrame:
    """By packed position, best first: mean share of a fold's Grad-CAM, mean gradient, and the
    number of folds that had it in their own top."""
    tables = []
    for fold in folds:
        table = pd.DataFrame(vars(fold[order])).set_index("positions")
        table["logits"] = table["gradcam"]
        table["gradcam"] /= max(table["gradcam"].sum(), 1e-300)
        table["folds"] = table[rank_by].rank(ascending=False, method="first") <= top
        tables.append(table)
    total = pd.concat(tables).groupby(level=0).sum()
    total[["gradcam", "gradient", "logits"]] /= len(folds)
    return total.sort_values(rank_by, ascending=False, kind="stable")


def top_interactions(
    folds: Sequence[Explanation],
    participants: Sequence[Participant],
    names: Sequence[str],
    tensors: Estimator,
    options: Listing,
) -> tuple[pd.DataFrame, np.ndarray]:
    """The table, with uncorrected `p`, and its rows' values (subjects, rows) in these subjects."""
    tables, columns = [], []
    for order in folds[0]:
        best = pooled(folds, order, options.top, options.rank_by).head(options.top)
        positions = best.index.to_numpy()
        chosen = packing.Chosen(positions, order, len(names))
        described = describe(packing.unrank(positions, order, len(names)), list(names))
        tables.append(best.assign(order=order, rank=np.arange(1, len(best) + 1), **described))
        columns.append(
            [participant.view(order, tensors).nats(chosen) for participant in participants]
        )
    values, labels = np.hstack(columns), labels_of(participants)
    table = pd.concat(tables, ignore_index=True)
    for group, own in (("positive", values[labels]), ("negative", values[~labels])):
        table[f"{group}_mean"], table[f"{group}_sd"] = own.mean(0), own.std(0, ddof=1)
    table["difference"] = table["positive_mean"] - table["negative_mean"]
    table["kind"] = np.where(values.mean(0) < 0, "synergy", "redundancy")
    table["p"] = group_tests.rank_test(values, labels, np.array([p.site for p in participants]))
    return table, values


def corrected_for_every_tuple(p: pd.Series, regions: int, orders: Sequence[int]) -> pd.Series:
    """Bonferroni over all tuples that could have been chosen, so that the choice cannot matter."""
    return (p * sum(comb(regions, order) for order in orders)).clip(upper=1.0)


def region_relevance(folds: Sequence[Explanation], regions: int) -> pd.DataFrame:
    """Each region's share of the Grad-CAM of the tuples that hold it: by order, and in all."""
    sums = {}
    for order in folds[0]:
        table = pooled(folds, order, 1, "gradcam")
        members = packing.unrank(table.index.to_numpy(), order, regions).ravel()
        each = np.repeat(table["logits"].to_numpy() / order, order)
        sums[packing.NAMES[order]] = np.bincount(members, each, regions)
    shares = pd.DataFrame({"relevance": sum(sums.values()), **sums})
    return shares / shares.sum().clip(lower=1e-300)


def randomisation_check(folds: Sequence[Explanation], top: int) -> list[dict[str, Any]]:
    """How much of each order's explanation survives shuffling the weights, averaged over folds."""
    rows = []
    for order in folds[0]:
        agreement = []
        for fold in folds:
            real, shuffled = fold[order].gradcam, fold[order].randomised
            evaluated = (real > 0) | (shuffled > 0)
            varied = evaluated.sum() > 1 and real.std() > 0 and shuffled.std() > 0
            rho = stats.spearmanr(real[evaluated], shuffled[evaluated]).statistic if varied else 0.0
            best = [packing.largest(values, top) for values in (real, shuffled)]
            agreement.append((rho, np.isin(best[0], best[1]).mean()))
        correlation, overlap = np.mean(agreement, axis=0)
        rows.append({"order": order, "rank_correlation": correlation, "top_overlap": overlap})
    return rows
