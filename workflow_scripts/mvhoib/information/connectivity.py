"""Signed pairwise connectivity: correlation matrices, and their tangent-space embedding."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mvhoib.information.gaussian import correlation
from mvhoib.information.packing import regions_of
from mvhoib.series.scores import z_scores

NAME = "correlations.safetensors"
KIND = "correlations"
SMOOTHING = (0.0, 1.5)  # SDs in frames: the series as they are, and their slower part


def correlations(series: np.ndarray) -> np.ndarray:
    """Compute packed Pearson correlations at each `SMOOTHING`, as (time scales, pairs)."""
    scores = z_scores(series)
    time_scales = (_smoothed(scores, width) if width else scores for width in SMOOTHING)
    return np.array([pack(correlation(smoothed)) for smoothed in time_scales], np.float32)


def _smoothed(scores: np.ndarray, width: float) -> np.ndarray:
    """Smooth the series with a Gaussian of SD `width` frames, and z-score them again.

    Near either end of the scan, the mean is over the frames that there are.
    """
    padded = np.column_stack([scores, np.ones(len(scores))])
    total = padded.copy()
    for lag in range(1, int(9 * width)):  # beyond it, weights are below rounding
        weighted = np.exp(-0.5 * (lag / width) ** 2) * padded
        total[lag:] += weighted[:-lag]
        total[:-lag] += weighted[lag:]
    return z_scores(total[:, :-1] / total[:, -1:])


@lru_cache(maxsize=2)
def _lower(regions: int) -> tuple[np.ndarray, ...]:
    return np.tril_indices(regions, -1)


@lru_cache(maxsize=2)
def _packed_positions(pairs: int) -> np.ndarray:
    """Return the packed position of each element. The diagonal's is one past the end."""
    regions = regions_of(pairs)
    positions = np.full((regions, regions), pairs)
    rows, columns = _lower(regions)
    positions[rows, columns] = positions[columns, rows] = np.arange(pairs)
    return positions


def pack(matrices: np.ndarray) -> np.ndarray:
    """Return the lower triangles (..., pairs) of matrices (..., regions, regions)."""
    rows, columns = _lower(matrices.shape[-1])
    return matrices[..., rows, columns]


def unpack(pairs: np.ndarray, diagonal: float = 0.0) -> np.ndarray:
    """Return symmetric matrices (..., regions, regions) from their triangles (..., pairs)."""
    filler = np.full((*pairs.shape[:-1], 1), diagonal, pairs.dtype)
    return np.take(np.concatenate([pairs, filler], -1), _packed_positions(pairs.shape[-1]), axis=-1)


def _matrix_function(
    matrix: np.ndarray, function: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Apply a function to the eigenvalues of a symmetric matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.T


def whitener(pairs: np.ndarray, shrinkage: float) -> np.ndarray:
    """Compute M^(-1/2) at each time scale, where M is the subjects' mean shrunk correlation.

    Shapes: (subjects, time scales, pairs) -> (time scales, regions, regions).
    """
    means = unpack((1 - shrinkage) * pairs.mean(axis=0, dtype=np.float64), 1.0)
    return np.array([_matrix_function(mean, lambda values: values**-0.5) for mean in means])


def tangent(pairs: np.ndarray, shrinkage: float, whitening: np.ndarray) -> np.ndarray:
    """Embed each shrunk correlation matrix C in the tangent space (Varoquaux et al. 2010).

    The result is the off-diagonal of log(W C W), shaped as `pairs`, with W from `whitener`. The
    work is in the precision of `whitening`: float32 errs by about 1e-6, in two thirds of the time.
    """
    from scipy.linalg import eigh

    embedded = np.empty(pairs.shape, np.float32)
    for subject, scale in np.ndindex(pairs.shape[:2]):
        matrix = unpack((1 - shrinkage) * pairs[subject, scale].astype(whitening.dtype), 1.0)
        whitened = whitening[scale] @ matrix @ whitening[scale]
        values, vectors = eigh(whitened.T, overwrite_a=True, check_finite=False, driver="evd")
        embedded[subject, scale] = pack((vectors * np.log(values)) @ vectors.T)
    return embedded


def strongest_edges(pairs: np.ndarray, share: float, scaled: bool = True) -> np.ndarray:
    """Build each subject's graph from the top `share` of its edges, negative ones set to 0.

    A `scaled` graph has mean degree 1. Shapes: (subjects, pairs) -> (subjects, regions, regions).
    """
    count = max(1, round(share * pairs.shape[-1]))
    kept = np.zeros(pairs.shape, np.float32)
    for row, weights in zip(kept, pairs):
        threshold = np.partition(weights, -count)[-count]
        above = np.flatnonzero(weights > threshold)
        tied = np.flatnonzero(weights == threshold)
        strongest = np.concatenate([above, tied[: count - len(above)]])
        row[strongest] = weights[strongest].clip(0)
    graph = unpack(kept)
    if scaled:
        graph /= graph.sum(-1).mean(-1).clip(1e-12)[:, None, None]
    return graph
