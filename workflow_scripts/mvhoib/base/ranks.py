"""Ranks, without the half second that importing `scipy.stats` adds to a job."""

import numpy as np


def mean_ranks(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """Rank from 1 along an axis. Equal values share their mean rank, and one NaN makes all NaN."""
    values = np.moveaxis(values, axis, -1)
    ranks = np.full(values.shape, np.nan)
    for row in np.ndindex(values.shape[:-1]):
        distinct, codes, counts = np.unique(values[row], return_inverse=True, return_counts=True)
        if not np.isnan(distinct).any():
            ranks[row] = (counts.cumsum() - (counts - 1) / 2)[codes]
    return np.moveaxis(ranks, -1, axis)
