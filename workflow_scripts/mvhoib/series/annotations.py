"""The columns of a series table that describe its rows: names, networks, coordinates or remarks."""

import re
from collections import Counter
from collections.abc import Sequence

from mvhoib.base import tables
from mvhoib.base.files import AnyPath
from mvhoib.base.tables import Row
from mvhoib.base.titles import columns_titled
from mvhoib.errors import InputError, listing
from mvhoib.series.layout import FRAME_PREFIXES, NEUTRAL_PREFIXES

_REGION_TITLES = [
    f"{what}{end}" for end in ("name", "label", "") for what in ("region", "roi", "parcel", "node")
]
_NAME_TITLES = ("name", "label", *_REGION_TITLES)
_CODE_TITLES = ("index", "id", "code", "number", "no", "roiid", "regionid")
REMARK_TITLES = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_NUMBERED = re.compile(r"(\D*?)[ _#.-]*\d+(?:[.,]\d+)?")
_MOST_LABELS = 12  # columns before a region's first frame


def is_word(cell: str) -> bool:
    """Tell text from a number, and from a damaged one such as `1.5mV` or `#DIV/0!`."""
    damaged = re.fullmatch(r"#\S+[!?]|\W*\d+[.,]\d\S*|[-+\d.,' ]*", cell)
    return tables.is_text(cell) and not damaged


def text_columns(data: Sequence[Row], header: Sequence[str] | None, width: int) -> list[int]:
    """List the columns whose filled cells are mostly words, or that are titled as remarks.

    One word in all rows of a later column without a title may stand for a dead region, so that
    column is not listed.
    """
    sample = data[:: max(len(data) // 4, 1)]
    found: list[int] = []
    for column in range(width):
        if all(_is_value(cells[column]) for _, cells in sample):
            continue
        filled = [
            cells[column] for _, cells in data if cells[column].casefold() not in tables.MISSING
        ]
        if 2 * sum(map(is_word, filled)) > len(filled):
            is_constant = len(filled) == len(data) and len(set(filled)) == 1
            if header or not is_constant or column < len(found) + 2:
                found.append(column)
    return sorted({*found, *columns_titled(header or (), REMARK_TITLES)})


def _is_value(cell: str) -> bool:
    return cell.casefold() not in tables.MISSING and not tables.is_text(cell)


def frame_columns(
    data: Sequence[Row], header: Sequence[str] | None, texts: Sequence[int], width: int
) -> list[int] | None:
    """List the frames' columns, if the rows are regions that several columns describe."""
    leading = [column for column in texts if column < min(_MOST_LABELS, width / 2)]
    is_named = any(_are_names([cells[column] for _, cells in data]) for column in leading)
    if header:
        matches = [_NUMBERED.fullmatch(title) for title in header]
        prefixes = [match[1].casefold() if match else None for match in matches]
        usual = Counter(prefixes).most_common(1)[0][0]
        frames = [n for n, prefix in enumerate(prefixes) if prefix == usual and n not in texts]
        is_named = is_named or bool(columns_titled(header, _REGION_TITLES))
        if usual not in FRAME_PREFIXES and not (usual in NEUTRAL_PREFIXES and is_named):
            return None
        counts = [header[column][len(usual or "") :].lstrip(" _") for column in frames]
        if all(map(str.isdecimal, counts)):  # t10 may stand before t2
            frames = [column for _, column in sorted(zip(map(int, counts), frames))]
    elif is_named:
        frames = [column for column in range(leading[-1] + 1, width) if column not in texts]
        whole = [_are_whole(data, column) for column in frames[:_MOST_LABELS]]
        frames = frames[whole.index(False) :] if False in whole else frames  # such as coordinates
    else:
        return None
    is_plain = frames in (list(range(width)), list(range(1, width)))
    return None if is_plain or 2 * len(frames) <= width else frames


def _are_names(cells: Sequence[str]) -> bool:
    """Tell whether most cells differ, and in more than the digits of a time or a count."""
    stems = {re.sub(r"\d", "", cell) for cell in cells}
    return 2 * len(set(cells)) >= len(cells) and len(stems) > 2


def _are_whole(data: Sequence[Row], column: int) -> bool:
    values = [tables.number(cells[column]) for _, cells in data]
    return any(values) and all(value is not None and value % 1 == 0 for value in values)


def region_names(
    data: Sequence[Row], header: Sequence[str] | None, described: Sequence[int], path: AnyPath
) -> tuple[list[str], list[int]]:
    """Name each row, and list which of the `described` columns gave the names.

    The first choice is a column of distinct names, the second one of codes, and the third two
    columns of text together, such as a region and its hemisphere.
    """
    titled = columns_titled(header or (), _NAME_TITLES)
    ranked = [column for column in dict.fromkeys([*titled, *described]) if column in described]
    texts = [column for column in ranked if all(is_word(cells[column]) for _, cells in data)]
    coded = dict.fromkeys([*titled, *columns_titled(header or (), _CODE_TITLES), 0])
    codes = [column for column in coded if column in described and column not in texts]
    pairs = [sorted((texts[0], other)) for other in texts[1:]]
    for columns in [*([column] for column in texts + codes), *pairs]:
        names = ["_".join(cells[column] for column in columns) for _, cells in data]
        if len(set(names)) == len(names):
            return names, columns
    raise InputError(
        f"{path} has a row for each region, but none of its label columns "
        f"({column_titles(header, described)}) tells all rows apart. Give each region its own name."
    )


def column_titles(header: Sequence[str] | None, columns: Sequence[int]) -> str:
    return listing((header and header[column]) or f"column {column + 1}" for column in columns)
