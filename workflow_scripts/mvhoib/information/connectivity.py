"""Signed pairwise connectivity: correlation matrices, and their tangent-space embedding."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mvhoib.information.gaussian import correlation
from mvhoib.information.packing import regions_of
from mvhoib.series.scores import z_scores

NAME, KIND = "correlations.safetensors", "correlations"
SMOOTHING = (0.0, 1.5)  # SDs in frames: the series as they are, and their slower part


def correlations(series: np.ndarray) -> np.ndarray:
    """(time scales, pairs): packed Pearson correlations at each `SMOOTHING`."""
    scores = z_scores(series)
    scales = (_smoothed(scores, width) if width else scores for width in SMOOTHING)
    return np.array([pack(correlation(own)) for own in scales], np.float32)


def _smoothed(scores: np.ndarray, width: float) -> np.ndarray:
    """Z-scores of the Gaussian-weighted mean over the frames that there are."""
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
def _places(pairs: int) -> np.ndarray:
    """Each element's packed position. The diagonal's is one past the end."""
    regions = regions_of(pairs)
    places, (lower, upper) = np.full((regions, regions), pairs), _lower(regions)
    places[lower, upper] = places[upper, lower] = np.arange(pairs)
    return places


def pack(matrices: np.ndarray) -> np.ndarray:
    rows, columns = _lower(matrices.shape[-1])
    return matrices[..., rows, columns]


def unpack(pairs: np.ndarray, diagonal: float = 0.0) -> np.ndarray:
    """(..., pairs) -> symmetric (..., regions, regions)."""
    filler = np.full((*pairs.shape[:-1], 1), diagonal, pairs.dtype)
    return np.take(np.concatenate([pairs, filler], -1), _places(pairs.shape[-1]), axis=-1)


def _of_spectrum(matrix: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.T


def whitener(pairs: np.ndarray, shrinkage: float) -> np.ndarray:
    """M^(-1/2) at each time scale, where M is the subjects' mean shrunk correlation matrix.

    Shapes: (subjects, time scales, pairs) -> (time scales, regions, regions).
    """
    means = unpack((1 - shrinkage) * pairs.mean(axis=0, dtype=np.float64), 1.0)
    return np.array([_of_spectrum(mean, lambda values: values**-0.5) for mean in means])


def tangent(pairs: np.ndarray, shrinkage: float, whitening: np.ndarray) -> np.ndarray:
    """The off-diagonal of log(W C W) for each shrunk correlation matrix C, shaped as `pairs`.

    It works in the precision of `whitening`. float32 errs by about 1e-6, in two thirds of the time.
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
    """Each subject's graph: the top `share` of its edges, `scaled` so that mean degree is 1."""
    count = max(1, round(share * pairs.shape[-1]))
    kept = np.zeros(pairs.shape, np.float32)
    for row, weights in zip(kept, pairs):
        least = np.partition(weights, -count)[-count]
        above = np.flatnonzero(weights > least)
        strongest = np.r_[above, np.flatnonzero(weights == least)[: count - len(above)]]
        row[strongest] = weights[strongest].clip(0)
    graph = unpack(kept)
    if scaled:
        graph /= graph.sum(-1).mean(-1).clip(1e-12)[:, None, None]
    return graph
