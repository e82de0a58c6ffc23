"""r and the mean absolute error, with confidence intervals, from held-out predictions.

A table has `fold`, `subject`, `observed` and `predicted`, and may have `family` and `site`.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mvhoib.evaluation.metrics import design_effect, van_elteren

COLUMNS = ["r", "mae", "r2", "subjects", "r_low", "r_high", "mae_low", "mae_high"]
_Z = ndtri(0.975)


def _z_scores(values: pd.Series) -> np.ndarray:
    centred = values.to_numpy(float) - values.mean()
    return centred / centred.std() if centred.std() > 1e-12 * abs(values).max() else 0 * centred


def errors(table: pd.DataFrame) -> pd.Series:
    """Compute each row's absolute error."""
    return (table["predicted"] - table["observed"]).abs()


def rates(table: pd.DataFrame) -> dict[str, float]:
    """Compute Pearson's r and the mean absolute error."""
    r = np.mean(_z_scores(table["observed"]) * _z_scores(table["predicted"]))
    return {"r": float(r), "mae": float(errors(table).mean())}


def summarise(table: pd.DataFrame, balance: bool = True) -> dict[str, float]:
    """Compute all of `COLUMNS`, pooled over folds. `r2`, the variance explained, may be negative.

    r's interval is Fisher's, or wider where the subjects' own influences say so. Both intervals
    are widened for relatives, and for folds that share their training subjects.
    """
    summary = rates(table)
    count = len(table)
    absolute_errors = errors(table).to_numpy()
    r = np.clip(summary["r"], -0.999999, 0.999999)
    x = _z_scores(table["observed"])
    y = _z_scores(table["predicted"])
    influence = (x * y - r * (x * x + y * y) / 2) / (1 - r * r)
    variance = max(influence.var(), 1.0) / max(count - 3, 1) * design_effect(table, influence)
    low, high = np.tanh(np.arctanh(r) + _Z * np.sqrt(variance) * np.array([-1, 1]))
    margin = _Z * np.sqrt(
        absolute_errors.var()
        / count
        * design_effect(table, absolute_errors - absolute_errors.mean())
    )
    return summary | {
        "r2": float(
            1 - np.mean(absolute_errors**2) / max(np.var(table["observed"].to_numpy()), 1e-300)
        ),
        "subjects": count,
        "r_low": float(low),
        "r_high": float(high),
        "mae_low": max(summary["mae"] - float(margin), 0.0),
        "mae_high": summary["mae"] + float(margin),
    }


def within_sites(table: pd.DataFrame) -> tuple[float, float]:
    """Compute r among subjects of one site, and the one-sided p of the ranks."""
    both = table[["observed", "predicted"]]
    centred = both - both.groupby(table["site"]).transform("mean")
    ranks = table["observed"].rank().to_numpy() / len(table)
    return rates(centred)["r"], van_elteren(table, ranks, table["predicted"].to_numpy())[1]
