"""A tabu search over tuples of one order, for the best score of their Gaussian O-information.

With R a tuple's correlations and P their inverse, O = -log det R - (sum of log P_ii) / 2. A region
that joins or leaves changes P by rank one, so every candidate costs about as much as its length.
A swap takes in the best outsider and then lets go of the worst member. Neither may move again for
some swaps, which leads out of local optima (Glover 1989).
"""

from collections.abc import Callable

import numpy as np

from mvhoib.information.precision import LEAST_UNEXPLAINED, NearSingularError

# From O-information (walkers, scans, candidates) to scores (walkers, candidates).
Score = Callable[[np.ndarray], np.ndarray]
_ELEMENTS_AT_ONCE = 200_000
_TABU_PENALTY = 1e9  # finite, so that a move is left when all are tabu


class Tuples:
    """A tuple for each of several walkers, in every one of `matrices` (scans, regions, regions).

    Arrays are (walkers, scans, ...), and their first `size` places are in use.

    Attributes:
        weights: of the members, in each region's regression on them.
        residual: each region's variance that this regression leaves.
    """

    def __init__(self, matrices: np.ndarray, walkers: int, capacity: int) -> None:
        scans, regions, _ = matrices.shape
        self.matrices = matrices
        self.each_walker = np.arange(walkers)
        self.size = 0
        self.members = np.zeros((walkers, capacity), np.int64)
        self.inverse = np.zeros((walkers, scans, capacity, capacity))
        self.weights = np.zeros((walkers, scans, capacity, regions))
        self.residual = np.ones((walkers, scans, regions))
        self.log_det = np.zeros((walkers, scans))

    def _in_use(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return views of the members' precision matrices, their diagonals, and the weights."""
        inverse = self.inverse[:, :, : self.size, : self.size]
        return inverse, inverse.diagonal(axis1=2, axis2=3), self.weights[:, :, : self.size]

    def with_each(self) -> np.ndarray:
        """Compute O-information with each region added, as (walkers, scans, regions).

        The value at a region that is already a member means nothing.
        """
        _, diagonal, weights = self._in_use()
        residual = self.residual.clip(LEAST_UNEXPLAINED / 100)
        growth = np.square(weights)
        growth /= diagonal[..., None]
        growth *= 1 / residual[:, :, None]
        growth += 1
        current_o = -self.log_det - np.log(diagonal).sum(2) / 2
        with np.errstate(over="ignore"):
            return current_o[..., None] - np.log((residual * growth.prod(2)).clip(max=1e300)) / 2

    def without_each(self) -> np.ndarray:
        """Compute O-information with each member left out, as (walkers, scans, members)."""
        inverse, diagonal, _ = self._in_use()
        shares = 1 - np.square(inverse) / (diagonal[..., None] * diagonal[..., None, :])
        shares += np.eye(self.size)
        current_o = -self.log_det - np.log(diagonal).sum(2) / 2
        return current_o[..., None] - np.log(diagonal * shares.prod(2).clip(1e-300)) / 2

    def add(self, regions: np.ndarray) -> None:
        """Add one region to each walker's tuple."""
        inverse, _, weights = self._in_use()
        at = self.size
        each_walker = self.each_walker
        coefficients = weights[each_walker, :, :, regions]
        residual = self.residual[each_walker, :, regions][..., None]
        self.members[:, at] = regions
        if residual.min() < LEAST_UNEXPLAINED:
            raise NearSingularError(self.members[residual.min((1, 2)).argmin(), : at + 1])
        row = self.matrices[:, regions].swapaxes(0, 1)
        to_members = np.take_along_axis(row, self.members[:, None, :at], 2)
        slopes = (row - (to_members[:, :, None] @ weights)[:, :, 0]) / residual
        weights -= coefficients[..., None] * slopes[:, :, None]
        inverse += coefficients[..., None] * (coefficients / residual)[:, :, None]
        self.weights[:, :, at] = slopes
        self.inverse[:, :, at, at] = 1 / residual[..., 0]
        self.inverse[:, :, at, :at] = self.inverse[:, :, :at, at] = -coefficients / residual
        self.residual -= np.square(slopes) * residual
        self.log_det += np.log(residual[..., 0])
        self.size += 1

    def drop(self, places: np.ndarray) -> None:
        """Drop the member at each walker's place. The last member moves into it."""
        inverse, diagonal, weights = self._in_use()
        each_walker = self.each_walker
        last = self.size - 1
        row = inverse[each_walker, :, places]
        dropped_weights = weights[each_walker, :, places]
        pivot = diagonal[each_walker, :, places][..., None]
        weights -= (row / pivot)[..., None] * dropped_weights[:, :, None]
        inverse -= (row / pivot)[..., None] * row[:, :, None]
        self.residual += np.square(dropped_weights) / pivot
        self.log_det += np.log(pivot[..., 0])
        self.members[each_walker, places] = self.members[:, last]
        weights[each_walker, :, places] = weights[:, :, last]
        inverse[each_walker, :, places] = inverse[:, :, last]
        inverse[each_walker, :, :, places] = inverse[:, :, :, last]
        self.size = last


def walk(
    matrices: np.ndarray, order: int, score: Score, walkers: int, swaps: int, seed: int, count: int
) -> np.ndarray:
    """Search for up to `count` distinct ascending tuples, and return them with the best first.

    `matrices` are correlations (scans, regions, regions), of more regions than `order`.
    """
    generator = np.random.default_rng([seed, order])
    batch_size = max(1, _ELEMENTS_AT_ONCE // (order * len(matrices) * matrices.shape[1]))
    starts = _starts(matrices.mean(0), walkers, generator)[:, : max(2, order // 2)]
    walks = (
        _walk(matrices, order, score, starts[at : at + batch_size], swaps, generator)
        for at in range(0, walkers, batch_size)
    )
    scores, regions = map(np.concatenate, zip(*walks))
    best: dict[tuple[int, ...], None] = {}
    for at in np.argsort(-scores, axis=None, kind="stable"):
        row, left_out = divmod(at, order + 1)
        best[tuple(sorted(np.delete(regions[row], left_out).tolist()))] = None
        if len(best) == count:
            break
    return np.array(list(best))


def _starts(matrix: np.ndarray, walkers: int, generator: np.random.Generator) -> np.ndarray:
    """Order the regions for each walker: at random, or by their correlation with one of them.

    Random starts all drift to the largest cluster, and would miss a small, tight one.
    """
    keys = generator.random((walkers, len(matrix)))
    centres = generator.permutation(len(matrix))[: 2 * walkers // 3]
    keys[: len(centres)] = -np.abs(matrix[centres])
    return keys.argsort(1, kind="stable")


def _walk(
    matrices: np.ndarray,
    order: int,
    score: Score,
    starts: np.ndarray,
    swaps: int,
    generator: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Walk from each start, and return what every swap of every walker considered.

    Both results are (swaps * walkers, order + 1): the score without each region, and those regions.
    """
    regions = matrices.shape[1]
    walkers = len(starts)
    tuples = Tuples(matrices, walkers, order + 1)
    each_walker = tuples.each_walker
    tabu_until = np.zeros((walkers, regions))
    scores = np.empty((swaps, walkers, order + 1))
    visited = []

    def grow(step: int) -> np.ndarray:
        gains = score(tuples.with_each()) - _TABU_PENALTY * (tabu_until > step)
        np.put_along_axis(gains, tuples.members[:, : tuples.size], -np.inf, 1)
        joined = gains.argmax(1)
        tuples.add(joined)
        return joined

    def tenure(among: int) -> np.ndarray:
        return generator.integers(1, max(2, min(among // 2, 10)) + 1, walkers)

    for first in starts.T:
        tuples.add(first)
    while tuples.size < order:
        grow(0)
    for step in range(swaps):
        tabu_until[each_walker, grow(step)] = step + tenure(order)
        scores[step] = score(tuples.without_each())
        visited.append(tuples.members.copy())
        is_tabu = tabu_until[each_walker[:, None], tuples.members] > step
        places = (scores[step] - _TABU_PENALTY * is_tabu).argmax(1)
        tabu_until[each_walker, tuples.members[each_walker, places]] = (
            step + 1 + tenure(regions - order)
        )
        tuples.drop(places)
    return scores.reshape(-1, order + 1), np.concatenate(visited)
