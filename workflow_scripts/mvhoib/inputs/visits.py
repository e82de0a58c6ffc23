"""The order in time of visits, sessions and runs, as far as their names tell it."""

import logging
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

from mvhoib.base import tables
from mvhoib.errors import InputError
from mvhoib.inputs.codes import code_key
from mvhoib.inputs.dates import date_readings
from mvhoib.inputs.schedule import scheduled

log = logging.getLogger(__name__)

Reading = dict[str, Any]  # one way to understand the names: a sorting key for each
_NUMBER = re.compile(r"([+-]?(?:(?<![\d.])\d+\.\d+(?!\.?\d)|\d+))")
_TIME_UNIT = re.compile(r"(^|[^a-z])(t|d|days?|w|wk|weeks?|m|months?|y|years?|h|hours?|min)$")


class VisitOrder:
    """The order of one column's visits.

    The `stated` order goes first. Otherwise visits are ordered as dates, as numbers, by the
    numbers in names that are otherwise alike, or by the words of a schedule, such as `baseline` and
    `m06`. Failing all that, they stay as they are listed.

    Args:
        listed: each row's person and visit, for all rows of the sheet and in its order.
        stated: the setting `sheet.visit_order`, or None for a column that it does not apply to.
    """

    def __init__(
        self, listed: Iterable[tuple[Hashable, str]], stated: Sequence[str] | None = None
    ) -> None:
        self.stated = stated
        self.places = {visit: place for place, visit in enumerate(_as_listed(listed))}
        self.readings = _readings([visit for visit in self.places if visit])

    @cached_property
    def are_dates(self) -> bool:
        return bool(date_readings([_bare(visit) for visit in self.places if visit]))

    @cached_property
    def _scheduled(self) -> list[Reading]:
        return [dict(zip(self.places, keys)) for keys in scheduled(list(self.places))]

    def sort(self, visits: Iterable[str]) -> tuple[list[str], bool]:
        """Put some of the column's visits in order, and tell whether that order is certain."""
        names = sorted(set(visits), key=self.places.__getitem__)
        if len(names) < 2:
            return names, True
        if "" in names:
            return names, False
        if self.stated:
            return _as_stated(names, self.stated), True
        readings = self.readings or _readings(names) or self._scheduled
        orders = [sorted(names, key=reading.__getitem__) for reading in readings]
        has_ties = len({readings[0][name] for name in names}) < len(names)
        return orders[0], not has_ties and all(order == orders[0] for order in orders)

    def warn(self, order: Sequence[str], what: str, path: str) -> None:
        """Say which order was guessed for `what`, and how to set it."""
        shown = ", ".join([*(f"'{visit}'" for visit in order[:8]), *["..."] * (len(order) > 8)])
        cause, fix = "Their names do not show their order in time", "add their dates in a column"
        if len(date_readings(list(map(_bare, order)))) > 1:
            cause, fix = "Their dates can be read in several ways", "write them as 2021-02-28"
        if self.stated is not None:
            fix += ", or list them in sheet.visit_order"
        message = "%s: we take %s to be in the order %s. %s. To set the order, %s."
        log.warning(message, path, what, shown, cause, fix)


def _as_listed(listed: Iterable[tuple[Hashable, str]]) -> list[str]:
    """Order visits as they first appear, but after those that any person has above them.

    So `pre` stays first though the top person has only `post`. Where people's rows contradict each
    other, first appearance alone decides.
    """
    earlier: dict[str, set[str]] = {}
    of_person: dict[Hashable, list[str]] = defaultdict(list)
    for person, visit in dict.fromkeys(listed):
        earlier.setdefault(visit, set()).update(of_person[person][-1:])
        of_person[person].append(visit)
    return arranged(earlier)


def arranged(earlier: Mapping[str, set[str]]) -> list[str]:
    """Keep the keys' order, but put each after its `earlier` ones, unless those form a circle."""
    waiting, order = dict(earlier), []
    while waiting:
        free = next((v for v, above in waiting.items() if waiting.keys().isdisjoint(above)), None)
        if free is None:
            return list(earlier)
        order.append(free)
        del waiting[free]
    return order


def _as_stated(names: Sequence[str], stated: Sequence[str]) -> list[str]:
    places = {code_key(_bare(visit)): place for place, visit in enumerate(stated)}
    for name in names:
        if code_key(_bare(name)) not in places:
            raise InputError(
                f"config: sheet.visit_order lacks the visit '{name}'. List every visit in use."
            )
    return sorted(names, key=lambda name: places[code_key(_bare(name))])


def _bare(name: str) -> str:
    """Return a name in lower case, without BIDS's prefix."""
    return re.sub(r"^(ses|run)-", "", name.casefold().replace("\N{MINUS SIGN}", "-"))


def _readings(names: Sequence[str]) -> list[Reading]:
    """List the ways to read all these names as times, the likeliest first. They are as listed."""
    texts = list(map(_bare, names))
    if not texts:
        return []
    readings: Sequence[Sequence[Any]]
    if dates := date_readings(texts):
        readings = sorted(dates, key=lambda keys: sum(a > b for a, b in pairwise(keys)))
    elif None not in (numbers := list(map(tables.number, texts))):
        readings = [numbers]
    else:
        readings = _numbered(texts)
    return [dict(zip(names, keys)) for keys in readings]


def _numbered(names: Sequence[str]) -> list[list[tuple[float, ...]]]:
    """Read names that differ only in their numbers, in each way that they may be meant."""
    pieces = [_NUMBER.split(name) for name in names]
    patterns = {tuple(text.replace(" ", "") for text in own[::2]) for own in pieces}
    if len(patterns) > 1 or len(pieces[0]) == 1 or "/" in patterns.pop():  # a date that is unread
        return []
    written = zip(*(own[1::2] for own in pieces))
    by_place = [_values(before, numbers) for before, numbers in zip(pieces[0][::2], written)]
    by_place = [meanings for meanings in by_place if len(set(meanings[0])) > 1] or by_place
    if len(by_place) == 1:
        return [[(value,) for value in values] for values in by_place[0]]
    columns = [meanings[0] for meanings in by_place]
    if all(1800 < value < 2200 for value in columns[0]):  # a year leads, as in 2020-Q4
        return [list(zip(*columns))]
    readings = [list(zip(*columns)), list(zip(*columns[::-1]))]
    return readings[::-1] if all(1800 < value < 2200 for value in columns[-1]) else readings


def _values(before: str, numbers: Sequence[str]) -> list[list[float]]:
    """List what the numbers that follow one text may mean, the likeliest first.

    A hyphen is a minus unless all have it, as in `visit-1` and `visit-2`. Even then it may be one
    after a unit of time, if the sheet counts down: `day-7`, `day-1`. And `v1.10` may follow `v1.9`.
    """
    values = list(map(float, numbers))
    if all(number[0] == "-" for number in numbers) and not before.endswith(tuple(" _-(=:")):
        sizes = list(map(abs, values))
        counts_down = _TIME_UNIT.search(before) and all(values) and values == sorted(values)
        return [values, sizes] if counts_down else [sizes]
    if any(re.search(r"\.[1-9]0$", number) for number in numbers) and min(values) >= 0:
        parts = (number.partition(".") for number in numbers)
        versions = [int(major) + int(minor or 0) / 1e6 for major, _, minor in parts]
        return [versions, values] if versions == sorted(versions) else [values]
    return [values]
