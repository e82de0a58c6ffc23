"""Reading region series, with their columns matched to the study's regions."""

import logging
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mvhoib.base.files import AnyPath
from mvhoib.base.titles import key
from mvhoib.errors import InputError, SheetMismatch, UnusableScan, listing, suggestion
from mvhoib.inputs.regions import Regions, labelled, read_labels
from mvhoib.series.formats import read_grids
from mvhoib.series.grid import Grid
from mvhoib.series.layout import counted_prefix, evidence_of, frames_are_rows
from mvhoib.series.nuisance import flag_labels, nuisance_labels
from mvhoib.series.qc import end_to_end, is_uncensored, joined
from mvhoib.settings.sections import RANGES, Layout, Selection
from mvhoib.settings.stages import ScanSlice

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

# A file with more of the atlas than this share may have lost empty regions, and any of them.
_PART = 0.9


@dataclass(frozen=True)
class Series:
    """`values` are frames x regions. `orientation` says where the file had its frames, and why.

    `named` says whether the file labels its regions, and `runs` how many it holds. It `is_subset`
    if it holds only the regions that the study keeps. The other fields are those of `Grid`.
    """

    values: np.ndarray
    names: tuple[str, ...]
    orientation: str
    named: bool
    atlases: tuple[str, ...]
    left_out: list[str]
    warnings: list[str]
    numbers: np.ndarray
    runs: int = 1
    is_subset: bool = False


def read_series(
    path: AnyPath,
    regions: int | AnyPath | Sequence[str | int] | None = None,
    *,
    layout: Layout = "auto",
    variable: str | None = None,
    columns: str | None = None,
) -> "pd.DataFrame":
    """Read one scan's region time series from a file.

    The format is told from the file's content. Titles, comments, columns that only count time,
    and nuisance signals are left out. The values are not denoised. They are scaled only if the
    file holds several runs, which are z-scored and joined.

    Parameters
    ----------
    path : path
        Delimited text, ``.1D``, ``.xlsx``, ``.mat``, HDF5, ``.npy``, ``.npz``, 2-D NIfTI or
        ``.ptseries.nii``, gzipped or not.
    regions : int, path, "aal", or sequence of str or int, optional
        The expected regions: their number, an atlas's table, AAL's 116, or their names or codes in
        order. Columns that the file names are matched to them, and a region that it lacks is NaN.
        By default the file's names are kept, and unnamed regions are numbered from 1.
    layout : {"auto", "frames_by_regions", "regions_by_frames"}, default "auto"
        Which axis of the file is time. ``"auto"`` tells by the labels, the number of regions, and
        the values. Where nothing shows it, rows are taken as frames.
    variable : str, optional
        The array to read in a file that holds several, as ``"name"`` or ``"group/name"``.
    columns : str, optional
        The regions to keep, counted from 1, as ``"1-116"`` or ``"1-90, 95"``.

    Returns
    -------
    pandas.DataFrame of shape (frames, regions)
        The series in float64, with the regions' names as columns.

    Raises
    ------
    InputError
        If the file is unreadable or ambiguous, or has other regions.

    See Also
    --------
    parcellate : Extract series from a 4-D image or a ``.dtseries.nii``.

    Examples
    --------
    Columns are put in the order of `regions`, and one that the file lacks is NaN:

    >>> import tempfile
    >>> from pathlib import Path
    >>> import mvhoib
    >>> lines = ["insula,precuneus", "0.5,1.5", "-0.25,0.75", "1.25,-0.5"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder) / "sub-01.csv"
    ...     _ = path.write_text("\\n".join(lines))
    ...     series = mvhoib.read_series(path, ["precuneus", "insula", "thalamus"])
    >>> series
       precuneus  insula  thalamus
    0       1.50    0.50       NaN
    1       0.75   -0.25       NaN
    2      -0.50    1.25       NaN
    """
    import pandas as pd

    if not Path(path).is_file():
        raise InputError(f"{path} is not a file. Check the path.")
    expected: Regions | None
    if regions is None:
        expected = None
    elif isinstance(regions, int | np.integer):
        expected = Regions.numbered(int(regions))
    elif isinstance(regions, str | os.PathLike):
        expected = Regions.aal() if str(regions).lower() == "aal" else read_labels(regions)
    else:
        expected = Regions(tuple(map(str, regions)))
    series = read_values(path, expected, layout, Selection(variable=variable, columns=columns))
    for warning in series.warnings + mixed_atlases(series.atlases, series.names):
        log.warning("%s: %s.", path, warning)
    return pd.DataFrame(series.values, columns=list(series.names))


