"""The repetition time and the slice times, and slice-timing correction."""

import json
import logging
from typing import Any

import numpy as np

from mvhoib import tables
from mvhoib.errors import InputError, UnusableScan
from mvhoib.imaging.cifti import DenseRun
from mvhoib.imaging.images import Run
from mvhoib.inputs.subject import Scan

log = logging.getLogger(__name__)

_PLAUSIBLE = (0.1, 10.0)
_FIX = "Give it in seconds in a `tr` column, a JSON sidecar or images.tr."


def sidecar(scan: Scan) -> dict[str, Any]:
    """The scan's JSON sidecars, the nearer ones overriding."""
    merged: dict[str, Any] = {}
    for path in scan.sidecars:
        try:
            merged |= dict(json.loads(tables.decode(tables.read_bytes(path), path)))
        except (ValueError, TypeError, InputError) as error:
            raise UnusableScan(f"{path} is no JSON object ({error}). Fix it.") from error
    return merged


def repetition_time(scan: Scan, run: Run | DenseRun, fallback: float | None) -> float:
    """From the sheet, the sidecar, the config or the header, in that order."""
    stored = run.tr
    sources = {
        "the sheet": scan.tr,
        "the sidecar": sidecar(scan).get("RepetitionTime"),
        "images.tr": fallback,
        "the header": None if stored in (0, 1) else stored,  # what tools write for "unknown"
    }
    known = {source: value for source, value in sources.items() if value is not None}
    if not known:
        raise UnusableScan(
            f"{run.name} has a TR of {stored:g} in its header, which is no evidence. {_FIX}"
        )
    source, tr = next(iter(known.items()))
    if not isinstance(tr, int | float) or not _PLAUSIBLE[0] <= tr <= _PLAUSIBLE[1]:
        raise UnusableScan(f"{run.name} has an implausible TR of {tr!r} s in {source}. {_FIX}")
    for other, value in known.items():
        if not isinstance(value, int | float) or abs(value - tr) > 0.01 * tr:
            log.warning(
                "%s: TR is %s in %s, but %g s from %s is used.", run.name, value, other, tr, source
            )
    return float(tr)


def slice_times(
    scan: Scan, run: Run, tr: float, order: str | None
) -> tuple[np.ndarray, int] | None:
    """Each slice's time in seconds and the slices' axis, from the sidecar or else `order`."""
    described = sidecar(scan)
    in_header = run.header.get_dim_info()[2] if hasattr(run.header, "get_dim_info") else 2
    direction = str(described.get("SliceEncodingDirection") or {0: "i", 1: "j"}.get(in_header, "k"))
    if direction.rstrip("-") not in ("i", "j", "k"):
        raise UnusableScan(
            f"{run.name} has the SliceEncodingDirection '{direction}'. Use i, j or k."
        )
    axis = "ijk".index(direction[0])
    count = run.shape[axis]
    if (listed := described.get("SliceTiming")) is not None:
        numeric = isinstance(listed, list) and all(isinstance(t, int | float) for t in listed)
        if not numeric or len(listed) != count or min(listed) < 0 or max(listed) >= tr:
            raise UnusableScan(
                f"{run.name} has {count} slices and a TR of {tr:g} s, which its sidecar's "
                "SliceTiming does not fit. Give one time a slice, in seconds."
            )
        return np.array(listed[:: -1 if direction.endswith("-") else 1], float), axis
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

    frames, middle = len(volumes), (times.min() + times.max()) / 2
    for time, plane in zip(times, np.moveaxis(volumes, axis + 1, 0)):
        ramp = np.exp(2j * np.pi * fft.rfftfreq(2 * frames, tr) * (middle - time))
        spectrum = fft.rfft(np.concatenate([plane, plane[::-1]]), axis=0)
        plane[:] = fft.irfft(spectrum * ramp.astype(np.complex64)[:, None, None], axis=0)[:frames]
