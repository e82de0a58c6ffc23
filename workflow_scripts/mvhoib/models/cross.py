"""The cross-shaped kernel's geometry."""

from math import ceil

import numpy as np

from mvhoib.information import packing


def offsets(order: int, radius: int, centre: bool) -> np.ndarray:
    """List the kernel's taps, as offsets (taps, order) from its centre.

    The centre comes first if it is asked for, then -radius to radius along each axis.
    """
    steps = [step for step in range(-radius, radius + 1) if step]
    arms = [step * axis for axis in np.eye(order, dtype=np.int64) for step in steps]
    if centre:
        return np.array([np.zeros(order, np.int64), *arms])
    return np.array(arms)


def neighbours(tuples: np.ndarray, regions: int, radius: int, centre: bool) -> np.ndarray:
    """Return the packed positions under the kernel at each tuple, as (..., taps, tuples).

    They are -1 where the tensor is 0.
    """
    shifted = tuples[..., None, :, :] + offsets(tuples.shape[-1], radius, centre)[:, None]
    return packing.rank_or_missing(shifted, regions)


def lattice(regions: int, order: int, count: int) -> np.ndarray:
    """Draw about `count` elements of the whole tensor, as indices (elements, order).

    Each region stands equally often on each axis, and no data take part in the draw. A tensor of no
    more than `count` elements gives all of them.
    """
    if regions**order <= count:
        return np.indices((regions,) * order).reshape(order, -1).T
    repeated = np.tile(np.arange(regions), (order, ceil(count / regions)))
    return np.random.default_rng(order).permuted(repeated, axis=1).T


def reach(elements: np.ndarray, regions: int, radius: int, layers: int) -> np.ndarray:
    """Return the packed positions that stacked kernels without a centre read at each element.

    The shape is (taps ** layers, elements), and the last layer's tap varies slowest. A path that
    leaves the tensor reads -1, as its padding.
    """
    steps = offsets(elements.shape[-1], radius, False)
    places = elements[None]
    inside = np.ones(places.shape[:2], bool)
    for _ in range(layers):
        places = (places[:, None] + steps[:, None]).reshape(-1, *elements.shape)
        inside = inside.repeat(len(steps), 0) & ((places >= 0) & (places < regions)).all(-1)
    return np.where(inside, packing.rank_or_missing(places, regions), -1)
