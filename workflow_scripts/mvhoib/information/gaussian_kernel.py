"""Compiled Gaussian O-information of a run of packed tuples: one logarithm per tuple.

With D the determinant of a block of the correlation matrix,

    O3 = log(D_ijk / (D_ij D_ik D_jk)) / 2        O4 = log(D_ijkl^2 / (D_ijk D_ijl D_ikl D_jkl)) / 2

Determinants are float64 and come from conditioning on the largest regions first, which stays
accurate for nearly equal regions. They need no table beyond the packed correlations.

A row is the tuples that share all but their smallest region. Rows are padded to whole vectors, and
the next one overwrites what a row writes past its end. Indices are unsigned where that spares the
check for negative ones, which would stop vectorisation.
"""

import numpy as np

from mvhoib.base.compiled import compiled
from mvhoib.base.lanes import converted, filled, load, prefetch, store, total

_compiled = compiled(fastmath={"contract", "nnan", "ninf", "nsz"}, error_model="numpy")
LANES = 16
_DOUBLES = 8  # in the vectors of quadruplets
_AHEAD = 1024  # bytes: a cohort's correlations and blocks do not stay in the cache
_TINY = 1e-30
_ROOT_HALF = 0x3F3504F3  # the bits of sqrt(1/2) as a float32


