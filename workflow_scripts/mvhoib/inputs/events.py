"""BIDS events files: when each condition of a task run was on."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mvhoib.base import tables
from mvhoib.base.titles import header_position
from mvhoib.errors import InputError, listing, suggestion
from mvhoib.inputs.codes import whole

_COLUMNS = ("onset", "duration", "trial_type")
_LONGEST_PAUSE = 3.0  # seconds between two trials of one block
_JITTER = 1.0  # seconds by which logged times may overlap


@dataclass(frozen=True)
class Block:
    """A stretch of one condition, in seconds from the first stored volume."""

    condition: str
    start: float
    stop: float
    line: int


@dataclass(frozen=True)
class Events:
    """The `blocks` of the compared conditions in order of time, and all the file's conditions."""

    blocks: list[Block]
    trial_types: list[str]


def read_events(path: str, conditions: Sequence[str], label_names: Mapping[str, str]) -> Events:
    """Read the blocks of these conditions. Rows of other trial types need no valid times.

    Trial types are renamed by `label_names`, and matched whatever their case.
    """
    wanted = {_key(condition): condition for condition in conditions}
    trial_types: dict[str, str] = {}
    trials = []
    for line, (onset, duration, trial_type) in _rows(path):
        name = " ".join(trial_type.split())
        if name.casefold() in tables.MISSING and _key(name) not in wanted:
            continue
        code = whole(name)
        name = label_names.get(name, label_names.get(code, code))
        trial_types.setdefault(_key(name), name)
        if condition := wanted.get(_key(name)):
            start = _seconds(onset, "onset", path, line)
            stop = start + _seconds(duration, "duration", path, line)
            trials.append(Block(condition, start, stop, line))
    return Events(_blocks(trials, path), list(trial_types.values()))


def _key(trial_type: str) -> str:
    """Spell a trial type so that case, the form of its letters and a final stop do not count."""
    return unicodedata.normalize("NFKC", trial_type).casefold().rstrip(".")


def _titles(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.casefold()) for cell in cells]


def _rows(path: str) -> list[tuple[int, list[str]]]:
    """Return each row's line number, with its onset, duration and trial type as text."""
    rows = tables.read_rows(path)
    top = header_position(rows, lambda cells: len({*_COLUMNS} & {*_titles(cells)})) or 0
    header = _titles(rows[top][1])
    for column in _COLUMNS:
        if column not in header:
            raise InputError(
                f"{path} has no column '{column}'.{suggestion(column, header)} "
                "A BIDS events file needs onset and duration, in seconds, and trial_type."
            )
        if header.count(column) > 1:
            raise InputError(f"{path} has the column '{column}' twice. Keep one.")
    places = [header.index(column) for column in _COLUMNS]
    events = []
    for line, cells in rows[top + 1 :]:
        if _titles(cells) == header:
            raise InputError(f"{path}, line {line} repeats the header. Give each run its own file.")
        if tables.filled_width(cells) > len(header):
            raise InputError(
                f"{path}, line {line} has more cells than the header. Separate them by tabs."
            )
        events.append((line, [cells[place] if place < len(cells) else "" for place in places]))
    return events


def _seconds(cell: str, column: str, path: str, line: int) -> float:
    """Parse an onset, which may be negative, or a duration, which may not."""
    value = tables.number(cell)
    if value is None or not math.isfinite(value) or (column == "duration" and value < 0):
        raise InputError(
            f"{path}, line {line}: the {column} is '{cell}'. Give seconds, or remove the row."
        )
    return value


def _blocks(trials: list[Block], path: str) -> list[Block]:
    """Join the trials of a condition that follow closely, and refuse conditions that overlap."""
    blocks: list[Block] = []
    for trial in sorted(trials, key=lambda trial: (trial.start, trial.stop)):
        last = blocks[-1] if blocks else None
        if last and last.condition == trial.condition and trial.start <= last.stop + _LONGEST_PAUSE:
            blocks[-1] = replace(last, stop=max(last.stop, trial.stop))
        elif last and trial.start < last.stop - _JITTER:
            raise InputError(
                f"{path}, line {trial.line}: '{trial.condition}' starts at {trial.start:g} s, and "
                f"overlaps '{last.condition}' of line {last.line}, which lasts until "
                f"{last.stop:g} s. Give durations in seconds, and compare conditions that take "
                "turns."
            )
        else:
            blocks.append(trial)
    return blocks


def describe_types(trial_types: Sequence[str]) -> str:
    """List trial types for a message."""
    return listing((f"'{name}'" for name in dict.fromkeys(trial_types)), 10) or "none"
