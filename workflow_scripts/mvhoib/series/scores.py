"""Dead regions and z-scores."""

import numpy as np


def without_blank_frames(series: np.ndarray) -> np.ndarray:
    """Drop the frames in which no region has a value: that is how tools mark censored ones."""
    return series[np.isfinite(series).any(axis=1)]


def dead_regions(series: np.ndarray) -> np.ndarray:
    """Mark the regions that have a missing value, or are constant up to rounding."""
    low, high = series.min(axis=0), series.max(axis=0)
    finite = np.isfinite(low) & np.isfinite(high)
    low, high = np.where(finite, (low, high), 0.0)
    return ~finite | (high - low <= 1e-12 * np.maximum(-low, high))


def z_scores(series: np.ndarray) -> np.ndarray:
    """Scale each region to mean 0 and population SD 1, in float64. Dead regions become 0."""
    dead = dead_regions(series)
    centred = np.array(series, dtype=np.float64, order="C")
    centred[:, dead] = 0.0
    centred -= centred.mean(axis=0)
    centred /= np.where(dead, 1.0, centred.std(axis=0))
    return centred
