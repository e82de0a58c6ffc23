"""XCP-D's tables of outliers, motion and coverage."""

import numpy as np

from mvhoib.base import tables
from mvhoib.base.titles import header_position, key
from mvhoib.errors import InputError, UnusableScan
from mvhoib.imaging.confounds import FD

_TITLES = {key(FD), "coverage"}
# Other columns, such as `exact_300`, mark a random sample for correlations of equal length.
_FLAGS = ("framewisedisplacement", "censorbetween", "denoising")


def _columns(path: str) -> dict[str, list[str]]:
    """Read a table's columns, below any title, by their names' keys."""
    try:
        rows = tables.read_rows(path)
    except InputError as error:
        raise UnusableScan(str(error)) from error
    # The one name of a single column may have been split at a space.
    rows = [(line, [FD] if key("".join(cells)) == key(FD) else cells) for line, cells in rows]
    top = header_position(rows, lambda cells: bool(_TITLES & {*map(key, cells)}), last=True)
    header, *body = (cells for _, cells in rows[top:])
    if top is None and _number(header[0]) is not None:  # early versions wrote no header
        header, body = [FD], [header, *body]
    if not body or any(len(cells) < len(header) for cells in body):
        raise UnusableScan(f"{path} has no rows, or some that are cut short. Copy it again.")
    return {key(name): [cells[column] for cells in body] for column, name in enumerate(header)}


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
    table = _columns(path)
    names = [name for name in table if name in _FLAGS] or list(table)[:1]
    columns = [_numbers(table[name], path) for name in names]
    if not np.isin(columns, (0, 1)).all():
        raise UnusableScan(f"{path} holds other values than 0 and 1. Give XCP-D's own file.")
    flagged: np.ndarray = np.any(columns, axis=0)
    if frames not in (len(flagged), (~flagged).sum()):
        raise UnusableScan(
            f"{path} flags {flagged.sum()} of {len(flagged)} frames, and the run beside it has "
            f"{frames}. Give both as XCP-D wrote them."
        )
    return flagged


def read_displacement(path: str) -> np.ndarray:
    """Read each frame's displacement in mm, after any filter by which XCP-D judged it."""
    columns = _columns(path)
    cells = columns.get(key(f"{FD}_filtered")) or columns.get(key(FD), [])
    if all(cell.casefold() in tables.MISSING for cell in cells):
        raise UnusableScan(f"{path} has no values of {FD}. Give XCP-D's own file.")
    return _numbers(cells, path)


def read_coverage(path: str) -> dict[str, float]:
    """Read each region's share of usable voxels, by its name's key, from a column or a row."""
    columns = _columns(path)
    if "coverage" in columns:
        cells = columns.pop("coverage")
        names = list(map(key, columns.get("node") or next(iter(columns.values()), [])))
    else:
        names = [name for name in columns if name not in ("node", "")]
        cells = [columns[name][0] for name in names]
    return dict(zip(names, _numbers(cells, path).tolist()))
