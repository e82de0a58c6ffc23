"""Matrix-based Renyi entropy of listed tuples, exactly.

A tuple's Gram matrix G is the elementwise product of its regions' Gaussian kernels over the
frames, divided by the number of frames. Its entropy is log(tr G^alpha) / (1 - alpha).
See Sanchez Giraldo et al. 2015 for the entropy, and Yu et al. 2020 for its multivariate form.
"""

from collections.abc import Callable
from math import comb

import numpy as np

from mvhoib.information.backend import Array, Backend
from mvhoib.information.combine import Entropy

# Kernels are floored here, so that a product of four is never a denormal float32 (which is slow).
LOG_FLOOR = -21.0
_MOST_LISTED_FRAMES = 500
_CPU_BATCH_BYTES = 4 << 20


def in_kernel_widths(scores: np.ndarray, sigma: float | str) -> np.ndarray:
    """Divide the series by sigma. `median` is each region's median distance between frames."""
    if sigma != "median":
        return scores / float(sigma)
    widths = np.array([median_distance(region) for region in scores.T])
    return scores / np.where(widths > 0, widths, 1.0)


def median_distance(values: np.ndarray) -> float:
    """Return the median distance over all pairs of values.

    Where the pairs are too many to list, it is found by bisection.
    """
    count = len(values)
    ordered = np.sort(values)
    if count <= _MOST_LISTED_FRAMES:
        first, second = np.triu_indices(count, 1)
        return float(np.median(ordered[second] - ordered[first]))

    def distance_at(rank: int) -> float:
        low, high = 0.0, float(ordered[-1] - ordered[0])
        for _ in range(50):
            middle = (low + high) / 2
            within = np.searchsorted(ordered, ordered + middle, "right").sum() - comb(count + 1, 2)
            if within > rank:
                high = middle
            else:
                low = middle
        return low

    return (distance_at((comb(count, 2) - 1) // 2) + distance_at(comb(count, 2) // 2)) / 2


def batched(
    scaled: np.ndarray,
    entropy_of_grams: Callable[[Array], Array],
    backend: Backend,
    memory: float,
    advance: Callable[[int], object],
) -> Entropy:
    """Return a function that computes the joint entropies of listed tuples, in batches.

    `entropy_of_grams` takes Gram matrices (batch, frames, frames). `advance` is called with the
    number of tuples in each batch that has been done.
    """
    xp = backend.xp
    frames = len(scaled)
    regions = backend.put(np.ascontiguousarray(scaled.T))
    batch_bytes = memory / 6
    if backend.device == "cpu":
        batch_bytes = min(batch_bytes, _CPU_BATCH_BYTES)
    batch_size = max(1, int(batch_bytes / (8 * frames**2)))

    def joint_entropies(tuples: np.ndarray) -> Array:
        entropies = backend.empty(len(tuples), "float64")
        index = backend.put(tuples)
        for start in range(0, len(tuples), batch_size):
            points = regions[index[start : start + batch_size]]
            half_norms = (points * points).sum(1) / 2
            grams = points.mT @ points
            grams -= half_norms[:, :, None] + np.log(frames)
            grams -= half_norms[:, None, :]
            xp.clip(grams, 4 * LOG_FLOOR, None, out=grams)
            entropies[start : start + batch_size] = entropy_of_grams(xp.exp(grams, out=grams))
            advance(len(grams))
        return entropies

    return joint_entropies


def from_spectrum(eigenvalues: Array, alpha: float, backend: Backend) -> Array:
    """Compute the entropy from eigenvalues that sum to 1. At alpha = 1 it is von Neumann's."""
    xp = backend.xp
    kept = xp.where(eigenvalues > 1e-14, eigenvalues, 0.0)  # the rest is rounding
    if alpha == 1:
        return -(kept * xp.log(kept.clip(1e-300, None))).sum(-1)
    return xp.log((kept**alpha).sum(-1)) / (1 - alpha)


def exact(alpha: float, backend: Backend, memory: float) -> Callable[[Array], Array]:
    """Return a function that computes the entropy of each Gram matrix of a batch."""
    xp = backend.xp
    if alpha == 2:
        return lambda grams: -xp.log(xp.einsum("bst,bst->b", grams, grams))
    return lambda grams: from_spectrum(backend.eigvalsh(grams, memory), alpha, backend)
