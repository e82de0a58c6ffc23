"""Products of two regions' kernels, rounded to integers whose dot products cannot overflow.

By the Cauchy-Schwarz inequality, a sum of products fits an integer type if the squared norms of
both factors do. So each row gets the finest scale that keeps its norms within that bound.

A *word* of 4 bytes holds a code from each quarter of a row, or at 16 bits from each half. Codes of
16 bits are summed in 32 bits over the whole row. Codes of 8 bits are first summed in 16 bits over
a *run* of words, each half of the row by itself. Shorter runs allow finer scales, and take longer.

A random *dither* is added to each column before rounding, and its share of a dot product is taken
out afterwards. Otherwise equal values, as in spiky or tied series, would all round the same way.
"""

from typing import Any, NamedTuple

import numpy as np

from mvhoib.base.compiled import compiled

LONGEST_RUN = 128  # every row's length is a multiple of it
PEAK = 90  # of 8-bit codes. With it added to one factor, two products stay below 2^15.
MOST_HEADS = 512  # rows that are multiplied with the others, the tails, at once
_SPARE_ROWS = 12  # which a kernel may read past the last, and whose products it drops


class Format(NamedTuple):
    """The size of a code, and the codes in a run. Codes of 16 bits have no runs."""

    bits: int
    run: int = 0


FORMATS = (Format(8, LONGEST_RUN), Format(8, 64), Format(8, 32), Format(16))  # fastest first


class Codes(NamedTuple):
    """Rounded rows. `values` are codes plus `offset`, and `shifts` are the dither's shares."""

    values: np.ndarray
    scales: np.ndarray
    shifts: np.ndarray
    offset: int
    run: int


def _finest_scales(factors: np.ndarray, form: Format) -> np.ndarray:
    """Return the scale for the product of any two rows of `factors`, as (rows, rows)."""
    squares = np.square(factors)
    if form.run:
        quarters = squares.reshape(len(factors), 2, 2, -1, form.run // 4)
        terms = quarters.transpose(1, 3, 0, 2, 4).reshape(-1, len(factors), form.run // 2)
        peak, most = PEAK, 2**15 - 1
    else:
        terms = squares[None]
        peak, most = 2**15 - 1, 2**31 - 1
    norms = np.zeros((len(factors),) * 2, np.float32)
    for term in terms:
        np.maximum(norms, term @ term.copy().T, out=norms)  # BLAS is slower without the copy
    peaks = np.sqrt(squares.max(1))
    # Dither and rounding together move each code by up to 1.
    by_norm = np.sqrt(norms) / (most**0.5 - terms.shape[2] ** 0.5)
    return np.maximum(by_norm, np.outer(peaks, peaks / (peak - 0.6))).clip(1e-15)


def encode(factors: np.ndarray, pairs: np.ndarray, dither: np.ndarray, form: Format) -> Codes:
    """Round factors[i] * factors[j] for each of the pairs (i, j).

    `factors` are float32 (regions, columns), and `dither` is float32, from -0.5 to 0.5.
    """
    scales = _finest_scales(factors, form)[*pairs.T]
    shifts = ((factors * dither) @ factors.T)[*pairs.T] / scales + dither @ dither / 2
    offset, kind = (PEAK, np.uint8) if form.run else (0, np.int16)
    values = np.empty((len(pairs) + _SPARE_ROWS, len(dither)), kind)
    _round(factors, pairs, 1 / scales, dither + offset, values)
    return Codes(values, scales, shifts, offset, form.run)


@compiled()
def _round(
    factors: np.ndarray,
    pairs: np.ndarray,
    inverses: np.ndarray,
    added: np.ndarray,
    values: np.ndarray,
) -> None:
    rounder = np.float32(1.5 * 2**23)  # adding it leaves the nearest integer in the lowest bits
    bits = np.iinfo(values.dtype).bits
    for row in range(len(pairs)):
        first, second, inverse = factors[pairs[row, 0]], factors[pairs[row, 1]], inverses[row]
        words = values[row].view(np.int32)
        for at in range(len(words)):
            word: Any = 0
            for part in range(32 // bits):
                column = np.uint64(part * len(words) + at)
                value = first[column] * second[column] * inverse + added[column]
                code = np.float32(value + rounder).view(np.int32)
                word |= (code & ((1 << bits) - 1)) << (part * bits)
            words[at] = word


@compiled()
def add_dots(
    dots: np.ndarray,
    scales: np.ndarray,
    shifts: np.ndarray,
    head_scales: np.ndarray,
    head_shifts: np.ndarray,
    starts: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Decode the first `counts` of each tail's `dots`, and add them to `sums` from its start on."""
    for tail in range(len(counts)):
        target, source, scale, shift = sums[starts[tail] :], dots[tail], scales[tail], shifts[tail]
        for head in range(counts[tail]):
            dot = np.float32(source[head]) - head_shifts[head] - shift
            target[head] += dot * head_scales[head] * scale
