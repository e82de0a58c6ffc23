"""Which axis of a series file is time: by its labels, the atlas's size, and its values."""

import re
from dataclasses import dataclass

import numpy as np

from mvhoib.base.files import AnyPath
from mvhoib.base.tables import number
from mvhoib.base.titles import key
from mvhoib.errors import InputError
from mvhoib.inputs.regions import Regions
from mvhoib.series.grid import Grid
from mvhoib.series.scores import dead_regions, z_scores

LAYOUTS = ("auto", "frames_by_regions", "regions_by_frames")
FRAME_PREFIXES = {"t", "tp", "tr", "time", "timepoint", "frame", "vol", "volume"}
NEUTRAL_PREFIXES = {"", "v", "x", "var", "col", "column", "row"}


def counted_prefix(labels: list[str]) -> str | None:
    """Return the prefix of labels that only count (`0 1 2`, `V1 V2`, `0.0 0.8`), or else None."""
    parts = [re.fullmatch(r"(\D*?)[ _#.-]*(\d+(?:[.,]\d+)?)", label) for label in labels]
    matched = [part for part in parts if part]
    if len(matched) < max(len(parts), 2) or len({part[1] for part in matched}) > 1:
        return None
    numbers = np.array([float(part[2].replace(",", ".")) for part in matched])
    steps = np.diff(numbers)
    even = steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-2) and numbers[0] <= steps[0]
    return matched[0][1].casefold() if even else None


def _names_regions(labels: list[str] | None, regions: Regions | None) -> bool | None:
    """Tell whether these label regions (True), frames (False), or possibly either (None)."""
    if labels is None:
        return None
    prefix = counted_prefix(labels)
    numbers = [number(label) for label in labels]
    if None not in numbers and any(value % 1 > 0 for value in numbers if value):
        return False  # seconds
    if prefix in NEUTRAL_PREFIXES:
        return None
    if regions is not None and {key(label) for label in labels} <= regions.positions().keys():
        return True
    if prefix in FRAME_PREFIXES:
        return False
    evenly = (
        all(label.isdecimal() for label in labels)
        and len(set(np.diff(list(map(int, labels))))) == 1
    )
    if regions is None and None not in numbers and len(numbers) > 20:
        steps = np.diff(np.array(numbers, float))
        evenly |= bool(steps.min() > 0 and np.mean(steps == steps.min()) > 0.7)  # censored frames
    return None if evenly else True


