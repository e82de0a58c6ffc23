"""CONN's ROI_Subject*.mat, which has a cell of `data` for each of its `names`."""

import re
from typing import Any

import numpy as np

from mvhoib.base.files import AnyPath
from mvhoib.errors import InputError, listing
from mvhoib.series.containers import Variables, is_numeric
from mvhoib.series.grid import Grid

_TISSUE = re.compile(r"gr[ae]y matter|white matter|csf|motionmask", re.IGNORECASE)
_COVARIATE = re.compile(r"effect of .*|realignment|scrubbing|qc_.*", re.IGNORECASE)


def _is_cell_array(value: Any) -> bool:
    return isinstance(value, list) or getattr(value, "dtype", None) == "O"


def conn_grid(variables: Variables, path: AnyPath) -> Grid | None:
    """Read the regions' means over the frames of the file's condition. Other files give None."""
    data: Any = variables.get("data")
    names: Any = variables.get("names")
    if not (_is_cell_array(data) and _is_cell_array(names)):
        return None
    cells = list(zip(names if isinstance(names, list) else names.flat, data))
    if not all(isinstance(name, str) and is_numeric(cell) for name, cell in cells):
        return None
    listed = [name for name, _ in cells]
    regions = _regions_among(listed) - _without_a_place(listed, variables.get("xyz"))
    kept = {name: cell for name, cell in cells if name in regions}
    frames = max(map(len, kept.values()))
    means = [  # any further columns are the region's principal components
        cell.reshape(frames, -1)[:, 0] if cell.size else np.full(frames, np.nan)
        for cell in kept.values()
    ]
    grid = Grid(np.column_stack(means).astype(np.float64), list(kept), frames_are_rows=True)
    grid.atlases = tuple(dict.fromkeys(name.partition(".")[0] for name in kept if "." in name))
    if others := [name for name, _ in cells if name not in kept]:
        grid.left_out.append(f"CONN's tissues and covariates ({listing(others)})")
    if "conditionweights" in variables:
        in_condition = _condition_frames(variables["conditionweights"], frames, path)
        if not in_condition.all():
            grid.values, grid.numbers = grid.values[in_condition], np.flatnonzero(in_condition)
            grid.left_out.append("frames outside the file's condition, by CONN's conditionweights")
    elif "sampledata" in variables:  # CONN keeps these voxels to preview its denoising
        grid.warnings.append(
            "it is one of CONN's data/ROI_Subject*_Session*.mat, whose series are not denoised. "
            "Give results/preprocessing/ROI_Subject*_Condition*.mat"
        )
    return grid


def _regions_among(names: list[str]) -> set[str]:
    """Leave out the tissues, and the covariates, which come last and may have any name."""
    regions = set()
    among_covariates = False
    for name in names:
        among_covariates = bool(_COVARIATE.fullmatch(name)) or (
            among_covariates and "." not in name
        )
        if not (among_covariates or _TISSUE.fullmatch(name)):
            regions.add(name)
    return regions


def _without_a_place(names: list[str], xyz: Any) -> set[str]:
    """Find the covariates by their NaN coordinates. An atlas's empty region is none of them."""
    places = list(xyz) if isinstance(xyz, list | np.ndarray) else []
    if len(places) != len(names) or not all(map(is_numeric, places)):
        return set()
    placed = {name for name, place in zip(names, places) if not np.isnan(place).all()}
    atlases = tuple({name[: name.index(".") + 1] for name in placed if "." in name})
    return {
        name for name in names if placed and name not in placed and not name.startswith(atlases)
    }


def _condition_frames(weights: Any, frames: int, path: AnyPath) -> np.ndarray:
    """Mark the frames whose weight in the first cell is positive, as CONN's own analyses do."""
    first = np.ravel(weights[0] if _is_cell_array(weights) else weights)
    if len(first) != frames:
        raise InputError(
            f"{path} has {len(first)} conditionweights for {frames} frames. Export it again."
        )
    if not (first > 0).any():
        raise InputError(f"{path} has no frame in its condition. Give another condition's file.")
    return first > 0
