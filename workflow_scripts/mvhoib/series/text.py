"""Series in delimited text or a workbook: their titles, headers, indices and numbers."""

import re
from contextlib import suppress
from itertools import chain

import numpy as np

from mvhoib.base import tables
from mvhoib.base.files import AnyPath
from mvhoib.base.tables import Row, is_text
from mvhoib.base.titles import columns_titled
from mvhoib.errors import InputError, listing
from mvhoib.series import annotations
from mvhoib.series.grid import Grid, refuse_size, refuse_stretches, with_numeric_labels

Header = list[str] | None
_INDEX_NAMES = re.compile(
    r"|unnamed: ?0|index|t|tr|time.*|frames?|vol(ume)?s?|row(names)?|roi|region|name|label", re.I
)
_NO_REGION = re.compile(  # in any column
    r"unnamed: ?0(\.\d)?|index|time(\W*(s|secs?|seconds|ms|point|stamp)\W*|_(s|sec|point))?|onset|"
    r"seconds|frame|volume|(sub(ject)?|participant)(_?id)?|ses(sion)?|run|task|condition",
    re.I,
)
_SUMMARIES = ("total", "sum", "mean", "average")
_STATISTIC = re.compile(r"(NZ)?(Mean|count|Sigma|Med|Min|Max|Mod|Sum)_\d+")


def is_comment(cells: list[str]) -> bool:
    """Tell a comment line. Excel's #DIV/0! and its kin start a damaged frame, not a comment."""
    marked = cells[0].startswith(("#", "%")) and is_text(cells[0])
    return marked and not tables.EXCELS_ERROR.fullmatch(cells[0])


def text_grid(rows: list[Row], path: AnyPath) -> Grid:
    """Find the numbers, the header and any row names among a text file's rows."""
    data, width = _below_titles(rows, path)
    above = [cells for line, cells in rows if line < data[0][0] and is_comment(cells)]
    header, data = _split_header(data, above, width)
    width = _checked_width(data, header, width, path)
    texts = annotations.text_columns(data, header, width)
    if frames := annotations.frame_columns(data, header, texts, width):
        return _described_regions(data, header, frames, width, path)
    _refuse_stacked_labels(data, header or [""] * width, path)
    if header and header[:2] in (["File", "Sub-brick"], ["name", "Sub-brick"]):
        return _roistats(data, header, 2, path)
    if header and all(_STATISTIC.fullmatch(name.lstrip("#")) for name in header):
        return _roistats(data, [name.lstrip("#") for name in header], 0, path)
    return _region_grid(data, header, texts, width, path)


def _below_titles(rows: list[Row], path: AnyPath) -> tuple[list[Row], int]:
    """Return the rows without comments, titles and indent, and their usual width."""
    data = [row for row in rows if not is_comment(row[1])]
    if len(data) < 3:
        raise InputError(f"{path} has {len(data)} rows of data. Give a table, frames x regions.")
    if indent := min(
        next(column for column, cell in enumerate(cells) if cell) for _, cells in data
    ):
        data = [(line, cells[indent:]) for line, cells in data]
    width = tables.usual_width(data)
    refuse_size((len(data) - 5, width), path)
    while len(data) > 3 and _is_title(data[0][1], width):
        data.pop(0)
    return data, width


def _split_header(data: list[Row], above: list[list[str]], width: int) -> tuple[Header, list[Row]]:
    """Take the header from the first row or the comments `above` it, and drop its repeats."""
    header = None
    if _is_header(data[0][1], data[1][1]):
        header, data = data[0][1], data[1:]
    elif above:
        afni_headers = [cells for cells in above if "Mean_" in cells[-1]]
        header = _commented_header([*above, *afni_headers][-1], width)
    if header is None:
        return None, data
    header = header[: tables.filled_width(header)]
    if len(header) == width - 1:  # R writes no name above the row names
        header = ["", *header]
    return header, [row for row in data if row[1][: len(header)] != header]


