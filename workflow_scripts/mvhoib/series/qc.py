"""Quality of one subject's series, and the thresholds that exclude it."""

from typing import Any

import numpy as np
import xxhash

from mvhoib.limits import MOST_FRAMES
from mvhoib.series.scores import dead_regions, without_blank_frames, z_scores
from mvhoib.settings.sections import ScanLimits


def _uncensored(run: np.ndarray) -> np.ndarray:
    """Without the frames that are blank, or that AFNI has set to zero in every region."""
    run = without_blank_frames(run)
    zero = ~np.nan_to_num(run).any(axis=1)
    return run if zero.all() or np.mean(run[~zero] == 0) > 0.5 else run[~zero]


def likeness(series: np.ndarray) -> str:
    """The same for two copies of a scan, whatever their files' form."""
    return xxhash.xxh3_128_hexdigest(np.nan_to_num(series).astype(np.float32).tobytes())


def joined(runs: list[np.ndarray]) -> np.ndarray:
    """One person's runs end to end, each z-scored first. A region dead in any run is dead."""
    runs = [run for run in map(_uncensored, runs) if len(run)] or [runs[0][:0]]
    if len(runs) == 1:
        return runs[0]
    series = np.concatenate([z_scores(run) for run in runs])
    series[:, np.any([dead_regions(run) for run in runs], axis=0)] = np.nan
    return series


def measure(series: np.ndarray, names: tuple[str, ...]) -> dict[str, Any]:
    if len(series) < 2:
        return {"frames": len(series), "dead_regions": [], "duplicate_regions": []}
    scores = z_scores(series)
    equal = np.abs(np.triu(scores.T @ scores, 1)) > (1 - 1e-9) * len(scores)
    return {
        "frames": len(series),
        "dead_regions": [names[at] for at in np.flatnonzero(dead_regions(series))],
        "duplicate_regions": [names[at] for at in np.flatnonzero(equal.any(axis=0))],
    }


def texture(series: np.ndarray) -> dict[str, float]:
    """Two confounds of any measure of dependence.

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
    """`<kind>: <detail>`, or nothing for a usable scan."""
    dead, motion = len(quality["dead_regions"]), quality.get("mean_fd")
    if quality["frames"] < limits.min_frames:
        return f"too short: {quality['frames']} frames, under qc.min_frames = {limits.min_frames}"
    if quality["frames"] > MOST_FRAMES:
        return f"too long: {quality['frames']} frames, over the limit of {MOST_FRAMES:,}"
    if dead > limits.max_dead_share * regions:
        return (
            f"too many dead regions: {dead} of {regions}, "
            f"over qc.max_dead_share = {limits.max_dead_share}"
        )
    if motion is not None and motion > limits.max_mean_fd:
        return (
            f"too much motion: mean framewise displacement {motion:.2f} mm, "
            f"over qc.max_mean_fd = {limits.max_mean_fd}"
        )
    return ""


def kind_of(reason: str) -> str:
    """A reason without its subject's own details."""
    return reason if reason.startswith("filtered out") else reason.partition(":")[0]
