"""The job that gathers the batches into a cohort, and stops the run if too few are left."""

import logging
from pathlib import Path
from typing import Any

from mvhoib.base import store, tables
from mvhoib.base.files import fingerprint, read_json, write_json
from mvhoib.design import inclusion
from mvhoib.design.cohort import sheet_fields
from mvhoib.design.study import Design
from mvhoib.information import connectivity
from mvhoib.inputs.outcomes import rows_for, visits_of
from mvhoib.inputs.regions import Regions, networks_of
from mvhoib.inputs.subject import Subject
from mvhoib.series import notes, stored
from mvhoib.series.oddities import CohortCorrelations
from mvhoib.settings.plain import plain
from mvhoib.settings.sections import Folds
from mvhoib.settings.stages import Question
from mvhoib.workflow.job import Job, subject_records

log = logging.getLogger(__name__)


def stored_correlations(
    folder: Path, records: dict[str, Any], regions: Regions, labels: str | None
) -> CohortCorrelations:
    """Collect the correlations that the subjects of these QC `records` have stored in `folder`."""
    collected = CohortCorrelations(regions, networks_of(regions, labels))
    for subject, record in records.items():
        arrays, _ = store.load(folder / subject / connectivity.NAME, connectivity.KIND)
        collected.add(subject, arrays["correlations"][0], bool(record.get("orientations")))
    return collected


def _measured_fields(record: dict[str, Any], names: list[str]) -> dict[str, Any]:
    """Collect the fields of a `Participant` that come from their QC record."""
    dead = set(record["dead_regions"])
    return {
        "source": record["files"][stored.NAME],
        "dead_regions": [region for region, name in enumerate(names) if name in dead],
    }


def gather(
    job: Job,
    subjects: list[Subject],
    question: Question,
    folds: Folds | None,
    max_excluded_share: float,
) -> None:
    """Write `subjects.tsv`, and the cohort's file, which all later jobs read.

    That file has a checksum of all subjects' files, and so stands for them as an input.
    """
    records = subject_records(job.inputs["series"])
    judged = inclusion.completed(subjects, records, question)
    listed, included = inclusion.statuses(subjects, judged)
    inclusion.announce(listed, included, records)
    regions = read_json(job.input("atlas"))["regions"]
    usable = {subject.id: records[subject.id] for subject in included}
    oddities = stored_correlations(
        job.path("subjects"), usable, Regions.from_json(regions), job.optional("labels")
    ).oddities()
    for row in listed:
        row["typicality"] = oddities.typicality.get(row["id"])
        row["atypical"] = row["id"] in oddities.flagged
    reading = {
        "warnings": notes.warnings(records),
        "order": oddities.of_order,
        "left_out": notes.left_out(records),
    }
    for warning in reading["warnings"] + oddities.warnings:
        log.warning("%s", warning)
    for note in reading["left_out"]:
        log.info("%s", note)
    inclusion.refuse_unfit(included, records, question, folds, max_excluded_share)
    columns = [*inclusion.COLUMNS, "visit"] if question.within else inclusion.COLUMNS
    tables.write_table(job.outputs["table"], listed, columns)
    design = Design.of(question, rows_for(question).levels(included), visits_of(included))
    people = [
        sheet_fields(subject, design) | _measured_fields(records[subject.id], regions["names"])
        for subject in sorted(included, key=lambda subject: subject.id)
    ]
    write_json(
        job.outputs["cohort"],
        {
            "participants": people,
            "regions": regions,
            "design": plain(design),
            "sites": sorted({subject.site for subject in subjects if not subject.left_out}),
            "subjects": listed,
            "skipped": inclusion.skipped_steps(included, records),
            "reading": reading,
            "usual": plain(oddities.usual),
            "inputs": {name: record["inputs"] for name, record in records.items()},
            "files": fingerprint([records[s.id] | {"identity": None} for s in included]),
        },
    )
