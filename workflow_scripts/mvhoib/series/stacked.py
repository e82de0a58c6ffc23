"""Tables with columns that say whose each row is: stacked scans, and the long form."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby, islice

import numpy as np

from mvhoib.base import tables
from mvhoib.base.files import AnyPath
from mvhoib.base.titles import key
from mvhoib.errors import InputError, SheetMismatch, listing
from mvhoib.inputs.bids import natural, near_match
from mvhoib.series.grid import Grid
from mvhoib.series.text import is_comment, numbers_in, text_grid
from mvhoib.settings.stages import ScanSlice

_ID = "s?(id|no|nr|num|number|label|name|key|index|idx|code)?"
_KEYS = {
    "subject": re.compile(f"(src)?(sub|subj|subject|participant|patient|person){_ID}|[eps]?ids?"),
    "session": re.compile(f"(ses|sess|session|visit|wave){_ID}|eventname"),
    "run": re.compile(f"run{_ID}|dir|direction|acq"),
    "condition": re.compile("cond|condition|state|task|drug|treatment"),
}
_DESCRIPTION = re.compile("group|dx|dxgroup|diagnosis|label|site|siteid|age|sex|gender")
_FRAME = re.compile(f"(frame|t|tr|tp|time|timepoint|vol|volume|sample|scan){_ID}|times?ec(onds)?")
_REGION = (  # the likeliest first
    re.compile(f"(region|roi|parcel|node|area){_ID}"),
    re.compile(f"variable|name|label|(component|channel|ic|network){_ID}"),
)
_VALUE = re.compile("(mean|bold)?(value|val|signal|bold|mean|activity|intensity|amplitude|ts)s?")
_HEAD = 40  # rows, among which the header is sought
_CELL = "\x1f"
_ROW = "\x1e"

Scans = dict[tuple[str, ...], list[str]]  # stretches of packed rows, by the cells that tell scans


@dataclass(frozen=True)
class _LongColumns:
    """The positions of a long table's columns. Without `frame`, rows are in the order of time."""

    frame: int | None
    region: int
    value: int


