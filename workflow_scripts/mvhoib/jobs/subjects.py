"""The job that turns a batch of scans into series, for the subjects that are out of date.

A job's declared output is a receipt, which lists its subjects' files. A subject's files carry the
checksums of what they were built from, so neither paths nor dates cause a rebuild.
"""

import logging
import os
import shutil
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from mvhoib.base import store
from mvhoib.base.files import atomic, checksum, fingerprint, read_json, write_json, write_text
from mvhoib.base.versions import VERSIONS
from mvhoib.errors import UnusableScan
from mvhoib.information import connectivity
from mvhoib.inputs.regions import Regions
from mvhoib.inputs.subject import Scan
from mvhoib.series import picture, qc, stored
from mvhoib.series.runs import Runs, read_runs
from mvhoib.settings.plain import plain
from mvhoib.settings.sections import ScanLimits, Selection
from mvhoib.settings.stages import SeriesSettings

log = logging.getLogger(__name__)

_EXCLUSIONS_SHOWN = 3  # for each batch, on the terminal
_IMAGE_CHECKS = 2  # the last `VERSIONS.checks` that changed how images are judged


def results_folder(receipt: str) -> Path:
    """Return the folder that holds `work/batches`, given a receipt under it."""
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
    """Build a batch's subjects, and write a receipt with their QC records and files.

    `shared` is another study's results, whose subjects are reused where they fit.
    """
    root = results_folder(receipt) / "subjects"
    described = read_json(atlas)
    records: dict[str, dict[str, Any]] = {}
    files = []
    modified: dict[str, float] = {}
    for subject, runs in scans.items():
        modified |= {file: os.path.getmtime(file) for scan in runs for file in scan.files()}
        if shared and not (root / subject).exists():
            _link_subject(Path(shared), root.parent, subject)
        record = build_subject(root / subject, runs, Path(atlas), described, settings)
        if record["reason"]:
            earlier = sum(bool(other["reason"]) for other in records.values())
            level = logging.WARNING if earlier < _EXCLUSIONS_SHOWN else logging.INFO
            log.log(level, "%s is excluded: %s", subject, record["reason"])
        else:
            series = stored.load_series(root / subject, record["files"][stored.NAME])
            record |= qc.texture(series) | {"likeness": qc.likeness(series)}
        records[subject] = {key: value for key, value in record.items() if key != "coverage"}
        files += [f"subjects/{subject}/{name}" for name in (stored.QC, *record["files"])]
    write_json(receipt, {"files": files, "modified": modified, "subjects": records})


def _link_subject(source: Path, results: Path, subject: str) -> None:
    """Hard-link a subject's files from another study's results, or else copy them.

    Files are only ever replaced, never edited, so neither study changes the other.
    """

    def link(old: str, new: str) -> None:
        with atomic(new) as scratch:
            try:
                os.link(old, scratch)
            except OSError:  # another file system
                shutil.copyfile(old, scratch)

    for folder in ("work/summaries", "subjects"):
        if (theirs := source / folder / subject).is_dir():
            hidden = shutil.ignore_patterns(".*")
            shutil.copytree(
                theirs,
                results / folder / subject,
                ignore=hidden,
                copy_function=link,
                dirs_exist_ok=True,
            )


def _current_record(folder: Path, identity: str) -> dict[str, Any] | None:
    """Return the subject's QC record if it has this identity and its files are intact."""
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
    """Build one subject unless it is current, apply the QC thresholds, and return its record.

    `described` is the content of the file `atlas`.
    """
    regions = Regions.from_json(described["regions"])
    inputs = [_checksums(scan) for scan in scans]
    parts = plain([scan.part for scan in scans])
    sources = [(scan.kind, scan.tr, list(sums.values())) for scan, sums in zip(scans, inputs)]
    identity = fingerprint(_identity_settings(scans, regions, described, settings), sources)
    before = _current_record(folder, identity)
    if before and (
        before.get("parts", parts) != parts
        or not _passes_newer_checks(folder, before, scans, described, atlas, settings)
    ):
        before = None
    record = dict(before or {"format": 1, "identity": identity, "inputs": inputs})
    if before is None:
        log.info("Building %s.", folder.name)
        record |= {"checks": VERSIONS.checks, "parts": parts}
        try:
            record |= _save(
                folder, _read(scans, described, atlas, settings), regions, atlas, settings
            )
        except UnusableScan as error:
            shutil.rmtree(folder, ignore_errors=True)  # what it holds came from an earlier file
            record |= _unusable_record(folder, error, atlas, any(scan.is_image for scan in scans))
    reason = record.get("unusable") or qc.reason_to_exclude(record, len(regions), settings.qc)
    record |= {"status": "excluded" if reason else "included", "reason": reason}
    if record != before:
        write_json(folder / stored.QC, record)
    return record


