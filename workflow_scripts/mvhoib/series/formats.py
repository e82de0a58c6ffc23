"""Telling a series file's format by its content, and taking one scan from it."""

from collections.abc import Callable
from copy import deepcopy
from functools import lru_cache
from typing import Any

import numpy as np

from mvhoib.base import tables
from mvhoib.base.checksums import stamp_of
from mvhoib.base.files import AnyPath
from mvhoib.base.limits import COHORT_FILE_SCALE
from mvhoib.base.signatures import foreign_format
from mvhoib.errors import InputError
from mvhoib.imaging.xcpd import without_hash
from mvhoib.series import containers
from mvhoib.series.cohorts import ManyScans, scans_in
from mvhoib.series.conn import conn_grid
from mvhoib.series.grid import (
    Grid,
    refuse_other_tables,
    refuse_size,
    refuse_stacked,
    split_into_runs,
    with_numeric_labels,
    without_counters,
)
from mvhoib.series.stacked import StackedTable, one_scan_only, table_of
from mvhoib.series.text import text_grid
from mvhoib.settings.stages import ScanSlice

_Contents = Grid | StackedTable | ManyScans
_Reader = Callable[[bytes, AnyPath, int], Any]
_HDF5 = b"\x89HDF"
_CIFTI_EXTENSION = 32  # its code in a NIfTI-2 header


def read_grids(
    path: AnyPath, variable: str | None = None, part: ScanSlice | None = None
) -> list[Grid]:
    """Read a scan's runs from a file of any format, and of one or many scans.

    Bad content raises InputError, and a bad disk OSError.
    """
    if part and part.of_many:
        contents = _cohort_contents(str(path), variable, stamp_of(path))
    else:
        contents = _contents(path, variable, of_many=False)
    if isinstance(contents, InputError):
        raise InputError(str(contents))
    if isinstance(contents, StackedTable):
        grids = contents.grids(part, path)
    elif isinstance(contents, Grid):
        if part and part.shared:
            raise one_scan_only(part, path)
        grids = [deepcopy(contents) if part else contents]
    else:
        assert part is not None
        scan, warnings = contents.pick(part, path)
        grids = [_array_grid(np.asarray(scan), f"{path}, for '{part.subject}',")]
        grids[0].warnings += warnings
    for grid in grids:
        grid.columns = grid.columns and list(map(without_hash, grid.columns))
        refuse_size(grid.values.shape, path)
        refuse_other_tables(grid, path)
        refuse_stacked(grid, path)
    return [without_counters(run) for grid in grids for run in split_into_runs(grid)]


@lru_cache(maxsize=64)
def _cohort_contents(path: str, variable: str | None, stamp: str) -> _Contents | InputError:
    """Parse a file of many scans once for all of them, even if that fails."""
    try:
        return _contents(path, variable, of_many=True)
    except InputError as error:
        return error.with_traceback(None)


def _contents(path: AnyPath, variable: str | None, of_many: bool) -> _Contents:
    if str(path).lower().endswith(".dtseries.nii"):
        raise InputError(f"{path} is a dense CIFTI series. Give a .dlabel.nii in atlas.image.")
    scale = COHORT_FILE_SCALE if of_many else 1
    content = tables.read_bytes(path, scale)
    if not (binary := _binary_format(content)):
        if what := foreign_format(content):
            raise InputError(f"{path} is {what}. Save the regions' series as TSV or .npy.")
        table = table_of(tables.iter_rows(content, path, scale=scale), path)
        return table if isinstance(table, StackedTable) else text_grid(table, path)
    name, reader = binary
    try:
        parsed = reader(content, path, scale)
        if isinstance(parsed, dict) and variable in (None, "data"):
            parsed = conn_grid(parsed, path) or parsed
        if isinstance(parsed, Grid):
            return parsed
        if of_many and (scans := scans_in(parsed, variable, path)):
            return scans
        if isinstance(parsed, dict):
            parsed = containers.chosen(parsed, variable, path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the bytes are in memory, so whatever fails is their fault
        raise InputError(
            f"{path} is not a readable {name} file ({error}). Save it again."
        ) from error
    return _array_grid(parsed, path)


def _binary_format(content: bytes) -> tuple[str, _Reader] | None:
    """Return the name and the reader of a binary format, or None for text and workbooks."""
    if content.startswith(b"\x93NUMPY"):
        return "NumPy", containers.npy_array
    if content.startswith(b"PK\x03\x04") and b".npy" in content[30:300]:
        return "NumPy", containers.npz_variables
    if _HDF5 in (content[:4], content[512:516]):
        return "HDF5", containers.hdf5_variables
    if content.startswith(b"MATLAB"):
        return "MATLAB", containers.matlab_variables
    if content[344:347] == b"n+1" or content[4:7] == b"n+2":
        return "NIfTI", _read_nifti
    return None


def _array_grid(array: np.ndarray, path: AnyPath) -> Grid:
    if (values := array.squeeze()).ndim != 2 or values.dtype.kind not in "fiu":
        hint = " If it holds a cohort, name it on each subject's row." if values.ndim > 2 else ""
        raise InputError(
            f"{path} holds {values.dtype} of shape {values.shape}. "
            f"Give numbers, frames x regions.{hint}"
        )
    refuse_size(values.shape, path)
    return with_numeric_labels(Grid(values.astype(np.float64)))


def _read_nifti(content: bytes, path: AnyPath, scale: int) -> np.ndarray | Grid:
    import nibabel

    is_nifti2 = content[4:7] == b"n+2"
    image = (nibabel.Nifti2Image if is_nifti2 else nibabel.Nifti1Image).from_bytes(content)
    refuse_size(image.shape, path)
    if not is_nifti2 or _CIFTI_EXTENSION not in image.header.extensions.get_codes():
        return np.asarray(image.dataobj)
    cifti = nibabel.Cifti2Image.from_bytes(content)
    axes = [cifti.header.get_axis(dimension) for dimension in range(cifti.ndim)]
    kinds = [type(axis).__name__.removesuffix("Axis").lower() for axis in axes]
    if sorted(kinds) != ["parcels", "series"]:
        what = "a connectivity matrix" if set(kinds) == {"parcels"} else " x ".join(kinds)
        raise InputError(f"{path} is a CIFTI file of {what}, not a series. Give a .ptseries.nii.")
    values = np.asarray(cifti.dataobj, np.float64)
    parcel_axis = kinds.index("parcels")
    names = axes[parcel_axis].name.tolist()
    return Grid(values if parcel_axis == 1 else values.T, names, frames_are_rows=True)
