"""Whether a subject that a release up to 1.4.0 built may be kept as it is.

Its `identity` left out too much to be trusted alone. So series files are read again and compared,
as are task runs, whose blocks were cut by other rules. Other images take long to read, and their
identity was complete but for files of the same name.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mvhoib.base.files import fingerprint
from mvhoib.errors import UnusableScan
from mvhoib.inputs.subject import Scan
from mvhoib.series import stored
from mvhoib.series.runs import Runs
from mvhoib.settings.plain import plain
from mvhoib.settings.sections import ScanLimits, Selection
from mvhoib.settings.stages import SeriesSettings

FINGERPRINTED = 4  # a record's `checks` from which its identity decides alone
_IMAGES_JUDGED_AS_NOW = 2  # and from which an image need not be read again


def _identity_then(
    scans: list[Scan], inputs: list[Any], described: dict[str, Any], settings: SeriesSettings
) -> str:
    shaping: dict[str, Any] = {"layout": settings.layout, "version": 1}
    if any(scan.is_image for scan in scans):
        thresholds = [settings.qc.min_coverage, settings.qc.min_overlap]
        if settings.qc.min_alignment != ScanLimits.min_alignment:
            thresholds.append(settings.qc.min_alignment)
        shaping |= plain(settings) | {"qc": thresholds, "atlas": described}
    else:
        shaping |= {"names": described["regions"]["names"], "selection": plain(settings.selection)}
        if "all_regions" in described:
            shaping["all_names"] = described["all_regions"]["names"]
        if any(scan.coverage for scan in scans):
            shaping["min_coverage"] = settings.qc.min_coverage
    if cut := scans[0].cut:
        shaping |= {"cut": plain(replace(cut, events="")), "tr": settings.tr}
    if settings.selection == Selection():
        del shaping["selection"]
    sources = [(scan.kind, scan.tr, list(sums.values())) for scan, sums in zip(scans, inputs)]
    return fingerprint(shaping, sources)


def still_holds(
    folder: Path,
    record: dict[str, Any],
    scans: list[Scan],
    inputs: list[Any],
    described: dict[str, Any],
    settings: SeriesSettings,
    read: Callable[[], Runs],
) -> bool:
    """Judge a subject's QC `record`. `inputs` are the checksums of its scans' files as they are."""
    checks, parts = record.get("checks", 0), plain([scan.part for scan in scans])
    if (
        checks >= FINGERPRINTED
        or stored.NAME not in record["files"]
        or record.get("parts", parts) != parts
        or record.get("identity") != _identity_then(scans, inputs, described, settings)
    ):
        return False
    if checks >= _IMAGES_JUDGED_AS_NOW and all(scan.is_image and not scan.cut for scan in scans):
        return True
    if any(scan.kind == "raw" for scan in scans):
        return False
    try:
        runs = read()
    except UnusableScan:
        return False
    if runs.quality["warnings"] != record.get("warnings", []):
        return False
    now = runs.series
    then = stored.load_series(folder, record["files"][stored.NAME]) if len(now) else now
    return now.shape == then.shape and np.allclose(now, then, 1e-5, 1e-5, equal_nan=True)
