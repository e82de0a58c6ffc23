"""Quality of one subject's series, and the thresholds that exclude it."""

from typing import Any

import numpy as np
import xxhash

from mvhoib.base.limits import MOST_FRAMES
from mvhoib.inputs.regions import Regions
from mvhoib.series.scores import dead_regions, z_scores
from mvhoib.settings.sections import ScanLimits


def is_uncensored(run: np.ndarray) -> np.ndarray:
    """Mark the frames that are not blank, and that AFNI has not set to zero in every region."""
    filled = np.isfinite(run).any(axis=1)
    nonzero = filled & np.nan_to_num(run).any(axis=1)
    is_sparse = not nonzero.any() or np.mean(run[nonzero] == 0) > 0.5
    return np.asarray(filled if is_sparse else nonzero)


def likeness(series: np.ndarray) -> str:
    """Hash a series' values, so that two copies of a scan match whatever their files' form."""
    return xxhash.xxh3_128_hexdigest(np.nan_to_num(series).astype(np.float32).tobytes())


def joined(runs: list[np.ndarray]) -> np.ndarray:
    """Concatenate a person's runs, z-scoring each if there are several.

    A region that is dead in any run is dead.
    """
    uncensored = [run[is_uncensored(run)] for run in runs]
    runs = [run for run in uncensored if len(run)] or [runs[0][:0]]
    if len(runs) == 1:
        return runs[0]
    series = np.concatenate([z_scores(run) for run in runs])
    series[:, np.any([dead_regions(run) for run in runs], axis=0)] = np.nan
    return series


def end_to_end(numbers: list[np.ndarray]) -> np.ndarray:
    """Join the numbers of several runs' frames, with a gap after each run."""
    starts = np.cumsum([0, *(run.max(initial=0) + 2 for run in numbers)])
    return np.concatenate([run + start for run, start in zip(numbers, starts)])


def breaks_in(numbers: list[np.ndarray]) -> list[int]:
    """List the frames of the joined runs that were not acquired right after the one before."""
    return (np.flatnonzero(np.diff(end_to_end(numbers)) != 1) + 1).tolist()


def measure(series: np.ndarray, names: tuple[str, ...]) -> dict[str, Any]:
    """Count the frames, and name the regions that are dead or duplicate an earlier one."""
    if len(series) < 2:
        return {"frames": len(series), "dead_regions": [], "duplicate_regions": []}
    scores = z_scores(series)
    equal = np.abs(np.triu(scores.T @ scores, 1)) > (1 - 1e-9) * len(scores)
    return {
        "frames": len(series),
        "dead_regions": [names[region] for region in np.flatnonzero(dead_regions(series))],
        "duplicate_regions": [names[region] for region in np.flatnonzero(equal.any(axis=0))],
    }


def texture(series: np.ndarray) -> dict[str, float]:
    """Measure two properties of a series that confound any measure of dependence.

    `smoothness` is the median region's autocorrelation at one frame. `spikiness` is the logarithm
    of the largest kurtosis of a region, over the 3 of a Gaussian.
    """
    live = z_scores(series)[:, ~dead_regions(series)]
    if not live.size:
        return {}
    return {
        "smoothness": round(float(np.median((live[1:] * live[:-1]).mean(0))), 6),
        "spikiness": round(float(np.log(np.square(live * live).mean(0).max() / 3)), 6),
    }


def reason_to_exclude(quality: dict[str, Any], regions: int, limits: ScanLimits) -> str:
    """Say why a scan fails QC, as `<kind>: <detail>`. A usable scan gives no text."""
    dead = len(quality["dead_regions"])
    motion = quality.get("mean_fd")
    if quality["frames"] < limits.min_frames:
        return f"too short: {quality['frames']} frames, under qc.min_frames = {limits.min_frames}"
    if quality["frames"] > MOST_FRAMES:
        return f"too long: {quality['frames']} frames, over the limit of {MOST_FRAMES:,}"
    if dead > limits.max_dead_share * regions:
        reason = (
            f"too many dead regions: {dead} of {regions}, "
            f"over qc.max_dead_share = {limits.max_dead_share}"
        )
        if set(Regions.aal().names[90:]) <= set(quality["dead_regions"]):
            reason += ". If all scans lack AAL's cerebellum, set `regions: {keep: [1-90]}`"
        return reason
    if motion is not None and motion > limits.max_mean_fd:
        return (
            f"too much motion: mean framewise displacement {motion:.2f} mm, "
            f"over qc.max_mean_fd = {limits.max_mean_fd}"
        )
    return ""


def kind_of(reason: str) -> str:
    """Strip a reason for exclusion of the details that differ between subjects."""
    return reason if reason.startswith("filtered out") else reason.partition(":")[0]
