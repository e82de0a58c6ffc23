"""A series file's numbers and labels, before we know which axis is time."""

import io
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvhoib import tables
from mvhoib.errors import InputError
from mvhoib.files import AnyPath

_INDEX_NAMES = re.compile(
    r"|unnamed: ?0|index|t|tr|time.*|frames?|vol(ume)?s?|row(names)?|roi|region|name|label", re.I
)
_HDF5 = b"\x89HDF"


@dataclass
class Grid:
    values: np.ndarray
    columns: list[str] | None = None
    rows: list[str] | None = None
    frames_are_rows: bool = False  # whether the format itself says so


def read_grid(path: AnyPath) -> Grid:
    """Tell the format by the content. A fault of the disk stays an OSError."""
    content = tables.read_bytes(path)
    if content.startswith(b"\x93NUMPY"):
        name, reader = "NumPy", lambda: np.load(io.BytesIO(content), allow_pickle=False)
    elif content.startswith((b"MATLAB", _HDF5)) or content[512:516] == _HDF5:
        name, reader = "MATLAB", lambda: _matlab(content, path)
    elif content[344:347] == b"n+1":
        name, reader = "NIfTI", lambda: _nifti(content)
    else:
        return _text(tables.rows_of(content, path), path)
    try:
        values = np.squeeze(reader())
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the bytes are in memory, so whatever fails is their fault
        raise InputError(f"{path} is no readable {name} file ({error}). Save it again.") from error
    if values.ndim != 2 or values.dtype.kind not in "fiu":
        raise InputError(
            f"{path} holds {values.dtype} of shape {values.shape}. Give numbers, frames x regions."
        )
    return Grid(values.astype(np.float64))


def _nifti(content: bytes) -> np.ndarray:
    import nibabel

    return np.asarray(nibabel.Nifti1Image.from_bytes(content).dataobj)


def _matlab(content: bytes, path: AnyPath) -> np.ndarray:
    variables: dict[str, Any]
    if _HDF5 in (content[:4], content[512:516]):
        import h5py

        with h5py.File(io.BytesIO(content)) as file:  # MATLAB stores its arrays transposed
            variables = {k: v[()].T for k, v in file.items() if isinstance(v, h5py.Dataset)}
    else:
        from scipy.io import loadmat

        variables = loadmat(io.BytesIO(content))
    matrices = {
        name: value
        for name, value in variables.items()
        if np.ndim(value) == 2 and min(value.shape) > 1 and value.dtype.kind in "fiu"
    }
    if "ROISignals" not in matrices and len(matrices) != 1:
        raise InputError(
            f"{path} holds {len(matrices)} matrices ({', '.join(matrices) or 'none'}). "
            "Save the series alone, or name them ROISignals."
        )
    return matrices.get("ROISignals", next(iter(matrices.values())))


def _is_text(cell: str) -> bool:
    return tables.number(cell) is None


def _is_comment(cells: list[str]) -> bool:
    """Excel's #DIV/0! and its kin start a damaged frame, not a comment."""
    marked = cells[0].startswith(("#", "%")) and _is_text(cells[0])
    return marked and not re.fullmatch(r"#[A-Z/0]+[!?]", cells[0])


def _text(rows: list[tables.Row], path: AnyPath) -> Grid:
    data = [row for row in rows if not _is_comment(row[1])]
    if len(data) < 3:
        raise InputError(f"{path} has {len(data)} rows of data. Give a table, frames x regions.")
    width = tables.usual_width(data)
    while len(data) > 3 and _is_title(data[0][1], width):
        data.pop(0)
    above = [cells for line, cells in rows if line < data[0][0] and _is_comment(cells)]
    header = None
    if _is_header(data[0][1], data[1][1]):
        header = data.pop(0)[1]
    elif above:
        header = _commented_header(above[-1], width)
    if header is not None:
        header = header[: tables.filled_width(header)]
        if len(header) == width - 1:  # R writes no name above the row names
            header = ["", *header]
        data = [row for row in data if row[1][: len(header)] != header]
    width = max(
        width,
        len(header or ()),
        *(tables.filled_width(c) for _, c in data if len(c) == len(data[0][1])),
    )
    if header is not None and len(header) != width:
        raise InputError(f"{path} has {len(header)} names for {width} columns. Name each once.")
    for line, cells in data:
        if len(cells) < width or tables.filled_width(cells) > width:
            raise InputError(
                f"{path}, line {line}: {len(cells)} values where the other lines have {width}. "
                "Check that the file is whole, and has one delimiter."
            )
    if header and header[:2] in (["File", "Sub-brick"], ["name", "Sub-brick"]):
        return _roistats(data, header, path)

    labels = None
    first = [cells[0] for _, cells in data]
    if _are_row_names(first) or not any(first) or (header and _INDEX_NAMES.fullmatch(header[0])):
        labels, header = first if any(first) else None, header and header[1:]
        return _with_numeric_labels(Grid(_numbers(data, 1, width, path), header, labels))
    return _with_numeric_labels(Grid(_numbers(data, 0, width, path), header))