def smoothness(values: np.ndarray) -> tuple[float, float]:
    """Estimate the correlation of neighbouring rows that is surely time's, and that which may be.

    Neighbouring frames are all alike; neighbouring regions only here and there, or within blocks.
    So twice its SD from place to place is taken off. Where it fades with distance more slowly than
    an autoregression's, only its lowest places are sure. Noise passes for neither: the SD is what
    two halves of the columns agree on, and each half measures the other's lowest places.
    """
    scores = z_scores(values[np.isfinite(values).any(axis=1)])
    scores = scores[:, scores.any(axis=0)]
    if min(scores.shape) < 5:
        return 0.0, 0.0
    rows = z_scores(scores.T)
    halves = np.array([half.mean(0) for half in np.array_split(rows[:, 1:] * rows[:, :-1], 2)])
    usual = float(halves.mean() - 2 * np.sqrt(max(np.cov(halves)[0, 1], 0)))
    low, middle, high = np.quantile(halves.mean(0), [0.1, 0.5, 0.9])
    if middle - low > max(8 * (high - middle), 0.5):  # plainly blocks
        return float(low), float(low)
    if (rows[:, 2:] * rows[:, :-2]).mean() < halves.mean() ** 2 + 0.05:
        return usual, usual
    lowest = halves.argsort(1)[::-1, : 1 + halves.shape[1] // 60]
    return min(float(np.take_along_axis(halves, lowest, 1).mean()), usual), usual


def _level_evidence(values: np.ndarray) -> int:
    """Score how much the columns' means and SDs look like those of regions.

    The score is 2 if columns keep baselines that no signal in time would have, 1 if each was scaled
    to the same mean and SD, and otherwise 0.
    """
    live = values[np.isfinite(values).any(axis=1)]
    live = live[:, ~dead_regions(live)] if len(live) else live
    if min(live.shape) < 5:
        return 0
    means = live.mean(0)
    spreads = live.std(0)
    if np.median(np.abs(np.diff(means))) > 4 * np.median(spreads):
        return 2
    return int(max(np.ptp(spreads), np.ptp(means)) < 0.005 * spreads.mean())


@dataclass(frozen=True)
class Evidence:
    """What shows which axis of a file is time.

    `signs` says, for each source of evidence, whether rows are frames. `lean` is how much smoother
    the rows are than the columns, in standard errors.
    """

    signs: dict[str, bool]
    lean: float = 0.0

    @property
    def why(self) -> str:
        return (
            f"by {' and '.join(self.signs)}"
            if self.signs
            else "by assumption, since nothing shows it"
        )


def evidence_of(grid: Grid, regions: Regions | None, layout: str) -> Evidence:
    """Gather the signs of which axis is time. A set `layout`, or the format, decides alone."""
    if layout not in LAYOUTS:
        raise InputError(f"layout is '{layout}'. Use one of {', '.join(LAYOUTS)}.")
    if layout != "auto":
        return Evidence({"the setting layout": layout == "frames_by_regions"})
    if grid.frames_are_rows:
        return Evidence({"the format": True})
    signs: dict[str, bool] = {}
    across = _names_regions(grid.columns, regions)
    down = _names_regions(grid.rows, regions)
    if across != down:
        signs["the labels"] = across if across is not None else not down
    height, width = grid.values.shape
    if regions is not None and (height == len(regions)) != (width == len(regions)):
        # Named columns may lack a region while the frames happen to number as many as the atlas.
        fewer = min(height, width) < len(regions) and signs
        if not fewer:
            signs["the number of regions"] = width == len(regions)
    sure_rows, possible_rows = smoothness(grid.values)
    sure_columns, possible_columns = smoothness(grid.values.T)
    error = max(2 / np.sqrt(grid.values.size), 0.02)  # the SD taken off errs even in a large file
    if signs:  # smoothness must be plain to stand beside the other signs
        min_smoothness = 0.5
        min_lead = 0.4
    else:
        min_smoothness = min_lead = max(0.1, 3 * error)
    column_levels = _level_evidence(grid.values)
    row_levels = _level_evidence(grid.values.T)
    if not signs and column_levels != row_levels:
        signs["the regions' own levels"] = column_levels > row_levels
    if max(sure_rows, sure_columns) > min_smoothness and abs(sure_rows - sure_columns) > min_lead:
        signs["smoothness"] = sure_rows > sure_columns
    # A single jolt in time also makes a low place.
    row_lean = max(sure_rows, possible_rows - 0.3, 0)
    column_lean = max(sure_columns, possible_columns - 0.3, 0)
    return Evidence(signs, (row_lean - column_lean) / error)


def frames_are_rows(evidence: Evidence, shape: tuple[int, ...], path: AnyPath) -> bool:
    """Decide whether frames are rows, and raise InputError if the signs disagree.

    With no sign they are rows, unless the values lean the other way, which also raises.
    """
    signs = evidence.signs
    if not signs and evidence.lean < -2.5:
        signs = {"custom": True, "a slight smoothness": False}
    if len(set(signs.values())) > 1:
        readings = "; ".join(
            f"{'rows' if in_rows else 'columns'} by {source}" for source, in_rows in signs.items()
        )
        raise InputError(
            f"{path} ({shape[0]} x {shape[1]}) is ambiguous: its frames are {readings}. "
            "Set layout to frames_by_regions or regions_by_frames."
        )
    return all(signs.values())
