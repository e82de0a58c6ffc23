"""XCP-D's tables of outliers, motion, coverage and quality."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mvhoib.base import tables
from mvhoib.base.titles import columns_titled, header_position, key
from mvhoib.errors import InputError, UnusableScan, listing
from mvhoib.imaging.confounds import FD

_HASH = re.compile(r"[_ ]hash[- ][a-z0-9+]+$", re.IGNORECASE)
# Other columns, such as `exact_300`, mark a random sample for correlations of equal length.
_FLAGS = (FD, "censor_between", "denoising")
_DUMMIES = ("num_dummy_volumes", "nVolsRemoved")  # the second in early versions
_CENSORED = ("num_censored_volumes", "nVolCensored")
_RETAINED = ("num_retained_volumes",)
_TITLES = (FD, "coverage", *_DUMMIES, *_CENSORED)


@dataclass(frozen=True)
class Volumes:
    """XCP-D's counts of a run's volumes, where it gives them. The `dummy` ones came first."""

    dummy: int | None = None
    censored: int | None = None
    retained: int | None = None


@dataclass(frozen=True)
class _Table:
    header: list[str]
    rows: list[list[str]]

    def titled(self, *titles: str) -> list[list[str]]:
        """Return the cells of each column that has one of these titles, in the titles' order."""
        return [self.column(place) for place in columns_titled(self.header, titles)]

    def column(self, place: int) -> list[str]:
        return [cells[place] for cells in self.rows]


def without_hash(title: str) -> str:
    """Drop the `_hash-<label>` that XCP-D's multiverse layout appends to every title."""
    return _HASH.sub("", title)


def _mended(cells: list[str]) -> list[str]:
    """Drop any hashes, and join the title of a single column that was split at its spaces."""
    is_split = key(without_hash(" ".join(cells))) == key(FD)
    return [FD] if is_split else list(map(without_hash, cells))


def _table(path: str) -> _Table:
    """Read a table, below any title."""
    try:
        rows = tables.read_rows(path)
    except InputError as error:
        raise UnusableScan(str(error)) from error
    rows = [(line, _mended(cells)) for line, cells in rows]
    top = header_position(rows, _TITLES, last=True)
    header, *body = (cells for _, cells in rows[top:])
    if top is None and _number(header[0]) is not None:  # early versions wrote no header
        header, body = [FD], [header, *body]
    if not body or any(len(cells) < len(header) for cells in body):
        raise UnusableScan(f"{path} has no rows, or some that are cut short. Copy it again.")
    return _Table(header, body)


def _number(cell: str) -> float | None:
    return tables.number({"true": "1", "false": "0"}.get(cell.casefold(), cell))


def _numbers(cells: list[str], path: str) -> np.ndarray:
    """Parse cells, with 0 for a missing value."""
    values = list(map(_number, cells))
    if None in values:
        raise UnusableScan(f"{path}: '{cells[values.index(None)][:20]}' is no number. Fix it.")
    return np.nan_to_num(np.array(values, float))


def read_outliers(path: str, frames: int) -> np.ndarray:
    """Mark the frames that XCP-D flagged, among all that were acquired.

    Its series and images have either all `frames`, with those interpolated, or only the others.
    """
    table = _table(path)
    columns = [_numbers(cells, path) for cells in table.titled(*_FLAGS) or [table.column(0)]]
    if not np.isin(columns, (0, 1)).all():
        raise UnusableScan(f"{path} holds values other than 0 and 1. Give XCP-D's own file.")
    flagged: np.ndarray = np.any(columns, axis=0)
    if frames not in (len(flagged), (~flagged).sum()):
        raise UnusableScan(
            f"{path} flags {flagged.sum()} of {len(flagged)} frames, and the run beside it has "
            f"{frames}. Give both as XCP-D wrote them."
        )
    return flagged


def read_displacement(path: str) -> np.ndarray:
    """Read each frame's displacement in mm, after any filter by which XCP-D judged it."""
    cells = next(iter(_table(path).titled(f"{FD}_filtered", FD)), [])
    if all(cell.casefold() in tables.MISSING for cell in cells):
        raise UnusableScan(f"{path} has no values of {FD}. Give XCP-D's own file.")
    return _numbers(cells, path)


def read_coverage(path: str) -> dict[str, float]:
    """Read each region's share of usable voxels, by its name's key, from a column or a row."""
    table = _table(path)
    others = [at for at, title in enumerate(table.header) if key(title) != "coverage"]
    if shares := table.titled("coverage"):
        cells, names = shares[0], next(iter(table.titled("node") or map(table.column, others)), [])
    else:
        places = [at for at in others if key(table.header[at]) not in ("node", "")]
        cells, names = [table.rows[0][at] for at in places], [table.header[at] for at in places]
    return dict(zip(map(key, names), _numbers(cells, path).tolist()))


def read_volumes(path: str | None) -> Volumes:
    """Read the counts in a run's QC table, if it has one."""
    if not path:
        return Volumes()
    table = _table(path)

    def count(titles: Sequence[str]) -> int | None:
        cells = [cell for column in table.titled(*titles)[:1] for cell in column]
        if all(cell.casefold() in tables.MISSING for cell in cells):
            return None
        value, *further = set(_numbers(cells, path).tolist())
        if further or value < 0 or not value.is_integer():
            raise UnusableScan(
                f"{path} has {listing(cells)} as {titles[0]}, which is not one count of volumes. "
                "Give XCP-D's own file of this run."
            )
        return int(value)

    return Volumes(count(_DUMMIES), count(_CENSORED), count(_RETAINED))
