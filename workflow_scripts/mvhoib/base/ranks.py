"""Ranks, without the half second that importing `scipy.stats` adds to a job."""

import numpy as np


def mean_ranks(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """Rank from 1 along an axis. Equal values share their mean rank, and one NaN makes all NaN."""
    values = np.moveaxis(values, axis, -1)
    order = np.argsort(values)
    ordered = np.take_along_axis(values, order, -1)
    places = np.arange(values.shape[-1])
    starts_run = np.ones(values.shape, bool)  # of equal values
    starts_run[..., 1:] = ordered[..., 1:] != ordered[..., :-1]
    before = np.maximum.accumulate(places * starts_run, -1)
    after = np.maximum.accumulate(places * np.roll(starts_run, -1, -1)[..., ::-1], -1)[..., ::-1]
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, (1 + before + len(places) - after) / 2, -1)
    ranks[np.isnan(values).any(-1)] = np.nan
    return np.moveaxis(ranks, -1, axis)
