"""The columns of a table that tell when each row's scan was taken: dates, ages, days in a study."""

import math
import re
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from mvhoib.base import tables
from mvhoib.base.titles import key
from mvhoib.inputs.cells import Cells, is_missing
from mvhoib.inputs.dates import date_readings

_OF_SCAN = "scan|acq(uisition)?|f?mri?|imag(e|ing)|series"
_OF_VISIT = "exam|vis(it)?|study|ses(sion)?|interview|assessment|event|info"
_DATE = "date|dt|(date)?time(stamp)?"
_AMOUNT = (
    "age|(day|week|month|year|yr)s?|delay|elapsed|time(since|from)|date|"
    "(vis(it)?|ses(sion)?|scan)(order|number|num|no)"
)
_CONTEXT = (
    f"{_OF_SCAN}|{_OF_VISIT}|at|of|in|since|from|after|post|first|baseline|bl|entry|enroll?ment|"
    "followup|injury|onset|to(visit|scan)"
)
_BOOKKEEPING = re.compile(
    "birth|dob|update|load|export|archiv|process|analy|modif|creat|edit|ent(ry|ered)|review|"
    "releas|qc|rundate|userdate|next|prev|last"
)
_FEWEST_READ = 0.8  # the share of a column's filled cells that must be dates or numbers


@dataclass(frozen=True)
class Clock:
    """A column's times by line, in each way that the column can be read.

    It is `decisive` if its title says that it dates the scan or the visit.
    """

    title: str
    readings: list[dict[int, Any]]
    decisive: bool

    def precedes(self, lines: Collection[int], others: Collection[int]) -> bool:
        """Tell whether these rows start before the others, however the column is read."""
        for times in self.readings:
            own, other = ([times[n] for n in some if n in times] for some in (lines, others))
            if not (own and other and min(own) < min(other)):
                return False
        return True


def is_scan_date(title: str) -> bool:
    """Tell whether a title is that of the date of a scan or visit, as `EXAMDATE` is."""
    word = f"{_OF_SCAN}|{_OF_VISIT}|of|at"
    return bool(re.fullmatch(f"({word})*({_DATE})({word})*", key(title))) and key(title) != "time"


def clocks_of(
    cells: Mapping[int, Cells], owners: Mapping[int, Hashable], skipped: Collection[str] = ()
) -> list[Clock]:
    """List the columns that tell the order of a person's rows, the most trusted first.

    Dates are known by their cells, and numbers by their title. A column that never changes within
    one of the `owners`, as a date of birth does not, tells nothing.
    """
    first_lines: dict[Hashable, int] = {}
    pairs = [(n, first) for n in owners if (first := first_lines.setdefault(owners[n], n)) != n]
    ranked = []
    for title in next(iter(cells.values()), ()):
        if title in skipped or all(cells[a][title] == cells[b][title] for a, b in pairs):
            continue
        decisive = is_scan_date(title)
        is_amount = re.fullmatch(f"({_CONTEXT})*({_AMOUNT})({_AMOUNT}|{_CONTEXT})*", key(title))
        if not (decisive or is_amount) and _BOOKKEEPING.search(key(title)):
            continue
        column = {line: row[title] for line, row in cells.items()}
        readings = _dates(column, in_digits=decisive) or (_numbers(column) if is_amount else [])
        if readings:
            of_scan = decisive and re.search(_OF_SCAN, key(title))
            rank = (not of_scan, not decisive, not is_amount)
            ranked.append((rank, Clock(title, readings, decisive)))
    return [clock for _, clock in sorted(ranked, key=lambda entry: entry[0])]


def _dates(column: Mapping[int, str], in_digits: bool) -> list[dict[int, Any]]:
    """Read a column as dates, if it is one. A plain number is a date only if `in_digits`."""
    filled = [cell for cell in dict.fromkeys(column.values()) if not is_missing(cell)]

    def is_date(cell: str) -> bool:
        return (in_digits or tables.is_text(cell)) and bool(date_readings([cell]))

    if not any(map(is_date, filled[:5])):
        return []
    dates = list(filter(is_date, filled))
    if len(dates) < _FEWEST_READ * len(filled):
        return []
    readings = (dict(zip(dates, moments)) for moments in date_readings(dates))
    return [{n: read[cell] for n, cell in column.items() if cell in read} for read in readings]


def _numbers(column: Mapping[int, str]) -> list[dict[int, Any]]:
    """Read a column as numbers, such as ages or a spreadsheet's serial dates, if it is one."""
    filled = {line: tables.number(cell) for line, cell in column.items() if not is_missing(cell)}
    known = {n: value for n, value in filled.items() if value is not None and math.isfinite(value)}
    if any(80_000 < value < 1e8 and not 7.2e5 < value < 7.5e5 for value in known.values()):
        return []  # a date such as 150320, and no count of days, as MATLAB's is, or of seconds
    return [known] if known and len(known) >= _FEWEST_READ * len(filled) else []
