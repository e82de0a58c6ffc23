"""Temporal denoising. It is linear, so it is done on region series instead of every voxel."""

import numpy as np

from mvhoib.errors import UnusableScan
from mvhoib.imaging.strategies import Strategy

_FILTER_ORDER = 2  # applied forwards and backwards
_MIN_DF_RESID = 10


def interpolated(signals: np.ndarray, good: np.ndarray) -> np.ndarray:
    """Replace flagged frames by linear interpolation, or at the ends by the nearest good frame."""
    frames = np.arange(len(signals))
    return np.column_stack([np.interp(frames, frames[good], signal[good]) for signal in signals.T])


def filtered(signals: np.ndarray, strategy: Strategy, tr: float) -> np.ndarray:
    """Apply the strategy's zero-phase Butterworth filters to signals (frames, signals)."""
    from scipy.signal import butter, sosfiltfilt

    for kind, cutoff in (("high", strategy.high_pass), ("low", strategy.low_pass)):
        if cutoff is None:
            continue
        if cutoff >= 0.5 / tr:
            raise UnusableScan(
                f"a TR of {tr:g} s carries frequencies below {0.5 / tr:.3g} Hz only, and "
                f"denoise.{kind}_pass is {cutoff:g}. Lower it, or set it to null."
            )
        sections = butter(_FILTER_ORDER, cutoff, kind, fs=1 / tr, output="sos")
        signals = sosfiltfilt(sections, signals, axis=0, padtype="even", padlen=len(signals) - 1)
    return signals


def _residual(signals: np.ndarray, design: np.ndarray, good: np.ndarray) -> np.ndarray:
    """Return every frame's residual from a fit on the good frames, with an intercept."""
    centred = design - design[good].mean(0)
    design = np.column_stack([np.ones(len(design)), centred / centred[good].std(0).clip(1e-12)])
    return signals - design @ np.linalg.lstsq(design[good], signals[good], rcond=1e-8)[0]


def denoise(
    series: np.ndarray, regressors: np.ndarray, good: np.ndarray, strategy: Strategy, tr: float
) -> np.ndarray:
    """Denoise the series (frames, regions), and return its good frames.

    The steps are to interpolate flagged frames, detrend and filter series and regressors alike,
    regress on the good frames, and censor. Missing regions stay NaN.
    """
    if good.sum() < regressors.shape[1] + _MIN_DF_RESID:
        raise UnusableScan(
            f"{good.sum()} of {len(good)} frames are left after dropping and scrubbing, too few "
            f"for {regressors.shape[1]} regressors. Raise denoise.scrub_fd, or use fewer "
            "regressors."
        )
    alive = np.isfinite(series).all(0) & (np.ptp(series[good], axis=0) > 0)
    result = np.full((good.sum(), series.shape[1]), np.nan)
    if not alive.any():
        return result
    varying = regressors[:, np.ptp(regressors[good], axis=0) > 0]
    signals = interpolated(np.hstack([series[:, alive], varying]), good)
    if strategy.detrend:
        signals = _residual(signals, np.arange(len(signals))[:, None], good)
    if strategy.high_pass or strategy.low_pass:
        signals = filtered(signals, strategy, tr)
    cleaned, nuisance = np.hsplit(signals, [alive.sum()])
    result[:, alive] = (_residual(cleaned, nuisance, good) if nuisance.size else cleaned)[good]
    return result
