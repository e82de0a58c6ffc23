"""From a row of the sheet to the files of its scans."""

import os
import re
from collections.abc import Iterable
from glob import glob
from typing import Any

from mvhoib.base import tables
from mvhoib.base.titles import column_key
from mvhoib.errors import InputError, suggestion
from mvhoib.inputs import bids, xcpd
from mvhoib.inputs.absent import Absences
from mvhoib.inputs.folders import Folders
from mvhoib.inputs.frames import parts_of, resolved
from mvhoib.inputs.subject import Cut, Scan, Subject, is_cifti
from mvhoib.inputs.timeline import Choice
from mvhoib.settings.sections import UNSET, Settings
from mvhoib.settings.stages import ScanSlice

FIELD = re.compile(r"\{([^{}]+)\}")


def _is_cohort_file(scan: Scan) -> bool:
    """Tell whether rows share a file on purpose. That of just two people is likelier a slip."""
    part = scan.part
    return bool(part and part.shared and (part.named or (part.row[1], part.person[1]) != (2, 2)))


class ScanFinder:
    """Finds each row's files, and refuses a file that two rows share by accident."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.folder = os.path.dirname(settings.samples or "")
        self.templates = settings.sheet.path_template
        images = settings.images
        self.dataset = images.xcpd or images.fmriprep or images.bids
        self.needs_path = not self.templates and not self.dataset
        self.line_of_file: dict[tuple[int, int], int] = {}  # by device and inode
        self.listing = Folders()
        self.missing_files = 0
        self.absences = Absences(images)
        self.rows = 0  # whose scans were sought
        self.first_sessions: list[Choice] = []  # of those whose folder was searched for it
        self.claimed: set[str] = set()  # the names of files and folders in the sheet's paths

    def claim(self, paths: Iterable[str]) -> None:
        """Note paths that a row names, so that none is suggested for another row."""
        self.claimed.update(name for path in paths for name in re.split(r"[\\/]", path))

    def problems(self, header: list[str]) -> list[str]:
        """List the faults of the settings, which would otherwise show on every row."""
        problems = [
            f"config: sheet.path_template uses {{{field}}}, which is not a column of the sheet."
            f"{suggestion(field, header)}"
            for template in self.templates
            for field in FIELD.findall(template)
            if column_key(field) not in (*header, "subject", "site", "session", "run")
        ]
        if (events := self.settings.events) and column_key(events) not in header:
            problems.append(
                f"config: events is '{events}', which is not a column of the sheet."
                f"{suggestion(events, header)} Name the column that gives each run's events file."
            )
        if self.dataset and not os.path.isdir(self.dataset):
            problems.append(f"config: {self.dataset} is no folder. Check `images`.")
        if self.settings.images.xcpd and self.settings.images.fmriprep:
            problems.append("config: images has both xcpd and fmriprep. Keep one.")
        return problems

    def attach(
        self,
        subject: Subject,
        row: dict[str, Any],
        cells: dict[str, str],
        line: int,
        part: ScanSlice,
    ) -> list[str]:
        """Give the subject the row's scans, and return the row's faults.

        A subject whose scan the dataset lacks is left out, and noted in `absences`.
        """
        self.rows += 1
        try:
            subject.scans = self._scans(row, cells)
            for scan in subject.scans:
                scan.part = None if scan.is_image else part
                files = scan.files()
                for file in files:
                    if "{" in file or "}" in file:
                        raise InputError(
                            f"Snakemake cannot handle the braces in {file}. Rename it."
                        )
                links = (
                    filter(self.listing.may_be_link, files)
                    if len(files) > 1 or scan.is_image
                    else ()
                )
                if absent := list(filter(None, map(bids.unfetched, links))):
                    raise InputError(" ".join(absent[:4]))
                status = os.stat(scan.voxel_files()[0])
                first = self.line_of_file.setdefault((status.st_dev, status.st_ino), line)
                if first != line and status.st_ino and not _is_cohort_file(scan):
                    fix = "" if scan.is_image else " If it holds both scans, add a column `part`."
                    raise InputError(
                        f"{scan.path} is also the file of line {first}. Use each file once.{fix}"
                    )
        except bids.NoScan as error:
            self.absences.exclude(subject, line, error)
            return []
        except InputError as error:
            return [str(error)]
        return []

    def absence_problems(self, people: list[str]) -> list[str]:
        """Judge the scans that the dataset lacks. `people` are all the ids of the sheet."""
        folders = self.listing.names(self.dataset) if self.dataset else {}
        return self.absences.problems(self.settings.samples or "", self.rows, people, folders)

    def candidates(self, row: dict[str, Any], cells: dict[str, str]) -> list[str]:
        """List the paths that the row or the templates name. Nothing is looked up."""
        if not self.templates:
            return [row["path"]] if "path" in row else []
        values = {role: str(value) for role, value in row.items()} | cells
        return [
            FIELD.sub(lambda field: values.get(column_key(field[1]), ""), template)
            for template in self.templates
        ]

    def _scans(self, row: dict[str, Any], cells: dict[str, str]) -> list[Scan]:
        images = self.settings.images
        found_by_entities = "path" not in row and not self.templates
        if not found_by_entities:
            paths = [resolved(self._existing(self.candidates(row, cells), whole_run=True))]
        elif self.dataset:
            if images.xcpd:
                paths = xcpd.series_runs(self.dataset, row, images.entities, self.listing)
            else:
                derived = bool(images.fmriprep)
                dense = derived and is_cifti(self.settings.atlas.image)
                paths = bids.bold_runs(
                    self.dataset, row, images.entities, derived, self.listing, dense
                )
            if self.settings.sheet.runs == "first":
                stated = self.settings.session_order
                paths = bids.first_visit(self.dataset, paths, stated, self.first_sessions)
        else:
            raise InputError("the path is empty. Give the file, or remove the row.")
        given = {
            role: self._existing([row[role]]) for role in ("t1", "confounds", "mask") if role in row
        }
        scans = [Scan(path, self._kind(row, path), row.get("tr"), **given) for path in paths]  # type: ignore[arg-type]
        for scan in scans:
            if scan.kind == "series" and not os.path.isfile(scan.path):
                raise InputError(
                    bids.unfetched(scan.path)
                    or f"{scan.path} is not a file. Give one file of series in each row."
                )
            if scan.kind != "series":
                single = found_by_entities or bids.unfetched(scan.path)
                scan.parts = [] if single else parts_of(scan.path)
                bids.add_companions(scan, self.listing)
            if images.fmriprep and scan.kind == "preprocessed" and not scan.confounds:
                raise InputError(
                    f"{scan.path} has no desc-confounds file beside it. "
                    "Copy it there, or name it in a `confounds` column."
                )
            xcpd.add_companions(scan, self.listing)
            if images.xcpd and scan.path.endswith(".ptseries.nii"):
                scan.labels = xcpd.atlas_table(images.xcpd, scan.path)
            if scan.confounds and self._uses_acompcor():
                sidecar = re.sub(r"\.\w+(\.gz)?$", ".json", scan.confounds)
                scan.confounds_sidecar = sidecar if os.path.lexists(sidecar) else None
        if self.settings.events:
            self._add_events(scans, cells[column_key(self.settings.events)])
        return scans

    def _add_events(self, scans: list[Scan], cell: str) -> None:
        """Give a row's run its events file, and a series file the sidecar that may hold its TR."""
        if cell.casefold() in tables.MISSING:
            raise InputError("the events file is not given. Name it, or remove the row.")
        if len(scans) > 1:
            raise InputError(
                f"the row has {len(scans)} runs, and one events file. Give each run a row, and "
                "tell them apart in a `run` or `session` column."
            )
        scan = scans[0]
        settings = self.settings
        scan.cut = Cut(
            self._existing([cell]), settings.events_delay, dict(settings.sheet.label_names)
        )
        sidecar = re.sub(r"(\.[pd]tseries)?\.\w+(\.gz)?$", "", scan.path) + ".json"
        if scan.kind == "series" and os.path.isfile(sidecar):
            scan.sidecars = [sidecar]
        xcpd.add_timing(scan, self.listing)

    def _uses_acompcor(self) -> bool:
        denoise = self.settings.denoise
        if denoise.acompcor is UNSET:
            return denoise.strategy == "acompcor"
        return bool(denoise.acompcor)

    def _kind(self, row: dict[str, Any], path: str) -> str:
        """Return `series`, `preprocessed` or `raw`: as stated, or else by the file's name."""
        kind: str = row.get("kind") or self.settings.input
        if kind != "auto":
            return kind
        name = os.path.basename(path).lower()
        if is_cifti(name):
            return "preprocessed"
        is_image = name.endswith((".nii", ".nii.gz", ".img", ".hdr")) or "*" in name
        holds_series = re.search(r"timecourses|\.(pt?|d)(series|conn|scalar|label)\.nii", name)
        if holds_series or not (is_image or os.path.isdir(path)):
            return "series"
        images = self.settings.images
        return "raw" if images.bids and not images.fmriprep else "preprocessed"

    def _existing(self, candidates: list[str], whole_run: bool = False) -> str:
        """Return the first path that exists. A `whole_run` may be a folder or pattern of frames."""
        paths = [
            os.path.normpath(os.path.join(self.folder, os.path.expanduser(spelling)))
            for candidate in candidates
            for spelling in dict.fromkeys([candidate.replace("\\", "/"), candidate])
        ]
        for path in paths:
            if os.path.isfile(path):
                return path
        if whole_run:
            for path in paths:
                if os.path.isdir(path) or ("*" in path and glob(path)):
                    return path
        for path in paths:
            if advice := bids.unfetched(path):
                raise InputError(advice)
        self.missing_files += 1
        hint = self._near(paths[0]) if self.missing_files <= 30 else ""  # the rest are only counted
        raise InputError(
            f"{paths[0]} is not a file.{hint} Paths are relative to the sheet's folder. To leave a "
            "row out, use sheet.filters."
        )

    def _near(self, path: str) -> str:
        """Suggest a name for the first part of the path that does not exist."""
        while (parent := os.path.dirname(path)) and not os.path.isdir(parent):
            path = parent
        unclaimed = [name for name in self.listing.names(parent) if name not in self.claimed]
        return bids.near_match(os.path.basename(path), unclaimed)
