"""Renyi entropies at alpha = 2 for every tuple, from products that are rounded to 8 or 16 bits.

As in `renyi_products`, the quadruplet i < j < k < l is the dot product of a head (i, j) and a tail
(k, l). Here each region's kernel is centred before the rows are formed, which makes the effect of
rounding four times smaller. The sums of the kernels themselves follow by expanding the product.

Each scan first tries the formats on a sample of its regions, against exact values, and takes the
fastest that is accurate enough. Narrow kernels and short scans need finer ones.
"""

from collections.abc import Callable
from math import comb

import numpy as np

from mvhoib.base.compiled import compiled
from mvhoib.information import code_products, codes, combine, packing, renyi_products, rounding
from mvhoib.information.backend import Backend
from mvhoib.information.frame_pairs import Kernels

_MEMORY = 5e8  # it sets the chunks, and so the rounding, which no setting of memory may change
_WIDEST_CHUNK = 4096


def every_tuple(
    kernels: Kernels, order: int, measure: str, advance: Callable[[float], object]
) -> tuple[np.ndarray, rounding.Record]:
    """Compute the measure for every triplet or quadruplet on the CPU, packed, with its error.

    `advance` is called with shares of the work that sum to 1.
    """
    scaled = kernels.series.T
    whole = Kernels(scaled, Backend(), _MEMORY, kernels.window, _WIDEST_CHUNK)
    lags = np.arange(1, 8) * len(scaled) // 8
    distant = np.exp(-np.square(np.vstack([scaled - np.roll(scaled, lag, 0) for lag in lags])))
    centres = distant.mean(0)
    # Rounding matters most where the sums are least: in the regions that share least with others.
    by_sharing = np.argsort(distant.mean(1) @ distant, kind="stable")
    sampled = np.sort(by_sharing[: rounding.SAMPLED_REGIONS])
    sample = Kernels(scaled[:, sampled], Backend(), _MEMORY, kernels.window, whole.width)
    exact = renyi_products.every_tuple(sample, order, measure, lambda share: None)
    for form in codes.FORMATS:
        sums = _centred_sums(sample, centres[sampled], order, form, lambda share: None)
        errors = _measure(sample, centres[sampled], sums, measure) - exact
        if rounding.is_tolerable(errors):
            break
    else:
        record = rounding.refused(order)
        return renyi_products.every_tuple(kernels, order, measure, advance), record
    sums = _centred_sums(whole, centres, order, form, advance)
    values = _measure(whole, centres, sums, measure)
    errors = values[packing.rank(sampled[packing.all_tuples(len(sampled), order)])] - exact
    return values, rounding.record_of(errors, form.bits)


def _centred_sums(
    kernels: Kernels,
    centres: np.ndarray,
    order: int,
    form: codes.Format,
    advance: Callable[[float], object],
) -> list[np.ndarray]:
    """Sum each tuple's product of centred kernels over the pairs of frames, packed.

    The list has an array for each order from 0. Those of triplets and quadruplets come from codes.
    """
    regions = kernels.regions
    engine = code_products.engine_for(form)
    # A last region whose kernel is 1 turns the quadruplets that hold it into the triplets.
    pairs = np.column_stack(np.triu_indices(regions + 1, 1))
    counts = pairs[:, 0] * (pairs[:, 0] - 1) // 2 * ((pairs[:, 1] == regions) | (order == 4))
    descending = np.argsort(-counts, kind="stable")
    pairs, counts = pairs[descending], counts[descending]
    heads = np.argsort(packing.rank(pairs))[: comb(regions - 1, 2)]
    quadruplets = comb(regions, 4) if order == 4 else 0
    starts = packing.rank(np.insert(pairs, [0, 0], [0, 1], axis=1)) - comb(regions, 4) + quadruplets
    sums = np.zeros(quadruplets + comb(regions, 3), np.float32)
    pair_sums = np.zeros((regions + 1, regions + 1))
    width = -(-kernels.width // codes.LONGEST_RUN) * codes.LONGEST_RUN
    generator = np.random.default_rng(0)
    for chunk in kernels:
        centred = np.zeros((regions + 1, width), np.float32)
        np.subtract(chunk, centres[:, None], out=centred[:-1, : chunk.shape[1]])
        centred[-1, : chunk.shape[1]] = 1
        centred = centred.take(generator.permutation(width), 1)  # so that runs have like norms
        pair_sums += centred @ centred.T
        dither = (generator.random(width, np.float32) - 0.5) * centred[-1]
        multiply = engine(codes.encode(centred, pairs, dither, form))
        for first in range(0, len(heads), codes.MOST_HEADS):
            some = heads[first : first + codes.MOST_HEADS]
            multiply(some, starts + first, (counts - first).clip(0, len(some)), sums)
        del multiply  # so that the next chunk's codes take the place of these
        advance(chunk.shape[1] / kernels.count)
    lower = [pair_sums[-1, -1:], pair_sums[-1, :-1], pair_sums[np.tril_indices(regions, -1)]]
    return [*lower, sums[quadruplets:], sums[:quadruplets]][: order + 1]


def _measure(
    kernels: Kernels, centres: np.ndarray, sums: list[np.ndarray], measure: str
) -> np.ndarray:
    """Turn the centred sums of each order into the measure of the highest, in its place."""

    def expanded(terms: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
        """Add to the last terms those of every subset, times the weights of the regions left out.

        `terms` has an array for each order from 0. This is Horner's scheme.
        """
        total = terms[0]
        for size, term in enumerate(terms[1:], 1):
            faces = (total / (len(terms) - size)).astype(np.float32)
            total = term if size == order else term.astype(np.float32)
            _add_faces(total, size, weights.astype(np.float32), faces)
        return total

    order = len(sums) - 1
    of_joint, of_faces, of_singles = combine.measure_of(measure, order, *np.eye(3)).tolist()
    terms = [np.zeros(len(term), np.float32) for term in sums[:-1]]
    terms[1] += of_singles * kernels.entropy(expanded(sums[:2], centres))
    terms[-1] += of_faces * kernels.entropy(expanded(sums[:-1], centres))
    values = expanded(sums, centres)
    for last in range(order - 1, kernels.regions):
        block = values[packing.block(last, order)]
        np.multiply(kernels.entropy(block), of_joint, out=block)
    return expanded([*terms, values], np.ones(kernels.regions))


def _add_faces(values: np.ndarray, order: int, weights: np.ndarray, faces: np.ndarray) -> None:
    """Add to each packed tuple its `faces`, each times the weight of the region left out."""
    if order == 1:
        values += weights * faces
    elif order == 3:
        _add_faces_of_triplets(values, weights, faces)
    else:
        for last in range(order - 1, len(weights)):
            block = values[packing.block(last, order)]
            block += weights[last] * faces[: len(block)]
            _add_faces(block, order - 1, weights[:last], faces[packing.block(last, order - 1)])


@compiled()
def _add_faces_of_triplets(values: np.ndarray, weights: np.ndarray, pairs: np.ndarray) -> None:
    at = 0
    for k in range(len(weights)):
        with_k = pairs[k * (k - 1) // 2 :]
        for j in range(k):
            with_j, row = pairs[j * (j - 1) // 2 :], values[at:]
            of_k, of_j, both = weights[k], weights[j], with_k[j]
            for i in range(j):
                row[i] += of_k * with_j[i] + of_j * with_k[i] + weights[i] * both
            at += j