def plain_id(text: str) -> str:
    """Return a subject's id without case, `sub-`, or the `.0` that a column of floats adds."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text.casefold().removeprefix("sub-"))


def _plain_level(text: str) -> str:
    return key(re.sub(r"^(ses|run|task)-", "", plain_id(text)))


@dataclass(frozen=True)
class StackedTable:
    """A table's rows, by subject and scan. `keys` gives the role of each column that tells them.

    Each stretch of rows is packed into one string, so a cohort takes about its file's size.
    """

    header: tables.Row
    keys: dict[int, str]
    long: _LongColumns | None
    subjects: dict[str, Scans]

    def grids(self, part: ScanSlice | None, path: AnyPath) -> list[Grid]:
        """Return the runs that belong to this row of the sheet."""
        scans = self._subjects_scans(part, path)
        titles = self.header[1]
        picked = False
        unpicked = []
        for place, (column, role) in enumerate(self.keys.items()):
            levels = list(dict.fromkeys(cells[place] for cells in scans))
            if role == "subject" or (len(levels) == 1 and not (part and part.repeat[1] > 1)):
                continue
            if level := _wanted_level(part, role, levels, f"{path}, column '{titles[column]}',"):
                scans = {cells: rows for cells, rows in scans.items() if cells[place] == level}
                picked = True
            elif len(levels) > 1:
                unpicked.append((place, role, f"its column '{titles[column]}' has several values"))
        if part and part.shared and part.repeat[1] > 1 and not picked:
            raise SheetMismatch(
                f"Several rows of '{part.subject}' name {path}, and none of its columns tells "
                "their scans apart. Give it a `session`, `run` or `condition` column."
            )
        # Conditions that take turns are the blocks of one run.
        take_turns = not self.long and any(len(stretches) > 1 for stretches in scans.values())
        dividing = []
        warnings = []
        for place, role, finding in unpicked:
            if role == "condition" and take_turns:
                warnings.append(f"{finding}, and all their frames are used")
            else:
                dividing.append(place)
                warnings.append(f"{finding}, which are z-scored apart and joined as runs")
        runs: Scans = defaultdict(list)
        for cells, stretches in scans.items():
            runs[tuple(cells[place] for place in dividing)] += stretches
        grids = [self._grid(sorted(_unpacked(stretches)), path) for stretches in runs.values()]
        grids[0].warnings += warnings
        return grids

    def _subjects_scans(self, part: ScanSlice | None, path: AnyPath) -> Scans:
        if part and (scans := self.subjects.get(plain_id(part.named or part.subject))):
            return scans
        if len(self.subjects) == 1:
            if part and part.shared and part.person[1] > 1:
                raise one_scan_only(part, path)
            return next(iter(self.subjects.values()))
        column = next(column for column, role in self.keys.items() if role == "subject")
        hint = near_match(part.subject, list(islice(self.subjects, 2000))) if part else ""
        raise InputError(
            f"{path} holds several subjects: its column '{self.header[1][column]}' has "
            f"{len(self.subjects)} values ({listing(self.subjects)}). Name it on rows of a sample "
            f"sheet whose subjects are among them.{hint}"
        )

    def _grid(self, rows: list[tables.Row], path: AnyPath) -> Grid:
        if self.long:
            return _pivoted(rows, self.long, path)
        line, titles = self.header
        dropped = [
            column
            for column, title in enumerate(titles)
            if column in self.keys or _describes_scan(title, [cells[column] for _, cells in rows])
        ]
        if len(dropped) == len(titles):
            raise InputError(f"{path}, line {rows[0][0]} holds no numbers. Remove the row.")
        names = listing(titles[column] for column in dropped)
        grid = text_grid(
            [
                (number, [cell for column, cell in enumerate(cells) if column not in dropped])
                for number, cells in [(line, titles), *rows]
            ],
            f"{path} (without {names})" if dropped else path,
        )
        if dropped:
            grid.left_out.append(f"columns that describe the scan ({names})")
        return grid


def one_scan_only(part: ScanSlice, path: AnyPath) -> SheetMismatch:
    """Build the error for a single scan that several rows of the sheet name."""
    return SheetMismatch(
        f"{path} holds one scan, but {part.row[1]} rows of the sheet name it, such as that of "
        f"'{part.subject}'. Use each scan once."
    )


def _describes_scan(title: str, cells: list[str]) -> bool:
    return len(set(cells)) == 1 and (
        tables.is_text(cells[0]) or bool(_DESCRIPTION.fullmatch(key(title)))
    )


def _wanted_level(part: ScanSlice | None, role: str, levels: list[str], where: str) -> str | None:
    """Return the level of a column that the sheet's row asks for, by the same role or its label."""
    if part is None:
        return None
    spelt = {_plain_level(level): level for level in levels}
    if wanted := getattr(part, role):
        if _plain_level(wanted) in spelt:
            return spelt[_plain_level(wanted)]
        if len(levels) > 1 or role != "condition":
            raise InputError(
                f"{where} has no '{wanted}' for '{part.subject}', only {listing(levels)}. "
                "Spell it as the sheet does."
            )
    if role == "session" and part.condition:
        return spelt.get(_plain_level(part.condition))
    return None


def _unpacked(stretches: Iterable[str]) -> Iterator[tables.Row]:
    for stretch in stretches:
        for row in stretch.split(_ROW):
            line, *cells = row.split(_CELL)
            yield int(line), cells


def _pivoted(rows: list[tables.Row], columns: _LongColumns, path: AnyPath) -> Grid:
    """Turn one run's rows of frame, region and value into frames x regions."""
    regions = [cells[columns.region] for _, cells in rows]
    names = list(dict.fromkeys(regions))
    if all(name.isdecimal() for name in names):
        names.sort(key=int)
    if columns.frame is None:
        seen: dict[str, int] = defaultdict(int)
        frames = []
        for region in regions:
            seen[region] += 1
            frames.append(str(seen[region]))
    else:
        frames = [cells[columns.frame] for _, cells in rows]
    times = sorted(set(frames), key=natural)
    if not any(map(tables.is_text, times)):
        times.sort(key=lambda time: tables.number(time) or 0.0)
    if len(times) * len(names) > 4 * len(rows):
        raise InputError(f"{path} lacks most regions in most frames. Give each a row.")
    row_of = {time: position for position, time in enumerate(times)}
    column_of = {name: position for position, name in enumerate(names)}
    places = [row_of[time] * len(names) + column_of[name] for time, name in zip(frames, regions)]
    if (counts := np.bincount(places)).max() > 1:
        line, cells = rows[places.index(int(counts.argmax()))]
        raise InputError(
            f"{path}, line {line}: the region '{cells[columns.region]}' has this frame "
            f"{counts.max()} times. Tell scans apart in a `subject`, `session` or `run` column."
        )
    values = np.full(len(times) * len(names), np.nan)
    values[places] = numbers_in(rows, [columns.value], path)[:, 0]
    return Grid(values.reshape(len(times), -1), names, frames_are_rows=True)


