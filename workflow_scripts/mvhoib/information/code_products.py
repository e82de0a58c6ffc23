"""Chooses what multiplies codes: AVX2's integer instructions, or float32 matrix products.

Both multiply the same codes, so a cohort's values do not depend on which machine took which scan.
Their sums of 8-bit codes are identical, and those of 16-bit codes differ by float32's rounding.
"""

import logging
from collections.abc import Callable
from functools import cache, partial
from timeit import repeat

import numpy as np

from mvhoib.information import codes, codes_avx2
from mvhoib.information.codes import Codes, Format

log = logging.getLogger(__name__)
# Takes the heads' rows, and the `starts`, descending `counts` and `sums` of `codes.add_dots`.
Multiplier = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]
Engine = Callable[[Codes], Multiplier]
_TAILS_AT_ONCE = 768


def by_integers(rows: Codes) -> Multiplier:
    return partial(codes_avx2.add_products, rows)


def by_floats(rows: Codes) -> Multiplier:
    floats = rows.values.astype(np.float32)
    floats -= rows.offset

    def multiply(
        heads: np.ndarray, starts: np.ndarray, counts: np.ndarray, sums: np.ndarray
    ) -> None:
        right = floats[heads]
        of_heads = rows.scales[heads], rows.shifts[heads]
        needed = np.count_nonzero(counts)
        for first in range(0, needed, _TAILS_AT_ONCE):
            tails = slice(first, min(first + _TAILS_AT_ONCE, needed))
            dots = floats[tails] @ right[: counts[first]].T
            of_tails = rows.scales[tails], rows.shifts[tails]
            codes.add_dots(dots, *of_tails, *of_heads, starts[tails], counts[tails], sums)

    return multiply


def _trial(engine: Engine, form: Format) -> tuple[np.ndarray, float]:
    """Multiply rows whose norms or peaks are at their bounds. Return the sums and the seconds."""
    generator = np.random.default_rng(0)
    factors = generator.standard_normal((20, 1024), np.float32)
    factors[:3] = [[1], [-1], [1]]
    factors[2, np.arange(1024) % 256 > 0] = 0  # its four peaks share a word
    pairs = np.ascontiguousarray(np.argwhere(np.ones((20, 10))))
    multiply = engine(codes.encode(factors, pairs, np.full(1024, 0.49, np.float32), form))
    heads, sums = np.arange(len(pairs)), np.zeros(len(pairs) ** 2, np.float32)
    work = partial(multiply, heads, heads * len(heads), np.full_like(heads, len(heads)), sums)
    return sums, min(repeat(work, number=1, repeat=5))


@cache
def _fault_of_integers(form: Format) -> str:
    """Try the integer instructions against float32 products, and return any reason to shun them."""
    if not codes_avx2.is_available():
        return "this processor has no AVX2"
    sums, seconds = _trial(by_integers, form)
    expected, float_seconds = _trial(by_floats, form)
    if np.abs(sums - expected).max() > (1e-5 * expected.max() if form.bits == 16 else 0):
        return "this processor's integer products are wrong"
    return "this processor's integer products are slower" if seconds > float_seconds else ""


@cache
def _note(fault: str) -> None:
    log.warning("`precision: fast` uses float32 and gives the same results, because %s.", fault)


def engine_for(form: Format) -> Engine:
    """Return the quickest engine that is right. The first fallback for each reason logs a note."""
    if fault := _fault_of_integers(form):
        _note(fault)
        return by_floats
    return by_integers
