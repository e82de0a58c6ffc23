"""The repetition time, the start time and the slice times, and slice-timing correction."""

import logging

import numpy as np

from mvhoib.errors import UnusableScan
from mvhoib.imaging.cifti import DenseRun
from mvhoib.imaging.images import Run
from mvhoib.imaging.sidecars import sidecar
from mvhoib.inputs.subject import Scan

log = logging.getLogger(__name__)

_PLAUSIBLE = (0.1, 10.0)
_LATEST_START = 60.0  # seconds
_FIX = "Give it in seconds in a `tr` column, a JSON sidecar or images.tr."


def repetition_time(scan: Scan, run: Run | DenseRun | None, fallback: float | None) -> float:
    """Take the TR in seconds from the sheet, sidecar, config or header, in that order.

    A file of region series has no `run`, and so no header.
    """
    name = run.name if run else scan.path
    stored = run.tr if run else 0
    sources = {
        "the sheet": scan.tr,
        "the sidecar": sidecar(scan).get("RepetitionTime"),
        "images.tr": fallback,
        "the header": None if stored in (0, 1) else stored,  # what tools write for "unknown"
    }
    known = {source: value for source, value in sources.items() if value is not None}
    if not known and not run:
        raise UnusableScan(f"{name} has no TR, which its events need. {_FIX}")
    if not known:
        raise UnusableScan(
            f"{name} has a TR of {stored:g} in its header, which tools also write when the TR is "
            f"unknown. {_FIX}"
        )
    source, tr = next(iter(known.items()))
    if not isinstance(tr, int | float) or not _PLAUSIBLE[0] <= tr <= _PLAUSIBLE[1]:
        raise UnusableScan(f"{name} has an implausible TR of {tr!r} s in {source}. {_FIX}")
    for other, value in known.items():
        if not isinstance(value, int | float) or abs(value - tr) > 0.01 * tr:
            log.warning(
                "%s: TR is %s in %s, but %g s from %s is used.", name, value, other, tr, source
            )
    return float(tr)


def start_time(scan: Scan) -> float:
    """Return the sidecar's StartTime: the seconds by which each frame follows its volume's start.

    fMRIPrep writes it after slice timing, which moves all slices to the time of one.
    """
    start = sidecar(scan).get("StartTime")
    if start in (None, "n/a"):
        return 0.0
    if not isinstance(start, int | float) or not abs(start) <= _LATEST_START:
        raise UnusableScan(
            f"{scan.path} has an implausible StartTime of {start!r} in its sidecar. Give seconds."
        )
    return float(start)


def reference_time(times: np.ndarray) -> float:
    """Return the middle of a volume's slice times, to which their correction shifts them."""
    return float(times.min() + times.max()) / 2


def slice_times(
    scan: Scan, run: Run, tr: float, order: str | None
) -> tuple[np.ndarray, int] | None:
    """Return each slice's time in seconds and the slice axis, from the sidecar or `order`."""
    metadata = sidecar(scan)
    in_header = run.header.get_dim_info()[2] if hasattr(run.header, "get_dim_info") else 2
    direction = str(metadata.get("SliceEncodingDirection") or {0: "i", 1: "j"}.get(in_header, "k"))
    if direction.rstrip("-") not in ("i", "j", "k"):
        raise UnusableScan(
            f"{run.name} has the SliceEncodingDirection '{direction}'. Use i, j or k."
        )
    axis = "ijk".index(direction[0])
    count = run.shape[axis]
    if (listed := metadata.get("SliceTiming")) is not None:
        numeric = isinstance(listed, list) and all(isinstance(t, int | float) for t in listed)
        if not numeric or len(listed) != count or min(listed) < 0 or max(listed) >= tr:
            raise UnusableScan(
                f"{run.name} has {count} slices and a TR of {tr:g} s, which its sidecar's "
                "SliceTiming does not fit. Give one time for each slice, in seconds."
            )
        times = np.array(listed, float)
        return (times[::-1] if direction.endswith("-") else times), axis
    if order is None:
        return None
    slices = np.arange(count)
    acquired = {
        "ascending": slices,
        "descending": slices[::-1],
        "interleaved": np.r_[slices[::2], slices[1::2]],
        "interleaved_even_first": np.r_[slices[1::2], slices[::2]],
    }[order]
    return np.argsort(acquired) * tr / count, axis


def correct_slice_timing(volumes: np.ndarray, times: np.ndarray, axis: int, tr: float) -> None:
    """Shift each slice of (frames, x, y, z), in place, to the middle of the acquisition.

    The shift is a phase ramp. Mirroring the series first keeps its two ends from mixing.
    """
    from scipy import fft

    frames = len(volumes)
    middle = reference_time(times)
    for time, plane in zip(times, np.moveaxis(volumes, axis + 1, 0)):
        ramp = np.exp(2j * np.pi * fft.rfftfreq(2 * frames, tr) * (middle - time))
        spectrum = fft.rfft(np.concatenate([plane, plane[::-1]]), axis=0)
        plane[:] = fft.irfft(spectrum * ramp.astype(np.complex64)[:, None, None], axis=0)[:frames]
