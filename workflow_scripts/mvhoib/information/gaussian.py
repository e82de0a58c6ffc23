"""Gaussian and Gaussian-copula estimators: log-determinants of the correlation matrix."""

from math import comb

import numpy as np

from mvhoib.base.ranks import mean_ranks
from mvhoib.errors import InputError
from mvhoib.information import combine, packing
from mvhoib.information.backend import Array, Backend
from mvhoib.information.gaussian_blocks import GaussianBlocks
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator

# The least shrinkage. It keeps duplicate regions finite, and moves other values by under 1e-6.
RIDGE = 1e-10


def correlation(scores: np.ndarray, shrinkage: float = 0.0) -> np.ndarray:
    """Correlate z-scored series, and shrink towards the identity.

    Dead regions come out independent. Shapes: (frames, regions) -> (regions, regions).
    """
    matrix = scores.T @ scores * ((1 - max(shrinkage, RIDGE)) / len(scores))
    np.fill_diagonal(matrix, 1.0)
    return matrix


def normal_scores(series: np.ndarray) -> np.ndarray:
    """Replace each region's values by the normal quantiles of their ranks (van der Waerden).

    Ties share a rank, so a dead region stays flat.
    """
    from scipy.special import ndtri

    return ndtri(mean_ranks(series, axis=0) / (len(series) + 1), order="C")


def as_modelled(scores: np.ndarray, options: Estimator) -> np.ndarray:
    """Return what the estimator takes to be Gaussian: the z-scores, or their normal scores."""
    return z_scores(normal_scores(scores)) if options.estimator == "copula" else scores


def matrix_of(scores: np.ndarray, options: Estimator) -> np.ndarray:
    """Return the correlation matrix from which the estimator's values follow."""
    return correlation(as_modelled(scores, options), options.shrinkage)


def bias(measure: str, order: int, frames: int) -> float:
    """Return the measure's expected value for independent Gaussian regions (Ince et al. 2017)."""
    from scipy.special import digamma

    if order >= frames:
        raise InputError(
            f"bias_correction needs more frames than regions, and there are {frames} for {order}. "
            "Use shrinkage alone."
        )

    def entropy_bias(k: int) -> float:
        return (k * np.log(2 / (frames - 1)) + digamma((frames - 1 - np.arange(k)) / 2).sum()) / 2

    faces = order * entropy_bias(order - 1)
    singles = order * entropy_bias(1)
    return float(combine.measure_of(measure, order, entropy_bias(order), faces, singles))


def bias_of(options: Estimator, order: int, frames: int) -> float:
    """Return what the estimator subtracts from each O-information, in nats."""
    return bias("o", order, frames) if options.bias_correction else 0.0


def entropy(matrix: np.ndarray, backend: Backend) -> combine.Entropy:
    """Return a function that computes the joint entropies of listed tuples.

    They lack the constant that every measure cancels.
    """
    on_device = backend.put(matrix)

    def joint_entropies(tuples: np.ndarray) -> Array:
        index = backend.put(tuples)
        return backend.xp.linalg.slogdet(on_device[index[:, :, None], index[:, None, :]])[1] / 2

    return joint_entropies


def every_tuple(
    matrix: np.ndarray, order: int, measure: str, backend: Backend, bias: float = 0.0
) -> Array:
    """Compute the measure less `bias` for every tuple, packed, from a correlation matrix."""
    if measure == "o" and order > 2:
        pairs = matrix[np.tril_indices(len(matrix), -1)]
        return GaussianBlocks(pairs[None], order, backend).tensors(bias)[0]
    values = _from_joint_entropies(matrix, order, measure, backend)
    values -= bias
    return values


def _from_joint_entropies(matrix: np.ndarray, order: int, measure: str, backend: Backend) -> Array:
    if order == 2:
        squares = backend.put(matrix[np.tril_indices(len(matrix), -1)] ** 2)
        return backend.cast(-backend.xp.log((1 - squares).clip(RIDGE / 100, None)) / 2, "float32")
    xp = backend.xp
    regions = len(matrix)
    correlations = backend.put(matrix)
    heads = {k: backend.put(packing.all_tuples(regions, k - 1)) for k in (order - 1, order)}

    def joint(last: int, size: int = order) -> Array:
        """Condition on the largest region, then on the next, until a 1 x 1 or 2 x 2 is left."""
        conditional = correlations[:last, :last] - xp.outer(
            correlations[last, :last], correlations[last, :last]
        )
        head = heads[size][: comb(last, size - 1)]
        i, j, k = head[:, 0], head[:, min(1, size - 2)], head[:, -1]
        determinant = conditional[k, k]
        if size == 3:
            determinant = determinant * conditional[i, i] - conditional[i, k] ** 2
        elif size == 4:
            ik, jk = conditional[i, k], conditional[j, k]
            ii, jj = (
                conditional[i, i] - ik * ik / determinant,
                conditional[j, j] - jk * jk / determinant,
            )
            determinant = determinant * (ii * jj - (conditional[i, j] - ik * jk / determinant) ** 2)
        return xp.log(determinant.clip(RIDGE ** (size - 1) / 100, None)) / 2

    singles = backend.zeros(regions, "float64")
    lower = xp.concatenate([joint(last, order - 1) for last in range(order - 2, regions)])
    return combine.every_tuple(measure, order, singles, lower, joint, backend)
