"""The regions of a study: their order, names, codes and coordinates."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from mvhoib import tables
from mvhoib.errors import InputError
from mvhoib.files import AnyPath
from mvhoib.inputs import aal

_CODE_COLUMNS = ("index", "value", "id", "code", "label", "roi", "number", "roinumber", "roilabel")
_NAME_COLUMNS = ("name", "labelname", "roiname", "region", "label", "roi")
_NETWORK_COLUMNS = ("network", "networks", "networkname", "networklabel")
_NO_NETWORK = ("", "n/a", "na", "nan", "none", "-")
_AXES = [
    *([form.format(axis) for axis in "xyz"] for form in ("mni{}", "{}mni", "{}mm", "{}")),
    ["r", "a", "s"],
]


@lru_cache(maxsize=1 << 14)
def key(label: str) -> str:
    """A region's label without case, punctuation or leading zeros."""
    plain = re.sub(r"[\W_]", "", label.casefold()) or label
    return str(int(plain)) if plain.isdecimal() else plain


@dataclass(frozen=True)
class Regions:
    """`codes` are voxel values of the atlas image. `coordinates` are MNI mm."""

    names: tuple[str, ...]
    codes: tuple[int, ...] | None = None
    coordinates: tuple[tuple[float, ...], ...] | None = None

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def numbered(cls, count: int) -> "Regions":
        return cls(tuple(str(number) for number in range(1, count + 1)))

    @classmethod
    def aal(cls) -> "Regions":
        rows = [line.split() for line in aal.TABLE.splitlines()]
        coordinates = tuple(tuple(map(float, row[2:])) for row in rows)
        return cls(tuple(row[1] for row in rows), tuple(int(row[0]) for row in rows), coordinates)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Regions":
        codes, points = stored["codes"], stored["coordinates"]
        return cls(
            tuple(stored["names"]), codes and tuple(codes), points and tuple(map(tuple, points))
        )

    def positions(self) -> dict[str, int]:
        """The position of each `key` by which a file may name a region."""
        labels: list[tuple[Any, ...]] = [self.codes or (), self.names]
        labels.insert(0, tuple(re.sub(r"^(NZ)?Mean_", "", name) for name in self.names))
        if len(self) == 116 and self.names == Regions.aal().names:
            labels.insert(0, Regions.aal().codes or ())
        return {key(str(label)): at for listed in labels for at, label in enumerate(listed)}


def read_labels(path: AnyPath) -> Regions:
    """An atlas's table, in ascending order of code and without the background (code 0).

    It reads a table with a header, rows of `code name`, one name a line, NeuroMark's list of
    domains, or AAL's XML.
    """
    return _read(path, {})


def networks_of(regions: Regions, table: AnyPath | None) -> dict[str, list[int]]:
    """Each network's regions by position: from a `network` column, NeuroMark's domains, or
    Schaefer's names. A region with an empty cell is in none."""
    by_code: dict[int, str] = {}
    listed = _read(table, by_code) if table else regions
    by_name = {name: by_code.get(code) for name, code in zip(listed.names, listed.codes or ())}
    spelled, found = dict[str, str](), dict[str, list[int]]()
    for at, name in enumerate(regions.names):
        named = None if by_code else re.match(r"\d+Networks_[LR]H_([^_]+)_", name)
        network = named[1] if named else by_name.get(name) or ""
        plain = unicodedata.normalize("NFKC", network).casefold().rstrip(".")
        if plain not in _NO_NETWORK:
            found.setdefault(spelled.setdefault(plain, network), []).append(at)
    return found


