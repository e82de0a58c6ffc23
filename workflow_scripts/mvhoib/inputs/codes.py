"""Columns of codes, such as sites or visits, in which one value may be spelt in several ways."""

import logging
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from decimal import Decimal

log = logging.getLogger(__name__)


def tidy(text: str) -> str:
    """Return a cell with single spaces and composed accents."""
    return unicodedata.normalize("NFC", " ".join(text.split()))


def whole(code: str) -> str:
    """Drop the `.0` that a table of floats appends to a whole number."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", code)


def code_key(code: str) -> str:
    """Return what all spellings of a code share: it has no case, spaces or needless zeros."""
    key = unicodedata.normalize("NFKC", tidy(code)).casefold().replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[+-]?\d(\.\d+)?e[+-]\d\d?", key):  # as spreadsheets and NumPy save numbers
        key = f"{Decimal(key):f}"
    key = re.sub(r"^\+(?=\d)|(?<![\d.,])0+(?=\d)", "", key)
    if decimal := re.fullmatch(r"(\D*?)(\d*)[.,](\d+)(\D*)", key):
        before, units, fraction, after = decimal.groups()
        if units or before in ("", "-"):
            key = before + f"{units or 0}.{fraction}".rstrip("0").rstrip(".") + after
    return re.sub(r"(?<!\d) | (?!\d)", "", key)


def spelt_as(code: str, known: Collection[str]) -> str:
    """Return the spelling that a code has among the `known` ones, or else the code as it is."""
    if code in known:
        return code
    return next((other for other in known if code_key(other) == code_key(code)), code)


def unified(
    cells: Mapping[int, str], name: str, path: str, named: Collection[str] = ()
) -> dict[int, str]:
    """Give each code of a column one spelling: as `named` in the settings, or else the commonest.

    Cells are by line. Spellings such as `01` and `1` might be meant to differ, so they get a
    warning. Those that differ only in case or by `.0` get none.
    """
    counts = Counter(cells.values())
    spellings = defaultdict(list)
    for code in sorted(counts, key=lambda code: (-counts[code], len(code))):
        spellings[code_key(code)].append(code)
    chosen = {}
    doubtful = []
    for codes in spellings.values():
        usual = spelt_as(codes[0], named)
        for code in codes:
            chosen[code] = code if code in named else usual
            if len(codes) > 1 and whole(code).casefold() != whole(chosen[code]).casefold():
                doubtful.append(f"'{code}' as '{usual}'")
    if doubtful:
        more = f", and {len(doubtful) - 3} more likewise" if len(doubtful) > 3 else ""
        log.warning(
            "%s: in the column %s, we read %s%s. If they are meant to differ, rename one.",
            path,
            name,
            ", ".join(doubtful[:3]),
            more,
        )
    return {line: chosen[code] for line, code in cells.items()}
