"""From each fold's relevance to the top interactions and a score per region."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mvhoib.explanation.relevance import Explanation
from mvhoib.information import packing


def pooled(folds: Sequence[Explanation], order: int, top: int, rank_by: str) -> pd.DataFrame:
    """By packed position, best first: mean share of a fold's Grad-CAM, mean gradient, and the
    number of folds that had it in their own top."""
    tables = []
    for fold in folds:
        own = fold[order]
        table = pd.DataFrame({"gradcam": own.gradcam, "gradient": own.gradient}, own.positions)
        table["logits"] = table["gradcam"]
        table["gradcam"] /= max(table["gradcam"].sum(), 1e-300)
        table["folds"] = table[rank_by].rank(ascending=False, method="first") <= top
        tables.append(table)
    total = pd.concat(tables).groupby(level=0).sum()
    total[["gradcam", "gradient", "logits"]] /= len(folds)
    return total.sort_values(rank_by, ascending=False, kind="stable")


def source(folds: Sequence[Explanation], order: int) -> str:
    """Where an order's list comes from: the `networks`, if they carry weight in most folds."""
    return "networks" if np.mean([fold[order].weighted for fold in folds]) > 0.5 else "screen"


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
    """How much of each order's explanation survives shuffling the weights, averaged over folds.

    It was `learned` only if the networks carry weight, and most of its top then changes.
    """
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
        origin = source(folds, order)
        rows.append(
            {"order": order, "rank_correlation": correlation, "top_overlap": overlap}
            | {"source": origin, "learned": bool(origin == "networks" and overlap <= 0.5)}
        )
    return rows
