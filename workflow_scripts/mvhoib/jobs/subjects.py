"""The job that turns a batch of scans into series, for the subjects that are out of date.

Each subject's `qc.json` has a fingerprint of its own, under `identity`.
"""

import logging
import shutil
from functools import partial
from pathlib import Path
from typing import Any

from mvhoib.base import columns, store
from mvhoib.base.files import checksum, fingerprint, link_or_copy, read_json, write_json
from mvhoib.errors import UnusableScan
from mvhoib.information import connectivity, cost
from mvhoib.inputs.regions import Regions
from mvhoib.inputs.subject import Scan
from mvhoib.series import earlier_releases, notes, picture, qc, stored
from mvhoib.series.runs import Runs, read_runs
from mvhoib.settings.estimator import OPTIONS, Estimator
from mvhoib.settings.plain import plain
from mvhoib.settings.stages import SeriesSettings
from mvhoib.workflow.job import Job

log = logging.getLogger(__name__)

_EXCLUSIONS_SHOWN = 3  # different causes, for each batch, on the terminal
_JUDGED_AFTERWARDS = ("min_frames", "max_dead_share", "max_mean_fd")  # so they rebuild nothing


def build_series(
    job: Job,
    subjects: dict[str, list[Scan]],
    settings: SeriesSettings,
    limited: Estimator,
    shared: str | None,
) -> None:
    """Build a batch's subjects, and write a receipt with their QC records and files.

    A scan that is too long for the estimator `limited` stops the run. `shared` is another study's
    results, whose subjects are reused where they fit.
    """
    described = read_json(job.input("atlas"))
    records: dict[str, dict[str, Any]] = {}
    files = []
    causes: set[str] = set()
    for subject, scans in subjects.items():
        folder = job.path(f"subjects/{subject}")
        if shared and not folder.exists():
            _link_subject(Path(shared), Path(job.results), subject)
        record = _build_subject(job, folder, scans, described, settings)
        if record["reason"]:
            cause = notes.without_files(record["reason"], scans)
            is_shown = cause not in causes and len(causes) < _EXCLUSIONS_SHOWN
            causes.add(cause)
            level = logging.WARNING if is_shown else logging.INFO
            log.log(level, "%s is excluded: %s", subject, record["reason"])
        else:
            cost.refuse_long(limited, record["frames"], f"{scans[0].path}: ")
            series = stored.load_series(folder, record["files"][stored.NAME])
            record |= qc.texture(series) | {"likeness": qc.likeness(series)}
        records[subject] = {key: value for key, value in record.items() if key != "coverage"}
        files += [folder / name for name in (stored.QC, *record["files"])]
        files += _sidecars(folder, record)
    job.write_receipt(files, subjects=records)


def _sidecars(folder: Path, record: dict[str, Any]) -> list[Path]:
    """Describe the columns of a subject's tables, and return the files that do so."""
    tables = [name for name in record["files"] if name.endswith(".tsv")]
    return [columns.describe(folder / name, f"subjects/<id>/{name}") for name in tables]


def _link_subject(source: Path, results: Path, subject: str) -> None:
    """Hard-link a subject's files from another study's results, or else copy them."""
    for folder in ("work/summaries", "subjects"):
        if (theirs := source / folder / subject).is_dir():
            hidden = shutil.ignore_patterns(".*")
            shutil.copytree(
                theirs,
                results / folder / subject,
                ignore=hidden,
                copy_function=link_or_copy,
                dirs_exist_ok=True,
            )


def _intact_record(job: Job, folder: Path) -> dict[str, Any] | None:
    """Return the subject's QC record if its files are as the record has them."""
    try:
        record = read_json(folder / stored.QC)
        files = record["files"].items()
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    return record if all(job.checksums.of(folder / n) == then for n, then in files) else None


def _identity(
    job: Job, scans: list[Scan], described: dict[str, Any], settings: SeriesSettings
) -> str:
    """Fingerprint all that shapes a subject's files. Of a file, its name and content count."""
    shaping = plain(settings)
    for key in _JUDGED_AFTERWARDS:
        del shaping["qc"][key]

    def content_of(value: Any, files: list[str]) -> Any:
        if isinstance(value, dict):
            return {key: content_of(item, files) for key, item in value.items()}
        if isinstance(value, list):
            return [content_of(item, files) for item in value]
        return [Path(value).name, job.checksums.of(value)] if value in files else value

    sources = [content_of(plain(scan), scan.files()) for scan in scans]
    return fingerprint(job.version, shaping, described, sources)