def read_values(
    path: AnyPath,
    regions: Regions | None,
    layout: str,
    selection: Selection,
    part: ScanSlice | None = None,
    aliases: Mapping[str, str] | None = None,
    subset: Regions | None = None,
) -> Series:
    """Read a series as `read_series` does, without pandas. A fault of the file is an UnusableScan.

    `part` picks the scan from a file of several. `aliases` translate the file's names of regions.
    A file without names may hold just the `subset` of the regions that the study keeps.
    """
    try:
        runs = []
        for grid in read_grids(path, selection.variable, part):
            if aliases and grid.columns:
                grid.columns = [aliases.get(label, label) for label in grid.columns]
            runs.append(_read_run(grid, regions, subset, layout, selection, path))
        if any(run.names != runs[0].names for run in runs):
            raise InputError(
                f"{path} has runs with different regions. Give every run the same regions."
            )
    except SheetMismatch:
        raise
    except InputError as error:
        raise UnusableScan(str(error)) from error
    if len(runs) == 1:
        return runs[0]
    numbers = end_to_end([run.numbers[is_uncensored(run.values)] for run in runs])
    values = joined([run.values for run in runs])
    return replace(runs[0], values=values, numbers=numbers, runs=len(runs))


def _read_run(
    grid: Grid,
    regions: Regions | None,
    subset: Regions | None,
    layout: str,
    selection: Selection,
    path: AnyPath,
) -> Series:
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
    grid = oriented(grid, upright, selection, path, regions)
    values = grid.values
    labels = grid.columns
    only_count = labels is None or counted_prefix(labels) is not None
    is_subset = False
    if regions is None or (regions == Regions.numbered(values.shape[1]) and not _are_ids(labels)):
        names = tuple(labels) if labels else Regions.numbered(values.shape[1]).names
    elif only_count and subset and values.shape[1] == len(subset) <= _PART * len(regions):
        names, is_subset = regions.names, True
        values = _placed(values, list(map(names.index, subset.names)), len(names))
    else:
        values = _matched(values, labels, regions, path)
        names = regions.names
    return Series(
        np.ascontiguousarray(values),
        names,
        f"frames in {'rows' if upright else 'columns'}, {evidence.why}",
        named=labels is not None,
        atlases=grid.atlases,
        left_out=grid.left_out,
        warnings=grid.warnings,
        numbers=np.arange(len(values)) if grid.numbers is None else grid.numbers,
        is_subset=is_subset,
    )