def _checksums(scan: Scan) -> dict[str, str]:
    """Return the checksums of a scan's files by name. A cohort's file is summed only once."""
    checksums = {}
    for file in scan.files():
        if scan.cut and file == scan.cut.events:  # it may have the name of the series file
            checksums[f"events/{Path(file).name}"] = checksum(file)
        elif scan.part and scan.part.of_many:
            status = os.stat(file)
            checksums[Path(file).name] = _kept_checksum(file, (status.st_mtime_ns, status.st_size))
        else:
            checksums[Path(file).name] = checksum(file)
    return checksums


@lru_cache(maxsize=64)
def _kept_checksum(file: str, cache_key: tuple[int, int]) -> str:
    return checksum(file)


def _identity_settings(
    scans: list[Scan], regions: Regions, described: dict[str, Any], settings: SeriesSettings
) -> dict[str, Any]:
    """Return all settings that shape a subject's files.

    Those that release 1.0 lacked enter only if changed, so that its subjects stay current.
    """
    shaping: dict[str, Any] = {"layout": settings.layout, "version": VERSIONS.series}
    if any(scan.is_image for scan in scans):
        thresholds = [settings.qc.min_coverage, settings.qc.min_overlap]
        if settings.qc.min_alignment != ScanLimits.min_alignment:
            thresholds.append(settings.qc.min_alignment)
        shaping |= plain(settings) | {"qc": thresholds, "atlas": described}
    else:
        shaping |= {"names": regions.names, "selection": plain(settings.selection)}
        if "all_regions" in described:
            shaping["all_names"] = described["all_regions"]["names"]
        if any(scan.coverage for scan in scans):
            shaping["min_coverage"] = settings.qc.min_coverage
    if cut := scans[0].cut:
        shaping |= {"cut": plain(replace(cut, events="")), "tr": settings.tr}
    if settings.selection == Selection():
        del shaping["selection"]
    return shaping


def _passes_newer_checks(
    folder: Path,
    record: dict[str, Any],
    scans: list[Scan],
    described: dict[str, Any],
    atlas: Path,
    settings: SeriesSettings,
) -> bool:
    """Return whether a subject that an earlier release built under fewer checks may be kept.

    It is read once more, and kept if it comes out the same. A mark under `work` remembers that, so
    that the subject's files stay untouched.
    """
    mark = folder.parents[1] / "work" / "checked" / folder.name
    needed = _IMAGE_CHECKS if all(scan.is_image for scan in scans) else VERSIONS.checks
    expected = f"{needed} {record['identity']}"
    if record.get("checks", 0) >= needed or (mark.exists() and mark.read_text() == expected):
        return True
    if stored.NAME not in record["files"] or any(scan.kind == "raw" for scan in scans):
        return False
    try:
        now = _read(scans, described, atlas, settings).series
    except UnusableScan:
        return False
    then = stored.load_series(folder, record["files"][stored.NAME]) if len(now) else now
    if same := now.shape == then.shape and np.allclose(now, then, 1e-5, 1e-5, equal_nan=True):
        write_text(mark, expected)
    return same


def _read(
    scans: list[Scan], described: dict[str, Any], atlas: Path, settings: SeriesSettings
) -> Runs:
    regions = Regions.from_json(described["regions"])
    all_regions = Regions.from_json(described.get("all_regions", described["regions"]))
    if not any(scan.is_image for scan in scans):
        return read_runs(scans, regions, None, settings, all_regions)
    from mvhoib.imaging.atlas import prepared

    return read_runs(scans, regions, prepared(atlas), settings, all_regions)


def _unusable_record(
    folder: Path, error: UnusableScan, atlas: Path, of_image: bool
) -> dict[str, Any]:
    """Return the record of an unusable scan. An image gets a picture of what could be read."""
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
    """Write a subject's files. Return its quality measures and the files' checksums."""
    series = runs.series
    names = [stored.NAME, picture.NAME]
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
