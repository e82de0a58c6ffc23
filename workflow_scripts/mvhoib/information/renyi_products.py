"""Renyi entropies at alpha = 2 for every tuple, exactly, as matrix products.

tr G^2 is the mean, over pairs of frames, of the product of the regions' squared kernels. So with
one row per pair of regions and one column per pair of frames, every quadruplet i < j < k < l is
the dot product of the rows (i, j) and (k, l).

The products are float32. One side is centred first and its means come back in float64,
so rounding touches only the small covariance between two rows. That keeps wide kernels exact.
"""

from collections.abc import Callable
from functools import lru_cache
from math import comb

import numpy as np

from mvhoib.information import combine, packing
from mvhoib.information.backend import Array
from mvhoib.information.frame_pairs import Kernels

_ROW_COST = 20  # BLAS copies each row of a product first, in the time of so many dot products


@lru_cache(maxsize=4)
def _rectangles(regions: int) -> list[tuple[range, range]]:
    """Cover the triangle 1 <= j < k < regions with the rectangles (js, ks) that cost least.

    A rectangle multiplies all rows (i, j) with all rows (k, l). A triangle is covered either by one
    rectangle that overhangs it, or by a rectangle and two smaller triangles. Dynamic programming
    chooses, from the smallest triangles up.
    """
    heads_before = np.array([comb(j, 2) for j in range(regions + 1)])
    tails_before = np.cumsum([0, *range(regions, 0, -1)])

    def cost(first_j: Array, stop_j: Array, first_k: Array, stop_k: Array) -> np.ndarray:
        heads = heads_before[stop_j] - heads_before[first_j]
        tails = tails_before[stop_k] - tails_before[first_k]
        return heads * tails + _ROW_COST * (heads + tails)

    least = np.zeros((regions + 1, regions + 1), np.int64)  # by a triangle's low and high end
    middles = np.zeros_like(least)  # where to split it; at its low end if it stays whole
    for span in range(2, regions):
        low = np.arange(1, regions - span + 1)[:, None]
        high = low + span
        middle = low + np.arange(1, span)
        split = least[low, middle] + least[middle, high] + cost(low, middle, middle, high)
        choices = np.hstack([cost(low, high - 1, low + 1, high), split])
        least[low, high] = choices.min(1, keepdims=True)
        middles[low, high] = low + choices.argmin(1, keepdims=True)

    def cover(low: int, high: int) -> list[tuple[range, range]]:
        if high - low < 2:
            return []
        if (middle := int(middles[low, high])) == low:
            return [(range(low, high - 1), range(low + 1, high))]
        return [
            *cover(low, middle),
            *cover(middle, high),
            (range(low, middle), range(middle, high)),
        ]

    return cover(1, regions)


def every_tuple(
    kernels: Kernels, order: int, measure: str, advance: Callable[[float], object]
) -> Array:
    """Compute the measure for every tuple, packed.

    `advance` is called with shares of the work that sum to 1.
    """
    regions = kernels.regions
    backend = kernels.backend
    single_sums = backend.zeros(regions, "float64")
    pair_sums = backend.zeros((regions, regions), "float64")
    for chunk in kernels:
        single_sums += chunk.sum(1)
        pair_sums += chunk @ chunk.T
    singles = kernels.entropy(single_sums)
    if order == 2:
        return combine.every_tuple(
            measure, 2, singles, singles, lambda k: kernels.entropy(pair_sums[k, :k]), backend
        )

    i, j = backend.put(packing.all_tuples(regions, 2)).T
    # Each triplet's head is the packed position of its pair (i, j), and its third is k.
    head = backend.put(packing.face_ranks(regions, 3)[2])
    third = backend.put(np.ascontiguousarray(packing.all_tuples(regions, 3)[:, 2]))
    means = backend.cast(
        (single_sums if order == 3 else pair_sums[i, j]) / kernels.count, "float32"
    )
    with backend.full_precision():
        products = _triplet_products if order == 3 else _quadruplet_products
        centred = products(kernels, means, regions, advance)
    means = backend.cast(means, "float64")
    if order == 3:
        lower = kernels.entropy(pair_sums[i, j])
        triplets = kernels.entropy(centred + means[third] * pair_sums[i, j][head])
    else:
        means = means[head]
        lower = kernels.entropy(centred[comb(regions, 4) :] + means * single_sums[third])

    def joint(last: int) -> Array:
        if order == 3:
            return triplets[packing.block(last, 3)]
        expected = means[: comb(last, 3)] * pair_sums[last][third[: comb(last, 3)]]
        return kernels.entropy(centred[packing.block(last, 4)] + expected)

    return combine.every_tuple(measure, order, singles, lower, joint, backend)


