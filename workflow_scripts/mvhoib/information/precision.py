"""Gaussian measures of tuples of any length, from each block's inverse.

With R a tuple's correlations and P their inverse, the entropy without region i is
(log det R + log P_ii) / 2, up to a constant that every measure cancels.
"""

import numpy as np

from mvhoib.errors import InputError
from mvhoib.information import combine

# A region's variance that the others must leave unexplained. Below it, values measure rounding.
LEAST_UNEXPLAINED = 1e-5
SHRINKAGE = 0.1  # what we advise, and what the workflow takes
_ELEMENTS_AT_ONCE = 1 << 20


class NearSingularError(InputError):
    """A tuple's correlation matrix is so near to singular that its value would be rounding."""

    def __init__(self, members: np.ndarray) -> None:
        listed = ", ".join(map(str, np.sort(members)[:6]))
        if len(members) > 6:
            listed += ", ..."
        super().__init__(
            f"The correlations of the {len(members)} regions {listed} (0-based) are near-singular: "
            "one region is almost a weighted sum of the others. This happens with duplicate "
            "regions, and when the regions outnumber the independent frames, as in band-passed "
            f"series. Use fewer regions, or shrinkage={SHRINKAGE} for every scan that you compare."
        )


def _inverted(matrix: np.ndarray, tuples: np.ndarray, strict: bool) -> tuple[np.ndarray, ...]:
    """Return each tuple's joint entropy, its precision matrix P, and the diagonal of P."""
    blocks = matrix[tuples[:, :, None], tuples[:, None, :]]
    inverses = np.linalg.inv(blocks)
    diagonals = np.abs(inverses.diagonal(axis1=1, axis2=2))
    if strict and diagonals.max() > 1 / LEAST_UNEXPLAINED:
        raise NearSingularError(tuples[diagonals.max(1).argmax()])
    return np.linalg.slogdet(blocks)[1] / 2, inverses, diagonals


def values(matrix: np.ndarray, tuples: np.ndarray, measure: str, strict: bool = True) -> np.ndarray:
    """Compute the measure for tuples (tuples, order) from a correlation matrix, in float64 nats.

    If `strict`, a near-singular block raises `NearSingularError`.
    """
    order = tuples.shape[1]
    batches = []
    step = max(1, _ELEMENTS_AT_ONCE // order**2)
    for start in range(0, len(tuples), step):
        joint, _, diagonals = _inverted(matrix, tuples[start : start + step], strict)
        faces = order * joint + np.log(diagonals).sum(1) / 2
        batches.append(combine.measure_of(measure, order, joint, faces, 0.0))
    return np.concatenate(batches)


def fluctuations(
    matrix: np.ndarray, scores: np.ndarray, tuples: np.ndarray, measure: str
) -> np.ndarray:
    """Compute the measure of each frame's -log densities, less its mean over the frames.

    `scores` are the z-scored series (frames, regions). The result is (frames, tuples), in nats.
    """
    order = tuples.shape[1]
    local = np.empty((len(scores), len(tuples)))
    step = max(1, _ELEMENTS_AT_ONCE // (order * max(order, len(scores))))
    for start in range(0, len(tuples), step):
        batch = tuples[start : start + step]
        _, inverses, diagonals = _inverted(matrix, batch, strict=False)
        points = scores.T[batch]
        weighted = inverses @ points
        joint = (points * weighted).sum(1) / 2
        singles = np.square(points).sum(1) / 2
        faces = order * joint - (np.square(weighted) / diagonals[..., None]).sum(1) / 2
        local[:, start : start + step] = combine.measure_of(measure, order, joint, faces, singles).T
    return local - local.mean(0)
