"""Accuracy and its kin, with confidence intervals, for three or more levels.

A table of predictions has `fold`, `subject`, `level` (the truth, from 0), and one column
`probability_<label>` for each level, in the levels' order. It may have `family` and `site`.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mvhoib.base.ranks import mean_ranks
from mvhoib.design.outcome import class_weights
from mvhoib.evaluation.metrics import RESAMPLES, design_effect, wilson_interval

PREFIX = "probability_"
_WITH_INTERVAL = ("accuracy", "balanced_accuracy", "auc")
COLUMNS = [
    *_WITH_INTERVAL,
    *("accuracy_sd", "brier", "subjects"),
    *(f"{name}_{end}" for name in _WITH_INTERVAL for end in ("low", "high")),
]
CONFUSION_COLUMNS = ["label", "predicted", "subjects", "share"]


def normalised(against_the_rest: np.ndarray) -> np.ndarray:
    """Scale the probabilities of each level's own model, (..., levels), so that they sum to 1."""
    positive = against_the_rest.clip(1e-300)
    return positive / positive.sum(-1, keepdims=True)


def probabilities_of(table: pd.DataFrame) -> np.ndarray:
    """Collect the probabilities, as (rows, levels)."""
    return table[[name for name in table.columns if name.startswith(PREFIX)]].to_numpy(float)


def correct(table: pd.DataFrame) -> pd.Series:
    """Mark the rows whose most probable level is the true one."""
    return table["level"] == probabilities_of(table).argmax(1)


def balanced_hits(table: pd.DataFrame) -> pd.Series:
    """Weigh the correct rows so that their mean is the balanced accuracy."""
    return correct(table) * class_weights(table["level"].to_numpy())


def _truth(table: pd.DataFrame) -> np.ndarray:
    """Code the true levels as indicators, (rows, levels)."""
    return np.eye(probabilities_of(table).shape[1])[table["level"].to_numpy()]


def _macro_auc(probabilities: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Average each level's AUC against the rest, from probabilities (..., rows, levels)."""
    members = truth.sum(0)
    rank_sums = (mean_ranks(probabilities, axis=-2) * truth).sum(-2)
    wins = rank_sums - members * (members + 1) / 2
    return (wins / (members * (len(truth) - members))).mean(-1)


def rates(table: pd.DataFrame) -> dict[str, float]:
    """Compute the rates and the macro AUC. Where a level is absent, only accuracy is defined."""
    truth = _truth(table)
    summary = {"accuracy": float(correct(table).mean())}
    if truth.any(0).all():
        summary["balanced_accuracy"] = float(balanced_hits(table).mean())
        summary["auc"] = float(_macro_auc(probabilities_of(table), truth))
    return summary


def _accuracy_interval(table: pd.DataFrame) -> np.ndarray:
    hits = correct(table).to_numpy(float)
    return wilson_interval(hits.mean(), len(hits) / design_effect(table, hits - hits.mean()))


def _auc_margins(table: pd.DataFrame) -> np.ndarray:
    """Compute how far the macro AUC's interval reaches down and up, by resampling each level."""
    probabilities = probabilities_of(table)
    truth = _truth(table)
    generator = np.random.default_rng(0)
    draws = []
    for _ in range(RESAMPLES // 100):
        resampled = np.empty((100, *truth.shape))
        for members in truth.T > 0:
            resampled[:, members] = generator.choice(probabilities[members], (100, members.sum()))
        draws.append(_macro_auc(resampled, truth))
    influence = np.zeros(len(table))  # from the placements of DeLong et al. (1988)
    for probability, members in zip(probabilities.T, truth.T > 0):
        ranks = mean_ranks(probability)
        for sign, side in ((1, members), (-1, ~members)):
            placements = ranks[side] - mean_ranks(probability[side])
            influence[side] += sign * (placements - placements.mean()) / (side.sum() * sum(~side))
    margins = np.quantile(draws, [0.025, 0.975]) - _macro_auc(probabilities, truth)
    return margins * np.sqrt(design_effect(table, influence))


def summarise(table: pd.DataFrame, balance: bool = True) -> dict[str, float]:
    """Compute all of `COLUMNS`, pooled over folds, with intervals as for two labels.

    `brier` sums the squared errors over the levels (Brier 1950), and so runs from 0 to 2.
    """
    summary = rates(table)
    margins = [
        _accuracy_interval(rows) - correct(rows).mean() for _, rows in table.groupby("level")
    ]
    balanced_margins = np.linalg.norm(margins, axis=0) / len(margins) * [-1, 1]
    intervals = {
        "accuracy": _accuracy_interval(table),
        "balanced_accuracy": summary["balanced_accuracy"] + balanced_margins,
        "auc": (summary["auc"] + _auc_margins(table)).clip(0, 1),
    }
    for name, (low, high) in intervals.items():
        summary |= {f"{name}_low": float(low), f"{name}_high": float(high)}
    squared_errors = np.square(probabilities_of(table) - _truth(table)).sum(1)
    weights = class_weights(table["level"].to_numpy(), balance)
    return summary | {
        "accuracy_sd": float(correct(table).groupby(table["fold"]).mean().std()),
        "brier": float(np.average(squared_errors, weights=weights)),
        "subjects": len(table),
    }


def confusion(table: pd.DataFrame, labels: tuple[str, ...]) -> list[dict[str, object]]:
    """List how many of each true label, and what share of it, were given each label."""
    counts = _truth(table).T @ np.eye(len(labels))[probabilities_of(table).argmax(1)]
    shares = counts / counts.sum(1, keepdims=True).clip(1)
    return [
        dict(zip(CONFUSION_COLUMNS, (labels[true], labels[given], int(n), shares[true, given])))
        for (true, given), n in np.ndenumerate(counts)
    ]


def within(table: pd.DataFrame, block: str) -> tuple[float, float]:
    """Compute the AUC among the rows of one `block`, a `site` or a `subject`, and a one-sided p.

    The statistic is van Elteren's (1960), summed over the levels. Its variance is that under
    permutations of the labels within blocks, widened as the intervals' are.
    """
    probabilities = probabilities_of(table)
    truth = _truth(table)
    terms = np.zeros(len(table))
    variance = 0.0
    pairs = 0.0
    for rows in table.groupby(block).indices.values():
        ranks = mean_ranks(probabilities[rows], axis=0) / (len(rows) + 1) - 0.5
        centred = truth[rows] - truth[rows].mean(0)
        terms[rows] = (ranks * centred).sum(1)
        variance += np.sum((centred.T @ centred) * (ranks.T @ ranks)) / max(len(rows) - 1, 1)
        members = truth[rows].sum(0)
        pairs += members @ (len(rows) - members) / (len(rows) + 1)
    if variance < 1e-12:
        return 0.5, 1.0
    units = table.assign(term=terms)
    if block == "subject":  # the variance already allows for the likeness of a person's terms
        units = units.groupby(block).agg({"term": "sum", "fold": "first", "family": "first"})
    widening = design_effect(units, (units["term"] - units["term"].mean()).to_numpy())
    p = ndtr(-terms.sum() / np.sqrt(variance * widening))
    return 0.5 + float(terms.sum() / pairs), float(p)
