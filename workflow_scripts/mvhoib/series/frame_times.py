"""When each frame of a denoised task run was acquired, on the clock of its events."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from mvhoib.errors import UnusableScan
from mvhoib.imaging import xcpd
from mvhoib.imaging.sidecars import sidecar
from mvhoib.imaging.strategies import Strategy
from mvhoib.inputs.subject import Scan, is_cifti
from mvhoib.inputs.xcpd import is_from_xcpd
from mvhoib.series.qc import is_uncensored
from mvhoib.settings.stages import SeriesSettings

if TYPE_CHECKING:
    from mvhoib.imaging.extract import Extraction


@dataclass(frozen=True)
class TaskRun:
    """A denoised run (frames, regions), with each frame's number among the acquired ones.

    `displacement` has a value in mm for every acquired frame, and NaN where it is unknown.
    `strategy` is the denoising that was done here. Before the first of these frames, another tool
    removed `dummy_volumes`, which are None if their number is unknown. Slice timing has moved all
    frames later by `start_time` seconds.
    """

    scan: Scan
    series: np.ndarray
    numbers: np.ndarray
    displacement: np.ndarray
    tr: float
    strategy: Strategy = field(default_factory=Strategy)
    dummy_volumes: int | None = 0
    start_time: float = 0.0

    def seconds(self, numbers: np.ndarray) -> np.ndarray:
        """Time frames from the start of the first acquired volume, as onsets are."""
        return (numbers + (self.dummy_volumes or 0)) * self.tr + self.start_time


def acquired(scan: Scan, stored: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of a file's frames, and which acquired frames XCP-D flagged.

    `stored` counts the frames of a file, which may lack the flagged ones.
    """
    flagged = xcpd.read_outliers(scan.outliers, stored) if scan.outliers else np.zeros(stored, bool)
    return np.arange(stored) if len(flagged) == stored else np.flatnonzero(~flagged), flagged


def _dummy_volumes(scan: Scan, stored: int) -> int | None:
    """Count the volumes that XCP-D removed from a run's start. Refuse a run with unknown gaps."""
    volumes = xcpd.read_volumes(scan.qc_table)
    if volumes.censored and volumes.retained == stored and not scan.outliers:
        raise UnusableScan(
            f"XCP-D removed {volumes.censored} frames from {scan.path}, so its events cannot be "
            "placed. Copy the run's *_outliers.tsv beside it."
        )
    if volumes.dummy is not None:
        return volumes.dummy
    if isinstance(count := sidecar(scan).get("dummy vols"), int) and count >= 0:  # early versions
        return count
    return None if is_from_xcpd(scan) else 0


def run_of_series(scan: Scan, series: np.ndarray, runs: int, tr: float | None) -> TaskRun:
    """Time the frames of a series file, which holds `runs` runs. `tr` is the config's."""
    from mvhoib.imaging import timing

    if runs > 1:
        raise UnusableScan(
            f"{scan.path} holds {runs} runs, and has one events file. Give each run a row."
        )
    numbers, flagged = acquired(scan, len(series))
    displacement = xcpd.read_displacement(scan.motion) if scan.motion else np.zeros(0)
    if len(displacement) != len(flagged):
        displacement = np.full(len(flagged), np.nan)
    usable = is_uncensored(series)
    return TaskRun(
        scan,
        series[usable],
        numbers[usable],
        displacement,
        timing.repetition_time(scan, None, tr),
        dummy_volumes=_dummy_volumes(scan, len(series)),
        start_time=timing.start_time(scan),
    )


def run_of_image(scan: Scan, extraction: "Extraction", settings: SeriesSettings) -> TaskRun:
    """Time the frames that denoising has left of an image."""
    from mvhoib.imaging import timing
    from mvhoib.imaging.cifti import DenseRun
    from mvhoib.imaging.confounds import FD
    from mvhoib.imaging.extract import strategy_for
    from mvhoib.imaging.images import run_of

    image = DenseRun.open(scan.path) if is_cifti(scan.path) else run_of(scan)
    numbers, flagged = acquired(scan, image.frames)
    steady = numbers[extraction.dropped :]
    displacement = np.full(len(flagged), np.nan)
    displacement[steady] = extraction.confounds.get(FD, np.nan)
    tr = timing.repetition_time(scan, image, settings.tr)
    if scan.kind == "raw" and not isinstance(image, DenseRun):  # its slice timing was done here
        slices = timing.slice_times(scan, image, tr, settings.slice_order)
        start = timing.reference_time(slices[0]) if slices else 0.0
    else:
        start = timing.start_time(scan)
    return TaskRun(
        scan,
        extraction.series,
        steady[extraction.good],
        displacement,
        tr,
        strategy_for(scan, settings),
        _dummy_volumes(scan, image.frames),
        start,
    )