def _long_columns(
    titles: list[str], labelling: list[int], keys: list[int], first_row: list[str]
) -> _LongColumns | None:
    """Find the columns of a long table, if it is one. `labelling` columns hold no fractions.

    Where no title is that of a region, the only column of text holds the regions.
    """
    if titles.count("") > 2:  # numbers as titles count the frames of a wide table
        return None
    named = {column: title for column, title in enumerate(titles) if title and column not in keys}
    regions = [
        column
        for pattern in _REGION
        for column in labelling
        if pattern.fullmatch(named.get(column, ""))
    ]
    frame = next((column for column, title in named.items() if _FRAME.fullmatch(title)), None)
    texts = [
        column for column, cell in enumerate(first_row) if column in named and tables.is_text(cell)
    ]
    if not regions and len(texts) == 1 and len(set(named) - set(labelling)) == 1:
        regions = [column for column in texts if column != frame]
    others = [column for column in named if column != frame and column not in regions]
    values = [column for column in others if _VALUE.fullmatch(named[column])]
    values = values or [column for column in others if column not in labelling] or others
    if not regions or len(values) != 1 or len(others) > (2 if frame is None else 8):
        return None
    return _LongColumns(frame, regions[0], values[0])


def _is_fraction(cell: str) -> bool:
    return (tables.number(cell) or 0.0) % 1 > 0


def table_of(rows: Iterator[tables.Row], path: AnyPath) -> StackedTable | list[tables.Row]:
    """Group a table's rows if its header has columns that tell scans apart, or is of the long form.

    The rows of any other table come back as a list.
    """
    head = list(islice(rows, _HEAD))
    data = [row for row in head if not is_comment(row[1])]
    width = tables.usual_width(data) if data else 0
    for position, (line, titles) in enumerate(data[:10]):
        below = [cells for _, cells in data[position + 1 :]]
        if sum(map(bool, titles)) < max(width - 1, 2) or not below:
            continue
        if len(titles) == len(below[0]) - 1 and below[0][-1]:  # R has no name above row names
            titles = ["", *titles]
        names = [key(title) if tables.is_text(title) else "" for title in titles]
        labelling = [
            column
            for column, name in enumerate(names)
            if name and not any(_is_fraction("".join(row[column : column + 1])) for row in below)
        ]
        keys = {
            column: role
            for role, pattern in _KEYS.items()
            for column in labelling
            if pattern.fullmatch(names[column])
        }
        long = _long_columns(names, labelling, list(keys), below[0])
        if keys or long:
            body = (
                row
                for row in chain(data[position + 1 :], rows)
                if row[1] != data[position][1] and not is_comment(row[1])
            )
            return _grouped((line, titles), keys, long, body, path)
        break
    return [*head, *rows]


def _grouped(
    header: tables.Row,
    keys: dict[int, str],
    long: _LongColumns | None,
    rows: Iterable[tables.Row],
    path: AnyPath,
) -> StackedTable:
    width = tables.filled_width(header[1])
    header = header[0], header[1][:width]

    def key_cells(row: tables.Row) -> tuple[str, ...]:
        line, cells = row
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} values under {width} names. "
                "Check that the file is whole, and has one delimiter."
            )
        return tuple([cells[column] for column in keys])

    scans: Scans = defaultdict(list)
    count = 0
    for cells, stretch in groupby(rows, key_cells):
        packed = [f"{line}{_CELL}{_CELL.join(row)}" for line, row in stretch]
        scans[cells].append(_ROW.join(packed))
        count += len(packed)
    repeating = {  # an `id` that differs on most rows numbers the frames or the regions
        column: role
        for place, (column, role) in enumerate(keys.items())
        if len({cells[place] for cells in scans}) <= max(count / 2, 1)
    }
    if repeating != keys:
        return _grouped(header, repeating, long, sorted(_unpacked(chain(*scans.values()))), path)
    if not scans:
        raise InputError(f"{path} has no rows under its header. Check that it is whole.")
    subjects: dict[str, Scans] = defaultdict(dict)
    for cells, stretches in scans.items():
        subject = plain_id(cells[0]) if "subject" in keys.values() else ""
        subjects[subject][cells] = stretches
    return StackedTable(header, keys, long, dict(subjects))
