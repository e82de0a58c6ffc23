"""The cross-shaped kernel's geometry."""

import numpy as np

from mvhoib.information import packing


def offsets(order: int, radius: int, centre: bool) -> np.ndarray:
    """(taps, order): the centre if asked for, then -radius to radius along each axis."""
    steps = [step for step in range(-radius, radius + 1) if step]
    arms = [step * axis for axis in np.eye(order, dtype=np.int64) for step in steps]
    return np.array([np.zeros(order, np.int64)] * centre + arms)


def neighbours(tuples: np.ndarray, regions: int, radius: int, centre: bool) -> np.ndarray:
    """(..., taps, tuples): packed positions under the kernel; -1 where the tensor is 0."""
    shifted = tuples[..., None, :, :] + offsets(tuples.shape[-1], radius, centre)[:, None]
    return packing.rank_or_missing(shifted, regions)
