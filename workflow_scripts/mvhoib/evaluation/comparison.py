"""Whether one model beats another on the same folds."""

import numpy as np
import pandas as pd
from scipy import stats

from mvhoib.evaluation.metrics import correct
from mvhoib.training.cohort import class_weights

COLUMNS = ["difference", "low", "high", "p"]


def paired_test(first: pd.DataFrame, second: pd.DataFrame) -> dict[str, float]:
    """First minus second in balanced accuracy, by the corrected resampled t-test.

    Folds share most of their training subjects, so their differences are not independent. Nadeau
    and Bengio (2003) widen the variance by the ratio of test to training size, which repeating
    the folds cannot shrink. Folds count by their size. A few folds can agree by chance, so the
    error is never below that of independent subjects, with one more disagreement each way.
    """
    both = first.merge(second, on=["fold", "subject", "positive"], validate="one_to_one")
    gain = [
        correct(both.assign(probability=both[f"probability_{side}"])).astype(float) for side in "xy"
    ]
    each = (gain[0] - gain[1]) * class_weights(both["positive"].to_numpy(bool))
    by_fold, subjects = each.groupby(both["fold"]), both["subject"].nunique()
    differences, shares = by_fold.mean().to_numpy(), by_fold.size().to_numpy() / len(both)
    folds, mean = len(differences), float(shares @ differences)
    variance = shares @ (differences - mean) ** 2 * folds / (folds - 1)
    held_out = len(both) / folds / subjects
    error = float(np.sqrt(variance * (1 / folds + held_out / (1 - held_out))))
    error = max(error, float(np.sqrt((each.var(ddof=0) + 2 / subjects) / subjects)))
    p = 2 * stats.t.sf(abs(mean) / error, folds - 1)
    margin = float(stats.t.ppf(0.975, folds - 1)) * error
    return {
        "difference": mean,
        "low": max(mean - margin, -1.0),
        "high": min(mean + margin, 1.0),
        "p": float(p),
    }


def holm(p: np.ndarray) -> np.ndarray:
    """p-values corrected for their number."""
    ascending = np.argsort(p, kind="stable")
    corrected = np.empty(len(p))
    corrected[ascending] = np.maximum.accumulate(p[ascending] * np.arange(len(p), 0, -1))
    return corrected.clip(max=1.0)
