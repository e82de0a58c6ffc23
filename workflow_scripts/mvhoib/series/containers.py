"""Files that hold several named arrays: MATLAB, HDF5 and .npz. One of them is the series.

Each reader's `scale` multiplies the limits on its size.
"""

import io
import zipfile
import zlib
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from mvhoib.base.files import AnyPath
from mvhoib.base.limits import MOST_BYTES, MOST_VALUES
from mvhoib.base.tables import too_large
from mvhoib.errors import InputError, suggestion

Variables = dict[str, Any]  # arrays, text, and lists or dicts of them
_MATLAB_COMPRESSED = 15  # the data type miCOMPRESSED


class Cells(list[Any]):
    """A cell array of MATLAB 7.3: its cells column by column, and its shape."""

    def __init__(self, cells: list[Any], shape: tuple[int, ...]) -> None:
        super().__init__(cells)
        self.shape = shape


def npy_array(content: bytes, path: AnyPath, scale: int) -> np.ndarray:
    """Read a .npy file. An array of objects comes back empty, and is never unpickled."""
    stream = io.BytesIO(content)
    newer = np.lib.format.read_magic(stream) > (1, 0)
    header = np.lib.format.read_array_header_2_0 if newer else np.lib.format.read_array_header_1_0
    shape, _, dtype = header(stream)
    if prod(shape) > scale * MOST_VALUES:
        raise too_large(path, scale * MOST_VALUES, "values")
    if dtype.hasobject:  # it would have to be unpickled
        return np.empty(shape, object)
    return np.load(io.BytesIO(content), allow_pickle=False)


def npz_variables(content: bytes, path: AnyPath, scale: int) -> Variables:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > scale * MOST_BYTES:
        raise too_large(path, scale * MOST_BYTES, "bytes")
    return {
        name.removesuffix(".npy"): npy_array(archive.read(name), path, scale)
        for name in archive.namelist()
    }


def matlab_variables(content: bytes, path: AnyPath, scale: int) -> Variables:
    """Read a MATLAB file of version 5, after checking the size of its compressed variables."""
    from scipy.io import loadmat

    order: Any = "little" if content[126:128] == b"IM" else "big"
    offset = 128  # after the header
    bytes_left = scale * MOST_BYTES
    while offset < len(content):
        kind = int.from_bytes(content[offset : offset + 4], order)
        size = int.from_bytes(content[offset + 4 : offset + 8], order)
        if kind == _MATLAB_COMPRESSED:
            compressed = content[offset + 8 : offset + 8 + size]
            bytes_left -= len(zlib.decompressobj().decompress(compressed, bytes_left + 1))
        if bytes_left < 0:
            raise too_large(path, scale * MOST_BYTES, "bytes")
        offset += 8 + size
    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def hdf5_variables(content: bytes, path: AnyPath, scale: int) -> Variables:
    """Read an HDF5 or MATLAB 7.3 file. Links to other places or files are not followed."""
    import h5py

    is_matlab = content.startswith(b"MATLAB")
    bytes_left = scale * MOST_BYTES

    def read(node: Any, depth: int) -> Any:
        nonlocal bytes_left
        bytes_left -= 1000 + getattr(node, "nbytes", 0)  # so that empty nodes count too
        if bytes_left < 0:
            raise too_large(path, scale * MOST_BYTES, "bytes")
        if isinstance(node, h5py.Group):
            names = [
                name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink)
            ]
            return {
                name: read(node[name], depth + 1) for name in names if name[0] != "#" and depth < 8
            }
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
            return None
        values = np.asarray(node[()])
        if h5py.check_ref_dtype(node.dtype):
            cells = [read(file[reference], depth + 1) for reference in values.flat if depth < 8]
            return Cells(cells, values.shape[::-1])
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return "".join(map(chr, values.flat))
        return values.T if is_matlab else values  # MATLAB stores its arrays transposed

    with h5py.File(io.BytesIO(content)) as file:
        return read(file, 0)


def is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu"


def flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield nested variables by path, such as `a/b` for a field and `a/1` for a cell.

    Cells of equally long vectors become one matrix.
    """
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    if isinstance(value, list) and all(map(is_numeric, value)):
        shapes = {cell.squeeze().shape for cell in value}
        if len(shapes) == 1 and len(shapes.pop()) == 1:
            value = np.column_stack([cell.squeeze() for cell in value])
    if isinstance(value, list) and any(isinstance(c, np.ndarray | list | dict) for c in value):
        value = {str(number): cell for number, cell in enumerate(value, 1)}
    if isinstance(value, dict):
        for field, member in value.items():
            yield from flattened(f"{name}/{field}" if name else field, member)
    else:
        yield name, value.squeeze() if is_numeric(value) else value


def chosen(variables: Variables, wanted: str | None, path: AnyPath) -> np.ndarray:
    """Pick the `wanted` variable, or else DPABI's ROISignals or the only matrix."""
    flat = dict(flattened("", variables))
    matrices = [name for name, value in flat.items() if is_numeric(value) and value.ndim > 1]
    if wanted is None and ("ROISignals" in matrices or len(matrices) == 1):
        return flat["ROISignals" if "ROISignals" in matrices else matrices[0]]
    for name in (wanted, wanted.strip("/").replace(".", "/")) if wanted else ():
        if is_numeric(flat.get(name)):
            return flat[name]
    described = [
        f"{name} ({' x '.join(map(str, flat[name].shape)) or 'a number'})"
        if is_numeric(flat[name])
        else f"{name} (no array of numbers)"
        for name in dict.fromkeys([*matrices, *flat])
    ]
    listed = ", ".join(described[:12]) or "nothing"
    if len(described) > 12:
        listed += " and more"
    cause = f"has no array '{wanted}'.{suggestion(wanted, flat)} It " if wanted else ""
    raise InputError(f"{path} {cause}holds {listed}. Name the series in series.variable.")
