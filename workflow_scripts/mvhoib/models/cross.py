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


def lattice(regions: int, order: int, count: int) -> np.ndarray:
    """(about count, order): elements of the whole tensor, with each region equally often on each
    axis. They are drawn without any data, and are all of them if there are no more than `count`."""
    if regions**order <= count:
        return np.indices((regions,) * order).reshape(order, -1).T
    each = np.tile(np.arange(regions), (order, -(-count // regions)))
    return np.random.default_rng(order).permuted(each, axis=1).T


def reach(elements: np.ndarray, regions: int, radius: int, layers: int) -> np.ndarray:
    """(taps ** layers, elements): the packed positions that stacked kernels without a centre read.

    The last layer's tap varies slowest. A path that leaves the tensor reads -1, as its padding.
    """
    steps, places = offsets(elements.shape[-1], radius, False), elements[None]
    inside = np.ones(places.shape[:2], bool)
    for _ in range(layers):
        places = (places[:, None] + steps[:, None]).reshape(-1, *elements.shape)
        inside = inside.repeat(len(steps), 0) & ((places >= 0) & (places < regions)).all(-1)
    return np.where(inside, packing.rank_or_missing(places, regions), -1)
