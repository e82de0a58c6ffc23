"""Parsing an atlas's table of labels, in the forms in which atlases are published."""

import re
from dataclasses import dataclass, field

from mvhoib.base import tables
from mvhoib.base.files import AnyPath
from mvhoib.base.titles import header_position, key
from mvhoib.errors import InputError

_CODE_COLUMNS = ("index", "value", "id", "code", "label", "roi", "number", "roinumber", "roilabel")
_NAME_COLUMNS = (
    "name",
    "labelname",
    "roiname",
    "region",
    "label",
    "roi",
    "regionname",
    "parcelname",
)
_NETWORK_COLUMNS = (
    "network", "networks", "networkname", "networklabel", "community", "communityyeo", "system",
)  # fmt: skip
_COLOUR_COLUMNS = ({"r", "g", "b"}, {"red", "green", "blue"}, {"color"}, {"colour"})
_COORDINATE_COLUMNS = (
    ("mnix", "mniy", "mniz"),
    ("xmni", "ymni", "zmni"),
    ("xmm", "ymm", "zmm"),
    ("x", "y", "z"),
    ("r", "a", "s"),
)


@dataclass(frozen=True)
class LabelTable:
    """A table's (code, name) entries, and any networks and MNI coordinates by code.

    `aliases` are the codes of the regions' other names. A table that `is_lookup` gives colours or
    names to many images' codes, and so may list more than one image has.
    """

    entries: list[tuple[int, str]]
    networks: dict[int, str] = field(default_factory=dict)
    coordinates: dict[int, tuple[float, ...]] = field(default_factory=dict)
    aliases: dict[str, int] = field(default_factory=dict)
    is_lookup: bool = False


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
        if not cells[0].startswith("#") or re.fullmatch(r"#[A-Z/0]+[!?]", cells[0])  # Excel's error
    ]
    if rows and "centerofmass" in map(key, rows[0][1]):
        rows = _craddock_rows(rows)
    if entries := _neuromark_entries(rows):
        return LabelTable(entries, {code: name.rpartition(" ")[0] for code, name in entries})
    rows = _numbered_points(rows)
    start = _first_coded_row(rows)
    is_spaced = bool(text) and tables.delimiter_of(text) is None
    if start is None or (is_spaced and _are_names(rows)):
        return LabelTable(_listed_names(lines, path))
    titles = {*_CODE_COLUMNS, *_NAME_COLUMNS}
    top = header_position(rows[:start], lambda cells: bool(titles & {*map(key, cells)}), last=True)
    header = [] if top is None else list(map(key, rows[top][1]))
    body = _with_whole_names(rows[start:]) if is_spaced and not header else rows[start:]
    return _coded_table(body, header, path)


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
        header = list(map(key, cells))
        if _axes_in(header):
            below = zip(header, rows[position + 1][1])
            if any(title in (*_CODE_COLUMNS, "") and cell.isdecimal() for title, cell in below):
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


def _first_coded_row(rows: list[tables.Row]) -> int | None:
    """Find the first row with a code in its first three cells, or anywhere under a header."""
    width = 3
    if rows and set(map(key, rows[0][1])) & set(_CODE_COLUMNS):
        width = max(width, len(rows[0][1]))
    for position, (_, cells) in enumerate(rows):
        if any(cell.isdecimal() for cell in cells[:width]):
            return position
    return None


def _listed_names(names: list[str], path: AnyPath) -> list[tuple[int, str]]:
    """Number the names of a file that has one a line, after any header or background."""
    if len(names) < 2 or any("\t" in name for name in names):
        raise InputError(f"{path} has no region codes. Give the columns index and name.")
    if key(names[0]) in (*_NAME_COLUMNS, "background"):
        names = names[1:]
    return list(enumerate(names, 1))


def _coded_table(rows: list[tables.Row], header: list[str], path: AnyPath) -> LabelTable:
    """Parse rows that each hold a code. The header is given as keys, and may be empty."""

    def choose_column(titles: tuple[str, ...], candidates: list[int], default: int) -> int:
        for title in titles:
            if title in header and header.index(title) in candidates:
                return header.index(title)
        return candidates[0] if candidates else default

    first_row = rows[0][1]
    integers = [column for column, cell in enumerate(first_row) if cell.isdecimal()]
    code = choose_column(_CODE_COLUMNS, integers, default=0)
    rows = [row for row in rows if row[1][code : code + 1] != ["0"] or _has_point(row, header)]
    columns = [
        ["".join(cells[column : column + 1]) for _, cells in rows]
        for column in range(max(len(first_row), len(header)))
    ]
    texts = [
        n for n, cells in enumerate(columns) if 2 * sum(map(tables.is_text, cells)) > len(cells)
    ]
    texts = [column for column in texts if len(set(columns[column])) > 1 or len(rows) == 1]
    texts.sort(key=lambda column: -len(set(columns[column])))  # names differ, and networks repeat
    name = choose_column(_NAME_COLUMNS, texts, default=code)
    for line, cells in rows:
        if len(cells) <= max(code, name) or not cells[code].isdecimal() or not cells[name]:
            raise InputError(f"{path}, line {line}: give each region a whole number and a name.")

    network = next((title for title in _NETWORK_COLUMNS if title in header), None)
    axes = _axes_in(header)
    codes = [int(cells[code]) for _, cells in rows]
    aliases = {
        alias: region
        for column in texts
        if "label" in "".join(header[column : column + 1])
        for alias, region in zip(columns[column], codes)
        if columns[column].count(alias) == 1
    }
    bytes_columns = [all(c.isdecimal() and int(c) < 256 for c in cells) for cells in columns]
    has_colours = any(titles <= set(header) for titles in _COLOUR_COLUMNS) or (
        not header and sum(bytes_columns[code + 1 :]) >= 3
    )
    table = LabelTable(list(zip(codes, columns[name])), aliases=aliases, is_lookup=has_colours)
    for line, cells in rows:
        region = int(cells[code])
        padded = cells + [""] * len(header)
        if network:
            table.networks[region] = padded[header.index(network)]
        if axes:
            point = [tables.number(padded[header.index(axis)]) for axis in axes]
            if region != 0 and any(value is None or value != value for value in point):
                raise InputError(f"{path}, line {line}: x, y and z must be numbers (MNI mm).")
            table.coordinates[region] = tuple(value or 0.0 for value in point)
    return table


def _axes_in(header: list[str]) -> tuple[str, ...] | None:
    return next((titles for titles in _COORDINATE_COLUMNS if set(titles) <= set(header)), None)


def _has_point(row: tables.Row, header: list[str]) -> bool:
    """Tell whether a row has coordinates other than the origin, which a background has not."""
    cells = dict(zip(header, row[1]))
    return any(abs(tables.number(cells.get(axis, "")) or 0) > 0 for axis in _axes_in(header) or ())


def _craddock_rows(rows: list[tables.Row]) -> list[tables.Row]:
    """Turn Craddock's rows (number, volume, `(x;y;z)`, overlaps) into index, x, y and z."""
    (header_line, header), *body = rows
    centre = list(map(key, header)).index("centerofmass")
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
    complete = sorted(code for code, _ in entries) == list(range(1, len(entries) + 1))
    return entries if complete and len(entries) > len(rows) else []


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
