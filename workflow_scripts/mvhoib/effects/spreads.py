"""How much the scans of each group or condition vary, judged from many measures at once."""

import numpy as np
from scipy.special import chdtri

from mvhoib.effects.correction import LEVEL

_LEAST_FREEDOM = 1e-3
_MOST_RATIO = 3.0  # by which one scan's spread counts as larger or smaller than the median


def spreads_by_level(residuals: np.ndarray, leverage: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Give each row the spread of its level, scaled to a mean square of 1.

    `residuals` are (rows, measures). A level's spread is the geometric mean of its rows' mean
    absolute residuals, which one odd scan hardly moves. A row counts by the freedom that its
    leverage leaves it, so one that a confound fits exactly counts for nothing.

    The levels are shrunk together by as much as chance explains at 5%. Levels that do not differ
    by more than that all get 1, and their tests are then the textbook's.
    """
    sizes = np.abs(residuals / np.linalg.norm(residuals, axis=0).clip(1e-9)).mean(1)
    counted = (1 - leverage > _LEAST_FREEDOM) & (sizes > 0)
    present = len(np.unique(levels[counted]))
    if present < 2:
        return np.ones(len(levels))
    freedom, of_rows = 1 - leverage[counted], levels[counted]
    logs = np.log(sizes[counted] / np.sqrt(freedom))
    logs = (logs - np.median(logs)).clip(-np.log(_MOST_RATIO), np.log(_MOST_RATIO))
    logs -= np.average(logs, weights=freedom)
    totals = np.bincount(of_rows, freedom, levels.max() + 1)
    means = np.bincount(of_rows, freedom * logs, len(totals)) / totals.clip(_LEAST_FREEDOM)
    error = freedom @ np.square(logs - means[of_rows]) / max(freedom.sum() - 1, 1)
    by_chance = chdtri(present - 1, LEVEL) * error
    kept = max(1 - by_chance / max(totals @ means**2, 1e-12), 0)
    spreads = np.exp(kept * means[levels])
    return spreads / np.sqrt(np.mean(spreads**2))
