"""Compiled Gaussian O-information: one logarithm per tuple.

With D the determinant of a block of the correlation matrix,

    O3 = log(D_ijk / (D_ij D_ik D_jk)) / 2        O4 = log(D_ijkl^2 / (D_ijk D_ijl D_ikl D_jkl)) / 2

Determinants are float64 and come from conditioning on the largest regions first, which stays
accurate for nearly equal regions. The loops write the ratios, and NumPy's vector logarithm
finishes each block while it is in the cache.
"""

from math import comb

import numpy as np
from numba import njit

from mvhoib.information import packing

_compiled = njit(cache=True, fastmath={"contract", "nnan", "ninf", "nsz"}, error_model="numpy")
_LANES = 16
_LEAST = 1e-30


@_compiled
def _triplets(matrix: np.ndarray, ratios: np.ndarray, inverses: np.ndarray) -> None:
    pairs = 1.0 - matrix * matrix
    at = 0
    for k in range(len(matrix)):
        row_k, pair_k = matrix[k], pairs[k]
        for j in range(k):
            row_j, pair_j = matrix[j], pairs[j]
            ratio, inverse = ratios[at : at + j], inverses[at : at + j]
            for i in range(j):
                given = row_j[i] - row_k[i] * row_k[j]
                determinant = max(pair_k[i] * pair_k[j] - given * given, _LEAST)
                inverse[i] = 1.0 / determinant
                ratio[i] = determinant / (pair_j[i] * pair_k[i] * pair_k[j])
            at += j


@_compiled
def _quadruplets(matrix: np.ndarray, inverses: np.ndarray, last: int, ratios: np.ndarray) -> None:
    """Rows are padded to whole vectors; the next row overwrites what one writes past its end."""
    given = np.zeros((last, last + _LANES))
    for j in range(last):
        for i in range(last):
            given[j, i] = matrix[j, i] - matrix[last, j] * matrix[last, i]
    loading, rest, weight = np.zeros((3, last + _LANES))
    with_last = inverses[last * (last - 1) * (last - 2) // 6 :]
    at = 0
    for k in range(2, last):
        scale = 1.0 / np.sqrt(given[k, k])
        for i in range(k):
            loading[i] = given[k, i] * scale
            rest[i] = given[i, i] - loading[i] * loading[i]
            weight[i] = with_last[k * (k - 1) // 2 + i] * given[k, k]
        with_k = inverses[k * (k - 1) * (k - 2) // 6 :]
        pair = 0
        for j in range(1, k):
            loading_j, rest_j, weight_j = loading[j], rest[j], weight[j]
            # Unsigned indices spare the check for negative ones, which would stop vectorisation.
            first, out = np.uint64(pair), np.uint64(at)
            for n in range(np.uint64((j + _LANES - 1) // _LANES * _LANES)):
                shared = given[j, n] - loading[n] * loading_j
                determinant = rest[n] * rest_j - shared * shared
                ratio = determinant * determinant * (weight[n] * weight_j)
                ratios[out + n] = max(ratio * (with_k[first + n] * with_last[first + n]), _LEAST)
            pair += j
            at += j


def oinfo(matrix: np.ndarray, order: int) -> np.ndarray:
    """Packed O-information of order 3 or 4 from a positive definite correlation matrix."""
    regions, count = len(matrix), comb(len(matrix), order)
    triplets = np.empty(comb(regions, 3), np.float32)
    inverses = np.zeros(len(triplets) + _LANES)
    _triplets(matrix, triplets, inverses)
    if order == 3:
        return _half_log(triplets)
    values = np.empty(count + _LANES, np.float32)
    for last in range(3, regions):
        _quadruplets(matrix, inverses, last, values[comb(last, 4) :])
        _half_log(values[packing.block(last, 4)])
    return values[:count]


def _half_log(ratios: np.ndarray) -> np.ndarray:
    np.log(ratios, out=ratios)
    ratios *= np.float32(0.5)
    return ratios
