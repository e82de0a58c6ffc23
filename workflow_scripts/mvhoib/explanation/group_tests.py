"""The test of a tuple's difference between the groups."""

import numpy as np
from scipy import stats


def rank_test(values: np.ndarray, labels: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Two-sided p for each column of (subjects, tuples): van Elteren's rank-sum test within sites.

    Ranks are bounded, so the normal approximation errs on the safe side far out in the tails.
    """
    excess, variance = np.zeros((2, values.shape[1]))
    for site in np.unique(sites):
        own, positive = values[sites == site], labels[sites == site]
        count, chosen = len(own), positive.sum()
        if 0 < chosen < count:
            ranks = stats.rankdata(own, axis=0) / (count + 1) - 0.5
            excess += ranks[positive].sum(0)
            variance += chosen * (count - chosen) / (count - 1) * ranks.var(0)
    return 2 * stats.norm.sf(np.abs(excess) / np.sqrt(variance.clip(1e-12)))
