"""Reading region series, with their columns matched to the study's regions."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mvhoib.errors import InputError, UnusableScan, suggestion
from mvhoib.files import AnyPath
from mvhoib.inputs.regions import Regions, key, read_labels
from mvhoib.series.formats import read_grid
from mvhoib.series.grid import Grid
from mvhoib.series.layout import counted_prefix, evidence_of, frames_are_rows
from mvhoib.settings.sections import RANGES, Selection

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Series:
    """`values` are frames x regions. `orientation` says where the file had its frames, and why."""

    values: np.ndarray
    names: tuple[str, ...]
    orientation: str


def read_series(
    path: AnyPath,
    regions: int | AnyPath | Sequence[str | int] | None = None,
    *,
    layout: str = "auto",
    variable: str | None = None,
    columns: str | None = None,
) -> "pd.DataFrame":
    """Read one scan's region series as a DataFrame, frames x regions.

    Args:
        path: delimited text, .1D, .xlsx, .mat, HDF5, .npy, .npz, 2-D NIfTI or .ptseries.nii,
            gzipped or not. For a .dtseries.nii, use `parcellate`.
        regions: the expected regions: their number, their names or codes in order, "aal", or the
            path of an atlas's table. Columns that the file names are matched to them, and a
            region that it lacks is NaN. Without `regions`, the file's own names are kept.
        layout: `auto`, `frames_by_regions` or `regions_by_frames`.
        variable: the array to read, in a file that holds several, as `name` or `group/name`.
        columns: the regions to keep, counted from 1, as `1-116` or `1-90, 95`.

    Raises:
        InputError: the file is unreadable or ambiguous, or has other regions.
    """
    import pandas as pd

    if not Path(path).is_file():
        raise InputError(f"{path} is no file. Check the path.")
    expected: Regions | None
    if isinstance(regions, int | np.integer):
        expected = Regions.numbered(int(regions))
    elif isinstance(regions, str | Path):
        expected = Regions.aal() if str(regions).lower() == "aal" else read_labels(regions)
    else:
        expected = None if regions is None else Regions(tuple(map(str, regions)))  # type: ignore[arg-type]
    found = read_values(path, expected, layout, Selection(variable=variable, columns=columns))
    return pd.DataFrame(found.values, columns=list(found.names))


def read_values(
    path: AnyPath, regions: Regions | None, layout: str, selection: Selection
) -> Series:
    """`read_series` without pandas."""
    try:
        grid = read_grid(path, selection.variable)
        evidence = evidence_of(grid, None if selection.columns else regions, layout)
        upright = frames_are_rows(evidence, grid.values.shape, path)
        if not evidence.signs:
            wide = grid.values.shape[0] <= grid.values.shape[1]
            log.log(
                logging.WARNING if wide else logging.INFO,
                "%s: nothing shows which axis is time, so its rows are taken as frames. If they "
                "are regions, set layout.",
                path,
            )
        values, labels = oriented(grid, upright, selection, path)
        if regions is None or (
            regions == Regions.numbered(values.shape[1]) and not numbers_them(labels)
        ):
            names = tuple(labels) if labels else Regions.numbered(values.shape[1]).names
        else:
            values, names = _matched(values, labels, regions, path), regions.names
    except InputError as error:
        raise UnusableScan(str(error)) from error
    orientation = f"frames in {'rows' if upright else 'columns'}, {evidence.why}"
    return Series(np.ascontiguousarray(values), names, orientation)


def oriented(
    grid: Grid, upright: bool, selection: Selection, path: AnyPath
) -> tuple[np.ndarray, list[str] | None]:
    """The selected regions as columns, and their labels unless those only count."""
    grid = grid if upright else grid.transposed()
    counts = grid.columns is None or counted_prefix([c.lstrip("# ") for c in grid.columns]) == ""
    if selection.columns:
        grid = grid.with_columns(_positions(selection.columns, grid.values.shape[1], path))
    if counts or grid.columns is None:
        return grid.values, None
    labels = [label.lstrip("#").strip() for label in grid.columns]
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"{path} names the region '{label}' {count} times. Name each once.")
    return grid.values, labels


def _positions(ranges: str, count: int, path: AnyPath) -> np.ndarray:
    valid = isinstance(ranges, str) and re.fullmatch(RANGES, ranges)
    spans = [list(map(int, span.split("-"))) for span in ranges.split(",")] if valid else []
    if not spans or not all(0 < span[0] <= span[-1] <= count for span in spans):
        raise InputError(
            f"{path} has {count} regions, and series.columns is {ranges!r}. Give ranges "
            f"within them, such as '1-{count}'."
        )
    return np.unique(np.concatenate([np.arange(span[0] - 1, span[-1]) for span in spans]))


def numbers_them(labels: Sequence[str] | None) -> bool:
    """Whether the labels are the numbers from 1, in any order."""
    return labels is not None and set(labels) == set(Regions.numbered(len(labels)).names)


def _matched(
    values: np.ndarray, labels: list[str] | None, regions: Regions, path: AnyPath
) -> np.ndarray:
    positions = regions.positions()
    found = [positions.get(key(label)) for label in labels or ()]
    unnamed = labels is None or (set(found) == {None} and counted_prefix(labels) is not None)
    if labels is None or unnamed:
        if values.shape[1] != len(regions):
            raise InputError(
                f"{path} has {values.shape[1]} regions, not {len(regions)}, and no names that show "
                "which they are. "
                "Extract it with the study's atlas, add a header, or set series.columns."
            )
        return values
    if None in found:
        stranger = labels[found.index(None)]
        raise InputError(
            f"{path} has the region '{stranger}', which is not among the study's {len(regions)}."
            f"{suggestion(stranger, regions.names)} Extract it with the study's atlas."
        )
    if len(set(found)) < len(found):
        raise InputError(f"{path} names one region twice, in two spellings. Name each once.")
    matched = np.full((len(values), len(regions)), np.nan)
    matched[:, np.array(found)] = values
    return matched
