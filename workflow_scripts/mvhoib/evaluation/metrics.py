"""Accuracy and its kin, with confidence intervals, from held-out predictions.

A table of predictions has `fold`, `subject`, `positive` (the truth) and `probability`.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mvhoib.training.cohort import class_weights

RESAMPLES = 2000
_WITH_INTERVAL = ("accuracy", "balanced_accuracy", "auc", "sensitivity", "specificity")
COLUMNS = [
    *_WITH_INTERVAL,
    *("accuracy_sd", "brier", "calibration_error", "subjects"),
    *(f"{name}_{end}" for name in _WITH_INTERVAL for end in ("low", "high")),
]


def _rates(positives: np.ndarray, negatives: np.ndarray) -> dict[str, Any]:
    """From each group's probabilities, along the last axis."""
    n, m = positives.shape[-1], negatives.shape[-1]
    sensitivity, specificity = (positives > 0.5).mean(-1), (negatives <= 0.5).mean(-1)
    ranks = stats.rankdata(np.concatenate([positives, negatives], -1), axis=-1)
    return {
        "accuracy": (n * sensitivity + m * specificity) / (n + m),
        "balanced_accuracy": (sensitivity + specificity) / 2,
        "auc": (ranks[..., :n].sum(-1) - n * (n + 1) / 2) / (n * m),
        "sensitivity": sensitivity,
        "specificity": specificity,
    }


def rates(table: pd.DataFrame) -> dict[str, float]:
    """Only accuracy is defined where one label is absent."""
    truth, probability = table["positive"].to_numpy(bool), table["probability"].to_numpy()
    if truth.all() or not truth.any():
        return {"accuracy": float(correct(table).mean())}
    return {name: float(v) for name, v in _rates(probability[truth], probability[~truth]).items()}


def correct(table: pd.DataFrame) -> pd.Series:
    return (table["probability"] > 0.5) == table["positive"]


def reliability(table: pd.DataFrame, balance: bool, bins: int = 8) -> pd.DataFrame:
    """Mean `predicted` and `observed` share of positives, and `weight`, in bins of equal size."""
    truth, probability = table["positive"].to_numpy(bool), table["probability"].to_numpy()
    weights = class_weights(truth, balance)
    parts = np.array_split(np.argsort(probability, kind="stable"), min(bins, len(table)))
    return pd.DataFrame(
        {
            "predicted": np.average(probability[part], weights=weights[part]),
            "observed": np.average(truth[part], weights=weights[part]),
            "weight": weights[part].sum() / len(table),
        }
        for part in parts
    )


def summarise(table: pd.DataFrame, balance: bool = True) -> dict[str, float]:
    """All of `COLUMNS`, pooled over folds.

    The 95% intervals are Wilson's, with the two groups' margins added in quadrature for balanced
    accuracy. The AUC's comes from resampling subjects within each label.
    """
    truth, probability = table["positive"].to_numpy(bool), table["probability"].to_numpy()
    summary, right = rates(table), correct(table)
    generator, groups = np.random.default_rng(0), (probability[truth], probability[~truth])
    draws = [
        _rates(*(generator.choice(group, (100, len(group))) for group in groups))
        for _ in range(RESAMPLES // 100)
    ]
    intervals = {"auc": np.quantile([draw["auc"] for draw in draws], [0.025, 0.975])}
    among = {"accuracy": right, "sensitivity": right[truth], "specificity": right[~truth]}
    for name, hits in among.items():
        intervals[name] = np.array(
            stats.binomtest(int(hits.sum()), len(hits)).proportion_ci(method="wilson")
        )
    margins = (
        np.hypot(*(intervals[name] - summary[name] for name in ("sensitivity", "specificity"))) / 2
    )
    intervals["balanced_accuracy"] = summary["balanced_accuracy"] + margins * [-1, 1]
    for name, (low, high) in intervals.items():
        summary |= {f"{name}_low": float(low), f"{name}_high": float(high)}
    curve = reliability(table, balance)
    return summary | {
        "accuracy_sd": float(right.groupby(table["fold"]).mean().std()),
        "brier": float(
            np.average((probability - truth) ** 2, weights=class_weights(truth, balance))
        ),
        "calibration_error": float((curve.predicted - curve.observed).abs() @ curve.weight),
        "subjects": len(table),
    }