def _checked_width(data: list[Row], header: Header, usual_width: int, path: AnyPath) -> int:
    """Count the columns, and raise InputError if the header or a row has another number."""
    widths = (tables.filled_width(cells) for _, cells in data if len(cells) == len(data[0][1]))
    width = max(usual_width, len(header or ()), *widths)
    is_ragged = any(len(cells) < width or any(cells[width:]) for _, cells in data)
    if is_ragged or (header is not None and len(header) != width):
        _refuse_ragged_text(data, path)
    if header is not None and len(header) != width:
        raise InputError(f"{path} has {len(header)} names for {width} columns. Name each once.")
    for line, cells in data:
        if len(cells) < width or tables.filled_width(cells) > width:
            raise InputError(
                f"{path}, line {line}: {len(cells)} values where the other lines have {width}. "
                "Check that the file is whole, and has one delimiter."
            )
    return width


def _refuse_ragged_text(data: list[Row], path: AnyPath) -> None:
    """Raise InputError if rows differ in length only by the text at their ends."""
    spans = []
    for _, cells in data:
        start = next((n for n, cell in enumerate(cells) if not annotations.is_word(cell)), 0)
        words = (n for n in range(start, len(cells)) if annotations.is_word(cells[n]))
        spans.append(next(words, tables.filled_width(cells)) - start)
    line, cells = max(data, key=lambda row: tables.filled_width(row[1]))
    text = " ".join(filter(annotations.is_word, cells))
    if text and len(set(spans)) == 1 and len({len(cells) for _, cells in data}) > 1:
        raise InputError(
            f"{path}, line {line}: the text '{text[:40]}' gives this line more cells than others. "
            "Remove the column of text, or quote it and give it a cell in every line."
        )


def _described_regions(
    data: list[Row], header: Header, frames: list[int], width: int, path: AnyPath
) -> Grid:
    """Read a table with a row for each region, whose other columns than `frames` describe it."""
    described = sorted(set(range(width)) - set(frames))
    left_out = []
    if columns_titled([data[-1][1][column] for column in described], _SUMMARIES):
        data, left_out = data[:-1], ["a last row that sums up the regions"]
    names, naming = annotations.region_names(data, header, described, path)
    times = header and [header[column] for column in frames]
    grid = Grid(numbers_in(data, frames, path), times, names, left_out=left_out)
    if unused := [column for column in described if column not in naming]:
        titles = annotations.column_titles(header, unused)
        grid.left_out.append(f"columns that only describe the regions ({titles})")
    return with_numeric_labels(grid)


def _region_grid(
    data: list[Row], header: Header, texts: list[int], width: int, path: AnyPath
) -> Grid:
    """Read the columns that hold regions, and set aside those that only label the rows."""
    first = [cells[0] for _, cells in data]
    labels = None
    kept = range(width)
    if _are_row_names(first) or not any(first) or (header and _INDEX_NAMES.fullmatch(header[0])):
        kept = range(1, width)
        if len(set(first)) > 1:
            labels = first
    columns = [column for column in kept if not (header and _NO_REGION.fullmatch(header[column]))]
    remarks = [column for column in columns if column in texts]
    numeric = [column for column in columns if column not in remarks]
    if remarks and len(numeric) <= len(remarks):
        raise InputError(f"{path} holds mostly text. Give the regions' series, frames x regions.")
    names = header and [header[column] for column in numeric]
    grid = Grid(numbers_in(data, numeric, path), names, labels)
    if header and len(columns) < width:
        titles = [header[column] or "an index" for column in range(width) if column not in columns]
        grid.left_out.append(f"columns that only label the rows ({listing(titles)})")
    if remarks:
        grid.left_out.append(f"columns of text ({annotations.column_titles(header, remarks)})")
    return with_numeric_labels(grid)


def _refuse_stacked_labels(data: list[Row], header: list[str], path: AnyPath) -> None:
    """Raise InputError if a column of text or time, which is never read, tells scans apart."""
    remarks = columns_titled(header, annotations.REMARK_TITLES)
    for column, title in enumerate(header):
        if column in remarks:
            continue
        is_index = column == 0 and _INDEX_NAMES.fullmatch(title)
        if is_index or _NO_REGION.fullmatch(title) or is_text(data[0][1][column]):
            cells = np.array([cells[column] for _, cells in data], object)
            refuse_stretches(cells, title or str(column + 1), path)


