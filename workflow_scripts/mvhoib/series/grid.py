"""A series file's numbers and labels before we know which axis is time, and what is no series."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import prod

import numpy as np

from mvhoib.base.files import AnyPath
from mvhoib.base.limits import MOST_FRAMES, MOST_VALUES
from mvhoib.base.tables import number, too_large
from mvhoib.errors import InputError
from mvhoib.series.nuisance import nuisance_labels

_MOST_COUNTERS = 3
_SHORTEST_RUN = 10  # frames
_CONFOUND_COLUMNS = {"trans_x", "rot_x", "framewise_displacement", "RotX", "FramewiseDisplacement"}


@dataclass
class Grid:
    """A file's matrix, with the labels of its columns and rows where it has them.

    `left_out` says what else the file holds and why it is not used, and `warnings` what the user
    should check. Neither names the file, so that a cohort's can be counted. `numbers` are the
    frames' places in time, where some in between were left out.
    """

    values: np.ndarray
    columns: list[str] | None = None
    rows: list[str] | None = None
    frames_are_rows: bool = False  # whether the format itself says so
    atlases: tuple[str, ...] = ()  # the prefixes by which CONN tells its atlases' regions apart
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    numbers: np.ndarray | None = None

    def transposed(self) -> "Grid":
        return replace(
            self, values=self.values.T, columns=self.rows, rows=self.columns, frames_are_rows=False
        )

    def with_columns(self, kept: np.ndarray) -> "Grid":
        """Keep only the columns at these positions."""
        names = self.columns and [self.columns[position] for position in kept]
        return replace(self, values=self.values[:, kept], columns=names)


def refuse_size(shape: tuple[int, ...], path: AnyPath) -> None:
    if max(shape, default=0) > MOST_FRAMES + _MOST_COUNTERS:
        raise too_large(path, MOST_FRAMES, "frames or regions")
    if prod(shape) > MOST_VALUES:
        raise too_large(path, MOST_VALUES, "values")


def _without_counting_columns(grid: Grid) -> Grid:
    """Drop the columns that count time or frames, and label the rows by the first of them.

    Such a column rises in even steps, but for rounding and censored frames. If many columns do,
    they are data.
    """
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
    left_out = [*grid.left_out, "numbers that only count the frames or the regions"]
    return replace(grid.with_columns(np.flatnonzero(~counting)), rows=rows, left_out=left_out)


def with_numeric_labels(grid: Grid) -> Grid:
    """Split off a first row or column that counts frames or holds region codes."""

    def is_label(line: np.ndarray, rest: np.ndarray) -> bool:
        if len(line) < 4 or not np.isfinite(line).all():
            return False
        steps = np.diff(line)
        if steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0) and line[0] >= 0:
            return True
        whole = (line == line.round()).all() and line.min() >= 0 and len(set(line)) == len(line)
        known = rest[np.isfinite(rest) & (rest != 0)]
        return bool(whole and len(known) and np.mean(known == known.round()) < 0.2)

    values = grid.values
    if not values.size:
        return grid
    if grid.columns is None and is_label(values[0, 1:], values[1:, 1:]):
        grid.columns = [f"{value:g}" for value in values[0]]
        values = values[1:]
    if grid.rows is None and is_label(values[:, 0], values[:, 1:]):
        grid.rows = [f"{value:g}" for value in values[:, 0]]
        values = values[:, 1:]
        grid.columns = grid.columns and grid.columns[1:]
    grid.values = values
    return grid


def split_into_runs(grid: Grid) -> list[Grid]:
    """Cut a grid where the count of frames that labels its rows starts again."""
    times = np.array([number(label) for label in grid.rows or ()], float)
    starts = [0, *(np.flatnonzero(np.diff(times) <= 0) + 1), len(times)]
    restarts = len(starts) > 2 and np.ptp(times[starts[:-1]]) == 0
    if not restarts or np.diff(starts).min() < _SHORTEST_RUN:
        return [grid]
    warnings = [*grid.warnings, "its frame numbers restart, so each stretch is read as a run"]
    return [
        replace(grid, values=grid.values[start:stop], rows=None, warnings=warnings)
        for start, stop in pairwise(starts)
    ]


def without_counters(grid: Grid) -> Grid:
    """Turn the rows or columns that count time, frames or regions into labels."""
    across = _without_counting_columns(grid)
    if grid.frames_are_rows or across is not grid:
        return across
    return _without_counting_columns(grid.transposed()).transposed()


def is_connectivity(square: np.ndarray) -> bool:
    """Tell a matrix that is symmetric or triangular, or constant only on its diagonal."""
    known = np.nan_to_num(square, nan=0.0, posinf=0.0, neginf=0.0)
    upper = np.triu_indices(len(known), 1)
    above = known[upper]
    below = known.T[upper]
    diagonal = np.diag(known)
    if not (np.ptp(above) or np.ptp(below)):
        return False
    if not (np.ptp(above) and np.ptp(below)):
        return len(known) > 3
    if np.abs(above - below).max() <= 0.01 * np.ptp(above):
        return True
    return len(known) > 4 and not np.ptp(diagonal) and np.mean(above == diagonal[0]) < 0.99


def _lists_edges(values: np.ndarray) -> bool:
    """Tell whether the rows hold two regions' numbers and a weight or two."""
    ends = values[:, :2]
    whole = values.shape[1] in (3, 4) and len(values) > 9 and (ends == ends.round()).all()
    pairs = len(np.unique(ends, axis=0)) if whole else 0
    return pairs == len(values) and len(np.unique(ends)) ** 2 <= 4 * pairs


def refuse_stretches(cells: np.ndarray, name: str, path: AnyPath) -> None:
    """Raise InputError if a column has several values, each for one long stretch of rows."""
    starts = np.r_[0, np.flatnonzero(cells[1:] != cells[:-1]) + 1]
    distinct = len(set(cells[starts])) == len(starts) > 1
    if distinct and np.diff(starts, append=len(cells)).min() >= _SHORTEST_RUN:
        raise InputError(
            f"{path} seems to hold several scans: its column '{name}' has {len(starts)} values, "
            "each for a stretch of rows. Give that column the title `subject` or `run`, or remove "
            "it."
        )


def refuse_stacked(grid: Grid, path: AnyPath) -> None:
    """Raise InputError if a column, whatever its name, numbers several scans' stretches of rows."""
    values = grid.values
    if np.median((values[1:] != values[:-1]).sum(0)) < len(values) / 2:
        return
    for column in np.flatnonzero((values == values.round()).all(0)):
        name = grid.columns[column] if grid.columns else str(column + 1)
        if not nuisance_labels([name]):
            refuse_stretches(values[:, column], name, path)


def refuse_other_tables(grid: Grid, path: AnyPath) -> None:
    """Raise InputError for a single list, a table of confounds or a connectivity matrix."""
    values = grid.values
    height, width = values.shape
    fix = "Give the regions' time series, frames x regions."
    if (size := min(height, width)) < 2:
        raise InputError(f"{path} holds one list of {max(height, width)} values. {fix}")
    others = width - len(nuisance_labels(grid.columns or []))
    if len(_CONFOUND_COLUMNS & set(grid.columns or ())) > 1 and others < max(5, width / 10):
        raise InputError(f"{path} is a table of confounds. {fix}")
    corners = values[:size, :size], values[-size:, -size:]
    squarish = size > 2 and abs(height - width) <= _MOST_COUNTERS
    if (squarish and any(map(is_connectivity, corners))) or _lists_edges(values):
        raise InputError(
            f"{path} ({height} x {width}) is a connectivity matrix, not a series. {fix}"
        )
