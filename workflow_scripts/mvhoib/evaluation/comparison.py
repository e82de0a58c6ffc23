"""Whether one model beats another on the same folds."""

import numpy as np
import pandas as pd
from scipy import stats

from mvhoib.evaluation.scoring import SCORINGS, Scoring

COLUMNS = ["difference", "low", "high", "p"]


def paired_test(
    first: pd.DataFrame, second: pd.DataFrame, scoring: Scoring = SCORINGS["logistic"]
) -> dict[str, float]:
    """The first's lead in balanced accuracy or in absolute error, by the corrected t-test.

    Folds share most of their training subjects, so their differences are not independent. Nadeau
    and Bengio (2003) widen the variance by the ratio of test to training size, which repeating
    the folds cannot shrink. Folds count by their size. A few folds can agree by chance, so the
    error is never below that of independent subjects, with one more disagreement each way.
    """
    keys = ["fold", "subject"]
    scored = (table[keys].assign(merit=scoring.merits(table)) for table in (first, second))
    both = pd.merge(next(scored), next(scored), on=keys, validate="one_to_one")
    each = both["merit_x"] - both["merit_y"]
    by_fold, subjects = each.groupby(both["fold"]), both["subject"].nunique()
    differences, shares = by_fold.mean().to_numpy(), by_fold.size().to_numpy() / len(both)
    folds, mean = len(differences), float(shares @ differences)
    variance = shares @ (differences - mean) ** 2 * folds / (folds - 1)
    held_out = len(both) / folds / subjects
    error = float(np.sqrt(variance * (1 / folds + held_out / (1 - held_out))))
    unit, most = (1.0, 1.0) if scoring.bounded else (both["merit_y"].abs().mean(), np.inf)
    error = max(
        error, float(np.sqrt((each.var(ddof=0) + 2 * unit**2 / subjects) / subjects)), 1e-12
    )
    p = 2 * stats.t.sf(abs(mean) / error, folds - 1)
    margin = float(stats.t.ppf(0.975, folds - 1)) * error
    return {
        "difference": mean,
        "low": max(mean - margin, -most),
        "high": min(mean + margin, most),
        "p": float(p),
    }


def holm(p: np.ndarray) -> np.ndarray:
    """p-values corrected for their number."""
    ascending = np.argsort(p, kind="stable")
    corrected = np.empty(len(p))
    corrected[ascending] = np.maximum.accumulate(p[ascending] * np.arange(len(p), 0, -1))
    return corrected.clip(max=1.0)
