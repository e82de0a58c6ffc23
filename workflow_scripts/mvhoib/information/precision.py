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
    def __init__(self, members: np.ndarray) -> None:
        listed = ", ".join(map(str, np.sort(members)[:6])) + ", ..." * (len(members) > 6)
        super().__init__(
            f"The correlations of the {len(members)} regions {listed} (0-based) are near-singular: "
            "one region is all but a sum of others. So it is with duplicates, and where regions "
            "outnumber the independent frames, as in band-passed series. Use fewer regions, or "
            f"shrinkage={SHRINKAGE} for every scan that you compare."
        )


def _inverted(matrix: np.ndarray, tuples: np.ndarray, strict: bool) -> tuple[np.ndarray, ...]:
    """Each tuple's joint entropy, its P, and the diagonal of P."""
    blocks = matrix[tuples[:, :, None], tuples[:, None, :]]
    inverses = np.linalg.inv(blocks)
    diagonals = np.abs(inverses.diagonal(axis1=1, axis2=2))
    if strict and diagonals.max() > 1 / LEAST_UNEXPLAINED:
        raise NearSingularError(tuples[diagonals.max(1).argmax()])
    return np.linalg.slogdet(blocks)[1] / 2, inverses, diagonals


def values(matrix: np.ndarray, tuples: np.ndarray, measure: str, strict: bool = True) -> np.ndarray:
    """float64. If `strict`, a near-singular block raises."""
    order, found = tuples.shape[1], []
    step = max(1, _ELEMENTS_AT_ONCE // order**2)
    for start in range(0, len(tuples), step):
        joint, _, diagonals = _inverted(matrix, tuples[start : start + step], strict)
        faces = order * joint + np.log(diagonals).sum(1) / 2
        found.append(combine.measure_of(measure, order, joint, faces, 0.0))
    return np.concatenate(found)


def fluctuations(
    matrix: np.ndarray, scores: np.ndarray, tuples: np.ndarray, measure: str
) -> np.ndarray:
    """(frames, tuples): the measure of each frame's -log densities, less its mean over frames."""
    order, found = tuples.shape[1], np.empty((len(scores), len(tuples)))
    step = max(1, _ELEMENTS_AT_ONCE // (order * max(order, len(scores))))
    for start in range(0, len(tuples), step):
        some = tuples[start : start + step]
        (_, inverses, diagonals), points = _inverted(matrix, some, False), scores.T[some]
        weighted = inverses @ points
        joint, singles = (points * weighted).sum(1) / 2, np.square(points).sum(1) / 2
        faces = order * joint - (np.square(weighted) / diagonals[..., None]).sum(1) / 2
        found[:, start : start + step] = combine.measure_of(measure, order, joint, faces, singles).T
    return found - found.mean(0)
