"""The job that turns a batch of scans into series, for the subjects that are out of date.

A job's declared output is a receipt, which lists its subjects' files. A subject's files carry the
checksums of what they were built from, so neither paths nor timestamps cause a rebuild.
"""

import logging
import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from mvhoib import store
from mvhoib.errors import UnusableScan
from mvhoib.files import atomic, checksum, fingerprint, read_json, write_json, write_text
from mvhoib.information import connectivity
from mvhoib.inputs.regions import Regions
from mvhoib.inputs.subject import Scan
from mvhoib.series import picture, qc, stored
from mvhoib.series.runs import Runs, read_runs
from mvhoib.settings.plain import plain
from mvhoib.settings.sections import ScanLimits, Selection
from mvhoib.settings.stages import SeriesSettings
from mvhoib.versions import VERSIONS

log = logging.getLogger(__name__)

_TOLD = 3  # exclusions of a batch that reach the terminal


def results_folder(receipt: str) -> Path:
    parents = list(Path(receipt).parents)
    batches = next(
        n for n, p in enumerate(parents) if p.name == "batches" and p.parent.name == "work"
    )
    return parents[batches + 2]


def build_series(
    atlas: str,
    receipt: str,
    scans: dict[str, list[Scan]],
    settings: SeriesSettings,
    shared: str | None,
) -> None:
    """`shared` is another study's results, whose subjects are taken over where they fit."""
    root, described = results_folder(receipt) / "subjects", read_json(atlas)
    records: dict[str, dict[str, Any]] = {}
    files = []
    stamps: dict[str, float] = {}
    for subject, runs in scans.items():
        stamps |= {file: os.path.getmtime(file) for scan in runs for file in scan.files()}
        if shared and not (root / subject).exists():
            _take_over(Path(shared), root.parent, subject)
        record = build_subject(root / subject, runs, Path(atlas), described, settings)
        if record["reason"]:
            told = sum(bool(other["reason"]) for other in records.values())
            level = logging.WARNING if told < _TOLD else logging.INFO
            log.log(level, "%s is excluded: %s", subject, record["reason"])
        else:
            series = stored.load_series(root / subject, record["files"][stored.NAME])
            record |= qc.texture(series) | {"likeness": qc.likeness(series)}
        records[subject] = {key: value for key, value in record.items() if key != "coverage"}
        files += [f"subjects/{subject}/{name}" for name in (stored.QC, *record["files"])]
    write_json(receipt, {"files": files, "modified": stamps, "subjects": records})


def _take_over(source: Path, results: Path, subject: str) -> None:
    """Hard links take no room. Files are only ever replaced, so neither study changes the other."""

    def link(old: str, new: str) -> None:
        with atomic(new) as scratch:
            try:
                os.link(old, scratch)
            except OSError:  # another file system
                shutil.copyfile(old, scratch)

    for folder in ("work/summaries", "subjects"):
        if (own := source / folder / subject).is_dir():
            hidden = shutil.ignore_patterns(".*")
            shutil.copytree(
                own,
                results / folder / subject,
                ignore=hidden,
                copy_function=link,
                dirs_exist_ok=True,
            )


def _current(folder: Path, identity: str) -> dict[str, Any] | None:
    try:
        record = read_json(folder / stored.QC)
        files = record["files"].items()
        same = record["identity"] == identity and all(checksum(folder / n) == c for n, c in files)
    except (FileNotFoundError, ValueError, KeyError):
        return None
    return record if same else None


def build_subject(
    folder: Path,
    scans: list[Scan],
    atlas: Path,
    described: dict[str, Any],
    settings: SeriesSettings,
) -> dict[str, Any]:
    """Build one subject unless it is current, and judge it by today's thresholds."""
    regions, limits = Regions.from_json(described["regions"]), settings.qc
    inputs = [{Path(file).name: checksum(file) for file in scan.files()} for scan in scans]
    sources = [(scan.kind, scan.tr, list(sums.values())) for scan, sums in zip(scans, inputs)]
    identity = fingerprint(_shaping(scans, regions, described, settings), sources)
    before = _current(folder, identity)
    if before and not _still_right(folder, before, scans, regions, atlas, settings):
        before = None
    record = dict(before or {"format": 1, "identity": identity, "inputs": inputs})
    if before is None:
        log.info("Building %s.", folder.name)
        record["checks"] = VERSIONS.checks
        try:
            record |= _save(
                folder, _read(scans, regions, atlas, settings), regions, atlas, settings
            )
        except UnusableScan as error:
            shutil.rmtree(folder, ignore_errors=True)  # what it holds came from an earlier file
            record |= _refused(folder, error, atlas, any(scan.is_image for scan in scans))
    reason = record.get("unusable") or qc.reason_to_exclude(record, len(regions), limits)
    record |= {"status": "excluded" if reason else "included", "reason": reason}
    if record != before:
        write_json(folder / stored.QC, record)
    return record


