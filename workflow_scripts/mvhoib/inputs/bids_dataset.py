"""What a BIDS folder is: who made it, who is in it, and where its participants.tsv lies."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal
from urllib.parse import unquote

from mvhoib.base import tables
from mvhoib.errors import InputError, listing
from mvhoib.inputs import bids
from mvhoib.inputs.folders import Folders

DESCRIPTION = "dataset_description.json"
Kind = Literal["bids", "fmriprep", "xcpd"]  # as the settings under `images` are called

_PIPELINES: dict[str, Kind] = {"xcp": "xcpd", "fmriprep": "fmriprep", "nibabies": "fmriprep"}
_SOURCES = ("raw", "preprocessed")  # fMRIPrep's and XCP-D's names for the dataset that they read


def description_of(folder: Path) -> dict[str, Any]:
    """Return the content of a folder's dataset_description.json, which need not exist."""
    path = folder / DESCRIPTION
    return tables.read_json_object(path) if path.is_file() else {}


def maker_of(description: dict[str, Any]) -> str:
    """Return the name of the pipeline that wrote a derivative last, in lower case, if it says."""
    made = description.get("GeneratedBy") or description.get("PipelineDescription")
    last = made[0] if isinstance(made, list) else made
    return str(last.get("Name", "")).casefold() if isinstance(last, dict) else ""


def _lineage(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Yield a derivative's folder, and then those of the datasets that it may come from."""
    if folder in seen or not folder.is_dir():
        return
    seen.add(folder)
    yield folder
    sources = [folder / "sourcedata/raw"]
    sources += [above.parent for above in folder.parents[:2] if above.name == "derivatives"]
    if isinstance(links := description_of(folder).get("DatasetLinks"), dict):
        named = (link for link in map(links.get, _SOURCES) if isinstance(link, str))
        sources += [folder / unquote(re.sub("^file:(//)?", "", link)) for link in named]
    for source in sources:
        yield from _lineage(source.resolve(), seen)


@dataclass(frozen=True)
class Dataset:
    """Raw BIDS, or the output of fMRIPrep or XCP-D. `folder` is an absolute path."""

    folder: Path

    @cached_property
    def people(self) -> list[str]:
        """The names of its `sub-` folders. Raises InputError if it has none."""
        if not self.folder.is_dir():
            raise InputError(
                f"{self.folder} is not a folder. Check the path. In a container, check that the "
                "folder is bound."
            )
        if names := sorted(path.name for path in self.folder.glob("sub-*/")):
            return names
        within = sorted({path.parent for path in self.folder.glob("*/sub-*/")})
        fix = f"Did you mean {listing(within, 3)}?" if within else "Check the path."
        raise InputError(f"{self.folder} has no sub-* folder, so it is not a BIDS dataset. {fix}")

    @cached_property
    def kind(self) -> Kind:
        """Its kind, by its own description, or else by the files of the first person with any."""
        people, maker = self.people, maker_of(description_of(self.folder))
        if maker == "mvhoib":
            raise InputError(
                f"{self.folder} is mvhoib's own output. Give the scans first, and then the output."
            )
        for name, kind in _PIPELINES.items():
            if name in maker:
                return kind
        folders = Folders()
        for person in people:
            path, label = str(self.folder / person), person.removeprefix("sub-")
            files = bids.files_of(path, label, "func", ["bold", "timeseries"], folders)
            if any({"atlas", "seg"} & file.entities.keys() for file in files):
                return "xcpd"
            if any(file.entities.get("desc") in ("preproc", "confounds") for file in files):
                return "fmriprep"
            if any(not {"space", "desc"} & file.entities.keys() for file in files):
                return "bids"
        raise InputError(
            f"{self.folder} has no func folder with raw BOLD images, or with the output of "
            "fMRIPrep or XCP-D. For other files, list them in a sheet and use `mvhoib run`."
        )

    @cached_property
    def participants(self) -> Path | None:
        """The nearest participants.tsv. fMRIPrep and XCP-D leave it in the raw dataset."""
        folders = [self.folder] if self.kind == "bids" else _lineage(self.folder, set())
        candidates = (folder / "participants.tsv" for folder in folders)
        return next(filter(os.path.lexists, candidates), None)
