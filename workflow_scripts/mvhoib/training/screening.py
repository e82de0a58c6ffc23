"""Choosing the tuples that the sparse encoder evaluates, in one pass over the training subjects.

Each inner part gets its own tuples, from the other parts alone, so its scores are unbiased.
Memory is a few sums per tuple, however many subjects there are.
"""

from math import comb

import numpy as np
from numba import njit

from mvhoib.information import packing
from mvhoib.settings.estimator import Estimator
from mvhoib.training.cohort import labels_of
from mvhoib.training.features import Screening
from mvhoib.training.splits import Split

_TOGETHER = 16  # subjects whose values are added while a block of sums is in the cache
_BLOCK = 1 << 16


@njit(cache=True, fastmath={"contract"})
def _add(
    codes: np.ndarray, centre: float, scale: float, sums: np.ndarray, squares: np.ndarray
) -> None:
    for at in range(len(codes)):
        value = (np.float32(codes[at]) - np.float32(centre)) * np.float32(scale)
        sums[at] += value
        squares[at] += value * value


def t_statistics(sums: np.ndarray, squares: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Student's t of positive minus negative, from sums (2, tuples), squares and counts (2,)."""
    negative, positive = (np.float32(count) for count in counts)
    means = sums[0] / negative, sums[1] / positive
    within = (squares - sums[0] * means[0] - sums[1] * means[1]) / max(negative + positive - 2, 1)
    return (means[1] - means[0]) / np.sqrt(np.maximum(within, 1e-4) * (1 / negative + 1 / positive))


def screen(split: Split, order: int, regions: int, view: Estimator, keep: int) -> Screening:
    """`tuples` (parts, keep, order) with the largest |t|, and their `strength` (parts, keep).

    Strength is the cube of t's excess over the best tuple left out, scaled to unit length. Tuples
    that chance put near the threshold are many and correlated; the cube lets one real one win.
    """
    count, parts, labels = comb(regions, order), split.inner.max() + 1, labels_of(split.training)
    sums, squares = np.zeros((parts, 2, count), np.float32), np.zeros((parts, count), np.float32)
    sizes = np.zeros((parts, 2))
    blocks = [slice(start, start + _BLOCK) for start in range(0, count, _BLOCK)]
    for part, label in np.ndindex(parts, 2):
        group = np.flatnonzero((split.inner == part) & (labels == label))
        sizes[part, label] = len(group)
        for start in range(0, len(group), _TOGETHER):
            views = [
                split.training[at].view(order, view) for at in group[start : start + _TOGETHER]
            ]
            for block in blocks:
                into = sums[part, label, block], squares[part, block]
                for opened in views:
                    _add(opened.codes[block], opened.centre, opened.scale, *into)
            del views
    tuples, strengths = [], []
    t = np.empty(count, np.float32)
    for part in range(parts):
        others = np.arange(parts) != part
        for block in blocks:
            totals = sums[others, :, block].sum(0), squares[others, block].sum(0)
            t[block] = t_statistics(*totals, sizes[others].sum(0))
        ranked = packing.largest(np.abs(t), keep + 1)
        threshold = abs(t[ranked[keep]]) if count > keep else 0.0
        strength = (t[ranked[:keep]] - np.sign(t[ranked[:keep]]) * threshold).astype(float) ** 3
        tuples.append(packing.unrank(ranked[:keep], order, regions))
        strengths.append(strength / max(np.linalg.norm(strength), 1e-12))
    return Screening(np.array(tuples), np.array(strengths, np.float32))
