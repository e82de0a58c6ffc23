"""From a row of the sheet to the files of its scans."""

import os
import re
from glob import glob
from typing import Any

from mvhoib.errors import InputError, suggestion
from mvhoib.inputs import bids
from mvhoib.inputs.folders import Folders
from mvhoib.inputs.frames import parts_of
from mvhoib.inputs.subject import Scan, Subject, is_cifti
from mvhoib.settings.sections import Settings

_FIELD = re.compile(r"\{([^{}]+)\}")


def column_key(name: str) -> str:
    return "_".join(name.casefold().split())


class ScanFinder:
    """Finds each row's files, and refuses a file that two rows share."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.folder = os.path.dirname(settings.samples or "")
        self.templates = settings.sheet.path_template
        images = settings.images
        self.dataset = images.fmriprep or images.bids
        self.needs_path = not self.templates and not self.dataset
        self.used: dict[tuple[int, int], int] = {}
        self.listing = Folders()
        self.missing = 0

    def problems(self, header: list[str]) -> list[str]:
        """Faults of the settings, which would otherwise show on every row."""
        problems = [
            f"config: sheet.path_template uses {{{field}}}, which is no column of the sheet."
            f"{suggestion(field, header)}"
            for template in self.templates
            for field in _FIELD.findall(template)
            if column_key(field) not in (*header, "subject", "site", "session", "run")
        ]
        if self.dataset and not os.path.isdir(self.dataset):
            problems.append(f"config: {self.dataset} is no folder. Check `images`.")
        return problems

    def attach(
        self, subject: Subject, row: dict[str, Any], cells: dict[str, str], line: int
    ) -> list[str]:
        """Give the subject the row's scans, and return the row's faults."""
        try:
            subject.scans = self._scans(row, cells)
            for scan in subject.scans:
                for file in (files := scan.files()):
                    if "{" in file or "}" in file:
                        raise InputError(f"Snakemake cannot take the braces in {file}. Rename it.")
                links = filter(self.listing.may_be_link, files) if scan.is_image else ()
                if absent := list(filter(None, map(bids.unfetched, links))):
                    raise InputError(" ".join(absent[:4]))
                status = os.stat(scan.voxel_files()[0])
                first = self.used.setdefault((status.st_dev, status.st_ino), line)
                if first != line and status.st_ino:
                    raise InputError(
                        f"{scan.path} is also the file of line {first}. Use each once."
                    )
        except InputError as error:
            return [str(error)]
        return []

    def _scans(self, row: dict[str, Any], cells: dict[str, str]) -> list[Scan]:
        images, found_by_entities = self.settings.images, "path" not in row and not self.templates
        if "path" in row and not self.templates:
            paths = [self._existing([row["path"]], whole_run=True)]
        elif self.templates:
            values = {**{role: str(value) for role, value in row.items()}, **cells}
            fill = lambda field: values.get(column_key(field[1]), "")  # noqa: E731
            paths = [
                self._existing(
                    [_FIELD.sub(fill, template) for template in self.templates], whole_run=True
                )
            ]
        elif self.dataset:
            paths = bids.bold_runs(
                self.dataset, row, images.entities, bool(images.fmriprep), self.listing
            )
            if self.settings.sheet.runs == "first":
                paths = bids.first_visit(self.dataset, paths)
        else:
            raise InputError("the path is empty. Give the file, or remove the row.")
        given = {
            role: self._existing([row[role]]) for role in ("t1", "confounds", "mask") if role in row
        }
        scans = [Scan(path, self._kind(row, path), row.get("tr"), **given) for path in paths]  # type: ignore[arg-type]
        for scan in scans:
            if scan.kind == "series" and not os.path.isfile(scan.path):
                raise InputError(f"{scan.path} is no file. Give one file of series a row.")
            if scan.kind != "series":
                single = found_by_entities or bids.unfetched(scan.path)
                scan.parts = [] if single else parts_of(scan.path)
                bids.add_companions(scan, self.listing)
            if images.fmriprep and scan.kind == "preprocessed" and not scan.confounds:
                raise InputError(
                    f"{scan.path} has no desc-confounds file beside it. "
                    "Copy it there, or name it in a `confounds` column."
                )
        return scans

    def _kind(self, row: dict[str, Any], path: str) -> str:
        kind: str = row.get("kind") or self.settings.input
        if kind != "auto":
            return kind
        name = os.path.basename(path).lower()
        if is_cifti(name):
            return "preprocessed"
        image = name.endswith((".nii", ".nii.gz", ".img", ".hdr")) or "*" in name
        if re.search(r"timecourses|\.(pt?|d)(series|conn|scalar|label)\.nii", name) or not (
            image or os.path.isdir(path)
        ):
            return "series"
        images = self.settings.images
        return "raw" if images.bids and not images.fmriprep else "preprocessed"

    def _existing(self, candidates: list[str], whole_run: bool = False) -> str:
        """The first that exists. A `whole_run` may be a folder or a pattern of frames."""
        paths = [
            os.path.normpath(os.path.join(self.folder, os.path.expanduser(spelling)))
            for candidate in candidates
            for spelling in dict.fromkeys([candidate.replace("\\", "/"), candidate])
        ]
        found = next((path for path in paths if os.path.isfile(path)), None)
        if found is None and whole_run:
            found = next((p for p in paths if os.path.isdir(p) or ("*" in p and glob(p))), None)
        if found is None:
            if absent := next(filter(None, map(bids.unfetched, paths)), None):
                raise InputError(absent)
            self.missing += 1
            hint = self._near(paths[0]) if self.missing <= 30 else ""  # the rest are only counted
            raise InputError(
                f"{paths[0]} is no file.{hint} Paths start at the sheet's folder; "
                "to leave a row out, use sheet.filters."
            )
        return found

    def _near(self, path: str) -> str:
        """A suggestion for the first part of the path that does not exist."""
        while (parent := os.path.dirname(path)) and not os.path.isdir(parent):
            path = parent
        return bids.near_match(os.path.basename(path), self.listing.names(parent))