def _shaping(
    scans: list[Scan], regions: Regions, described: dict[str, Any], settings: SeriesSettings
) -> dict[str, Any]:
    """All settings that shape a subject. Those that release 1.0 lacked enter only if changed."""
    shaping: dict[str, Any] = {"layout": settings.layout, "version": VERSIONS.series}
    if any(scan.is_image for scan in scans):
        thresholds = [settings.qc.min_coverage, settings.qc.min_overlap]
        if settings.qc.min_alignment != ScanLimits.min_alignment:
            thresholds.append(settings.qc.min_alignment)
        shaping |= plain(settings) | {"qc": thresholds, "atlas": described}
    else:
        shaping |= {"names": regions.names, "selection": plain(settings.selection)}
    if settings.selection == Selection():
        del shaping["selection"]
    return shaping


def _still_right(
    folder: Path,
    record: dict[str, Any],
    scans: list[Scan],
    regions: Regions,
    atlas: Path,
    settings: SeriesSettings,
) -> bool:
    """A subject that was built under fewer checks is read once more, and kept if it comes out the
    same. A mark under `work` remembers that, so that its own files stay untouched."""
    mark = folder.parents[1] / "work" / "checked" / folder.name
    expected = f"{VERSIONS.checks} {record['identity']}"
    if record.get("checks") == VERSIONS.checks or (mark.exists() and mark.read_text() == expected):
        return True
    if stored.NAME not in record["files"] or any(scan.kind == "raw" for scan in scans):
        return False
    try:
        now = _read(scans, regions, atlas, settings).series
    except UnusableScan:
        return False
    then = stored.load_series(folder, record["files"][stored.NAME]) if len(now) else now
    if same := now.shape == then.shape and np.allclose(now, then, 1e-5, 1e-5, equal_nan=True):
        write_text(mark, expected)
    return same


def _read(scans: list[Scan], regions: Regions, atlas: Path, settings: SeriesSettings) -> Runs:
    if not any(scan.is_image for scan in scans):
        return read_runs(scans, regions, None, settings)
    from mvhoib.imaging.atlas import prepared

    return read_runs(scans, regions, prepared(atlas), settings)


def _refused(folder: Path, error: UnusableScan, atlas: Path, of_image: bool) -> dict[str, Any]:
    """The record of an unusable scan. An image gets a picture, with what could be read of it."""
    if not of_image:
        return {"files": {}, "unusable": f"unusable file: {error}"}
    from mvhoib.imaging.atlas import prepared
    from mvhoib.imaging.overlay import UnusableImage
    from mvhoib.series.image_qc import registration_panel

    record: dict[str, Any] = {"unusable": f"unusable file: {error}"}
    panels = []
    if isinstance(error, UnusableImage):
        record = {"unusable": f"{error.kind}: {error}", "alignment": error.alignment}
        panels.append(registration_panel(error.overlay, error.alignment, prepared(atlas)))
    picture.save(folder / picture.NAME, [("Excluded", picture.note(record["unusable"])), *panels])
    return record | {"files": {picture.NAME: checksum(folder / picture.NAME)}}


def _save(
    folder: Path, runs: Runs, regions: Regions, atlas: Path, settings: SeriesSettings
) -> dict[str, Any]:
    series, names = runs.series, [stored.NAME, picture.NAME]
    panels = [
        ("Region series: regions down, frames across; dead regions in red", picture.carpet(series))
    ]
    if runs.extractions:
        from mvhoib.imaging.atlas import prepared
        from mvhoib.series import image_qc

        panels = (
            image_qc.panels(runs.extractions, prepared(atlas), settings.qc.min_coverage) + panels
        )
        image_qc.write_confounds(folder, runs.extractions)
        names.append(image_qc.CONFOUNDS)
    source = stored.save_series(folder, series, regions.names)
    picture.save(folder / picture.NAME, panels)
    if len(series) > 1:
        arrays = {"correlations": connectivity.correlations(series)}
        store.save(folder / connectivity.NAME, connectivity.KIND, arrays, {"source": source})
        names.append(connectivity.NAME)
    return runs.quality | {"files": {name: checksum(folder / name) for name in names}}
