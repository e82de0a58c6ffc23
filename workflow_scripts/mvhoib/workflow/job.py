"""A job: one call of a step, with its files and its settings."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mvhoib.base.checksums import Checksums
from mvhoib.base.columns import sidecar_of
from mvhoib.base.files import AnyPath, fingerprint, read_json, write_json
from mvhoib.base.tables import SIZE_COLUMNS, write_frame
from mvhoib.inputs.regions import Regions

PRIVATE = Path(".snakemake/mvhoib")  # what a run keeps outside its results, and can do without
_WHERE_AND_HOW = ("device", "limits", "shared")  # these settings of a step change no result
# These come last, so that the other columns keep the places that they have in earlier releases.
_LAST_COLUMNS = ("direction", "confirmed", *SIZE_COLUMNS)


def order_path(log: str) -> Path:
    """Return the file in which the main process orders the job that has this log."""
    return PRIVATE / "orders" / f"{fingerprint(log)}.json"


def subject_records(receipts: Iterable[str]) -> dict[str, Any]:
    """Return each subject's QC record from receipts of the step `series`."""
    return {key: record for path in receipts for key, record in read_json(path)["subjects"].items()}


@dataclass
class Job:
    """`inputs` and `outputs` have the names that the rule gives them. `settings` are plain values.

    A job of many subjects or fits declares one output, its receipt, which lists their files. If
    those were its outputs, Snakemake would delete them all to make one of them again.
    """

    step: str
    function: str
    wildcards: dict[str, str]
    results: str
    inputs: dict[str, list[str]]
    outputs: dict[str, str]
    settings: dict[str, Any]
    version: list[int]
    declined_gpu: bool = False

    @cached_property
    def checksums(self) -> Checksums:
        return Checksums()

    @cached_property
    def further_outputs(self) -> list[str]:
        """The files that the job has written or kept beside its `outputs`."""
        return []

    @property
    def tables(self) -> list[str]:
        return [path for path in self.outputs.values() if path.endswith(".tsv")]

    @property
    def promised(self) -> list[str]:
        """The job's `outputs`, and the files that describe the columns of its tables."""
        return [*self.outputs.values(), *(str(sidecar_of(table)) for table in self.tables)]

    def input(self, name: str) -> str:
        return self.inputs[name][0]

    def optional(self, name: str) -> str | None:
        return next(iter(self.inputs.get(name, ())), None)

    def path(self, name: str) -> Path:
        """Return the path of a file under `results`."""
        return Path(self.results, name)

    def settings_checksum(self, *ignored: str) -> str:
        """Return the checksum of the settings that shape results, without those `ignored`."""
        ignored += _WHERE_AND_HOW
        return fingerprint({key: item for key, item in self.settings.items() if key not in ignored})

    def write_tables(self, tables: Mapping[str, Any], regions: Regions | None = None) -> None:
        """Write each DataFrame to the output of its name.

        One that numbers the study's `regions` gets a column with the atlas's own numbers.
        """
        own = (
            {str(n): str(own) for n, own in enumerate(regions.atlas_numbers, 1)} if regions else {}
        )

        def in_atlas(cell: object) -> str | None:
            numbers = str(cell).split(",")
            return ",".join(map(own.__getitem__, numbers)) if numbers[0] in own else None

        for name, table in tables.items():
            for column in ("region", "regions"):
                if regions and column in table:
                    table = table.assign(**{f"atlas_{column}": list(map(in_atlas, table[column]))})
            last = [column for column in _LAST_COLUMNS if column in table and "t" in table]
            write_frame(self.outputs[name], table[[*table.columns.drop(last), *last]])

    def write_receipt(self, files: Iterable[AnyPath], **content: Any) -> None:
        """Write the receipt. It has each file's checksum, and so changes whenever one does."""
        paths = [os.fspath(file) for file in files]
        self.further_outputs.extend(paths)
        listed = {os.path.relpath(path, self.results): self.checksums.of(path) for path in paths}
        write_json(self.outputs["receipt"], {"files": listed, **content})

    def records(self, name: str) -> list[dict[str, Any]]:
        """Return the records of all tasks in the receipts of this input."""
        return [record for path in self.inputs[name] for record in read_json(path)["records"]]