def _triplet_products(
    kernels: Kernels, means: Array, regions: int, advance: Callable[[float], object]
) -> Array:
    """Sum kernel i times kernel j times the centred kernel k over the pairs of frames.

    The result has a sum for each packed triplet.
    """
    backend = kernels.backend
    middles = range(1, regions - 1)
    sums = [backend.zeros((regions - 1 - j, j), "float64") for j in middles]
    for chunk64 in kernels:
        chunk = backend.cast(chunk64, "float32")
        centred = backend.cast(chunk64 - means[:, None], "float32")
        for j, block in zip(middles, sums):
            if 2 * j < regions:  # multiply kernel j into the shorter side
                block += centred[j + 1 :] @ (chunk[:j] * chunk[j]).T
            else:
                block += (centred[j + 1 :] * chunk[j]) @ chunk[:j].T
        advance(chunk.shape[1] / kernels.count)
    packed = backend.empty(comb(regions, 3), "float64")
    for j, block in zip(middles, sums):
        starts = np.array([comb(k, 3) + comb(j, 2) for k in range(j + 1, regions)])
        packed[backend.put(starts[:, None] + np.arange(j))] = block
    return packed


def _quadruplet_products(
    kernels: Kernels, means: Array, regions: int, advance: Callable[[float], object]
) -> Array:
    """Multiply the centred rows (i, j) with the rows (k, l), over the pairs of frames.

    The result has a dot product for each packed quadruplet, and then for each packed triplet.
    """
    backend = kernels.backend
    xp = kernels.backend.xp
    # Row (k, k) stands for region k alone, which yields the triplets from the same products.
    third, fourth = np.triu_indices(regions)
    row_of = np.searchsorted(third, np.arange(regions + 1))
    blocks = [
        (slice(row_of[ks.start], row_of[ks.stop]), slice(comb(js.start, 2), comb(js.stop, 2)))
        for js, ks in _rectangles(regions)
    ]
    sums = [
        backend.zeros((rows.stop - rows.start, columns.stop - columns.start), "float32")
        for rows, columns in blocks
    ]
    scratch = backend.empty(max(len(block) * block.shape[1] for block in sums), "float32")
    head_rows = backend.empty((comb(regions, 2), kernels.width), "float32")
    tail_rows = backend.empty((len(third), kernels.width), "float32")
    for chunk64 in kernels:
        chunk = backend.cast(chunk64, "float32")
        heads = head_rows[:, : chunk.shape[1]]
        tails = tail_rows[:, : chunk.shape[1]]
        for region in range(regions):
            before = packing.block(region, 2)
            xp.multiply(chunk[:region], chunk[region], out=heads[before])
            heads[before] -= means[before, None]
            tails[row_of[region]] = chunk[region]
            after = slice(row_of[region] + 1, row_of[region + 1])
            xp.multiply(chunk[region + 1 :], chunk[region], out=tails[after])
        for (rows, columns), block in zip(blocks, sums):
            product = scratch[: len(block) * block.shape[1]].reshape(block.shape)
            block += xp.matmul(tails[rows], heads[columns].T, out=product)
        advance(chunk.shape[1] / kernels.count)
    del head_rows, tail_rows, heads, tails, scratch, product

    packed = backend.empty(comb(regions, 4) + comb(regions, 3) + 1, "float32")
    block_starts = np.array([comb(last, 4) for last in range(regions + 1)])
    starts = block_starts[np.where(third == fourth, regions, fourth)]
    starts += third * (third - 1) * (third - 2) // 6
    limits = third * (third - 1) // 2
    starts = backend.put(starts)
    limits = backend.put(limits)
    for (rows, columns), block in zip(blocks, sums):
        pairs = backend.put(np.arange(columns.start, columns.stop))
        positions = starts[rows, None] + pairs
        if columns.stop > comb(int(third[rows.start]), 2):
            # A narrow block overhangs the triangle: its elements with j >= k go to a spare slot.
            positions = xp.where(pairs < limits[rows, None], positions, len(packed) - 1)
        packed[positions] = block
    return packed[:-1]