@_compiled
def _triplets(pairs: np.ndarray, first: np.ndarray, count: int, ratios: np.ndarray) -> None:
    """Write the ratio of determinants for `count` triplets, from the row that holds `first`."""
    j = first[1]
    k = first[2]
    at = 0
    while at < count:
        with_j = np.uint64(j * (j - 1) // 2)
        with_k = k * (k - 1) // 2
        out = np.uint64(at)
        jk = pairs[with_k + j]
        residual_j = 1.0 - jk * jk
        for i in range(np.uint64((j + LANES - 1) // LANES * LANES)):
            ij, ik = pairs[with_j + i], pairs[np.uint64(with_k) + i]
            ij_given_k = ij - ik * jk
            residuals = (1.0 - ik * ik) * residual_j
            ratios[out + i] = max(residuals - ij_given_k * ij_given_k, _TINY) / (
                residuals * (1.0 - ij * ij)
            )
        at += j
        j, k = (j + 1, k) if j + 1 < k else (1, k + 1)


@_compiled
def _quadruplets(
    pairs: np.ndarray, first: np.ndarray, count: int, ratios: np.ndarray, scratch: np.ndarray
) -> None:
    """Write the ratio of determinants for `count` quadruplets, from the row that holds `first`.

    `residual_k` is each region's variance given k, and `given_k` the covariance of i and j given k;
    likewise for l, which is `last`, and for both.
    """
    start = first[1]
    k = first[2]
    last = first[3]
    at = 0
    residual_k = scratch[0]
    residual_l = scratch[1]
    loading = scratch[2]
    residual_kl = scratch[3]
    while at < count:
        with_k, with_l = k * (k - 1) // 2, last * (last - 1) // 2
        kl = pairs[with_l + k]
        scale = 1.0 / np.sqrt(1.0 - kl * kl)
        for i in range(0, k, _DOUBLES):
            ik, il = load(pairs, with_k + i, _DOUBLES), load(pairs, with_l + i, _DOUBLES)
            loading_i = (ik - il * kl) * scale
            store(loading, i, loading_i)
            store(residual_k, i, 1.0 - ik * ik)
            store(residual_l, i, 1.0 - il * il)
            store(residual_kl, i, 1.0 - il * il - loading_i * loading_i)
        for j in range(start, k):
            with_j = j * (j - 1) // 2
            jk, jl = pairs[np.uint64(with_k + j)], pairs[np.uint64(with_l + j)]
            j_residual_k, j_residual_l, loading_j, j_residual_kl = (
                residual_k[np.uint64(j)],
                residual_l[np.uint64(j)],
                loading[np.uint64(j)],
                residual_kl[np.uint64(j)],
            )
            for i in range(0, j, _DOUBLES):
                ij = load(pairs, with_j + i, _DOUBLES)
                prefetch(pairs, with_j + i + _AHEAD // 8)
                prefetch(ratios, at + i + _AHEAD // 4)
                given_k = ij - load(pairs, with_k + i, _DOUBLES) * jk
                given_l = ij - load(pairs, with_l + i, _DOUBLES) * jl
                ijk = load(residual_k, i, _DOUBLES) * j_residual_k - given_k * given_k
                ijl = load(residual_l, i, _DOUBLES) * j_residual_l - given_l * given_l
                given_kl = given_l - load(loading, i, _DOUBLES) * loading_j
                residuals = load(residual_kl, i, _DOUBLES) * j_residual_kl
                determinant = residuals - given_kl * given_kl
                ratio = determinant * determinant / max(residuals * ijk * ijl, _TINY**3)
                store(ratios, at + i, converted(ratio, np.float32))
            at += j
            if at >= count:
                return
        start = 1
        k, last = (k + 1, last) if k + 1 < last else (2, last + 1)


@_compiled
def listed_ratios(correlations: np.ndarray) -> np.ndarray:
    """Compute the ratio of determinants for any tuples, from their correlations (pairs, tuples)."""
    ratios = np.empty(correlations.shape[1])
    if len(correlations) == 3:
        for at in range(np.uint64(len(ratios))):
            ij, ik, jk = correlations[0, at], correlations[1, at], correlations[2, at]
            residuals = (1 - ik * ik) * (1 - jk * jk)
            ratios[at] = max(residuals - (ij - ik * jk) ** 2, _TINY) / (residuals * (1 - ij * ij))
        return ratios
    for at in range(np.uint64(len(ratios))):
        ij, ik, il = correlations[0, at], correlations[1, at], correlations[2, at]
        jk, jl, kl = correlations[3, at], correlations[4, at], correlations[5, at]
        scale = 1 / np.sqrt(1 - kl * kl)
        loading_i, loading_j = (ik - il * kl) * scale, (jk - jl * kl) * scale
        residual_i, residual_j, given_l = 1 - il * il, 1 - jl * jl, ij - il * jl
        ijk = (1 - ik * ik) * (1 - jk * jk) - (ij - ik * jk) ** 2
        ijl = residual_i * residual_j - given_l**2
        residuals = (residual_i - loading_i**2) * (residual_j - loading_j**2)
        determinant = residuals - (given_l - loading_i * loading_j) ** 2
        ratios[at] = max(determinant**2 / max(residuals * ijk * ijl, _TINY**3), _TINY)
    return ratios


@_compiled
def _half_log(ratios: np.ndarray, shift: np.float32, scale: np.float32) -> None:
    """Replace each ratio by (log(ratio) / 2 - shift) * scale.

    The logarithm is the series of atanh on the mantissa, which the compiler can vectorise.
    """
    one = np.float32(1)
    half_log2 = np.float32(np.log(2) / 2)
    for at in range(np.uint64(len(ratios))):
        bits = np.float32(max(ratios[at], np.float32(_TINY))).view(np.int32)
        exponent = np.int32(np.int32(bits - _ROOT_HALF) >> 23)
        mantissa = np.int32(bits - np.int32(exponent << 23)).view(np.float32)
        z = (mantissa - one) / (mantissa + one)
        s = z * z
        tail = np.float32(1 / 5) + s * (np.float32(1 / 7) + s * np.float32(1 / 9))
        value = z + z * s * (np.float32(1 / 3) + s * tail) + np.float32(exponent) * half_log2
        ratios[at] = (value - shift) * scale


@_compiled
def fill(
    pairs: np.ndarray,
    first: np.ndarray,
    count: int,
    shifts: np.ndarray,
    scales: np.ndarray,
    values: np.ndarray,
    regions: int,
) -> None:
    """Write (O - shift) * scale for `count` tuples from the start of the row that holds `first`.

    `pairs` (subjects, pairs + LANES) are packed correlations. `values` (subjects, width) needs room
    for a further `regions + LANES`.
    """
    scratch = np.ones((4, regions + LANES))
    for subject in range(len(pairs)):
        if len(first) == 3:
            _triplets(pairs[subject], first, count, values[subject])
        else:
            _quadruplets(pairs[subject], first, count, values[subject], scratch)
        _half_log(values[subject, :count], shifts[subject], scales[subject])
        values[subject, count : count + LANES] = 0


@compiled(fastmath=True)
def add_to_pairs(values: np.ndarray, first: np.ndarray, sums: np.ndarray) -> float:
    """Add each of a run of values to its tuple's pairs, and return their sum of squares.

    `sums` is (regions, regions + LANES), with the larger region first. `values` must be
    followed in memory by LANES finite numbers, as `fill` leaves them.
    """
    quadruplets, count = len(first) == 4, len(values)
    at = 0
    low = first[0]
    j = first[1]
    k = first[2]
    last = first[-1]
    width = sums.shape[1]
    heads = np.zeros(width)  # by smallest region, since k or `last` changed
    seconds = np.zeros(width)  # likewise by the second
    within = 1.0 * (np.arange(2 * width) < width)  # from `width - n` on, it has n ones
    squares = filled(0.0, _DOUBLES)
    while at < count:
        length = min(j - low, count - at)
        of_row = filled(0.0, _DOUBLES)
        for i in range(0, length, _DOUBLES):
            value = converted(load(values, at + i, _DOUBLES), np.float64)
            value = value * load(within, width - length + i, _DOUBLES)
            with_j = j * width + low + i
            store(sums, with_j, load(sums, with_j, _DOUBLES) + value)
            store(heads, low + i, load(heads, low + i, _DOUBLES) + value)
            of_row += value
            squares += value * value
        seconds[np.uint64(j)] = total(of_row)
        at = at + length
        low = 0
        j = j + 1
        if j == k or at == count:
            for region in range(k):
                both = heads[region] + seconds[region]
                sums[k, region] += both
                if quadruplets:
                    sums[last, region] += both
                    sums[last, k] += heads[region]
                heads[region] = seconds[region] = 0.0
            j, k = 1, k + 1
            if quadruplets and k == last:
                k = 2
                last = last + 1
    return total(squares)
