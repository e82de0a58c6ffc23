"""The BIDS App's output folder: its description, and each person's files under BIDS names.

Those files are also how one run of the App hands its work to the next. A run links them into
its own results folder, where the jobs check them like any others, and links back what it built.
"""

import filecmp
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mvhoib import __version__
from mvhoib.base import columns, store
from mvhoib.base.files import json_text, link_or_copy, read_json, update_text, write_json
from mvhoib.errors import InputError
from mvhoib.information import connectivity
from mvhoib.information.packing import NAMES
from mvhoib.information.views import summary_path, view_path
from mvhoib.inputs import bids
from mvhoib.inputs.bids_dataset import DESCRIPTION, Dataset, description_of, maker_of
from mvhoib.inputs.folders import parse
from mvhoib.inputs.subject import Subject
from mvhoib.series import picture, stored
from mvhoib.settings.estimator import OPTIONS
from mvhoib.workflow.study import Study

GROUP, WORK, LOGS = "group", "work", "logs"  # the folders beside the people's
_SOURCE = "input"  # the name by which sidecars refer to the dataset that was read
_LAST_STEMS = "work/bids_names.json"
# In BIDS's order. A file keeps those that all of its runs have in common.
_ENTITIES = ("ses", "task", "acq", "ce", "rec", "dir", "run", "echo", "part", "space", "cohort")
_UNKNOWN_TO_BIDS = (
    *(f"/{GROUP}", f"/{WORK}"),
    *("*_timeseries.*", "*_qc.*", "*_relmat.*", "*_oinfo.*", "*_summary.*"),
)
_README = f"""\
This BIDS derivative was written by mvhoib. Open {GROUP}/report.html once the group level has run.
Each person's region series, quality measures and O-information are under sub-*/, with sidecars.
"""


class _File(NamedTuple):
    """A subject's file in a results folder, the end of its BIDS name, and what it holds."""

    path: Path
    ending: str
    holds: str = ""


def _possible_files(folder: Path) -> Iterator[_File]:
    """List every file that a subject may have. Those that need no sidecar of their own hold ""."""
    yield _File(folder / stored.NAME, "timeseries.tsv", "The region series that were analysed.")
    yield _File(folder / stored.COPY, "timeseries.safetensors")
    yield _File(
        folder / stored.CONFOUNDS,
        "desc-confounds_timeseries.tsv",
        "The confounds that denoising used, and which frames it kept.",
    )
    yield _File(folder / picture.NAME, "qc.png")
    yield _File(
        folder / connectivity.NAME,
        "desc-correlations_relmat.safetensors",
        "The Pearson correlation of every pair of regions, at two time scales.",
    )
    yield _File(
        view_path(folder, 2, ""),
        "desc-pairs_relmat.safetensors",
        "The mutual information of every pair of regions, in nats.",
    )
    yield _File(
        view_path(folder, 1, ""), "desc-regions_summary.safetensors", "Each region's entropy."
    )
    for estimator in OPTIONS:
        for order in (3, 4):
            named = f"meas-{_label(estimator)}_desc-{NAMES[order]}"
            yield _File(
                view_path(folder, order, estimator),
                f"{named}_oinfo.safetensors",
                f"The O-information of all {NAMES[order]} of regions, in nats.",
            )
            yield _File(
                summary_path(folder, order, estimator),
                f"{named}_summary.safetensors",
                f"What mvhoib computes the O-information of all {NAMES[order]} from.",
            )
    yield _File(folder / stored.QC, "qc.json")  # last, since it vouches for the others


def _label(text: str) -> str:
    return re.sub(r"[^0-9a-zA-Z]", "", text)


def _atlas_label(study: Study) -> str:
    atlas = study.settings.atlas
    if file := atlas.maps or atlas.image or atlas.labels:
        entities, name = parse(file)[0], os.path.basename(file).partition(".")[0]
        return _label(entities.get("atlas") or entities.get("seg") or name)
    return _label(atlas.name or ("aal" if study.has_images else ""))


def _stem(subject: Subject, atlas: str) -> str:
    """Return the folder and the start of a subject's BIDS names. `atlas` is that of images."""
    runs = [parse(scan.path)[0] for scan in subject.scans]
    shared = {k: v for k, v in runs[0].items() if all(run.get(k) == v for run in runs)}
    named = {entity: shared.get(entity) for entity in _ENTITIES}
    named["atlas"] = shared.get("atlas") or shared.get("seg") or atlas
    condition = subject.id.removeprefix(subject.name)
    if _label(condition).removeprefix("ses") != named["ses"]:
        named["cond"] = _label(condition)
    person = bids.folder_name(subject.name)
    name = "_".join([person, *(f"{entity}-{value}" for entity, value in named.items() if value)])
    return "/".join([person, *([f"ses-{named['ses']}"] if named["ses"] else []), "func", name])