def _read(path: AnyPath, networks: dict[int, str]) -> Regions:
    """Fills `networks` by code, where the table has them."""
    content = tables.read_bytes(path)
    if content.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        return labelled(_xml_labels(content, path), path)
    if b"center of mass" in content[:200]:  # its (x;y;z) would pass for the delimiter
        content = b"sep=,\n" + content.removeprefix(b"\xef\xbb\xbf")
    rows = [
        (line, [re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(cell.split())) for cell in cells])
        for line, cells in tables.rows_of(content, path)
        if not cells[0].startswith("#")
    ]
    if rows and "centerofmass" in map(key, rows[0][1]):
        rows = _with_centres_apart(rows)
    if grouped := _grouped(rows):
        networks |= {code: name.rpartition(" ")[0] for code, name in grouped}
        return labelled(grouped, path)
    headed = rows and set(map(key, rows[0][1])) & set(_CODE_COLUMNS)
    width = len(rows[0][1]) if headed and len(rows[0][1]) > 3 else 3  # in which a code may stand
    if not any(cell.isdecimal() for _, cells in rows for cell in cells[:width]):
        lines = tables.decode(content, path).splitlines()
        names = [line.strip() for line in lines if line.strip() and not line.startswith("#")]
        if not names or any("\t" in name for name in names):
            raise InputError(f"{path} has no region codes. Give the columns index and name.")
        names = names[key(names[0]) in (*_NAME_COLUMNS, "background") :]
        return labelled(list(enumerate(names, 1)), path)
    start = next(
        n for n, (_, cells) in enumerate(rows) if any(c.isdecimal() for c in cells[:width])
    )
    above = [[key(cell) for cell in cells] for _, cells in rows[:start]]
    header = next(
        (keys for keys in reversed(above) if set(keys) & {*_CODE_COLUMNS, *_NAME_COLUMNS}), []
    )
    rows, first = rows[start:], rows[start][1]

    def column(known: tuple[str, ...], numeric: bool) -> int | None:
        fitting = [
            n
            for n, cell in enumerate(first)
            if (cell.isdecimal() if numeric else tables.number(cell) is None)
        ]
        named = [header.index(name) for name in known if name in header]
        return next(iter([n for n in named if n in fitting] + fitting), None)

    code, name = column(_CODE_COLUMNS, True) or 0, column(_NAME_COLUMNS, False)
    name = code if name is None else name
    for line, cells in rows:
        if len(cells) <= max(code, name) or not cells[code].isdecimal() or not cells[name]:
            raise InputError(f"{path}, line {line}: give each region a whole number and a name.")
    regions = labelled([(int(cells[code]), cells[name]) for _, cells in rows], path)
    if at := [header.index(own) for own in _NETWORK_COLUMNS if own in header]:
        networks |= {int(cells[code]): "".join(cells[at[0] : at[0] + 1]) for _, cells in rows}
    axes = next((own for own in _AXES if set(own) <= set(header)), None)
    if axes is None:
        return regions
    points = {}
    for line, cells in rows:
        point = [tables.number([*cells, *[""] * len(header)][header.index(axis)]) for axis in axes]
        if int(cells[code]) and any(value is None or value != value for value in point):
            raise InputError(f"{path}, line {line}: x, y and z must be numbers (MNI mm).")
        points[int(cells[code])] = tuple(value or 0.0 for value in point)
    return Regions(regions.names, regions.codes, tuple(points[c] for c in regions.codes or ()))


def _with_centres_apart(rows: list[tables.Row]) -> list[tables.Row]:
    """The form of Craddock's atlases: a number, a volume, `(x;y;z)`, and overlaps with others."""
    (first, header), *body = rows
    at = list(map(key, header)).index("centerofmass")
    return [
        (first, ["index", *"xyz"]),
        *(
            (line, [cells[0], *"".join(cells[at : at + 1]).strip("()").split(";")])
            for line, cells in body
        ),
    ]


def _grouped(rows: list[tables.Row]) -> list[tuple[int, str]]:
    """NeuroMark's form, where each row is a domain and the numbers of its networks."""
    listed = [(cells[0], [cell for cell in cells[1:] if cell]) for _, cells in rows]
    if not all(not name.isdecimal() and all(map(str.isdecimal, codes)) for name, codes in listed):
        return []
    entries = [(int(code), f"{name} {code}") for name, codes in listed for code in codes]
    complete = sorted(code for code, _ in entries) == list(range(1, len(entries) + 1))
    return entries if complete and len(entries) > len(rows) else []


def _xml_labels(content: bytes, path: AnyPath) -> list[tuple[int, str]]:
    from xml.etree import ElementTree

    try:
        labels = ElementTree.fromstring(content).iter("label")
        return [(int(e.findtext("index", "")), e.findtext("name", "")) for e in labels]
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(
            f"{path} is not XML with an <index> and a <name> in each <label>. "
            "Give a table with the columns index and name."
        ) from error


def labelled(entries: list[tuple[int, str]], source: AnyPath) -> Regions:
    """Regions from (code, name) pairs. A name that several share gets the code appended."""
    entries = sorted(entry for entry in entries if entry[0] != 0)
    if not entries:
        raise InputError(f"{source} lists no region. Give the columns index and name.")
    code, count = Counter(code for code, _ in entries).most_common(1)[0]
    if count > 1:
        raise InputError(f"{source} lists the code {code} {count} times. List each once.")
    uses = Counter(key(name) for _, name in entries)
    names = tuple(name if uses[key(name)] == 1 else f"{name} {code}" for code, name in entries)
    known = Regions.aal()
    coordinates = known.coordinates if names == known.names else None
    return Regions(names, tuple(code for code, _ in entries), coordinates)
