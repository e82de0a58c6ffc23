"""Parsing an atlas's table of labels, in the forms in which atlases are published."""

import re

from mvhoib.base import tables
from mvhoib.base.files import AnyPath
from mvhoib.base.titles import columns_titled, header_position, key
from mvhoib.errors import InputError
from mvhoib.inputs.hemispheres import left_and_right, side_of
from mvhoib.inputs.label_columns import (
    CODE_TITLES,
    NAME_TITLES,
    LabelTable,
    axes_in,
    coded_table,
    speaks_of_networks,
)

_CODE_OF_A_SIDE = re.compile(r"(\w+ )?(ids?|index|idx|labels?|codes?|values?|numbers?|no|rois?)?")
_CODE_WORD = re.compile(r"(id|idx|index|code|number|no|nr|node|parcel|component)$")
_BOTH_SIDES = re.compile(r"(?<![a-z])(lh?|left) ?[(/] ?(rh?|right)(?![a-z])\)?", re.IGNORECASE)
_POINT = re.compile(r"[(\[]? ?(-?[\d.]+)[,; ]+(-?[\d.]+)[,; ]+(-?[\d.]+) ?[)\]]?")


def read_label_table(path: AnyPath) -> LabelTable:
    """Tell the table's form from its content, and parse it."""
    content = tables.read_bytes(path)
    text = "" if content.startswith((b"PK\x03\x04", b"\xd0\xcf")) else tables.decode(content, path)
    if text.lstrip().startswith("<"):
        return _xml_table(content.lstrip(), path)
    lines = [line.strip() for line in text.splitlines() if line.strip()[:1] not in ("", "#")]
    if entries := _workbench_entries(lines):
        return LabelTable(entries, is_lookup=True)
    if text:
        declared = "sep=,\n" if "center of mass" in text[:200] else ""  # (x;y;z) is one cell
        content = (declared + text).encode()
    rows = [
        (line, [_plain_cell(cell) for cell in cells])
        for line, cells in tables.rows_of(content, path)
        if not cells[0].startswith(("#", "```")) or tables.EXCELS_ERROR.fullmatch(cells[0])
    ]
    if rows and columns_titled(rows[0][1], ["center of mass"]):
        rows = _craddock_rows(rows)
    if entries := _neuromark_entries(rows):
        return LabelTable(entries, {code: name.rpartition(" ")[0] for code, name in entries})
    rows = _numbered_points(_with_split_points(_one_side_a_row(rows)))
    is_spaced = bool(text) and tables.delimiter_of(text) is None
    start = _first_coded_row(rows, is_spaced)
    if start is None and not is_spaced and len(rows) > 2 and _has_known_title(rows[0][1]):
        rows, start = [(rows[0][0], ["index", *rows[0][1]]), *_counted(rows[1:])], 1
    if start is None or (is_spaced and _are_names(rows)):
        return LabelTable(_listed_names(lines, path))
    top = header_position(rows[:start], _has_known_title, last=True)
    if top is None:
        width = tables.usual_width(rows[start:])
        top = header_position(rows[:start], lambda cells: _unknown_titles(cells, width, is_spaced))
    header = [] if top is None else rows[top][1]
    body = _with_whole_names(rows[start:]) if is_spaced and not header else rows[start:]
    return coded_table(body, header, path)


def _has_known_title(cells: list[str]) -> bool:
    return bool(columns_titled(cells, CODE_TITLES + NAME_TITLES))


def _unknown_titles(cells: list[str], width: int, is_spaced: bool) -> int:
    """Score a row as a header that has no known title. Spaced words may just be a caption."""
    is_whole = tables.filled_width(cells) == width > 1 and all(cells[1:width])
    return is_whole and any(map(speaks_of_networks, cells)) + (not is_spaced)


def _sided_codes(rows: list[tables.Row], top: int) -> tuple[int, int] | None:
    """Find the columns of left and right codes, if the row `top` titles two such."""
    for others, (left, right) in left_and_right(rows[top][1]).items():
        cells = ["".join(row[n : n + 1]) for _, row in rows[top + 1 :] for n in (left, right)]
        are_codes = 2 * sum(map(str.isdecimal, cells)) > len(cells)
        if are_codes and _CODE_OF_A_SIDE.fullmatch(others):
            return left, right
    return None


