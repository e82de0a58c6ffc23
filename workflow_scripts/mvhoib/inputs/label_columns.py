"""Which columns of an atlas's table hold its codes, names, networks and coordinates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from mvhoib.base import tables
from mvhoib.base.files import AnyPath
from mvhoib.base.titles import columns_titled, key
from mvhoib.errors import InputError, listing
from mvhoib.inputs.hemispheres import side_of, words_of

CODE_TITLES = ("index", "value", "id", "code", "label", "roi", "number", "roi number", "roi label")
NAME_TITLES = (
    "name", "label name", "roi name", "region", "label", "roi", "region name", "parcel name",
)  # fmt: skip
_NETWORK_TITLES = (
    "network", "networks", "network name", "network label", "community", "community yeo", "system",
)  # fmt: skip
_NETWORK_WORD = re.compile(r"network|communit|system|\b(nets?|netname|yeo|rsns?|modules?|domain)\b")
_COLOUR_TITLES = ({"r", "g", "b"}, {"red", "green", "blue"}, {"color"}, {"colour"})
_AXIS_TITLES = (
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
    names to many images' codes, and so may list more than one image has. `notes` say which columns
    were used, and `warnings` name those that were not and look as if they mattered.
    """

    entries: list[tuple[int, str]]
    networks: dict[int, str] = field(default_factory=dict)
    coordinates: dict[int, tuple[float, ...]] = field(default_factory=dict)
    aliases: dict[str, int] = field(default_factory=dict)
    is_lookup: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def axes_in(header: Sequence[str]) -> list[int]:
    """Return the positions of the columns x, y and z, or none."""
    keys = list(map(key, header))
    titles = next((titles for titles in _AXIS_TITLES if set(titles) <= set(keys)), ())
    return list(map(keys.index, titles))


def speaks_of_networks(title: str) -> bool:
    """Tell a title such as `Yeo_networks7` or `netName`."""
    return bool(_NETWORK_WORD.search(" ".join(words_of(title))))


def coded_table(rows: list[tables.Row], header: list[str], path: AnyPath) -> LabelTable:
    """Parse rows that each hold a code. The header may be empty."""
    width = max(len(rows[0][1]), len(header))
    titles = header + [""] * (width - len(header))
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]

    def columns_of(rows: list[tables.Row]) -> list[list[str]]:
        return [[cells[column] for _, cells in rows] for column in range(width)]

    def choose(known: Sequence[str], candidates: list[int], default: int) -> int:
        titled = [column for column in columns_titled(titles, known) if column in candidates]
        return (titled or candidates or [default])[0]

    columns = columns_of(rows)
    integers = [n for n in range(width) if 2 * sum(map(str.isdecimal, columns[n])) > len(rows)]
    integers.sort(key=lambda column: 2 * len(set(columns[column])) <= len(rows))  # codes differ
    code = choose(CODE_TITLES, integers, default=0)
    at_zero = [cells for _, cells in rows if cells[code] == "0"]  # usually the background
    rows = [row for row in rows if row[1][code] != "0"]
    columns = columns_of(rows)
    texts = [n for n in range(width) if 2 * sum(map(tables.is_text, columns[n])) > len(rows)]
    texts = [column for column in texts if len(set(columns[column])) > 1 or len(rows) == 1]
    texts.sort(key=lambda column: -len(set(columns[column])))  # names differ, and networks repeat
    name = choose(NAME_TITLES, texts, default=code)
    for line, cells in rows:
        if not cells[code].isdecimal() or not cells[name]:
            raise InputError(f"{path}, line {line}: give each region a whole number and a name.")

    codes = list(map(int, columns[code]))
    aliases = {
        alias: region
        for column in texts
        if "label" in key(titles[column])
        for alias, region in zip(columns[column], codes)
        if columns[column].count(alias) == 1
    }
    bytes_columns = [all(c.isdecimal() and int(c) < 256 for c in cells) for cells in columns]
    is_untitled = not columns_titled(header, CODE_TITLES + NAME_TITLES)
    has_colours = any(colours <= set(map(key, header)) for colours in _COLOUR_TITLES) or (
        is_untitled and sum(bytes_columns[code + 1 :]) >= 3
    )
    entries = [(0, cells[name]) for cells in at_zero[:1]] + list(zip(codes, columns[name]))
    table = LabelTable(entries, aliases=aliases, is_lookup=has_colours)
    if axes := axes_in(header):
        for line, cells in rows:
            point = [tables.number(cells[axis]) for axis in axes]
            if any(value is None or value != value for value in point):
                raise InputError(f"{path}, line {line}: x, y and z must be numbers (MNI mm).")
            table.coordinates[int(cells[code])] = tuple(value or 0.0 for value in point)
        for cells in at_zero:  # a background lies nowhere, or at the origin
            if any(abs(tables.number(cells[axis]) or 0) > 0 for axis in axes):
                table.coordinates[0] = tuple(tables.number(cells[axis]) or 0.0 for axis in axes)
    if header and rows:
        others = [column for column in range(width) if column not in (code, *axes)]
        networks = _network_columns(titles, columns, others)
        if networks:
            table.networks.update(zip(codes, columns[networks[0]]))
        roles = {"codes": [code], "names": [name], "networks": networks[:1], "coordinates": axes}
        _explain(table, titles, columns, roles, networks[1:], path)
    return table


