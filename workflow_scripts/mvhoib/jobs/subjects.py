"""The job that turns a batch of scans into series, for the subjects that are out of date.

A job's declared output is a receipt, which lists its subjects' files. A subject's files carry the
checksums of what they were built from, so neither paths nor timestamps cause a rebuild.
"""

import logging
import os
import shutil
from pathlib import Path
from typing import Any

from mvhoib import store
from mvhoib.errors import UnusableScan
from mvhoib.files import checksum, fingerprint, read_json, write_json
from mvhoib.information import connectivity
from mvhoib.inputs.regions import Regions
from mvhoib.inputs.subject import Scan
from mvhoib.series import picture, qc, stored
from mvhoib.series.read import read_values
from mvhoib.settings.plain import plain
from mvhoib.settings.stages import SeriesSettings
from mvhoib.versions import VERSIONS

log = logging.getLogger(__name__)


def results_folder(receipt: str) -> Path:
    parents = list(Path(receipt).parents)
    batches = next(
        n for n, p in enumerate(parents) if p.name == "batches" and p.parent.name == "work"
    )
    return parents[batches + 2]


def build_series(
    atlas: str, receipt: str, scans: dict[str, list[Scan]], settings: SeriesSettings
) -> None:
    root, described = results_folder(receipt) / "subjects", read_json(atlas)
    records, files = {}, []
    stamps: dict[str, float] = {}
    for subject, runs in scans.items():
        stamps |= {file: os.path.getmtime(file) for scan in runs for file in scan.files()}
        record = _series(root / subject, runs, Path(atlas), described, settings)
        if record["reason"]:
            log.info("%s is excluded: %s", subject, record["reason"])
        else:
            record |= qc.texture(stored.load_series(root / subject, record["files"][stored.NAME]))
        records[subject] = {key: value for key, value in record.items() if key != "coverage"}
        files += [f"subjects/{subject}/{name}" for name in (stored.QC, *record["files"])]
    write_json(receipt, {"files": files, "modified": stamps, "subjects": records})


def _current(folder: Path, identity: str) -> dict[str, Any] | None:
    try:
        record = read_json(folder / stored.QC)
        files = record["files"].items()
        same = record["identity"] == identity and all(checksum(folder / n) == c for n, c in files)
    except (FileNotFoundError, ValueError, KeyError):
        return None
    return record if same else None


def _series(
    folder: Path,
    scans: list[Scan],
    atlas: Path,
    described: dict[str, Any],
    settings: SeriesSettings,
) -> dict[str, Any]:
    """Build one subject unless it is current, and judge it by today's thresholds."""
    regions, limits = Regions.from_json(described["regions"]), settings.qc
    inputs = [{Path(file).name: checksum(file) for file in scan.files()} for scan in scans]
    shaping: dict[str, Any] = {"layout": settings.layout, "version": VERSIONS.series}
    if all(scan.kind == "series" for scan in scans):
        shaping["names"] = regions.names
    else:
        thresholds = [limits.min_coverage, limits.min_overlap]
        shaping |= plain(settings) | {"qc": thresholds, "atlas": described}
    sources = [(scan.kind, scan.tr, list(sums.values())) for scan, sums in zip(scans, inputs)]
    identity = fingerprint(shaping, sources)
    before = _current(folder, identity)
    record = dict(before or {"format": 1, "identity": identity, "inputs": inputs})
    if before is None:
        log.info("Building %s.", folder.name)
        try:
            record |= _extract(folder, scans, regions, atlas, settings)
        except UnusableScan as error:
            shutil.rmtree(folder, ignore_errors=True)  # what it holds came from an earlier file
            record |= {"files": {}, "unusable": f"unusable file: {error}"}
    reason = record.get("unusable") or qc.reason_to_exclude(record, len(regions), limits)
    record |= {"status": "excluded" if reason else "included", "reason": reason}
    if record != before:
        write_json(folder / stored.QC, record)
    return record


def _extract(
    folder: Path, scans: list[Scan], regions: Regions, atlas: Path, settings: SeriesSettings
) -> dict[str, Any]:
    runs, extractions = [], []
    for scan in scans:
        if scan.kind == "series":
            runs.append(read_values(scan.path, regions, settings.layout)[0])
        else:
            from mvhoib.imaging.atlas import prepared
            from mvhoib.imaging.extract import extract

            extractions.append(extract(scan, prepared(atlas), settings))
            runs.append(extractions[-1].series)
    series = qc.joined(runs)
    quality = qc.measure(series, regions.names) | {"runs": len(runs)}
    panels = [
        ("Region series: regions down, frames across; dead regions in red", picture.carpet(series))
    ]
    names = [stored.NAME, picture.NAME]
    if extractions:
        from mvhoib.series import image_qc

        quality |= image_qc.measure(extractions, regions.names)
        panels = image_qc.panels(extractions, settings.qc.min_coverage) + panels
        image_qc.write_confounds(folder, extractions)
        names.append(image_qc.CONFOUNDS)
    source = stored.save_series(folder, series, regions.names)
    picture.save(folder / picture.NAME, panels)
    if len(series) > 1:
        arrays = {"correlations": connectivity.correlations(series)}
        store.save(folder / connectivity.NAME, connectivity.KIND, arrays, {"source": source})
        names.append(connectivity.NAME)
    return quality | {"files": {name: checksum(folder / name) for name in names}}