def _one_side_a_row(rows: list[tables.Row]) -> list[tables.Row]:
    """Split each row that has a left and a right code in two, as in Brainnetome's workbook."""
    found = ((top, _sided_codes(rows, top)) for top in range(min(5, len(rows))))
    top, codes = next(((top, codes) for top, codes in found if codes), (0, None))
    if codes is None:
        return rows
    line, header = rows[top]
    pairs = {title: pair for title, pair in left_and_right(header).items() if pair != codes}
    paired = {*codes, *(column for pair in pairs.values() for column in pair)}
    shared = [column for column in range(len(header)) if column not in paired]
    split = []
    above = [""] * len(header)
    for number, cells in rows[top + 1 :]:
        if columns_titled(cells, ["total"]):
            continue
        cells = cells + [""] * len(header)
        above = [cell or merged for cell, merged in zip(cells, above)]  # a merged cell spans rows
        is_midline = cells[codes[0]] == cells[codes[1]]
        for at, side in enumerate([""] if is_midline else ["L", "R"]):
            if cells[codes[at]].casefold() not in (*tables.MISSING, "-"):
                own = [cells[pair[at]] for pair in pairs.values()]
                split.append((number, cells[codes[at]], side, own + [above[n] for n in shared]))
    titles = [*pairs, *(header[column] for column in shared)]
    columns = [list(column) for column in zip(*(cells for *_, cells in split))]
    texts = [n for n, cells in enumerate(columns) if all(map(_is_name, cells))]
    if not texts:
        return rows
    sided = [n for n in texts if _BOTH_SIDES.search(columns[n][0])]
    name = max(sided or texts, key=lambda n: (len(set(columns[n])), titles[n] in NAME_TITLES))
    return [(line, ["index", "name", *titles[:name], *titles[name + 1 :]])] + [
        (number, [code, _name_on(side, cells[name]), *cells[:name], *cells[name + 1 :]])
        for number, code, side, cells in split
    ]


def _is_name(cell: str) -> bool:
    return tables.is_text(cell) and not _POINT.fullmatch(cell)


def _name_on(side: str, name: str) -> str:
    """Turn `SFG_L(R)_7_1` into the name of one side. A name that states no side gets it added."""
    name = _BOTH_SIDES.sub(side, name)
    return f"{name}_{side}" if side and side_of(name)[0] != side else name


def _with_split_points(rows: list[tables.Row]) -> list[tables.Row]:
    """Turn a column of MNI points, such as `-6, 18, 54`, into the columns x, y and z."""
    top = header_position(rows[:5], lambda cells: any("mni" in key(cell) for cell in cells))
    if top is None or axes_in(rows[top][1]):
        return rows
    for column, title in enumerate(rows[top][1]):
        points = [_POINT.fullmatch("".join(row[column : column + 1])) for _, row in rows[top + 1 :]]
        if "mni" in key(title) and all(points):
            axes = [("x", "y", "z"), *(point.groups() for point in points if point)]
            return [
                (line, [*cells[:column], *three, *cells[column + 1 :]])
                for (line, cells), three in zip(rows[top:], axes)
            ]
    return rows


def _plain_cell(cell: str) -> str:
    """Even out a cell's spaces, and write a code that was saved as a float as a whole number."""
    if re.fullmatch(r"\d(\.\d+)?[eE]\+\d\d", cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(cell.split()))


def _are_names(rows: list[tables.Row]) -> bool:
    """Tell whether lines of words are names, in which a number such as `Area 4` is no code."""
    if any(cells[0].isdecimal() for _, cells in rows):
        return False
    codes = [next(filter(str.isdecimal, cells), None) for _, cells in rows[1:]]
    return None in codes or len(set(codes)) < len(codes)


def _with_whole_names(rows: list[tables.Row]) -> list[tables.Row]:
    """Join the words of each name in rows such as `1 Left Front 71 236 32`."""
    if not all(len(cells) > 1 and cells[0].isdecimal() for _, cells in rows):
        return rows
    words = [cells[1] for _, cells in rows]
    if not all(map(tables.is_text, words)) or (
        len(set(words)) == len(words) and len({len(cells) for _, cells in rows}) == 1
    ):
        return rows
    numbers = min(list(map(tables.is_text, cells[::-1])).index(True) for _, cells in rows)
    ends = [len(cells) - numbers for _, cells in rows]
    return [
        (line, [cells[0], " ".join(cells[1:end]), *cells[end:]])
        for (line, cells), end in zip(rows, ends)
    ]


