"""Confound tables and motion files, under fMRIPrep's column names and units."""

import os
import re

import numpy as np

from mvhoib.base import tables
from mvhoib.base.titles import header_position, key
from mvhoib.errors import InputError, UnusableScan, suggestion
from mvhoib.imaging.compcor import acompcor_columns, is_compcor_term
from mvhoib.imaging.strategies import Strategy

MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")  # mm, then radians
FD = "framewise_displacement"
OUTLIER = "outlier"  # 1 in the frames that another tool has interpolated
_HEAD_RADIUS_MM = 50
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # Excel's errors are none
_NAMES = {key(name): name for name in (*MOTION, FD, "white_matter", "global_signal")}
_NAMES |= zip("xyz", MOTION)  # before fMRIPrep 1.2
Confounds = dict[str, np.ndarray]


def framewise_displacement(motion: np.ndarray) -> np.ndarray:
    """Compute framewise displacement in mm (Power et al. 2012) from motion (frames, 6).

    It sums the movement since the previous frame, with rotations as arcs on the head.
    """
    steps = np.abs(np.diff(motion, axis=0, prepend=motion[:1]))
    return steps[:, :3].sum(1) + _HEAD_RADIUS_MM * steps[:, 3:].sum(1)


def read_confounds(
    path: str, frames: int, strategy: Strategy, sidecar: str | None = None
) -> Confounds:
    """Read the columns that the strategy needs, and any of motion and non-steady frames.

    A file of unnamed columns holds only motion. The `sidecar` describes CompCor's columns.
    """
    try:
        rows = [row for row in tables.read_rows(path) if not _COMMENT.match(row[1][0])]
    except InputError as error:
        raise UnusableScan(str(error)) from error
    unnamed = bool(rows) and None not in map(tables.number, rows[0][1])
    if unnamed:
        header = [f"column {position + 1}" for position in range(tables.filled_width(rows[0][1]))]
    else:
        start = header_position(rows, lambda cells: sum(map(bool, cells)) > 1) or 0
        header = _current_names(rows[start][1] if rows else [])
        rows = rows[start + 1 :]
    if len(rows) != frames:
        raise UnusableScan(
            f"{path} has {len(rows)} rows for {frames} frames. Give the file that belongs to this "
            "run."
        )
    needed = header if unnamed else _needed_columns(header, strategy, path)
    if strategy.acompcor:
        needed = needed + acompcor_columns(header, sidecar, strategy, path)
    confounds = {
        name: _read_column(rows, position, name, path)
        for position, name in enumerate(header)
        if name in needed or (_is_always_read(name) and not _is_empty(rows, position))
    }
    if unnamed:
        confounds = dict(
            zip(MOTION, _motion_parameters(np.column_stack(list(confounds.values())), path).T)
        )
    if FD not in confounds and set(MOTION) <= set(confounds):
        confounds[FD] = framewise_displacement(
            np.column_stack([confounds[name] for name in MOTION])
        )
    return confounds


def _current_names(cells: list[str]) -> list[str]:
    return [
        _NAMES.get(key(name), name).replace("nonsteadystate", "non_steady_state")
        for name in map(str.casefold, cells)
    ]


def _is_always_read(name: str) -> bool:
    return name in (*MOTION, FD) or name.startswith("non_steady_state")


def _is_empty(rows: list[tables.Row], position: int) -> bool:
    return all(
        "".join(cells[position : position + 1]).casefold() in tables.MISSING for _, cells in rows
    )


def _needed_columns(header: list[str], strategy: Strategy, path: str) -> list[str]:
    needed = [*(MOTION if strategy.motion else ()), *strategy.tissues()]
    if strategy.scrub_fd and not set(MOTION) <= set(header):
        needed.append(FD)
    for name in needed:
        if name not in header:
            raise UnusableScan(
                f"{path} has no column '{name}'.{suggestion(name, header)} "
                f"Add it, or set {_setting_to_skip(name)}."
            )
    return needed


def _setting_to_skip(name: str) -> str:
    """Name the setting under which a column is not needed."""
    if name == FD:
        return "denoise.scrub_fd: null"
    if name in MOTION:
        return "denoise.motion: 0"
    return "denoise.acompcor: 0" if is_compcor_term(name) else f"denoise.{name}: false"


def _motion_parameters(values: np.ndarray, path: str) -> np.ndarray:
    """Convert unnamed motion columns to (frames, 6), in mm and then radians.

    The file's name tells which tool wrote it, and so the columns' order and units.
    """
    name = os.path.basename(path).lower().removesuffix(".gz")
    width = values.shape[1]
    if name.endswith(".1d") and width in (6, 9):  # AFNI: roll, pitch, yaw in degrees; then S, L, P
        values = values[:, 1:7] if width == 9 else values
        return np.hstack([values[:, [4, 5, 3]], np.radians(values[:, [1, 2, 0]])])
    if "movement_regressors" in name and width == 12:  # HCP: degrees, and then derivatives
        return np.hstack([values[:, :3], np.radians(values[:, 3:6])])
    if width == 6:
        values = np.roll(values, 3, 1) if name.endswith(".par") else values  # FSL: rotations first
        shifts, rotations = np.abs(np.diff(values, axis=0)).reshape(-1, 2, 3).mean((0, 2))
        if name.startswith("rp_") or rotations <= shifts / 5:  # as radians beside mm are
            return values
    raise UnusableScan(
        f"{path} has {width} unnamed columns, whose order and units are unknown. Keep the tool's "
        "own file name (rp_*.txt, *.par, *.1D, Movement_Regressors.txt), or give the header "
        f"{' '.join(MOTION)}, in mm and radians."
    )


def _read_column(rows: list[tables.Row], position: int, name: str, path: str) -> np.ndarray:
    """Parse a column. Only its first row may be n/a, as it is for anything made of differences."""
    cells = [row[position] if position < len(row) else "" for _, row in rows]
    values = np.array(list(map(tables.number, cells)), float)
    if _is_empty(rows, position):
        raise UnusableScan(
            f"{path}: {name} is n/a in all {len(rows)} rows. "
            f"Fill it in, or set {_setting_to_skip(name)}."
        )
    if cells[0].casefold() in tables.MISSING:
        values[0] = 0.0 if name == FD else np.nan_to_num(values[1])
    if not np.isfinite(values).all():
        bad = int(np.argmin(np.isfinite(values)))
        raise UnusableScan(
            f"{path}, line {rows[bad][0]}: {name} is '{cells[bad][:20]}', which is not a number. "
            "Only its first row may be n/a."
        )
    return values


def regressors(confounds: Confounds, strategy: Strategy, frames: int) -> np.ndarray:
    """Build the nuisance matrix (frames, regressors) from the confounds that are present.

    A strategy with 12 motion terms adds their differences, and one with 24 the squares of both.
    """
    columns = [confounds[name] for name in MOTION if strategy.motion and name in confounds]
    if strategy.motion >= 12:
        columns += [np.diff(column, prepend=column[0]) for column in columns]
    if strategy.motion == 24:
        columns += [column**2 for column in columns]
    columns += [confounds[name] for name in strategy.tissues() if name in confounds]
    columns += [column for name, column in confounds.items() if is_compcor_term(name)]
    return np.array(columns).reshape(-1, frames).T


def first_steady_frame(confounds: Confounds) -> int:
    """Return the first frame that fMRIPrep does not flag as non-steady."""
    flags = [column for name, column in confounds.items() if name.startswith("non_steady_state")]
    return int(np.argmin(np.any(flags, axis=0))) if flags else 0
