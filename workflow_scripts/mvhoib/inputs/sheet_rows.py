"""Finding the header and the rows of a sample sheet, among its titles, comments and totals."""

import logging
import re
from collections import Counter

from mvhoib.base import tables
from mvhoib.base.titles import column_key, header_position
from mvhoib.errors import InputError
from mvhoib.inputs.cells import Cells
from mvhoib.settings.sections import Sheet

log = logging.getLogger(__name__)

_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|mean|average|median|count|sd|n ?= ?\d+)( .*|:.*)?", re.I
)


def read_sheet_rows(path: str, options: Sheet) -> tuple[list[tuple[int, Cells]], list[str]]:
    """Return each row's line number and cells by column, and the problems of the table's shape."""
    rows = tables.read_rows(path, options.encoding)
    start = _header_position(rows, options)
    header = [column_key(name) for name in rows[start][1]]
    repeated = [name for name, count in Counter(header).items() if name and count > 1]
    problems = [f"{path} has the column '{name}' twice. Remove one." for name in repeated]
    body = []
    for line, cells in rows[start + 1 :]:
        repeats_header = cells == rows[start][1]
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        if repeats_header or is_comment:
            continue
        if tables.filled_width(cells) > len(header):
            problems.append(
                f"{path}, line {line}: {len(cells)} cells, but the header has {len(header)} "
                "columns. Put quotes around a value that holds the delimiter."
            )
        body.append((line, dict(zip(header, cells + [""] * len(header)))))
    while body and any(body[-1][1].values()) and _is_summary(body[-1][1]):
        line, summary = body.pop()
        name = next(filter(None, summary.values()))
        log.warning("%s, line %d: '%s' is a summary row, not a subject.", path, line, name)
    if not body:
        raise InputError(f"{path} has no rows under its header. Add one row for each scan.")
    return body, problems


def _header_position(rows: list[tables.Row], options: Sheet) -> int:
    """Find the first row that names the subject column, or else the first that is nearly full."""
    subject_columns = {column_key(options.columns.get("subject") or "subject"), "participant_id"}
    width = tables.usual_width(rows)

    def fit(cells: list[str]) -> int:
        names_subject = subject_columns & set(map(column_key, cells))
        return 2 if names_subject else sum(map(bool, cells)) >= width - 1

    return header_position(rows, fit) or 0


def _is_summary(cells: Cells) -> bool:
    """Tell a row such as `Total`, in which nothing else could be a subject's file or label."""
    first, *others = filter(None, cells.values())
    figures = (re.fullmatch(r"[\W\d]*|=.*|\d+ \w+", cell) for cell in others)
    return bool(_SUMMARY.fullmatch(first)) and all(figures)
