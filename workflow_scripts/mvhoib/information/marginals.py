"""Sums over a packed tensor, in one compiled pass."""

import numpy as np

from mvhoib.base.compiled import compiled


@compiled()
def _add_triplets(codes: np.ndarray, stop: int, sums: np.ndarray) -> None:
    """Add each triplet of the regions below `stop` to its three pairs (larger region first)."""
    at = 0
    for k in range(stop):
        for j in range(k):
            row = codes[at : at + j]
            with_j = sums[j]
            with_k = sums[k]
            total = 0
            for i in range(j):
                with_j[i] += row[i]
                with_k[i] += row[i]
                total += row[i]
            with_k[j] += total
            at += j


@compiled()
def _pair_sums(codes: np.ndarray, regions: int, order: int) -> np.ndarray:
    sums = np.zeros((regions, regions), np.int64)
    if order == 3:
        _add_triplets(codes, regions, sums)
        return sums
    at = 0
    for last in range(3, regions):
        heads = np.zeros((last, last), np.int64)
        _add_triplets(codes[at:], last, heads)
        sums[:last, :last] += heads
        # A head that holds region r was counted in two of r's pairs.
        sums[last, :last] += (heads.sum(axis=0) + heads.sum(axis=1)) // 2
        at += last * (last - 1) * (last - 2) // 6
    return sums


@compiled()
def _moments(codes: np.ndarray) -> tuple[int, int]:
    total = squares = 0
    for at in range(len(codes)):
        total += codes[at]
        squares += codes[at] * codes[at]  # numba widens to 64 bits
    return total, squares


def summarise(codes: np.ndarray, regions: int, order: int) -> tuple[int, int, np.ndarray]:
    """Sum the codes, their squares, and the codes of the tuples that hold each packed pair."""
    return *_moments(codes), _pair_sums(codes, regions, order)[np.tril_indices(regions, -1)]
