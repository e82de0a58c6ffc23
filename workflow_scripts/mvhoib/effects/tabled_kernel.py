"""The compiled loops of `TabledPass`, which take 32 tuples at a time, one in each lane."""

from typing import NamedTuple

import numpy as np

from mvhoib.base.compiled import compiled
from mvhoib.base.lanes import absolute, converted, filled, largest, load, square_root, store
from mvhoib.information.tiles import LANES, take_tile, vectors

BITS = 6  # families in a table
TABLES = 6  # in one sweep over the draws: together they fit the processor's first cache
SWEEP = BITS * TABLES
STRETCH = 28 * SWEEP  # families that share a step, and whose sums fit 16 bits
COLUMNS_AT_ONCE = 3
_LARGEST_SUM = 32767 - STRETCH // 2  # each code's rounding may add a half

_compiled = compiled(error_model="numpy")


class Fit(NamedTuple):
    """The linear model, for tuples' standardised values. Every float is a float32.

    Attributes:
        spreads: for each unit. A weighted value in nats is `value * spread + mean`.
        groups: each unit's group. Each group has an intercept, whose column holds `shares`.
        dense: (units, columns), which are orthonormal: the label's, the other confounds', zeros.
        labels: the number of the label's columns.
        largest_ratio: of the effect's sum of squares to the error's, that the draws may see.
        least_residual: of the sum of squares.
    """

    spreads: np.ndarray
    means: np.ndarray
    groups: np.ndarray
    shares: np.ndarray
    dense: np.ndarray
    labels: int
    largest_ratio: float
    least_residual: float


class Draws(NamedTuple):
    """The draws of the null.

    Attributes:
        families: each unit's.
        entries: (sweeps, draws), with a byte for each table, and in it a bit for each family: 1 if
            it drew the higher weight.
        mixing: (draws, labels, labels), which turns a draw's sums into slopes of unit rows.
    """

    families: np.ndarray
    entries: np.ndarray
    low: float
    high: float
    mixing: np.ndarray


@_compiled
def _regress(fit: Fit, tile: np.ndarray, slopes: np.ndarray, results: np.ndarray) -> None:
    """Replace the tile's values by what the draws see of them: residuals with a capped effect.

    `results` gets the real label's squared correlation, and 1 over the sum of squares that is left.
    """
    units, columns = fit.dense.shape
    zero = filled(np.float32(0), LANES)
    slopes[:] = 0
    total = zero
    for unit in range(units):
        value = load(tile, unit * LANES, LANES) * fit.spreads[unit] + fit.means[unit]
        store(tile, unit * LANES, value)
        total += value * value
        at = (columns + fit.groups[unit]) * LANES
        store(slopes, at, load(slopes, at, LANES) + value * fit.shares[unit])
    for column in range(0, columns, COLUMNS_AT_ONCE):
        first = second = third = zero
        for unit in range(units):
            value, at = load(tile, unit * LANES, LANES), np.uint64(column)
            first += value * fit.dense[unit, at]
            second += value * fit.dense[unit, at + np.uint64(1)]
            third += value * fit.dense[unit, at + np.uint64(2)]
        store(slopes, column * LANES, first)
        store(slopes, (column + 1) * LANES, second)
        store(slopes, (column + 2) * LANES, third)

    effect = confounded = zero
    for at in range(0, len(slopes), LANES):
        slope = load(slopes, at, LANES)
        if at < fit.labels * LANES:
            effect += slope * slope
        else:
            confounded += slope * slope
    residual = max(total - confounded, total * fit.least_residual)
    store(results, 0, effect / max(residual, 1e-30))
    effect = max(effect, 1e-30)
    error = max(residual - effect, total * fit.least_residual)
    kept = min(effect, error * fit.largest_ratio)
    store(results, LANES, 1 / max(error + kept, 1e-30))
    for at in range(0, fit.labels * LANES, LANES):
        store(slopes, at, load(slopes, at, LANES) * (1 - square_root(kept / effect)))

    for unit in range(0, units, 2):  # two at once share each slope that is loaded
        one, other = np.uint64(unit), np.uint64(min(unit + 1, units - 1))
        first, second = load(tile, one * LANES, LANES), load(tile, other * LANES, LANES)
        first -= load(slopes, (columns + fit.groups[one]) * LANES, LANES) * fit.shares[one]
        second -= load(slopes, (columns + fit.groups[other]) * LANES, LANES) * fit.shares[other]
        for column in range(columns):
            slope = load(slopes, column * LANES, LANES)
            first -= slope * fit.dense[one, column]
            second -= slope * fit.dense[other, column]
        store(tile, one * LANES, first)
        store(tile, other * LANES, second)


