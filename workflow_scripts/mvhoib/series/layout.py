"""Which axis of a series file is time: by its labels, the atlas's size, or smoothness."""

import logging
import re

import numpy as np

from mvhoib.errors import InputError
from mvhoib.files import AnyPath
from mvhoib.inputs.regions import Regions, key
from mvhoib.series.formats import Grid
from mvhoib.series.scores import z_scores

log = logging.getLogger(__name__)

LAYOUTS = ("auto", "frames_by_regions", "regions_by_frames")
_FRAME_PREFIXES = {"t", "tp", "tr", "time", "timepoint", "frame", "vol", "volume"}
_NEUTRAL_PREFIXES = {"", "v", "x", "var", "col", "column", "row"}


def counted_prefix(labels: list[str]) -> str | None:
    """The shared prefix, if the labels only count (`0 1 2`, `V1 V2 V3`, `0.0 0.8 1.6`)."""
    parts = [re.fullmatch(r"(\D*?)[ _#.-]*(\d+(?:[.,]\d+)?)", label) for label in labels]
    matched = [part for part in parts if part]
    if len(matched) < max(len(parts), 2) or len({part[1] for part in matched}) > 1:
        return None
    numbers = np.array([float(part[2].replace(",", ".")) for part in matched])
    steps = np.diff(numbers)
    even = steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-2) and numbers[0] <= steps[0]
    return matched[0][1].casefold() if even else None


def _names_regions(labels: list[str] | None, regions: Regions | None) -> bool | None:
    """Whether these label regions (True) or frames (False); None if they could be either."""
    if labels is None:
        return None
    prefix = counted_prefix(labels)
    if prefix in _NEUTRAL_PREFIXES:
        return None
    if regions is not None and {key(label) for label in labels} <= regions.positions().keys():
        return True
    if prefix in _FRAME_PREFIXES:
        return False
    evenly = (
        all(label.isdecimal() for label in labels)
        and len(set(np.diff(list(map(int, labels))))) == 1
    )
    return None if evenly else True


def smoothness(values: np.ndarray) -> float:
    """A low quantile of the correlation between neighbouring rows.

    Neighbouring frames are all alike; neighbouring regions only here and there.
    """
    scores = z_scores(values[np.isfinite(values).any(axis=1)])
    scores = scores[:, scores.any(axis=0)]
    if min(scores.shape) < 8:
        return 0.0
    rows = z_scores(scores.T)
    return float(np.quantile((rows[:, 1:] * rows[:, :-1]).mean(axis=0), 0.03, method="lower"))


def frames_are_rows(grid: Grid, regions: Regions | None, layout: str, path: AnyPath) -> bool:
    if layout not in LAYOUTS:
        raise InputError(f"layout is '{layout}'. Use one of {', '.join(LAYOUTS)}.")
    if layout != "auto":
        return layout == "frames_by_regions"
    if grid.frames_are_rows:
        return True
    evidence: dict[str, bool] = {}
    across, down = _names_regions(grid.columns, regions), _names_regions(grid.rows, regions)
    if across != down:
        evidence["its labels"] = across if across is not None else not down
    height, width = grid.values.shape
    if regions is not None and (height == len(regions)) != (width == len(regions)):
        # Named columns may lack a region while the frames happen to number as many as the atlas.
        fewer = min(height, width) < len(regions) and evidence
        if not fewer:
            evidence["the atlas's size"] = width == len(regions)
    by_rows, by_columns = smoothness(grid.values), smoothness(grid.values.T)
    least, lead = (0.5, 0.4) if evidence else (0.12, 0.1)
    if max(by_rows, by_columns) > least and abs(by_rows - by_columns) > lead:
        evidence["its smoothness"] = by_rows > by_columns
    if len(set(evidence.values())) > 1:
        told = "; ".join(f"{'rows' if v else 'columns'} by {k}" for k, v in evidence.items())
        raise InputError(
            f"{path} ({height} x {width}) is ambiguous: its frames are {told}. "
            "Set layout to frames_by_regions or regions_by_frames."
        )
    if not evidence:
        log.info("%s: nothing shows which axis is time, so its rows are taken as frames.", path)
    return all(evidence.values())