def stems_of(study: Study) -> dict[str, str]:
    """Return each subject's `_stem`, by id."""
    atlas = _atlas_label(study)
    stems = {subject.id: _stem(subject, atlas) for subject in study.used}
    for stem, count in Counter(stems.values()).items():
        if count > 1:
            alike = " and ".join(name for name in stems if stems[name] == stem)
            raise InputError(
                f"{study.sheet}: {alike} would have the same BIDS name, which keeps only letters "
                "and digits. Rename a condition or visit."
            )
    return stems


def _is_same(one: Path, other: Path) -> bool:
    return other.exists() and (one.samefile(other) or filecmp.cmp(one, other, shallow=False))


@dataclass(frozen=True)
class Derivative:
    """The App's output `folder`, an absolute path, for the scans of `source`."""

    folder: Path
    source: Dataset

    def refuse_foreign(self) -> None:
        """Raise InputError if the folder holds a dataset that is not ours."""
        description = description_of(self.folder)
        if maker_of(description) != "mvhoib" and (description or self.folder == self.source.folder):
            raise InputError(
                f"{self.folder} holds another dataset, so nothing was written. Give mvhoib a "
                f"folder of its own, such as {self.folder / 'derivatives/mvhoib'}."
            )

    def describe(self) -> None:
        """Write the files of the dataset as a whole. What a user has added to them is kept."""
        description = {"Name": "mvhoib: higher-order interactions"} | description_of(self.folder)
        description |= {
            "BIDSVersion": "1.10.0",
            "DatasetType": "derivative",
            "GeneratedBy": [{"Name": "mvhoib", "Version": __version__}],
            "DatasetLinks": {_SOURCE: self.source.folder.as_uri()},
            "SourceDatasets": [{"URL": self.source.folder.as_uri()}],
        }
        update_text(self.folder / DESCRIPTION, json_text(description), contended=True)
        ignore = self.folder / ".bidsignore"
        lines = ignore.read_text("utf-8", "replace").splitlines() if ignore.exists() else []
        lines += [line for line in _UNKNOWN_TO_BIDS if line not in lines]
        update_text(ignore, "\n".join(lines) + "\n", contended=True)
        if not any(self.folder.glob("README*")):
            update_text(self.folder / "README", _README, contended=True)

    def restore(self, study: Study) -> None:
        """Link the subjects' files into the study's results, unless it has newer ones of its own.

        Its own count only if they are of the same runs and atlas, as their last name tells.
        """
        stems, last_stems = stems_of(study), {}
        with suppress(FileNotFoundError, ValueError):
            last_stems = read_json(study.path(_LAST_STEMS))
        for subject in study.used:
            has_same_name = last_stems.get(subject.id) == stems[subject.id]
            for own, ending, _ in _possible_files(study.folder_of(subject)):
                published = self.folder / f"{stems[subject.id]}_{ending}"
                if not published.exists():
                    continue
                is_newer = own.exists() and own.stat().st_mtime_ns >= published.stat().st_mtime_ns
                if not ((has_same_name and is_newer) or _is_same(published, own)):
                    link_or_copy(published, own)
        write_json(study.path(_LAST_STEMS), last_stems | stems)

    def publish(self, study: Study) -> None:
        """Give the subjects of a finished run their BIDS files, and remove their outdated ones."""
        stems = stems_of(study)
        for subject in study.used:
            folder = study.folder_of(subject)
            record = read_json(folder / stored.QC)
            for file in _possible_files(folder):
                published = self.folder / f"{stems[subject.id]}_{file.ending}"
                sidecar = columns.sidecar_of(published)
                if file.path.name in (stored.QC, *record["files"]) or _is_of(file.path, record):
                    if not _is_same(file.path, published):
                        link_or_copy(file.path, published, contended=True)
                    if file.holds:
                        text = json_text(self._sidecar(file, subject, record))
                        update_text(sidecar, text, contended=True)
                elif not _is_of(published, record):  # or else a job beside this one has built it
                    for path in (published, sidecar) if file.holds else (published,):
                        path.unlink(missing_ok=True)

    def _sidecar(self, file: _File, subject: Subject, record: dict[str, Any]) -> dict[str, Any]:
        paths = [Path(scan.path) for scan in subject.scans]
        inside = (path for path in paths if path.is_relative_to(self.source.folder))
        sources = [f"bids:{_SOURCE}:{path.relative_to(self.source.folder)}" for path in inside]
        content: dict[str, Any] = {"Description": file.holds, "Sources": sources}
        if file.path.suffix != ".tsv":
            settings = store.unchecked_details(file.path).get("settings")
            return content | ({"Settings": settings} if settings else {})
        if len(times := set(record.get("tr") or ()) - {None}) == 1:
            content["RepetitionTime"] = times.pop()
        return content | read_json(columns.sidecar_of(file.path))


def _is_of(view: Path, record: dict[str, Any]) -> bool:
    """Tell whether a view was made from the series of this QC record, and not an earlier one."""
    source = record["files"].get(stored.NAME)
    return bool(source and view.exists() and store.unchecked_details(view).get("source") == source)
