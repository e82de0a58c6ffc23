"""A tabu search over tuples of one order, for the best score of their Gaussian O-information.

With R a tuple's correlations and P their inverse, O = -log det R - (sum of log P_ii) / 2. A region
that joins or leaves changes P by rank one, so every candidate costs about as much as its length.
A swap takes in the best outsider and then lets go of the worst member. Neither may move again for
some swaps, which leads out of local optima.
"""

from collections.abc import Callable

import numpy as np

from mvhoib.information.precision import LEAST_UNEXPLAINED, NearSingularError

Score = Callable[[np.ndarray], np.ndarray]  # O (walkers, scans, candidates) -> without `scans`
_ELEMENTS_AT_ONCE = 200_000
_BARRED = 1e9  # a penalty, so that a move is left when all are barred


class Tuples:
    """A tuple for each of several walkers, in every one of `matrices` (scans, regions, regions).

    Arrays are (walkers, scans, ...), and their first `size` places are in use.

    Attributes:
        weights: of the members, in each region's regression on them.
        left: each region's variance that this regression leaves.
    """

    def __init__(self, matrices: np.ndarray, walkers: int, most: int) -> None:
        scans, regions, _ = matrices.shape
        self.matrices, self.each, self.size = matrices, np.arange(walkers), 0
        self.members = np.zeros((walkers, most), np.int64)
        self.inverse = np.zeros((walkers, scans, most, most))
        self.weights = np.zeros((walkers, scans, most, regions))
        self.left = np.ones((walkers, scans, regions))
        self.log_det = np.zeros((walkers, scans))

    def _used(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        inverse = self.inverse[:, :, : self.size, : self.size]
        return inverse, inverse.diagonal(axis1=2, axis2=3), self.weights[:, :, : self.size]

    def with_each(self) -> np.ndarray:
        """O with each region added. A member's own value means nothing."""
        (_, diagonal, weights), left = self._used(), self.left.clip(LEAST_UNEXPLAINED / 100)
        growth = np.square(weights)
        growth /= diagonal[..., None]
        growth *= 1 / left[:, :, None]
        growth += 1
        now = -self.log_det - np.log(diagonal).sum(2) / 2
        with np.errstate(over="ignore"):
            return now[..., None] - np.log((left * growth.prod(2)).clip(max=1e300)) / 2

    def without_each(self) -> np.ndarray:
        """O with each member left out."""
        inverse, diagonal, _ = self._used()
        shares = 1 - np.square(inverse) / (diagonal[..., None] * diagonal[..., None, :])
        shares += np.eye(self.size)
        now = -self.log_det - np.log(diagonal).sum(2) / 2
        return now[..., None] - np.log(diagonal * shares.prod(2).clip(1e-300)) / 2

    def add(self, regions: np.ndarray) -> None:
        (inverse, _, weights), at, each = self._used(), self.size, self.each
        own, left = weights[each, :, :, regions], self.left[each, :, regions][..., None]
        self.members[:, at] = regions
        if left.min() < LEAST_UNEXPLAINED:
            raise NearSingularError(self.members[left.min((1, 2)).argmin(), : at + 1])
        row = self.matrices[:, regions].swapaxes(0, 1)
        to_members = np.take_along_axis(row, self.members[:, None, :at], 2)
        slopes = (row - (to_members[:, :, None] @ weights)[:, :, 0]) / left
        weights -= own[..., None] * slopes[:, :, None]
        inverse += own[..., None] * (own / left)[:, :, None]
        self.weights[:, :, at], self.inverse[:, :, at, at] = slopes, 1 / left[..., 0]
        self.inverse[:, :, at, :at] = self.inverse[:, :, :at, at] = -own / left
        self.left -= np.square(slopes) * left
        self.log_det += np.log(left[..., 0])
        self.size += 1

    def drop(self, places: np.ndarray) -> None:
        """The last member takes the place that falls free."""
        (inverse, diagonal, weights), each, last = self._used(), self.each, self.size - 1
        row, own = inverse[each, :, places], weights[each, :, places]
        pivot = diagonal[each, :, places][..., None]
        weights -= (row / pivot)[..., None] * own[:, :, None]
        inverse -= (row / pivot)[..., None] * row[:, :, None]
        self.left += np.square(own) / pivot
        self.log_det += np.log(pivot[..., 0])
        self.members[each, places], weights[each, :, places] = (
            self.members[:, last],
            weights[:, :, last],
        )
        inverse[each, :, places] = inverse[:, :, last]
        inverse[each, :, :, places] = inverse[:, :, :, last]
        self.size = last


def walk(
    matrices: np.ndarray, order: int, score: Score, walkers: int, swaps: int, seed: int, count: int
) -> np.ndarray:
    """Up to `count` distinct ascending tuples, the best first. `order` is below the regions."""
    generator = np.random.default_rng([seed, order])
    together = max(1, _ELEMENTS_AT_ONCE // (order * len(matrices) * matrices.shape[1]))
    starts = _starts(matrices.mean(0), walkers, generator)[:, : max(2, order // 2)]
    walks = (
        _walk(matrices, order, score, starts[at : at + together], swaps, generator)
        for at in range(0, walkers, together)
    )
    scores, regions = map(np.concatenate, zip(*walks))
    found: dict[tuple[int, ...], None] = {}
    for at in np.argsort(-scores, axis=None, kind="stable"):
        row, lacking = divmod(at, order + 1)
        found[tuple(sorted(np.delete(regions[row], lacking).tolist()))] = None
        if len(found) == count:
            break
    return np.array(list(found))


def _starts(matrix: np.ndarray, walkers: int, generator: np.random.Generator) -> np.ndarray:
    """The regions in each walker's order: at random, or by their likeness to one of them.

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
    """For each swap of each walker: the scores without each of its regions, and those regions."""
    regions, walkers = matrices.shape[1], len(starts)
    now = Tuples(matrices, walkers, order + 1)
    each, free_at = now.each, np.zeros((walkers, regions))
    scores, seen = np.empty((swaps, walkers, order + 1)), []

    def grow(step: int) -> np.ndarray:
        gains = score(now.with_each()) - _BARRED * (free_at > step)
        np.put_along_axis(gains, now.members[:, : now.size], -np.inf, 1)
        now.add(joined := gains.argmax(1))
        return joined

    def tenure(among: int) -> np.ndarray:
        return generator.integers(1, max(2, min(among // 2, 10)) + 1, walkers)

    for first in starts.T:
        now.add(first)
    while now.size < order:
        grow(0)
    for step in range(swaps):
        free_at[each, grow(step)] = step + tenure(order)
        scores[step] = score(now.without_each())
        seen.append(now.members.copy())
        places = (scores[step] - _BARRED * (free_at[each[:, None], now.members] > step)).argmax(1)
        free_at[each, now.members[each, places]] = step + 1 + tenure(regions - order)
        now.drop(places)
    return scores.reshape(-1, order + 1), np.concatenate(seen)
