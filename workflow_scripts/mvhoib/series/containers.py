"""Files that hold several named arrays: MATLAB, HDF5 and .npz. One of them is the series."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from mvhoib.errors import InputError, suggestion
from mvhoib.files import AnyPath
from mvhoib.limits import MOST_BYTES, MOST_VALUES
from mvhoib.series.grid import Grid
from mvhoib.tables import too_large

Variables = dict[str, Any]  # arrays, text, and lists or dicts of them
_OF_CONN = re.compile(  # what CONN lists beside the regions
    r"gr[ae]y matter|white matter|csf|effect of .*|realignment|scrubbing|qc_.*", re.IGNORECASE
)


def npy_array(content: bytes, path: AnyPath) -> np.ndarray:
    stream = io.BytesIO(content)
    newer = np.lib.format.read_magic(stream) > (1, 0)
    header = np.lib.format.read_array_header_2_0 if newer else np.lib.format.read_array_header_1_0
    shape, _, dtype = header(stream)
    if prod(shape) > MOST_VALUES:
        raise too_large(path, MOST_VALUES, "values")
    if dtype.hasobject:  # it would have to be unpickled
        return np.empty(shape, object)
    return np.load(io.BytesIO(content), allow_pickle=False)


def npz_variables(content: bytes, path: AnyPath) -> Variables:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
        raise too_large(path, MOST_BYTES, "bytes")
    return {
        name.removesuffix(".npy"): npy_array(archive.read(name), path)
        for name in archive.namelist()
    }


def matlab_variables(content: bytes, path: AnyPath) -> Variables:
    """Of version 5, whose variables may each be compressed."""
    from scipy.io import loadmat

    order: Any = "little" if content[126:128] == b"IM" else "big"
    at, left = 128, MOST_BYTES
    while at < len(content):
        kind, size = (int.from_bytes(content[n : n + 4], order) for n in (at, at + 4))
        if kind == 15:
            left -= len(zlib.decompressobj().decompress(content[at + 8 : at + 8 + size], left + 1))
        if left < 0:
            raise too_large(path, MOST_BYTES, "bytes")
        at += 8 + size
    found = loadmat(io.BytesIO(content), simplify_cells=True)
    return {name: value for name, value in found.items() if not name.startswith("__")}


def hdf5_variables(content: bytes, path: AnyPath) -> Variables:
    """Links to other places or files are not followed."""
    import h5py

    of_matlab, left = content.startswith(b"MATLAB"), MOST_BYTES

    def read(node: Any, depth: int) -> Any:
        nonlocal left
        if (left := left - 1000 - getattr(node, "nbytes", 0)) < 0:
            raise too_large(path, MOST_BYTES, "bytes")
        if isinstance(node, h5py.Group):
            own = [n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink)]
            return {n: read(node[n], depth + 1) for n in own if n[0] != "#" and depth < 8}
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
            return None
        values = np.asarray(node[()])
        if h5py.check_ref_dtype(node.dtype):
            return [read(file[reference], depth + 1) for reference in values.flat if depth < 8]
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return "".join(map(chr, values.flat))
        return values.T if of_matlab else values  # MATLAB stores its arrays transposed

    with h5py.File(io.BytesIO(content)) as file:
        return read(file, 0)


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu"


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Fields become `a/b` and cells `a/1`. Cells of equally long vectors become one matrix."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    if isinstance(value, list) and all(map(_is_numeric, value)):
        shapes = {cell.squeeze().shape for cell in value}
        if len(shapes) == 1 and len(shapes.pop()) == 1:
            value = np.column_stack([cell.squeeze() for cell in value])
    if isinstance(value, list) and any(isinstance(c, np.ndarray | list | dict) for c in value):
        value = {str(number): cell for number, cell in enumerate(value, 1)}
    if isinstance(value, dict):
        for field, own in value.items():
            yield from _flat(f"{name}/{field}" if name else field, own)
    else:
        yield name, value.squeeze() if _is_numeric(value) else value


def _of_conn(variables: Variables) -> Grid | None:
    """ROI_Subject*.mat has a cell of `data` for each of its `names`. The mean comes first."""
    data, names = (variables.get(name) for name in ("data", "names"))
    if not all(isinstance(v, list) or getattr(v, "dtype", None) == "O" for v in (data, names)):
        return None
    cells = list(zip(names or () if isinstance(names, list) else names.flat, data))  # type: ignore[union-attr,arg-type]
    if not all(isinstance(name, str) and _is_numeric(cell) for name, cell in cells):
        return None
    kept = {name: cell for name, cell in cells if not _OF_CONN.fullmatch(name)}
    frames = max(map(len, kept.values()))
    means = [
        cell.reshape(frames, -1)[:, 0] if cell.size else np.full(frames, np.nan)
        for cell in kept.values()
    ]
    return Grid(np.column_stack(means).astype(np.float64), list(kept), frames_are_rows=True)


def chosen(variables: Variables, wanted: str | None, path: AnyPath) -> np.ndarray | Grid:
    """The `wanted` variable; else CONN's regions, DPABI's ROISignals, or the only matrix."""
    if wanted in (None, "data") and (grid := _of_conn(variables)):
        return grid
    flat = dict(_flat("", variables))
    matrices = [name for name, value in flat.items() if _is_numeric(value) and value.ndim > 1]
    if wanted is None and ("ROISignals" in matrices or len(matrices) == 1):
        return flat["ROISignals" if "ROISignals" in matrices else matrices[0]]
    for name in (wanted, wanted.strip("/").replace(".", "/")) if wanted else ():
        if _is_numeric(flat.get(name)):
            return flat[name]
    described = [
        f"{name} ({' x '.join(map(str, flat[name].shape)) or 'a number'})"
        if _is_numeric(flat[name])
        else f"{name} (no array of numbers)"
        for name in dict.fromkeys([*matrices, *flat])
    ]
    listed = ", ".join(described[:12]) + " and more" * (len(described) > 12) or "nothing"
    cause = f"has no array '{wanted}'.{suggestion(wanted, flat)} It " if wanted else ""
    raise InputError(f"{path} {cause}holds {listed}. Name the series in series.variable.")