def mixed_atlases(atlases: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return a warning if these regions come from more than one of a CONN file's atlases."""
    used = [atlas for atlas in atlases if any(name.startswith(f"{atlas}.") for name in names)]
    if len(used) < 2:
        return []
    return [
        f"its regions come from the atlases {' and '.join(used)}, which may overlap. Choose one "
        f'with `regions: {{keep: ["{used[-1]}.*"]}}`'
    ]


def oriented(
    grid: Grid, upright: bool, selection: Selection, path: AnyPath, regions: Regions | None = None
) -> Grid:
    """Return the selected regions as columns, with distinct labels unless those only count.

    `upright` says that the grid's rows are frames. Nuisance signals are left out, unless they are
    among the study's `regions`.
    """
    grid = grid if upright else grid.transposed()
    counts = grid.columns is None or counted_prefix([c.lstrip("# ") for c in grid.columns]) == ""
    if selection.columns:
        grid = grid.with_columns(selected_positions(selection.columns, grid.values.shape[1], path))
    if counts or grid.columns is None:
        return replace(grid, columns=None)
    labels = [label.lstrip("#").strip() for label in grid.columns]
    grid = replace(grid, columns=labels, warnings=list(grid.warnings))
    nuisance = list(dict.fromkeys(nuisance_labels(labels) + flag_labels(labels, grid.values)))
    if nuisance and regions is not None:
        listed = regions.positions()
        nuisance = [label for label in nuisance if key(label) not in listed]
    if nuisance:
        grid = grid.with_columns(np.flatnonzero(~np.isin(labels, nuisance)))
        labels = grid.columns or []
        if not labels:
            raise InputError(f"{path} is a table of confounds. Give the regions' time series.")
        grid.warnings.append(
            f"nuisance signals are not regions, and were left out ({listing(nuisance, 12)}). "
            "They are not regressed out"
        )
    uses = Counter(map(key, labels))
    if len(uses) < len(labels):
        repeated = dict.fromkeys(label for label in labels if uses[key(label)] > 1)
        grid.columns = _told_apart(labels, regions)
        grid.warnings.append(
            f"regions that share a name ({listing(repeated)}) are told apart by their places"
        )
    return grid


def _told_apart(labels: list[str], regions: Regions | None) -> list[str]:
    """Append to each repeated label its code in a table of the same names, or else its place."""
    codes = regions.codes if regions is not None else None
    if codes and len(codes) == len(labels):
        names = labelled(list(zip(codes, labels)), "The header").names
        if regions is not None and list(map(key, names)) == list(map(key, regions.names)):
            return list(names)
    return list(labelled(list(enumerate(labels, 1)), "The header").names)


def selected_positions(ranges: str, count: int, path: AnyPath) -> np.ndarray:
    """Turn ranges such as `1-90, 95` into sorted positions from 0."""
    valid = isinstance(ranges, str) and re.fullmatch(RANGES, ranges)
    spans = [list(map(int, span.split("-"))) for span in ranges.split(",")] if valid else []
    if not spans or not all(0 < span[0] <= span[-1] <= count for span in spans):
        raise InputError(
            f"{path} has {count} regions, and series.columns is {ranges!r}. Give ranges "
            f"within them, such as '1-{count}'."
        )
    return np.unique(np.concatenate([np.arange(span[0] - 1, span[-1]) for span in spans]))


def numbers_them(labels: Sequence[str] | None) -> bool:
    """Tell whether the labels are the numbers from 1, in any order."""
    return labels is not None and set(labels) == set(Regions.numbered(len(labels)).names)


def _are_ids(labels: Sequence[str] | None) -> bool:
    """Tell whether the labels are numbers, of which most could count these regions from 1."""
    if labels is None or not all(label.isdecimal() for label in labels):
        return False
    return 2 * sum(0 < int(label) <= len(labels) for label in labels) > len(labels)


def _matched(
    values: np.ndarray, labels: list[str] | None, regions: Regions, path: AnyPath
) -> np.ndarray:
    """Put the columns in the order of `regions`, with NaN for a region that the file lacks."""
    positions = regions.positions()
    matches = [positions.get(key(label)) for label in labels or ()]
    only_count = labels is None or counted_prefix(labels) is not None
    if labels is None or (set(matches) == {None} and only_count):
        if values.shape[1] != len(regions):
            raise InputError(
                f"{path} has {values.shape[1]} regions, not {len(regions)}, and it has no names "
                f"that show which regions they are. {_remedy(values.shape[1], regions)}"
            )
        return values
    if None in matches:
        unknown = labels[matches.index(None)]
        raise InputError(
            f"{path} has the region '{unknown}', which is not among the study's {len(regions)}."
            f"{suggestion(unknown, regions.names)} Extract it with the study's atlas."
        )
    if len(labels) < len(regions) and only_count:
        raise InputError(
            f"{path} has {len(labels)} regions, not {len(regions)}, and its header ({labels[0]} to "
            f"{labels[-1]}) only numbers them, so it cannot show which are missing. Keep a missing "
            f"region as a column of n/a. {_remedy(len(labels), regions)}"
        )
    if len(set(matches)) < len(matches):
        raise InputError(f"{path} names one region twice, in two spellings. Name each once.")
    return _placed(values, matches, len(regions))


def _placed(values: np.ndarray, positions: Sequence[int | None], count: int) -> np.ndarray:
    """Spread the columns over these positions among `count`. The others are NaN."""
    placed = np.full((len(values), count), np.nan)
    placed[:, np.array(positions)] = values
    return placed


def _remedy(count: int, regions: Regions) -> str:
    """Name the setting that reads a file of `count` unnamed columns."""
    if count > len(regions):
        return "Extract it with the study's atlas, or choose its columns with series.columns."
    if count == 90 and regions.names == Regions.aal().names:
        return "If they are AAL's 90 cerebral regions, set `regions: {keep: [1-90]}`."
    remedy = "Extract it with the study's atlas, or add a header."
    if count <= _PART * len(regions):
        remedy += " If all files hold the same part of the atlas, name it under regions.keep."
    return remedy