def _is_title(cells: list[str], width: int) -> bool:
    filled = [cell for cell in cells if cell]
    wordy = tables.filled_width(cells) not in (width - 1, width) and len(cells) < width
    return any(map(is_text, filled)) and (wordy or len(filled) < width / 2)


def _is_header(cells: list[str], following: list[str]) -> bool:
    """Tell a header: mostly names, or else codes or a count after the index's name or a blank."""
    rest = [cell for cell in cells[1:] if cell]
    if 2 * sum(map(is_text, rest)) > len(rest):
        return True
    if any(map(is_text, rest)):  # titles of label columns, beside a count or codes
        return _count_or_code([cell for cell in rest if not is_text(cell)], following)
    if not _INDEX_NAMES.fullmatch(cells[0]) or not following[0]:
        return False
    values = np.array([tables.number(cell) for cell in rest])
    return bool((values == values.round()).all() or np.allclose(np.diff(values, 2), 0, atol=1e-3))


def _count_or_code(cells: list[str], following: list[str]) -> bool:
    """Tell whether numbers rise evenly, or are distinct and whole above a row that is not."""
    values = np.array([tables.number(cell) for cell in cells], float)
    if len(set(values)) < max(len(values), 4) or not np.isfinite(values).all():
        return False
    has_fractions = any((tables.number(cell) or 0.0) % 1 > 0 for cell in following)
    is_even = values[1] > values[0] and np.allclose(np.diff(values, 2), 0, atol=1e-3)
    return bool(is_even or (has_fractions and (values == values.round()).all()))


def _are_row_names(cells: list[str]) -> bool:
    """Tell whether the cells are text, and not values with a unit or a thousands separator."""
    return all(map(is_text, cells)) and not any(re.match(r"\W*\d+[.,]\d", cell) for cell in cells)


def _commented_header(cells: list[str], width: int) -> Header:
    """Read names from a comment like `#2001 #2002` or `# a b c`, if it has one for each column."""
    names = [name for cell in cells if (name := cell.lstrip("#% "))]
    if len(names) == 1:
        names = re.split(r"[\s,;]+", names[0])
    return names if len(names) == width else None


def _roistats(data: list[Row], header: list[str], start: int, path: AnyPath) -> Grid:
    """Read the Mean_<code> columns of AFNI's 3dROIstats, or else its NZMean_<code> ones."""
    for prefix in ("Mean_", "NZMean_"):
        if kept := [
            column for column in range(start, len(header)) if header[column].startswith(prefix)
        ]:
            names = [header[column].removeprefix(prefix) for column in kept]
            return Grid(numbers_in(data, kept, path), names, frames_are_rows=True)
    raise InputError(f"{path} has no Mean_ columns. Run 3dROIstats without -nomeanout.")


def numbers_in(data: list[Row], columns: list[int], path: AnyPath) -> np.ndarray:
    """Parse these columns: at once if they are plain numbers, and otherwise cell by cell."""
    shape, every = (len(data), len(columns)), list(range(len(columns)))
    is_leading = columns == every
    rows = (c[: len(every)] if is_leading else map(c.__getitem__, columns) for _, c in data)
    with suppress(ValueError):
        return np.fromiter(map(float, chain.from_iterable(rows)), float).reshape(shape)
    values = np.empty(shape)
    marks: set[str] = set()
    for row, (line, cells) in zip(values, data):
        for place, column in enumerate(columns):
            value = tables.number(cell := cells[column])
            marks.update(mark for mark in ".," if mark in cell)
            if value is None or len(marks) > 1:
                cause = "is not a number" if value is None else "mixes decimal points and commas"
                raise InputError(
                    f"{path}, line {line}, column {column + 1}: '{cell[:40]}' {cause}. "
                    "Save plain numbers, without thousands separators."
                )
            row[place] = value
    return values
