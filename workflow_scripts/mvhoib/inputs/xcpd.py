"""Finding XCP-D's region series and the files beside them, under the names of all its versions."""

import os
from collections.abc import Mapping
from glob import escape, glob
from typing import Any

from mvhoib.inputs import bids
from mvhoib.inputs.folders import File, Folders, parse
from mvhoib.inputs.subject import Scan

_FORMS = ("ptseries.nii", "tsv.gz", "tsv")  # the last is preferred
_TABLES = ("tsv", "tsv.gz")
_DENOISED = ("denoised", "interpol", "residual")
_OF_DERIVATIVE = ("space", "cohort", "res", "den", "atlas", "stat", "desc")
_ATLAS_FOLDERS = ("sourcedata/atlases/*", "sourcedata/atlases", "atlases/*", "atlases", "")


def _current(entities: Mapping[str, Any]) -> dict[str, Any]:
    """Return entities with `atlas` in place of `seg`, which some versions write."""
    return {"atlas" if name == "seg" else name: value for name, value in entities.items()}


def _is_series(entities: Mapping[str, str], suffix: str, extension: str) -> bool:
    early = suffix == "bold" and (entities.get("desc") == "timeseries" or extension == _FORMS[0])
    return (
        "atlas" in _current(entities)
        and extension in _FORMS
        and (suffix == "timeseries" or early)
        and entities.get("stat", "mean") == "mean"
    )


def series_runs(
    dataset: str, row: dict[str, Any], entities: Mapping[str, str | None], listing: Folders
) -> list[str]:
    """Find the series of a sheet row's subject: one file for each run, of one atlas."""
    person = bids.subject_folder(dataset, row, listing)
    wanted = _current(bids.wanted_entities(entities, row))
    subject = row["subject"].removeprefix("sub-")
    files = [
        File(file.path, _current(file.entities), file.extension)
        for file in bids.files_of(person, subject, "func", ["timeseries", "bold"], listing)
        if _is_series(*parse(file.path)) and bids.is_wanted(_current(file.entities), wanted)
    ]
    if not files:
        raise bids.nothing_found(person, "parcellated series", wanted)
    files.sort(key=lambda file: _FORMS.index(file.extension))
    in_one_form = {_run_and_atlas(file): file for file in files}
    runs = {
        file.path: file.entities
        for file in in_one_form.values()
        if not any(_joins(file, other) for other in in_one_form.values())
    }
    return bids.of_one_kind(runs, person, "series")


def _acquired(entities: Mapping[str, str]) -> dict[str, str]:
    """Return the entities that name the run itself."""
    return {name: value for name, value in _current(entities).items() if name not in _OF_DERIVATIVE}


def _parcellation(entities: Mapping[str, str]) -> tuple[str | None, str | None]:
    return _current(entities).get("atlas"), entities.get("space")


def _run_and_atlas(file: File) -> frozenset[tuple[str, str]]:
    """Return the entities that a series' text and its CIFTI have in common."""
    entities = file.entities.items()
    return frozenset(item for item in entities if item[0] != "den" and item[1] != "timeseries")


def _joins(whole: File, run: File) -> bool:
    """Tell whether a file is XCP-D's concatenation of this run with the others of its task."""
    further = {name for name, _ in _run_and_atlas(run) - _run_and_atlas(whole)}
    return _run_and_atlas(whole) < _run_and_atlas(run) and further <= {"run", "dir"}


def _is_denoised(entities: Mapping[str, str], suffix: str) -> bool:
    return suffix == "bold" and entities.get("desc", "").startswith(_DENOISED)


def _beside(scan: Scan, listing: Folders, forms: tuple[str, ...], *suffixes: str) -> list[File]:
    """List the run's files beside a series or denoised image, those of its space first."""
    entities, suffix, extension = parse(scan.path)
    is_output = _is_series(entities, suffix, extension) or _is_denoised(entities, suffix)
    if "sub" not in entities or not is_output:
        return []
    files = [
        file
        for file in listing.files(os.path.dirname(scan.path), entities["sub"], *suffixes)
        if file.extension in forms and _acquired(file.entities) == _acquired(entities)
    ]
    return sorted(files, key=lambda file: file.entities.get("space") != entities.get("space"))


def _qc_table(scan: Scan, listing: Folders) -> str | None:
    """Find the run's *_desc-linc_qc.tsv, which was once a .csv, and before that *_desc-qc_bold."""
    files = _beside(scan, listing, (*_TABLES, "csv", "csv.gz"), "qc", "bold")
    return next((file.path for file in files if file.entities.get("desc") in ("linc", "qc")), None)


def add_companions(scan: Scan, listing: Folders) -> None:
    """Fill in the outliers, motion and coverage beside a series or denoised image of XCP-D's.

    A series without outliers gets the QC table, which tells whether there were any.
    """
    scan.outliers = next((file.path for file in _beside(scan, listing, _TABLES, "outliers")), None)
    scan.motion = next((file.path for file in _beside(scan, listing, _TABLES, "motion")), None)
    entities, suffix, extension = parse(scan.path)
    if not _is_series(entities, suffix, extension):
        return
    for file in _beside(scan, listing, _TABLES, "bold", "coverage"):
        is_coverage = "coverage" in (file.entities.get("stat"), parse(file.path)[1])
        if is_coverage and _parcellation(file.entities) == _parcellation(entities):
            scan.coverage = file.path
    if not scan.outliers and (table := _qc_table(scan, listing)) and os.path.isfile(table):
        scan.qc_table = table


def add_timing(scan: Scan, listing: Folders) -> None:
    """Fill in the files that time a task run of XCP-D's.

    The QC table counts the dummy volumes. Only the sidecar of the unsmoothed image repeats
    fMRIPrep's RepetitionTime and StartTime.
    """
    scan.qc_table = _qc_table(scan, listing)
    for file in _beside(scan, listing, ("json",), "bold"):
        if file.entities.get("desc") in ("denoised", "residual"):
            scan.sidecars = list(dict.fromkeys([file.path, *scan.sidecars]))
            return


def is_from_xcpd(scan: Scan) -> bool:
    """Tell XCP-D's output by the files beside it, or by the name of a series."""
    named = "_stat-mean_timeseries." in scan.path or "_desc-timeseries_bold." in scan.path
    return bool(named or scan.outliers or scan.motion or scan.qc_table)


def atlas_table(dataset: str, series: str) -> str | None:
    """Find the table of the atlas that a series file is named after."""
    atlas = _current(parse(series)[0]).get("atlas")
    for folder in _ATLAS_FOLDERS:
        for path in sorted(glob(os.path.join(escape(dataset), folder, "*_dseg.tsv"))):
            if atlas and _current(parse(path)[0]).get("atlas") == atlas:
                return os.path.normpath(path)
    return None