def _build_subject(
    job: Job, folder: Path, scans: list[Scan], described: dict[str, Any], settings: SeriesSettings
) -> dict[str, Any]:
    """Build one subject unless it is current, apply the QC thresholds, and return its record.

    `described` is the content of the job's input `atlas`.
    """
    atlas, regions = Path(job.input("atlas")), Regions.from_json(described["regions"])
    inputs = [
        {name: job.checksums.of(file) for name, file in scan.files_by_name().items()}
        for scan in scans
    ]
    identity = _identity(job, scans, described, settings)
    # The reason why a scan is unusable quotes its path.
    with_paths = fingerprint(identity, [scan.files() for scan in scans])
    read = partial(_read, scans, described, atlas, settings)
    before = _intact_record(job, folder)
    if before and (
        before.get("identity") == (with_paths if "unusable" in before else identity)
        or earlier_releases.still_holds(folder, before, scans, inputs, described, settings, read)
    ):
        record = dict(before)
    else:
        log.info("Building %s.", folder.name)
        record = {"format": 1, "identity": identity, "inputs": inputs}
        record["checks"] = earlier_releases.FINGERPRINTED
        try:
            record |= _save(folder, read(), regions, atlas, settings)
        except UnusableScan as error:
            shutil.rmtree(folder, ignore_errors=True)  # what it holds came from an earlier file
            record |= _unusable_record(folder, error, atlas, any(scan.is_image for scan in scans))
            record["identity"] = with_paths
    reason = record.get("unusable") or qc.reason_to_exclude(record, len(regions), settings.qc)
    record |= {"status": "excluded" if reason else "included", "reason": reason}
    if record != before:
        write_json(folder / stored.QC, record)
    return record


def _image_of(atlas: Path) -> Any:
    from mvhoib.imaging.atlas import prepared

    return prepared(atlas)


def _read(
    scans: list[Scan], described: dict[str, Any], atlas: Path, settings: SeriesSettings
) -> Runs:
    regions = Regions.from_json(described["regions"])
    all_regions = Regions.from_json(described.get("all_regions", described["regions"]))
    image = _image_of(atlas) if any(scan.is_image for scan in scans) else None
    return read_runs(scans, regions, image, settings, all_regions)


def _unusable_record(
    folder: Path, error: UnusableScan, atlas: Path, of_image: bool
) -> dict[str, Any]:
    """Return the record of an unusable scan. An image gets a picture of what could be read."""
    if not of_image:
        return {"files": {}, "unusable": f"unusable file: {error}"}
    from mvhoib.imaging.overlay import UnusableImage
    from mvhoib.series.image_qc import registration_panel

    record: dict[str, Any] = {"unusable": f"unusable file: {error}"}
    panels = []
    if isinstance(error, UnusableImage):
        record = {"unusable": f"{error.kind}: {error}", "alignment": error.alignment}
        panels.append(registration_panel(error.overlay, error.alignment, _image_of(atlas)))
    picture.save(folder / picture.NAME, [("Excluded", picture.note(record["unusable"])), *panels])
    return record | {"files": {picture.NAME: checksum(folder / picture.NAME)}}


def _save(
    folder: Path, runs: Runs, regions: Regions, atlas: Path, settings: SeriesSettings
) -> dict[str, Any]:
    """Write a subject's files. Return its quality measures and the files' checksums."""
    series = runs.series
    names = [stored.NAME, stored.COPY, picture.NAME]
    panels = [
        ("Region series: regions down, frames across; dead regions in red", picture.carpet(series))
    ]
    if runs.extractions:
        from mvhoib.series import image_qc

        panels = (
            image_qc.panels(runs.extractions, _image_of(atlas), settings.qc.min_coverage) + panels
        )
        image_qc.write_confounds(folder, runs.extractions)
        names.append(stored.CONFOUNDS)
    earlier = checksum(folder / stored.NAME) if (folder / stored.NAME).exists() else None
    source = stored.save_series(folder, series, regions.names)
    for estimator in OPTIONS if earlier not in (None, source) else ():
        shutil.rmtree(folder / estimator, ignore_errors=True)  # these tensors are of other series
    picture.save(folder / picture.NAME, panels)
    if len(series) > 1:
        arrays = {"correlations": connectivity.correlations(series)}
        store.save(folder / connectivity.NAME, connectivity.KIND, arrays, {"source": source})
        names.append(connectivity.NAME)
    return runs.quality | {"files": {name: checksum(folder / name) for name in names}}
