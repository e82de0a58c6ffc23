"""Numbers in a sheet's cells, which may be missing, coded as missing, or known only in part."""

import logging
import math
import re
from collections.abc import Callable, Mapping, Sequence

from mvhoib.base import tables
from mvhoib.base.titles import column_key
from mvhoib.errors import InputError, suggestion
from mvhoib.inputs.codes import code_key

log = logging.getLogger(__name__)

Cells = dict[str, str]  # a row by `column_key`
_MISSING_CODES = (-999, -9999, -99999)
_HIGH_CODES = (999, 9999)  # where no real value comes near
_MISSING_WORDS = {*tables.MISSING, "?", ".", "-", "--", "n.a.", "unknown", "missing"}
_ERROR = re.compile(r"#\S+[!?]|#n/?[abdv]|#{2,}|err:\d{3}|<na>", re.I)  # as #DIV/0! or #NV
_UNSIGNED = r"\d+(?:[.,]\d+)?"
_FILTER = re.compile(r"\s*(.+?)\s*(==|!=|<=|>=|<|>|\snot in\s|\sin\s)\s*(.+?)\s*")
_COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "<=": float.__le__,
    ">=": float.__ge__,
    "<": float.__lt__,
    ">": float.__gt__,
}


def is_void(cell: str) -> bool:
    """Tell whether a cell is missing in a spelling that programs write, or a formula's error."""
    return cell.casefold() in (*tables.MISSING, "-999", "-9999") or bool(_ERROR.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Tell whether a cell holds a word or a code that stands for a missing value."""
    is_word = cell.casefold() in _MISSING_WORDS
    return is_word or is_void(cell) or tables.number(cell) in _MISSING_CODES


def bounds(cell: str) -> tuple[float, float] | None:
    """Return the least and the most that `34`, `89+`, `>140`, `<5` or `22-25` can be."""
    if is_missing(cell):
        return None
    if (value := tables.number(cell)) is not None:
        return (value, value) if math.isfinite(value) else None
    plain = cell.replace(" ", "").replace("≥", ">=").replace("≤", "<=").replace("\N{EN DASH}", "-")
    parts = re.fullmatch(rf"([<>]=?)?({_UNSIGNED})(\+|-{_UNSIGNED})?", plain)
    if not parts or (parts[1] and parts[3]):
        return None
    sign = parts[1] or parts[3]
    value = float(parts[2].replace(",", "."))
    if sign in (">", "<"):
        value = math.nextafter(value, math.inf if sign == ">" else -math.inf)
    if sign.startswith("-"):
        return value, float(sign[1:].replace(",", "."))
    return (-math.inf, value) if sign.startswith("<") else (value, math.inf)


def numbers_of(
    cells: Mapping[int, str],
    name: str,
    path: str,
    possible: Sequence[float] = (-math.inf, math.inf),
) -> dict[int, float]:
    """Read a column's cells as numbers, by line.

    A cell such as `89+` counts as its bound. Any other cell that is no number within the `possible`
    range counts as missing. One warning reports both.
    """
    ranges = {line: bounds(cell) or () for line, cell in cells.items()}
    usual = [ends[0] for ends in ranges.values() if ends and ends[0] not in _HIGH_CODES]
    missing_codes = [code for code in _HIGH_CODES if code > 5 * max(usual, default=math.inf)]
    values = {}
    reinterpreted = []
    for line, cell in cells.items():
        ends = {end for end in ranges[line] if math.isfinite(end) and end not in missing_codes}
        if len(ends) == 1 and possible[0] <= min(ends) <= possible[1]:
            values[line] = min(ends) if tables.number(cell) is not None else round(min(ends), 9)
        as_written = line in values and values[line] == tables.number(cell)
        if not as_written and cell.casefold() not in (*tables.MISSING, "-9999"):
            read_as = f"{values[line]:g}" if line in values else "missing"
            reinterpreted.append(f"'{cell}' on line {line} as {read_as}")
    if reinterpreted:
        examples = ", ".join(reinterpreted[:3])
        if len(reinterpreted) > 3:
            examples += f", and {len(reinterpreted) - 3} more likewise"
        log.warning("%s: in the column %s, we read %s.", path, name, examples)
    return values


def filtered_column(text: str) -> str:
    """Return the column that a filter tests, or no text if it is unreadable."""
    parts = _FILTER.fullmatch(text)
    return parts[1] if parts else ""


def parts_of_filter(text: str) -> tuple[str, str, str]:
    """Split a filter into its column, its sign and its value."""
    if not (parts := _FILTER.fullmatch(text)):
        raise InputError(f"the filter '{text}' is unreadable. Write it like 'age >= 18'.")
    return parts[1], parts[2].strip(), parts[3]


def parse_filter(text: str, header: list[str]) -> Callable[[Cells], bool]:
    """Turn `column < 0.2`, `column != text` or `column in a, b` into a test of a row.

    The text is parsed, never evaluated. `n/a` stands for every spelling of a missing value. A cell
    that holds a range meets a comparison only if the whole range does.
    """
    title, sign, given = parts_of_filter(text)
    column = column_key(title)
    if column not in header:
        hint = suggestion(column, header) or " Check its spelling."
        raise InputError(f"the filter '{text}' does not name a column of the sheet.{hint}")

    def value(cell: str) -> float | str | None:
        cell = cell.strip().strip("'\"").casefold()
        if cell in tables.MISSING:
            return None
        number = tables.number(cell)
        return code_key(cell) if number is None else number

    def among(cell: str) -> bool:
        return value(cell) in choices or (None in choices and is_missing(cell))

    if sign not in _COMPARISONS:
        choices = list(map(value, given.strip("[]").split(",") if "in" in sign else [given]))
        return lambda cells: among(cells[column]) == (sign in ("in", "=="))
    limit = tables.number(given.strip("'\""))
    if limit is None or math.isnan(limit):
        raise InputError(f"the filter '{text}' needs a number after {sign}.")
    return lambda cells: all(
        _COMPARISONS[sign](end, limit) for end in bounds(cells[column]) or [math.nan]
    )
