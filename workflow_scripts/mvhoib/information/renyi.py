"""Matrix-based Renyi entropy of listed tuples, exactly.

A tuple's Gram matrix G is the elementwise product of its regions' Gaussian kernels over the
frames, divided by the number of frames. Its entropy is log(tr G^alpha) / (1 - alpha).
"""

from collections.abc import Callable
from math import comb

import numpy as np

from mvhoib.information.backend import Array, Backend
from mvhoib.information.combine import Entropy

# Kernels are floored here, so that a product of four is never a denormal float32 (which is slow).
LOG_FLOOR = -21.0
_MOST_LISTED_FRAMES = 500
_BATCH_BYTES = {"cpu": 4 << 20}


def in_kernel_widths(scores: np.ndarray, sigma: float | str) -> np.ndarray:
    """Series divided by sigma. `median` is each region's median distance between frames."""
    if sigma != "median":
        return scores / float(sigma)
    widths = np.array([median_distance(region) for region in scores.T])
    return scores / np.where(widths > 0, widths, 1.0)


def median_distance(values: np.ndarray) -> float:
    """Over all pairs of values. Many are not listed: their median is found by bisection."""
    count, ordered = len(values), np.sort(values)
    if count <= _MOST_LISTED_FRAMES:
        first, second = np.triu_indices(count, 1)
        return float(np.median(ordered[second] - ordered[first]))

    def ranked(rank: int) -> float:
        low, high = 0.0, float(ordered[-1] - ordered[0])
        for _ in range(50):
            middle = (low + high) / 2
            within = np.searchsorted(ordered, ordered + middle, "right").sum() - comb(count + 1, 2)
            low, high = (low, middle) if within > rank else (middle, high)
        return low

    return (ranked((comb(count, 2) - 1) // 2) + ranked(comb(count, 2) // 2)) / 2


def batched(
    scaled: np.ndarray,
    reduce: Callable[[Array], Array],
    backend: Backend,
    memory: float,
    advance: Callable[[int], object],
) -> Entropy:
    """Apply `reduce` to the Gram matrices (batch, frames, frames) of listed tuples, in batches."""
    xp, frames = backend.xp, len(scaled)
    regions = backend.put(np.ascontiguousarray(scaled.T))
    size = max(1, int(min(_BATCH_BYTES.get(backend.device, memory), memory / 6) / (8 * frames**2)))

    def of(tuples: np.ndarray) -> Array:
        entropies, index = backend.empty(len(tuples), "float64"), backend.put(tuples)
        for start in range(0, len(tuples), size):
            points = regions[index[start : start + size]]
            half_norms = (points * points).sum(1) / 2
            grams = points.mT @ points
            grams -= half_norms[:, :, None] + np.log(frames)
            grams -= half_norms[:, None, :]
            xp.clip(grams, 4 * LOG_FLOOR, None, out=grams)
            entropies[start : start + size] = reduce(xp.exp(grams, out=grams))
            advance(len(grams))
        return entropies

    return of


def from_spectrum(eigenvalues: Array, alpha: float, backend: Backend) -> Array:
    """Entropy from eigenvalues that sum to 1. At alpha = 1 this is the limit, von Neumann's."""
    xp = backend.xp
    kept = xp.where(eigenvalues > 1e-14, eigenvalues, 0.0)  # the rest is rounding
    if alpha == 1:
        return -(kept * xp.log(kept.clip(1e-300, None))).sum(-1)
    return xp.log((kept**alpha).sum(-1)) / (1 - alpha)


def exact(alpha: float, backend: Backend) -> Callable[[Array], Array]:
    """The entropy of each Gram matrix of a batch."""
    xp = backend.xp
    if alpha == 2:
        return lambda grams: -xp.log(xp.einsum("bst,bst->b", grams, grams))
    return lambda grams: from_spectrum(xp.linalg.eigvalsh(grams), alpha, backend)