def _is_title(cells: list[str], width: int) -> bool:
    filled = [cell for cell in cells if cell]
    wordy = tables.filled_width(cells) not in (width - 1, width) and len(cells) < width
    return any(map(_is_text, filled)) and (wordy or len(filled) < width / 2)


def _is_header(cells: list[str], following: list[str]) -> bool:
    """Mostly names; or codes or a count of frames, after a blank or a name for the index."""
    rest = [cell for cell in cells[1:] if cell]
    if 2 * sum(map(_is_text, rest)) > len(rest):
        return True
    if not _INDEX_NAMES.fullmatch(cells[0]) or not following[0] or any(map(_is_text, rest)):
        return False
    values = np.array([tables.number(cell) for cell in rest])
    return bool((values == values.round()).all() or np.allclose(np.diff(values, 2), 0, atol=1e-3))


def _are_row_names(cells: list[str]) -> bool:
    """Text, and not values with a unit or a thousands separator."""
    return all(map(_is_text, cells)) and not any(re.match(r"\W*\d+[.,]\d", cell) for cell in cells)


def _commented_header(cells: list[str], width: int) -> list[str] | None:
    """`#2001 #2002` and `# a b c` are headers; a sentence of another length is not."""
    names = [name for cell in cells if (name := cell.lstrip("#% "))]
    if len(names) == 1:
        names = re.split(r"[\s,;]+", names[0])
    return names if len(names) == width else None


def _roistats(data: list[tables.Row], header: list[str], path: AnyPath) -> Grid:
    """AFNI's 3dROIstats: the Mean_<code> columns, or else the NZMean_<code> ones."""
    for prefix in ("Mean_", "NZMean_"):
        if kept := [n for n, name in enumerate(header[2:]) if name.startswith(prefix)]:
            names = [header[2 + n].removeprefix(prefix) for n in kept]
            return Grid(_numbers(data, 2, len(header), path)[:, kept], names, frames_are_rows=True)
    raise InputError(f"{path} has no Mean_ columns. Run 3dROIstats without -nomeanout.")


def _numbers(data: list[tables.Row], start: int, stop: int, path: AnyPath) -> np.ndarray:
    try:
        return np.array([cells[start:stop] for _, cells in data], dtype=np.float64)
    except ValueError:
        pass
    values = np.empty((len(data), stop - start))
    marks: set[str] = set()
    for row, (line, cells) in enumerate(data):
        for column, cell in enumerate(cells[start:stop]):
            value = tables.number(cell)
            marks.update(mark for mark in ".," if mark in cell)
            if value is None or len(marks) > 1:
                cause = "is not a number" if value is None else "mixes decimal points and commas"
                raise InputError(
                    f"{path}, line {line}, column {start + column + 1}: '{cell[:40]}' {cause}. "
                    "Save plain numbers, without thousands separators."
                )
            values[row, column] = value
    return values


def _with_numeric_labels(grid: Grid) -> Grid:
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
    if grid.columns is None and is_label(values[0, 1:], values[1:, 1:]):
        grid.columns, values = [f"{value:g}" for value in values[0]], values[1:]
    if grid.rows is None and is_label(values[:, 0], values[:, 1:]):
        grid.rows, values = [f"{value:g}" for value in values[:, 0]], values[:, 1:]
        grid.columns = grid.columns and grid.columns[1:]
    grid.values = values
    return grid
