"""BIDS events files: when each condition of a task run was on."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mvhoib.base import tables
from mvhoib.base.titles import column_key, columns_titled, header_position, key
from mvhoib.errors import InputError, listing, suggestion
from mvhoib.inputs.codes import whole
from mvhoib.inputs.trials import Block, blocks_of

_TIMES = ("onset", "duration")
_TRIAL_TYPE = "trial_type"


@dataclass(frozen=True)
class Events:
    """The `blocks` of the compared conditions in order of time, and the rows of all `others`.

    `trial_types` are the values of the `column` that holds the conditions. The columns that are
    `at_odds` with it hold them too, but on other rows.
    """

    blocks: list[Block]
    others: list[Block]
    column: str
    trial_types: list[str]
    at_odds: list[str]


@dataclass(frozen=True)
class _Column:
    """A column's renamed values, and the compared condition that each row names, if any.

    It is `coded` if it names them by numbers, as a count of trials or a button may do by chance.
    """

    title: str
    names: list[str]
    conditions: list[str | None]
    coded: bool

    @property
    def held(self) -> int:
        return len(set(self.conditions) - {None})

    @property
    def trial_types(self) -> list[str]:
        first = {_key(name): name for name in reversed(self.names)}
        return list(dict.fromkeys(first[_key(name)] for name in self.names if name))

    def contradicts(self, other: "_Column") -> bool:
        return any(a and b and a != b for a, b in zip(self.conditions, other.conditions))

    def includes(self, other: "_Column") -> bool:
        return all(b in (None, a) for a, b in zip(self.conditions, other.conditions))


def read_events(path: str, conditions: Sequence[str], label_names: Mapping[str, str]) -> Events:
    """Read the blocks of these conditions. Rows of other trial types need no valid times.

    Trial types are renamed by `label_names`, and matched whatever their case.
    """
    header, rows = _table(path)
    column, at_odds = _column_of(conditions, label_names, header, rows, path)
    places = [_place(header, title, path)[0] for title in _TIMES]
    trials, others = [], []
    for (line, cells), name, condition in zip(rows, column.names, column.conditions):
        onset, duration = (cells[place] for place in places)
        start, length = tables.number(onset), tables.number(duration)
        if start is None or not math.isfinite(start):
            if condition:
                raise _no_seconds(onset, "onset", path, line)
        elif not condition:
            lasts = length if length and 0 < length < math.inf else 0
            others.append(Block(_key(name), start, start + lasts, line))
        elif length is None or length < 0 or math.isinf(length):
            raise _no_seconds(duration, "duration", path, line)
        else:
            trials.append(Block(condition, start, start + length, line))
    blocks = blocks_of(trials, others, path)
    return Events(blocks, others, column.title, column.trial_types, at_odds)


def trial_types_beside(condition: str, path: str, label_names: Mapping[str, str]) -> list[str]:
    """List the values of the column that holds this condition. No row needs valid times."""
    conditions = [condition] if condition else []
    return _column_of(conditions, label_names, *_table(path), path)[0].trial_types


def _no_seconds(cell: str, column: str, path: str, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: the {column} is '{cell}'. Give seconds, or remove the row."
    )


def _key(trial_type: str) -> str:
    """Spell a trial type so that case, the form of its letters and a final stop do not count."""
    return unicodedata.normalize("NFKC", trial_type).casefold().rstrip(".")


def _place(header: list[str], title: str, path: str) -> list[int]:
    """Give the position of the column with this title, if there is one. BIDS's spelling wins."""
    places = columns_titled(header, [title])
    places = [place for place in places if column_key(header[place]) == title] or places
    if len(places) > 1:
        raise InputError(f"{path} has the column '{title}' twice. Keep one.")
    return places


def _table(path: str) -> tuple[list[str], list[tables.Row]]:
    """Return the header, and the rows below it with a cell for each of its columns."""
    rows = tables.read_rows(path)
    top = header_position(rows, (*_TIMES, _TRIAL_TYPE)) or 0
    header = rows[top][1]
    for title in _TIMES:
        if not _place(header, title, path):
            raise InputError(
                f"{path} has no column '{title}'.{suggestion(title, header)} "
                "A BIDS events file needs onset and duration, in seconds."
            )
    for line, cells in rows[top + 1 :]:
        if list(map(key, cells)) == list(map(key, header)):
            raise InputError(f"{path}, line {line} repeats the header. Give each run its own file.")
        if tables.filled_width(cells) > len(header):
            raise InputError(
                f"{path}, line {line} has more cells than the header. Separate them by tabs."
            )
    return header, [(line, cells + [""] * len(header)) for line, cells in rows[top + 1 :]]


def _read_column(
    title: str, cells: list[str], conditions: Sequence[str], label_names: Mapping[str, str]
) -> _Column:
    wanted = {_key(condition): condition for condition in conditions}

    def renamed(cell: str) -> str:
        name = " ".join(cell.split())
        if name.casefold() in tables.MISSING and _key(name) not in wanted:
            return ""
        return label_names.get(name, label_names.get(whole(name), whole(name)))

    names = list(map(renamed, cells))
    named = [wanted.get(_key(name)) for name in names]
    coded = not any(tables.is_text(cell) for cell, condition in zip(cells, named) if condition)
    return _Column(title, names, named, coded)


def _column_of(
    conditions: Sequence[str],
    label_names: Mapping[str, str],
    header: list[str],
    rows: list[tables.Row],
    path: str,
) -> tuple[_Column, list[str]]:
    """Choose the column that holds the conditions, and name the others that are at odds with it.

    It is `trial_type`, unless another column agrees with that one and holds more of them.
    """
    times = columns_titled(header, _TIMES)
    columns = {
        place: _read_column(title, [cells[place] for _, cells in rows], conditions, label_names)
        for place, title in enumerate(header)
        if place not in times
    }
    standard = next((columns.pop(place) for place in _place(header, _TRIAL_TYPE, path)), None)
    worded = [column for column in columns.values() if not column.coded]
    holders = worded or [c for c in columns.values() if c.held == len(conditions) > 0]
    if standard:
        holders = [c for c in holders if c.held > standard.held and c.includes(standard)]
    if not (chosen := _fullest(holders, path) if holders else standard):
        values = {name for column in columns.values() for name in column.names}
        hint = next(filter(None, (suggestion(name, values) for name in conditions)), "")
        raise InputError(
            f"{path} has no column '{_TRIAL_TYPE}', and none of its others "
            f"({listing(column.title for column in columns.values()) or 'it has none'}) holds the "
            f"config's labels ({describe_types(conditions)}).{hint} Add one, or correct the labels."
        )
    rivals = [column for column in worded if column.held >= chosen.held]
    return chosen, [column.title for column in rivals if column.contradicts(chosen)]


def _fullest(columns: list[_Column], path: str) -> _Column:
    """Take the column that names most conditions, on most rows. Its equals must agree with it."""
    best = max(columns, key=lambda column: (column.held, -column.conditions.count(None)))
    for column in columns:
        if column.held == best.held and column.contradicts(best):
            raise InputError(
                f"{path} has the compared conditions in the columns '{best.title}' and "
                f"'{column.title}', which disagree. Rename the right one to {_TRIAL_TYPE}."
            )
    return best


def describe_types(trial_types: Sequence[str]) -> str:
    """List trial types for a message."""
    return listing((f"'{name}'" for name in dict.fromkeys(trial_types)), 10) or "none"
