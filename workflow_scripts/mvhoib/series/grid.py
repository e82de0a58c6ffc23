"""A series file's numbers and labels before we know which axis is time, and what is no series."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from mvhoib.errors import InputError
from mvhoib.files import AnyPath
from mvhoib.limits import MOST_FRAMES, MOST_VALUES
from mvhoib.tables import too_large

_MOST_COUNTERS = 3
_OF_CONFOUNDS = {"trans_x", "rot_x", "framewise_displacement", "RotX", "FramewiseDisplacement"}


@dataclass
class Grid:
    values: np.ndarray
    columns: list[str] | None = None
    rows: list[str] | None = None
    frames_are_rows: bool = False  # whether the format itself says so

    def transposed(self) -> "Grid":
        return Grid(self.values.T, self.rows, self.columns)

    def with_columns(self, kept: np.ndarray) -> "Grid":
        """`kept` are positions."""
        names = self.columns and [self.columns[at] for at in kept]
        return replace(self, values=self.values[:, kept], columns=names)


def refuse_size(shape: tuple[int, ...], path: AnyPath) -> None:
    if max(shape, default=0) > MOST_FRAMES + _MOST_COUNTERS:
        raise too_large(path, MOST_FRAMES, "frames or regions")
    if prod(shape) > MOST_VALUES:
        raise too_large(path, MOST_VALUES, "values")


def _without_counting_columns(grid: Grid) -> Grid:
    """A time or an index rises in even steps, but for rounding and censored frames. If many
    columns do, they are data."""
    values = grid.values
    with np.errstate(invalid="ignore"):
        steps = np.diff(values, axis=0)
        counting = (steps > 0).all(0) & np.isfinite(values).all(0)
    rising = steps[:, counting]
    counting[counting] = (abs(rising / np.median(rising, 0) - 1) < 0.3).mean(0) > 0.6
    if len(values) < 20:  # so few may rise by chance, but not evenly
        counting &= (len(values) > 3) & np.isclose(steps, steps[:1], rtol=1e-3, atol=0).all(0)
    if not 0 < counting.sum() <= min(_MOST_COUNTERS, values.shape[1] / 3):
        return grid
    rows = grid.rows or [f"{value:g}" for value in values[:, counting.argmax()]]
    return replace(grid.with_columns(np.flatnonzero(~counting)), rows=rows)


def without_counters(grid: Grid) -> Grid:
    """Rows and columns that count time, frames or regions become labels."""
    across = _without_counting_columns(grid)
    if grid.frames_are_rows or across is not grid:
        return across
    return _without_counting_columns(grid.transposed()).transposed()


def _is_connectivity(square: np.ndarray) -> bool:
    """Symmetric, triangular, or with one value along its diagonal and hardly anywhere else."""
    known = np.nan_to_num(square, nan=0.0, posinf=0.0, neginf=0.0)
    upper = np.triu_indices(len(known), 1)
    above, below, diagonal = known[upper], known.T[upper], np.diag(known)
    if not (np.ptp(above) or np.ptp(below)):
        return False
    if not (np.ptp(above) and np.ptp(below)):
        return len(known) > 3
    if np.abs(above - below).max() <= 0.01 * np.ptp(above):
        return True
    return len(known) > 4 and not np.ptp(diagonal) and np.mean(above == diagonal[0]) < 0.99


def _lists_edges(values: np.ndarray) -> bool:
    """Rows of two regions' numbers and a weight or two."""
    ends = values[:, :2]
    whole = values.shape[1] in (3, 4) and len(values) > 9 and (ends == ends.round()).all()
    pairs = len(np.unique(ends, axis=0)) if whole else 0
    return pairs == len(values) and len(np.unique(ends)) ** 2 <= 4 * pairs


def refuse_other_tables(grid: Grid, path: AnyPath) -> None:
    values, (height, width) = grid.values, grid.values.shape
    fix = "Give the regions' time series, frames x regions."
    if (size := min(height, width)) < 2:
        raise InputError(f"{path} holds one list of {max(height, width)} values. {fix}")
    if len(_OF_CONFOUNDS & set(grid.columns or ())) > 1:
        raise InputError(f"{path} is a table of confounds. {fix}")
    corners = values[:size, :size], values[-size:, -size:]
    squarish = size > 2 and abs(height - width) <= _MOST_COUNTERS
    if (squarish and any(map(_is_connectivity, corners))) or _lists_edges(values):
        raise InputError(
            f"{path} ({height} x {width}) is a connectivity matrix, not a series. {fix}"
        )
