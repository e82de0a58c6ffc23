"""Confound tables, under fMRIPrep's column names."""

import numpy as np

from mvhoib import tables
from mvhoib.errors import InputError, UnusableScan, suggestion
from mvhoib.imaging.strategies import Strategy

MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")  # mm, then radians
FD = "framewise_displacement"
_HEAD_RADIUS_MM = 50
Confounds = dict[str, np.ndarray]


def framewise_displacement(motion: np.ndarray) -> np.ndarray:
    """Power's: the summed movement since the previous frame, with rotations as arcs on the head."""
    steps = np.abs(np.diff(motion, axis=0, prepend=motion[:1]))
    return steps[:, :3].sum(1) + _HEAD_RADIUS_MM * steps[:, 3:].sum(1)


def read_confounds(path: str, frames: int, strategy: Strategy) -> Confounds:
    """What the strategy needs, with motion and non-steady frames where the file has them.

    A file of six unnamed columns is SPM's rp_*.txt, and holds only motion.
    """
    try:
        rows = tables.read_rows(path)
    except InputError as error:
        raise UnusableScan(str(error)) from error
    if (
        len(rows[0][1]) == 6
        and None not in map(tables.number, rows[0][1])
        and not path.endswith(".par")
    ):
        header, needed = list(MOTION), []
    else:
        start = next((n for n, (_, cells) in enumerate(rows) if sum(map(bool, cells)) > 1), 0)
        header, rows = [name.casefold() for name in rows[start][1]], rows[start + 1 :]
        needed = [*(MOTION if strategy.motion else ()), *strategy.tissues()]
        needed += [FD] if strategy.scrub_fd and not set(MOTION) <= set(header) else []
    for name in needed:
        if name not in header:
            raise UnusableScan(
                f"{path} has no column '{name}'.{suggestion(name, header)} "
                "Add it, or turn that step off under `denoise`."
            )
    if len(rows) != frames:
        raise UnusableScan(
            f"{path} has {len(rows)} rows for {frames} frames. Give the run's own file."
        )
    wanted = [n for n in header if n in (*needed, *MOTION, FD) or n.startswith("non_steady_state")]
    confounds = {name: _column(rows, header.index(name), name, path) for name in wanted}
    if FD not in confounds and set(MOTION) <= set(confounds):
        confounds[FD] = framewise_displacement(
            np.column_stack([confounds[name] for name in MOTION])
        )
    return confounds


def _column(rows: list[tables.Row], at: int, name: str, path: str) -> np.ndarray:
    """Only the first row may be n/a, as it is for anything made of differences."""
    values = np.array(
        [tables.number(cells[at]) if at < len(cells) else None for _, cells in rows], float
    )
    if at < len(rows[0][1]) and rows[0][1][at].casefold() in tables.MISSING:
        values[0] = 0.0 if name == FD else values[1]
    if not np.isfinite(values).all():
        line = rows[int(np.argmin(np.isfinite(values)))][0]
        raise UnusableScan(
            f"{path}, line {line}: {name} is no number. Only its first row may be n/a."
        )
    return values


def regressors(confounds: Confounds, strategy: Strategy, frames: int) -> np.ndarray:
    """(frames, regressors), of those that there are. 12 adds differences, and 24 their squares."""
    columns = [confounds[name] for name in MOTION if strategy.motion and name in confounds]
    if strategy.motion >= 12:
        columns += [np.diff(column, prepend=column[0]) for column in columns]
    if strategy.motion == 24:
        columns += [column**2 for column in columns]
    columns += [confounds[name] for name in strategy.tissues() if name in confounds]
    return np.array(columns).reshape(-1, frames).T


def first_steady_frame(confounds: Confounds) -> int:
    flags = [column for name, column in confounds.items() if name.startswith("non_steady_state")]
    return int(np.argmin(np.any(flags, axis=0))) if flags else 0
