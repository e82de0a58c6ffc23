"""From each fold's relevance to the top interactions and a score per region."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mvhoib.base.ranks import mean_ranks
from mvhoib.explanation.relevance import Explanation, higher_orders
from mvhoib.information import packing


def pooled(folds: Sequence[Explanation], order: int, top: int, rank_by: str) -> pd.DataFrame:
    """Pool the folds' relevance into a table by packed position, with the best tuple first.

    `gradcam` is the mean share of a fold's Grad-CAM, and `gradient` and `pattern` are means.
    `folds` counts the folds that had the tuple in their own `top`.
    """
    measures = ["gradcam", "gradient", "pattern"]
    tables = []
    for fold in folds:
        relevance = fold[order]
        table = pd.DataFrame(
            {name: getattr(relevance, name) for name in measures}, relevance.positions
        )
        table["gradcam"] /= max(float(relevance.total), 1e-300)
        table["folds"] = table[rank_by].rank(ascending=False, method="first") <= top
        tables.append(table)
    total = pd.concat(tables).groupby(level=0).sum(min_count=1)
    total[measures] /= len(folds)
    return total.sort_values(rank_by, ascending=False, kind="stable")


def source(folds: Sequence[Explanation], order: int) -> str:
    """Say where an order's list comes from: the `networks`, if they carry weight in most folds."""
    return "networks" if np.mean([fold[order].weighted for fold in folds]) > 0.5 else "screen"


def contributions(records: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """Tabulate each view's share of each model's held-out score, from the records of its folds.

    A view whose part runs against the score has a share of zero.
    """
    table = pd.DataFrame(
        {"model": record["model"], "view": view, "share": covariance}
        for record in records
        for view, covariance in record.get("view_covariances", {}).items()
    )
    sums = table.groupby(["model", "view"], sort=False)["share"].sum().clip(lower=0)
    return (sums / sums.groupby("model").transform("sum").clip(lower=1e-300)).reset_index()


def region_relevance(folds: Sequence[Explanation], shares: "pd.Series[float]") -> pd.DataFrame:
    """Compute each region's share of each view, and of all views weighted by their `shares`."""
    orders = [*higher_orders(folds[0]), 2]
    table = pd.DataFrame(
        {packing.NAMES[order]: sum(fold[order].by_region for fold in folds) for order in orders}
    )
    table /= table.sum().clip(lower=1e-300)
    table.insert(0, "relevance", table @ shares)
    return table


def randomisation_check(folds: Sequence[Explanation], top: int) -> list[dict[str, Any]]:
    """Measure how much of each order's explanation survives shuffling the weights.

    It was `learned` only if the networks carry weight, and most of its top then changes.
    """
    rows = []
    for order in higher_orders(folds[0]):
        agreement = []
        for fold in folds:
            real, shuffled = fold[order].gradcam, fold[order].randomised
            evaluated = (real > 0) | (shuffled > 0)
            varied = evaluated.sum() > 1 and real.std() > 0 and shuffled.std() > 0
            ranks = mean_ranks(np.array([real[evaluated], shuffled[evaluated]]))
            rho = np.corrcoef(ranks)[0, 1] if varied else 0.0
            best = [packing.largest(values, top) for values in (real, shuffled)]
            agreement.append((rho, np.isin(best[0], best[1]).mean()))
        correlation, overlap = np.mean(agreement, axis=0)
        origin = source(folds, order)
        rows.append(
            {"order": order, "rank_correlation": correlation, "top_overlap": overlap}
            | {"source": origin, "learned": bool(origin == "networks" and overlap <= 0.5)}
        )
    return rows
