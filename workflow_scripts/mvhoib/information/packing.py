"""Colexicographic packing: one value per unordered tuple of regions.

The tuple i < j < k < l sits at C(i,1) + C(j,2) + C(k,3) + C(l,4). So the tuples whose largest
region is l are contiguous, and list the tuples of one order less in their own packed order.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from math import comb
from typing import Any

import numpy as np

NAMES = {1: "regions", 2: "pairs", 3: "triplets", 4: "quadruplets"}
HIGHEST = max(NAMES)  # of the orders whose every tuple is computed


def _binomial(n: np.ndarray, k: int) -> np.ndarray:
    result = np.ones_like(n, dtype=np.int64)
    for step in range(k):
        result = result * (n - step) // (step + 1)
    return result


def regions_of(pairs: int) -> int:
    """Return how many regions have this many pairs."""
    return round((1 + (1 + 8 * pairs) ** 0.5) / 2)


def rank(tuples: np.ndarray) -> np.ndarray:
    """Return the packed positions of tuples (..., order) of distinct regions, in any order."""
    ordered = np.sort(np.asarray(tuples, dtype=np.int64), axis=-1)
    return np.sum([_binomial(ordered[..., k], k + 1) for k in range(ordered.shape[-1])], axis=0)


def rank_or_missing(tuples: np.ndarray, regions: int) -> np.ndarray:
    """Return the packed positions as `rank` does, and -1 where a region repeats or is outside."""
    ordered = np.sort(tuples, axis=-1)
    valid = (np.diff(ordered) > 0).all(-1) & (ordered[..., 0] >= 0) & (ordered[..., -1] < regions)
    return np.where(valid, rank(ordered), -1)


def unrank(positions: np.ndarray, order: int, regions: int) -> np.ndarray:
    """Return the ascending tuples (..., order) at packed positions."""
    positions = np.asarray(positions, dtype=np.int64)
    tuples = np.empty((*positions.shape, order), dtype=np.int64)
    for back, member in enumerate(members_from_last(positions, binomial_table(regions, order), np)):
        tuples[..., -1 - back] = member
    return tuples


def binomial_table(regions: int, order: int) -> np.ndarray:
    """Return C(region, size) for each size from 1, as (order, regions)."""
    return np.array([_binomial(np.arange(regions), size) for size in range(1, order + 1)])


def members_from_last(positions: Any, binomials: Any, xp: Any) -> Iterator[Any]:
    """Yield the regions of the tuples at packed positions, member by member, the largest first.

    `binomials` is their `binomial_table`, on the same device, and `xp` is NumPy or torch.
    """
    for size in range(len(binomials), 0, -1):
        member = xp.searchsorted(binomials[size - 1], positions, side="right") - 1
        positions = positions - binomials[size - 1][member]
        yield member


@lru_cache(maxsize=4)
def all_tuples(regions: int, order: int) -> np.ndarray:
    """Return every tuple in packed order. The array is shared: do not write to it."""
    return unrank(np.arange(comb(regions, order)), order, regions)


def faces(tuples: np.ndarray) -> np.ndarray:
    """Leave out each member of the tuples in turn. The shape is (order, tuples, order - 1)."""
    return np.stack([np.delete(tuples, k, axis=-1) for k in range(tuples.shape[-1])])


@lru_cache(maxsize=4)
def face_ranks(regions: int, order: int) -> np.ndarray:
    """Return the packed positions of the faces of every tuple, as (order, tuples)."""
    return rank(faces(all_tuples(regions, order)))


def pair_ranks(members: Sequence[Any]) -> list[Any]:
    """Return the packed positions of the pairs within ascending tuples.

    `members` has an array for each member. The result has one for each pair: ij, ik, ..., jk, ...
    """
    return [high * (high - 1) // 2 + low for low, high in combinations(members, 2)]


@dataclass(frozen=True)
class Chosen:
    """Packed `positions` of any shape, to be looked up in one subject after another."""

    positions: np.ndarray
    order: int
    regions: int

    @cached_property
    def pairs(self) -> np.ndarray:
        """The packed positions of each tuple's pairs, along a new first axis."""
        tuples = unrank(self.positions.clip(0), self.order, self.regions)
        return np.array(pair_ranks(list(np.moveaxis(tuples, -1, 0))))


def block(last: int, order: int) -> slice:
    """Return the packed positions of the tuples whose largest region is `last`."""
    return slice(comb(last, order), comb(last + 1, order))


def dense_ranks(regions: int, order: int) -> np.ndarray:
    """Return the packed position of each element of the symmetric tensor; -1 on its diagonals."""
    return rank_or_missing(np.moveaxis(np.indices((regions,) * order), 0, -1), regions)


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of the `count` largest values, largest first."""
    count = min(count, len(values))
    chosen = np.sort(np.argpartition(values, len(values) - count)[len(values) - count :])
    return chosen[np.argsort(-values[chosen], kind="stable")]
