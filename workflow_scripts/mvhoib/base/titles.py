"""Finding a table's header, and matching the titles of its columns however they are spelt."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache

from mvhoib.base.tables import Row


@lru_cache(maxsize=1 << 14)
def key(label: str) -> str:
    """Return a title or name without case, punctuation or leading zeros, for comparing it."""
    plain = re.sub(r"[\W_]", "", unicodedata.normalize("NFC", label).casefold()) or label
    return str(int(plain)) if plain.isdecimal() else plain


def column_key(name: str) -> str:
    """Return a sheet's title as settings and results spell it: in lower case, with underscores."""
    return "_".join(name.casefold().split())


def columns_titled(header: Sequence[str], titles: Iterable[str]) -> list[int]:
    """List the positions of the columns that have one of these titles, in the titles' order."""
    keys = list(map(key, header))
    wanted = dict.fromkeys(map(key, titles))
    return [position for title in wanted for position, own in enumerate(keys) if own == title]


def header_position(
    rows: Sequence[Row], fit: Collection[str] | Callable[[list[str]], int], last: bool = False
) -> int | None:
    """Find the row that fits a header best, if any fits. The first or `last` wins a tie.

    `fit` is the titles that a header may have, or a function that scores a row's cells.
    """
    scores = (fit(cells) if callable(fit) else len(columns_titled(cells, fit)) for _, cells in rows)
    fits = {position: score for position, score in enumerate(scores) if score}
    return max(reversed(fits) if last else fits, key=fits.__getitem__, default=None)