def _numbered_points(rows: list[tables.Row]) -> list[tables.Row]:
    """Give a table of coordinates that has no codes a column `index`. Others stay as they are."""
    for position, (line, cells) in enumerate(rows[: min(5, len(rows) - 1)]):
        if axes_in(cells):
            below = rows[position + 1][1]
            coded = columns_titled(cells[: len(below)], (*CODE_TITLES, ""))
            if _CODE_WORD.search(key(cells[0])) and below[0] != "0":
                coded.append(0)
            if any(below[column].isdecimal() for column in coded):
                return rows
            return [(line, ["index", *cells]), *_counted(rows[position + 1 :])]
    points = [[tables.number(cell) for cell in cells[:3]] for _, cells in rows]
    are_points = all(len(point) == 3 and None not in point for point in points)
    if are_points and any((point[0] or 0) < 0 for point in points):  # as BrainNet's .node
        return [(0, ["index", "x", "y", "z"]), *_counted(rows)]
    return rows


def _counted(rows: list[tables.Row]) -> list[tables.Row]:
    return [(line, [str(number), *cells]) for number, (line, cells) in enumerate(rows, 1)]


def _workbench_entries(lines: list[str]) -> list[tuple[int, str]]:
    """Parse Workbench's lines of a name and then a code and colour. Others give an empty list."""
    colours = [re.fullmatch(r"(\d+)(\s+\d+){4}", line) for line in lines[1::2]]
    if len(lines) % 2 or not any(re.search(r"[^\d\s.-]", name) for name in lines[::2]):
        return []
    entries = [(int(colour[1]), name) for name, colour in zip(lines[::2], colours) if colour]
    return entries if len(entries) == len(colours) else []


def _first_coded_row(rows: list[tables.Row], is_spaced: bool) -> int | None:
    """Find the first row with a code: in its first three words, or anywhere under a header."""
    width = 3
    if rows and (not is_spaced or columns_titled(rows[0][1], CODE_TITLES)):
        width = max(width, len(rows[0][1]))
    for position, (_, cells) in enumerate(rows):
        if any(cell.isdecimal() for cell in cells[:width]):
            return position
    return None


def _listed_names(names: list[str], path: AnyPath) -> list[tuple[int, str]]:
    """Number the names of a file that has one a line, after any header or background."""
    if len(names) < 2 or any("\t" in name for name in names):
        raise InputError(f"{path} has no region codes. Give the columns index and name.")
    if columns_titled(names[:1], (*NAME_TITLES, "background")):
        names = names[1:]
    return list(enumerate(names, 1))


def _craddock_rows(rows: list[tables.Row]) -> list[tables.Row]:
    """Turn Craddock's rows (number, volume, `(x;y;z)`, overlaps) into index, x, y and z."""
    (header_line, header), *body = rows
    centre = columns_titled(header, ["center of mass"])[0]
    converted = [(header_line, ["index", "x", "y", "z"])]
    for line, cells in body:
        point = cells[centre] if centre < len(cells) else ""
        converted.append((line, [cells[0], *point.strip("()").split(";")]))
    return converted


def _neuromark_entries(rows: list[tables.Row]) -> list[tuple[int, str]]:
    """Parse rows of a domain and its networks' numbers. Any other form gives an empty list."""
    domains = [(cells[0], [cell for cell in cells[1:] if cell]) for _, cells in rows]
    if not all(not name.isdecimal() and all(map(str.isdecimal, codes)) for name, codes in domains):
        return []
    entries = [(int(code), f"{name} {code}") for name, codes in domains for code in codes]
    codes = sorted(code for code, _ in entries)
    is_complete = codes == list(range(1, len(entries) + 1))
    is_ragged = len({len(own) for _, own in domains if own}) > 1 and len(set(codes)) == len(codes)
    return entries if (is_complete or is_ragged) and len(entries) > len(rows) else []


def _xml_table(content: bytes, path: AnyPath) -> LabelTable:
    """Parse AAL's XML or FSL's. FSL counts from 0 in all but an atlas of the type Label."""
    from xml.etree import ElementTree

    try:
        root = ElementTree.fromstring(content)
        labels = list(root.iter("label"))
        if not any("index" in label.attrib for label in labels):
            return LabelTable(
                [(int(e.findtext("index", "")), e.findtext("name", "")) for e in labels]
            )
        first = 0 if root.findtext("header/type", "").strip().casefold() == "label" else 1
        entries = [
            (int(e.get("index", "")) + first, " ".join((e.text or "").split())) for e in labels
        ]
        return LabelTable(entries, is_lookup=True)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(
            f"{path} is not XML with an index and a name in each <label>. "
            "Give a table with the columns index and name."
        ) from error
