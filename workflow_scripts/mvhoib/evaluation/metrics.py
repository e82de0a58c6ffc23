"""Accuracy and its kin, with confidence intervals, from held-out predictions.

A table of predictions has `fold`, `subject`, `positive` (the truth) and `probability`, and
may have `family` (a number) and `site`.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mvhoib.training.outcome import class_weights

RESAMPLES = 2000
# In cross-validation each of two subjects trains the model that scores the other. That makes their
# errors alike, and up to doubles the variance of a pooled score.
_SHARED_TRAINING = 2.0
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


def inflation(table: pd.DataFrame, terms: np.ndarray) -> float:
    """The variance of the sum of these rows' centred terms, over that for independent subjects."""
    factor = _SHARED_TRAINING if table["fold"].nunique() > 1 else 1.0
    if "family" not in table:
        return factor
    by_family = np.bincount(table["family"], terms)
    if not terms.any():  # nothing shows how alike relatives are
        return factor * len(table) / table["family"].nunique()
    return factor * max(float(by_family @ by_family / (terms @ terms)), 1.0)


def _wilson(share: float, count: float) -> np.ndarray:
    weight = stats.norm.ppf(0.975) ** 2 / count
    margin = np.sqrt(weight * share * (1 - share) + weight**2 / 4)
    return ((share + weight / 2 + margin * np.array([-1, 1])) / (1 + weight)).clip(0, 1)


def site_test(table: pd.DataFrame, truth: np.ndarray, predicted: np.ndarray) -> tuple[float, float]:
    """Van Elteren's sum of the truth times the prediction's rank in its site, and a one-sided p."""
    terms, variance = np.zeros(len(table)), 0.0
    for own in table.groupby("site").indices.values():
        ranks = stats.rankdata(predicted[own]) / (len(own) + 1) - 0.5
        centred = truth[own] - truth[own].mean()
        terms[own] = ranks * centred
        variance += centred @ centred * ranks.var() * len(own) / max(len(own) - 1, 1)
    if variance < 1e-12:
        return 0.0, 1.0
    z = terms.sum() / np.sqrt(variance * inflation(table, terms - terms.mean()))
    return float(terms.sum()), float(stats.norm.sf(z))


def within_sites(table: pd.DataFrame) -> tuple[float, float]:
    """The AUC among subjects of one site, and its one-sided p."""
    total, p = site_test(table, table["positive"].to_numpy(float), table["probability"].to_numpy())
    chosen, count = (table.groupby("site")["positive"].agg(how) for how in ("sum", "size"))
    pairs = (chosen * (count - chosen) / (count + 1)).sum()
    return 0.5 + (float(total / pairs) if pairs else 0.0), p


def within_people(table: pd.DataFrame) -> tuple[float, float]:
    """The share of people whose positive scan scores higher, and a sign test's one-sided p.

    Its variance is widened as the intervals' are.
    """
    table = table[table.duplicated("subject", keep=False)]  # a person's scans may be at two sites
    if table.empty:
        return 0.0, 1.0
    signed = table["probability"].where(table["positive"], -table["probability"])
    people = (
        table.assign(sign=signed)
        .groupby("subject")
        .agg({"sign": "sum", "fold": "first", "family": "first"})
    )
    signs = np.sign(people["sign"].to_numpy())
    z = signs.sum() / np.sqrt(max(signs @ signs, 1) * inflation(people, signs))
    return float(np.mean(signs > 0)), float(stats.norm.sf(z))


def summarise(table: pd.DataFrame, balance: bool = True) -> dict[str, float]:
    """All of `COLUMNS`, pooled over folds.

    The 95% intervals are Wilson's, with the two groups' margins added in quadrature for balanced
    accuracy. The AUC's comes from resampling subjects within each label. All are widened for
    relatives, and for folds that share their training subjects.
    """
    truth, probability = table["positive"].to_numpy(bool), table["probability"].to_numpy()
    summary, right = rates(table), correct(table)
    generator, groups = np.random.default_rng(0), (probability[truth], probability[~truth])
    draws = [
        _rates(*(generator.choice(group, (100, len(group))) for group in groups))
        for _ in range(RESAMPLES // 100)
    ]
    centred = stats.rankdata(probability)  # becomes the count of the other group that lies below
    for group in (truth, ~truth):
        centred[group] -= stats.rankdata(probability[group])
        centred[group] -= centred[group].mean()
    margins = np.quantile([draw["auc"] for draw in draws], [0.025, 0.975]) - summary["auc"]
    widened = margins * np.sqrt(inflation(table, np.where(truth, centred, -centred)))
    intervals = {"auc": (summary["auc"] + widened).clip(0, 1)}
    among = {"accuracy": np.ones_like(truth), "sensitivity": truth, "specificity": ~truth}
    for name, rows in among.items():
        errors = right.to_numpy()[rows] - summary[name]
        intervals[name] = _wilson(summary[name], rows.sum() / inflation(table[rows], errors))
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
