"""A column of dates, in every way of reading that fits all of its cells."""

import calendar
import re
from collections.abc import Sequence
from datetime import UTC, datetime

_YEARS = range(1800, 2200)  # outside which digits are taken for no date
_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<=\d{4}):|[\s,_]+)(\d\d?):(\d\d)(?::(\d\d)[.,]?\d*)?"
    r"\s*(?:([ap])\.?m\.?)?(?: ?(?:utc|gmt|z))?$"
)
_NEEDLESS = re.compile(r"(?<=\d)(st|nd|rd|th)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_MONTHS = {
    spelling: name
    for name in map(str.casefold, calendar.month_name[1:])
    for spelling in (name, name[:3], name[:4])
}
# The forms are those of a date's numbers and month's name, with single spaces between them.
_DAY_FIRST = ("%d %m %Y", "%d %m %y", "%d%m%Y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y", "%m%d%Y")
_UNAMBIGUOUS = (
    *("%Y %m %d", "%Y %B %d", "%d %B %Y", "%d %B %y", "%B %d %Y", "%B %d %y"),
    *("%m %Y", "%B %Y", "%Y %B", "%B %y"),
)


def date_readings(cells: Sequence[str]) -> list[list[datetime]]:
    """Read the cells as dates: day first, month first, and with a short year first.

    Only the readings that fit every cell are returned, so one `15/11/2020` decides for all.
    """
    forms: list[Sequence[str]] = [_DAY_FIRST + _UNAMBIGUOUS, _MONTH_FIRST + _UNAMBIGUOUS]
    if all(re.match(r"\d\d-\d\d-\d\d\b", cell) for cell in cells):
        forms.append(("%y %m %d",))
    if all(re.fullmatch(r"\d{4}-\d\d", cell) for cell in cells):
        forms = [("%Y %m",)]
    readings = []
    for own in forms:
        try:
            readings.append([_iso(cell) or _date(cell.casefold(), own) for cell in cells])
        except ValueError:
            continue
    return readings


def _iso(cell: str) -> datetime | None:
    """Read an ISO 8601 date, in UTC if it names a time zone."""
    try:
        moment = datetime.fromisoformat(cell.upper())
    except ValueError:
        return None
    if moment.year not in _YEARS:
        return None
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _date(cell: str, forms: Sequence[str]) -> datetime:
    """Read a date, with any time of day, in the first form that fits. Raise ValueError if none."""
    hour = minute = second = 0
    if clock := _CLOCK.search(cell):
        cell = cell[: clock.start()]
        hour, minute, second = (int(number or 0) for number in clock.groups()[:3])
        if clock[4]:
            hour = hour % 12 + 12 * (clock[4] == "p")
    words = re.findall(r"\d+|[^\W\d_]+", _NEEDLESS.sub("", cell))
    text = " ".join(_MONTHS.get(word, word) for word in words)
    for form in forms if len(words) > 1 or len(text) == 8 else ():
        try:
            day = datetime.strptime(text, form)
        except ValueError:
            continue
        if day.year in _YEARS:
            return day.replace(hour=hour, minute=minute, second=second)
    raise ValueError(f"'{cell}' is no date.")
