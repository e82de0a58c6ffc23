"""The coherence of pairs of regions, which no filter of a single region's series can change."""

from collections.abc import Sequence

import numpy as np

_SEGMENT_FRAMES = 32
_LONG_SEGMENTS = 8  # into which a longer scan is cut, since its frames are often closer in time


def mean_coherence(scans: Sequence[np.ndarray], pairs: np.ndarray) -> np.ndarray:
    """Give the (scans, pairs) magnitude of coherence by Welch's method, averaged over frequency.

    Each scan is z-scored, of shape (frames, regions). Frequencies are weighed by the whole cohort's
    power. A scan's own power would bring its smoothness back, and equal weights would count the
    bands that denoising has emptied.
    """
    shortest = min(map(len, scans))
    frames = min(shortest // 2, max(_SEGMENT_FRAMES, shortest // _LONG_SEGMENTS))
    power = sum((np.abs(_segment_spectra(scan, frames)) ** 2).mean((1, 2)) for scan in scans)
    weights = power / np.sum(power)
    coherence = np.zeros((len(scans), len(pairs)), np.float32)
    for row, scan in enumerate(scans):
        for weight, spectra in zip(weights, _segment_spectra(scan, frames)):
            unit = spectra / np.linalg.norm(spectra, axis=1, keepdims=True).clip(1e-12)
            coherence[row] += weight * np.abs((unit @ unit.conj().T)[pairs[:, 0], pairs[:, 1]])
    return coherence


def _segment_spectra(scan: np.ndarray, frames: int) -> np.ndarray:
    """Transform half-overlapping, tapered segments. Shape: (frequencies, regions, segments)."""
    from scipy.signal import stft

    return stft(scan, nperseg=frames, boundary=None, padded=False, axis=0)[2]