@_compiled
def _sum_codes(
    codes: np.ndarray, entries: np.ndarray, tables: np.ndarray, sums: np.ndarray
) -> None:
    """For each draw, sum the codes of the families that drew the higher weight."""
    sums[:] = 0
    for sweep in range(len(entries)):
        for table in range(TABLES):
            start = (table << BITS) * LANES
            for bit in range(BITS):
                code, size = (
                    load(codes, (sweep * SWEEP + table * BITS + bit) * LANES, LANES),
                    LANES << bit,
                )
                for at in range(start, start + size, LANES):
                    store(tables, at + size, load(tables, at, LANES) + code)
        for draw in range(entries.shape[1]):
            total, subsets = load(sums, draw * LANES, LANES), entries[sweep, draw]
            for table in range(TABLES):
                subset = (subsets >> (8 * table)) & 255
                total += load(tables, ((table << BITS) + subset) * LANES, LANES)
            store(sums, draw * LANES, total)


@_compiled
def _round(terms: np.ndarray, codes: np.ndarray, results: np.ndarray) -> None:
    """Round families' terms to the finest step at which no sum of some of them can overflow.

    `results` gets the step, and the sum of all codes.
    """
    total = size = filled(np.float32(0), LANES)
    for at in range(0, len(terms), LANES):
        term = load(terms, at, LANES)
        total += term
        size += absolute(term)
    step = max((size + absolute(total)) * (0.5005 / _LARGEST_SUM), 1e-30)
    scale, of_codes = 1 / step, filled(np.int16(0), LANES)
    for at in range(0, len(terms), LANES):
        code = converted(load(terms, at, LANES) * scale, np.int16)
        store(codes, at, code)
        of_codes += code
    store(results, 0, step)
    store(results, LANES, converted(of_codes, np.float32))


@_compiled
def read_tuples(
    block: np.ndarray,
    fit: Fit,
    draws: Draws,
    least: float,
    summed: np.ndarray,
    members: np.ndarray,
    region_sums: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compute every draw's squared correlation with each tuple of a block (units, tuples).

    Those of the ascending columns `summed` are added to `region_sums` (regions, 1 + draws), for
    each of their `members`.

    Returns:
        The real label's for each tuple, each draw's largest, and all drawn ones above `least`.
    """
    (units, width), (sweeps, count) = block.shape, draws.entries.shape
    tile, results = vectors(units, np.float32), vectors(4, np.float32)
    slopes = vectors(fit.dense.shape[1] + fit.groups.max() + 1, np.float32)
    terms, weighted = vectors(sweeps * SWEEP, np.float32), vectors(fit.labels * count, np.float32)
    codes, tables = vectors(STRETCH, np.int16), vectors(TABLES << BITS, np.int16)
    sums, squares = vectors(count, np.int16), vectors(count, np.float32)
    real, maxima = np.empty(width + LANES, np.float32), np.zeros(count, np.float32)
    large, of_tuple = np.empty(width * count + LANES, np.float32), np.empty(1 + count)
    passed = next_summed = 0
    for start in range(0, width, LANES):
        take_tile(block, start, tile)
        _regress(fit, tile, slopes, results)
        store(real, start, load(results, 0, LANES))

        weighted[:] = 0
        for label in range(fit.labels):
            terms[:] = 0
            for unit in range(units):
                at, value = draws.families[unit] * LANES, load(tile, unit * LANES, LANES)
                store(terms, at, load(terms, at, LANES) + value * fit.dense[unit, label])
            for first in range(0, sweeps * SWEEP, STRETCH):
                _round(terms[first * LANES :][: STRETCH * LANES], codes, results[2 * LANES :])
                _sum_codes(codes, draws.entries[first // SWEEP :][: STRETCH // SWEEP], tables, sums)
                step = load(results, 2 * LANES, LANES)
                all_low = step * draws.low * load(results, 3 * LANES, LANES)
                rise = step * (draws.high - draws.low)
                for draw in range(count):
                    at = (draw * fit.labels + label) * LANES
                    drawn = converted(load(sums, draw * LANES, LANES), np.float32) * rise + all_low
                    store(weighted, at, load(weighted, at, LANES) + drawn)

        for draw in range(count):
            squared = filled(np.float32(0), LANES)
            for row in range(fit.labels):
                slope = filled(np.float32(0), LANES)
                for label in range(fit.labels):
                    drawn = load(weighted, (draw * fit.labels + label) * LANES, LANES)
                    slope += drawn * draws.mixing[draw, row, label]
                squared += slope * slope
            squared = squared * load(results, LANES, LANES)
            store(squares, draw * LANES, squared)
            most = largest(squared)
            maxima[draw] = max(maxima[draw], most)
            if most > least:
                for lane in range(draw * LANES, draw * LANES + min(LANES, width - start)):
                    large[np.uint64(passed)] = squares[np.uint64(lane)]
                    passed += squares[np.uint64(lane)] > least

        while next_summed < len(summed) and summed[next_summed] < start + LANES:
            of_tuple[0] = real[summed[next_summed]]
            of_lane = squares[summed[next_summed] - start :: LANES]
            for draw in range(count):
                of_tuple[1 + draw] = of_lane[draw]
            for region in members[next_summed]:
                of_region = region_sums[region]
                for draw in range(1 + count):
                    of_region[draw] += of_tuple[draw]
            next_summed += 1
    return real[:width], maxima, large[:passed]
