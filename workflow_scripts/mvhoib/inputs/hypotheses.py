"""Reading the table of pairs and tuples that a user names beforehand."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from mvhoib.base import tables
from mvhoib.base.titles import columns_titled, header_position, key
from mvhoib.errors import InputError, raise_together, suggestion
from mvhoib.inputs.regions import Regions

_TITLES = ("names", "regions", "direction", "t", "measure", "term")
_SIGNS = {
    1: "+ > positive pos higher high greater more increase increased increases up stronger",
    -1: "- < negative neg lower low less decrease decreased decreases down weaker",
    0: "both either any none two-sided twosided ? +/-",
}
_SIGN_OF = {word: sign for sign, words in _SIGNS.items() for word in words.split()}
_MOST_PIECES = 6  # that the commas within one region's name make


@dataclass(frozen=True)
class Hypothesis:
    """One row of the table.

    Attributes:
        members: its regions, counted from 0 and ascending.
        sign: that of the expected t, or 0 if either would do.
        measure: what another study tested of it, if the table says so.
        term: the term of the design that it is about, if the table says so.
    """

    line: int
    members: tuple[int, ...]
    sign: int = 0
    measure: str = ""
    term: str = ""


class _Members:
    """Finds a cell's regions among a study's."""

    def __init__(self, regions: Regions) -> None:
        self.names, self.positions = regions.names, regions.positions()

    def _position(self, pieces: Sequence[str]) -> int | None:
        """Find the region with this name in pieces. Neither "1, 2" nor "1.2" is the region 12."""
        text = ",".join(pieces)
        position = self.positions.get(key(text))
        if position is None or text == self.names[position]:
            return position
        if key(text).isdecimal() and not text.isdecimal():
            return None
        return position if len(pieces) <= len(_pieces(self.names[position])) else None

    def by_name(self, cell: str) -> list[int]:
        """Read names. One may hold commas itself, so the longest run of pieces that fits wins."""
        pieces = _pieces(cell)
        if len(pieces) == 1 and self._position(pieces) is None:
            pieces = cell.split()
        read: dict[int, list[int]] = {0: []}  # the regions of the first so many pieces
        for stop in range(1, len(pieces) + 1):
            for start in range(max(stop - _MOST_PIECES, 0), stop):
                position = self._position(pieces[start:stop])
                if start in read and position is not None:
                    read.setdefault(stop, [*read[start], position])
        if len(pieces) not in read:
            unknown = pieces[max(read)]
            raise InputError(
                f"the study has no region '{unknown}'.{suggestion(unknown, self.names)} Use the "
                "names of its regions.tsv, or drop the row."
            )
        return read[len(pieces)]

    def by_number(self, cell: str) -> list[int]:
        """Read the numbers of regions.tsv, or names if the cell has any."""
        pieces = " ".join(_pieces(cell)).split()
        if not all(map(str.isdecimal, pieces)):
            return self.by_name(cell)
        for number in map(int, pieces):
            if not 1 <= number <= len(self.names):
                raise InputError(
                    f"the study has no region {number}. Use the numbers of its regions.tsv, which "
                    f"run from 1 to {len(self.names)}."
                )
        return [int(number) - 1 for number in pieces]


def _pieces(cell: str) -> list[str]:
    return list(filter(None, (piece.strip(' "') for piece in re.split("[,;]", cell))))


def _sign(cell: str) -> int:
    word = cell.casefold().replace("\N{MINUS SIGN}", "-")
    if word in _SIGN_OF:
        return _SIGN_OF[word]
    if (number := tables.number(cell)) is None:
        raise InputError(
            f"'{cell}' is not a direction. Write positive or negative, or leave it empty."
        )
    return 0 if math.isnan(number) else (number > 0) - (number < 0)


def _hypothesis(line: int, cells: dict[str, str], members: _Members) -> Hypothesis:
    if "names" in cells:
        found = members.by_name(cells["names"])
    else:
        found = members.by_number(cells.get("regions", ""))
    if len(set(found)) < max(len(found), 2):
        raise InputError("a row needs two or more different regions, with commas between them.")
    sign = _sign(cells.get("direction") or cells.get("t", ""))
    measure, term = (cells.get(title, "") for title in ("measure", "term"))
    return Hypothesis(line, tuple(sorted(found)), sign, measure.casefold(), term)


def _cells(header: Sequence[str], row: Sequence[str]) -> dict[str, str]:
    """Give a row's filled cells by title, without the quote that guards text from a spreadsheet."""
    if tables.filled_width(header) == 1:  # a spreadsheet may have spread a list over its cells
        row = [",".join(row)]
    if tables.filled_width(row) > len(header):
        raise InputError(
            "the row has more cells than the header. Separate the columns by tabs, or put the list "
            "of regions in quotes."
        )
    places = {title: at for title in _TITLES for at in columns_titled(header, [title])[:1]}
    cells = {title: row[at].removeprefix("'") for title, at in places.items() if at < len(row)}
    return {title: cell for title, cell in cells.items() if cell.casefold() not in tables.MISSING}


def read_hypotheses(path: str, regions: Regions) -> list[Hypothesis]:
    """Read the table, and raise one error that lists all its faulty rows."""
    rows = tables.read_titled_rows(path, _TITLES[:2])
    if (start := header_position(rows, _TITLES[:2])) is None:
        raise InputError(
            f"{path} has no column `names` or `regions`. Add that title above the lists of "
            "regions, of which each row has one."
        )
    header, members, hypotheses, problems = rows[start][1], _Members(regions), [], []
    for line, row in rows[start + 1 :]:
        try:
            if _pieces("".join(row)) and not row[0].startswith("# "):
                hypotheses.append(_hypothesis(line, _cells(header, row), members))
        except InputError as error:
            problems.append(f"{path}, line {line}: {error}")
    raise_together(problems)
    if not hypotheses:
        raise InputError(
            f"{path} lists no pair or tuple. Add a row for each, or give a study's strongest.tsv, "
            "which is never empty."
        )
    return hypotheses