def _groups_regions(cells: list[str]) -> bool:
    """Tell whether a column sorts the regions into a few groups, other than the hemispheres."""
    values = {cell for cell in cells if cell.casefold() not in tables.MISSING}
    sides = sum(bool(side) and not others for side, others in map(side_of, values))
    are_labels = all(tables.is_text(value) or value.lstrip("-").isdecimal() for value in values)
    return are_labels and sides < 2 and 2 <= len(values) <= len(cells) / 2


def _network_columns(titles: list[str], columns: list[list[str]], among: list[int]) -> list[int]:
    """List the columns of networks: usual titles first, names before numbers, few before many."""
    usual = [column for column in columns_titled(titles, _NETWORK_TITLES) if column in among]
    others = [
        column
        for column in among
        if speaks_of_networks(titles[column])
        and _groups_regions(columns[column])
        and not re.search("colou?r|rgb", key(titles[column]))
    ]
    others.sort(key=lambda n: (not any(map(tables.is_text, columns[n])), len(set(columns[n]))))
    return list(dict.fromkeys(usual + others))


def _explain(
    table: LabelTable,
    titles: list[str],
    columns: list[list[str]],
    roles: dict[str, list[int]],
    other_networks: list[int],
    path: AnyPath,
) -> None:
    """Add the notes on the columns that have these `roles`, and the warnings about the others."""

    def quoted(positions: list[int]) -> str:
        return listing(f"'{titles[position]}'" for position in positions)

    taken = [f"{role} from {quoted(positions)}" for role, positions in roles.items() if positions]
    table.notes.append(f"{path}: the regions take their {', '.join(taken)}.")
    used = {position for positions in roles.values() for position in positions}
    unused = [position for position, title in enumerate(titles) if title and position not in used]
    if other_networks:
        table.warnings.append(
            f"{path}: the networks come from {quoted(roles['networks'])}, and not from "
            f"{quoted(other_networks)}. To use another column, title that one `network`."
        )
    groupings = [
        position
        for position in unused
        if _groups_regions(columns[position])
        and any(map(tables.is_text, columns[position]))
        and not re.search("colou?r|rgb|atlas", key(titles[position]))
    ]
    if groupings and not roles["networks"]:
        table.warnings.append(
            f"{path}: the regions' groups under {quoted(groupings)} are not used. To test such "
            "groups as networks, title their column `network`."
        )
    positions = [n for n in unused if {"x", "y", "z", "xyz", "mni"} & set(words_of(titles[n]))]
    if positions and not roles["coordinates"]:
        table.warnings.append(
            f"{path}: what look like coordinates, under {quoted(positions)}, are not used. If they "
            "are MNI millimetres, give them the titles x, y and z."
        )
