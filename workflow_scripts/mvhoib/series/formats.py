"""Telling a series file's format by its content."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mvhoib import tables
from mvhoib.errors import InputError
from mvhoib.files import AnyPath
from mvhoib.series import containers
from mvhoib.series.grid import Grid, refuse_other_tables, refuse_size, without_counters
from mvhoib.series.text import text_grid

_HDF5 = b"\x89HDF"
_UNREAD = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is unsafe to open",
    (b"RDX", b"X\n\x00\x00"): "an R data file",
    (b"PAR1", b"ARROW1"): "a Parquet or Arrow file",
    (b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed otherwise than by gzip",
    (b"<?xml",): "XML, such as a GIFTI surface",
}


def read_grid(path: AnyPath, variable: str | None = None) -> Grid:
    """A fault of the disk stays an OSError."""
    if str(path).lower().endswith(".dtseries.nii"):
        raise InputError(f"{path} is a dense CIFTI series. Give a .dlabel.nii in atlas.image.")
    content = tables.read_bytes(path)
    for marks, what in _UNREAD.items():
        if content.startswith(marks):
            raise InputError(f"{path} is {what}. Save the regions' series as TSV or .npy.")
    if binary := _binary_format(content):
        grid = _binary_grid(*binary, content, path, variable)
    else:
        grid = text_grid(tables.rows_of(content, path), path)
    refuse_size(grid.values.shape, path)
    refuse_other_tables(grid, path)
    return without_counters(grid)


def _binary_format(content: bytes) -> tuple[str, Callable[[bytes, AnyPath], Any]] | None:
    if content.startswith(b"\x93NUMPY"):
        return "NumPy", containers.npy_array
    if content.startswith(b"PK\x03\x04") and b".npy" in content[30:300]:
        return "NumPy", containers.npz_variables
    if _HDF5 in (content[:4], content[512:516]):
        return "HDF5", containers.hdf5_variables
    if content.startswith(b"MATLAB"):
        return "MATLAB", containers.matlab_variables
    if content[344:347] == b"n+1" or content[4:7] == b"n+2":
        return "NIfTI", _nifti
    return None


def _binary_grid(
    name: str,
    reader: Callable[[bytes, AnyPath], Any],
    content: bytes,
    path: AnyPath,
    variable: str | None,
) -> Grid:
    try:
        found = reader(content, path)
        found = containers.chosen(found, variable, path) if isinstance(found, dict) else found
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the bytes are in memory, so whatever fails is their fault
        raise InputError(f"{path} is no readable {name} file ({error}). Save it again.") from error
    if isinstance(found, Grid):
        return found
    if (values := found.squeeze()).ndim != 2 or values.dtype.kind not in "fiu":
        raise InputError(
            f"{path} holds {values.dtype} of shape {values.shape}. Give numbers, frames x regions."
        )
    refuse_size(values.shape, path)
    return Grid(values.astype(np.float64))


def _nifti(content: bytes, path: AnyPath) -> np.ndarray | Grid:
    import nibabel

    newer = content[4:7] == b"n+2"
    image = (nibabel.Nifti2Image if newer else nibabel.Nifti1Image).from_bytes(content)
    refuse_size(image.shape, path)
    if not newer or 32 not in image.header.extensions.get_codes():
        return np.asarray(image.dataobj)
    cifti = nibabel.Cifti2Image.from_bytes(content)
    axes = [cifti.header.get_axis(at) for at in range(cifti.ndim)]
    kinds = [type(axis).__name__.removesuffix("Axis").lower() for axis in axes]
    if sorted(kinds) != ["parcels", "series"]:
        what = "a connectivity matrix" if set(kinds) == {"parcels"} else " x ".join(kinds)
        raise InputError(f"{path} is a CIFTI file of {what}, not a series. Give a .ptseries.nii.")
    values, across = np.asarray(cifti.dataobj, np.float64), kinds.index("parcels")
    return Grid(values if across else values.T, axes[across].name.tolist(), frames_are_rows=True)
