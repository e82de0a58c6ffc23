"""Whether one model beats another on the same folds."""

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from mvhoib.evaluation.scoring import SCORINGS, Scoring

COLUMNS = ["difference", "low", "high", "p"]


def paired_test(
    first: pd.DataFrame, second: pd.DataFrame, scoring: Scoring = SCORINGS["logistic"]
) -> dict[str, float]:
    """Test the first's lead in balanced accuracy or absolute error, by the corrected t-test.

    Folds share most of their training subjects, so their differences are not independent. Nadeau
    and Bengio (2003) widen the variance by the ratio of test to training size, which repeating
    the folds cannot shrink. Folds count by their size. A few folds can agree by chance, so the
    error is never below that of independent subjects, with one more disagreement each way.
    """
    keys = ["fold", "subject"]
    scored = (table[keys].assign(merit=scoring.merits(table)) for table in (first, second))
    both = pd.merge(next(scored), next(scored), on=keys, validate="one_to_one")
    leads = both["merit_x"] - both["merit_y"]
    by_fold = leads.groupby(both["fold"])
    subjects = both["subject"].nunique()
    differences = by_fold.mean().to_numpy()
    shares = by_fold.size().to_numpy() / len(both)
    folds = len(differences)
    mean = float(shares @ differences)
    variance = shares @ (differences - mean) ** 2 * folds / (folds - 1)
    held_out = len(both) / folds / subjects
    standard_error = float(np.sqrt(variance * (1 / folds + held_out / (1 - held_out))))
    unit = 1.0 if scoring.bounded else both["merit_y"].abs().mean()
    largest_lead = 1.0 if scoring.bounded else np.inf
    if_independent = float(np.sqrt((leads.var(ddof=0) + 2 * unit**2 / subjects) / subjects))
    standard_error = max(standard_error, if_independent, 1e-12)
    p = 2 * stdtr(folds - 1, -abs(mean) / standard_error)
    margin = float(stdtrit(folds - 1, 0.975)) * standard_error
    return {
        "difference": mean,
        "low": max(mean - margin, -largest_lead),
        "high": min(mean + margin, largest_lead),
        "p": float(p),
    }


def holm(p: np.ndarray) -> np.ndarray:
    """Correct p-values for their number, by the step-down method of Holm (1979)."""
    ascending = np.argsort(p, kind="stable")
    corrected = np.empty(len(p))
    corrected[ascending] = np.maximum.accumulate(p[ascending] * np.arange(len(p), 0, -1))
    return corrected.clip(max=1.0)
