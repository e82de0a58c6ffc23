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
from mvhoib.inputs.subject import Subject
from mvhoib.series import notes, stored, typicality
from mvhoib.settings.plain import plain
from mvhoib.settings.sections import Folds
from mvhoib.settings.stages import Question
from mvhoib.workflow.job import Job, subject_records

log = logging.getLogger(__name__)


def _typicality(folder: Path, included: list[Subject]) -> dict[str, float]:
    """Score the included subjects by the correlations that each has stored under `folder`."""
    edges = {}
    for subject in included:
        arrays, _ = store.load(folder / subject.id / connectivity.NAME, connectivity.KIND)
        edges[subject.id] = typicality.sampled_edges(arrays["correlations"][0])
    return typicality.typicality(edges)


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
    scores = _typicality(job.path("subjects"), included)
    flagged = typicality.atypical(scores)
    for row in listed:
        row |= {"typicality": scores.get(row["id"]), "atypical": row["id"] in flagged}
    reading = {"warnings": notes.warnings(records), "left_out": notes.left_out(records)}
    for warning in reading["warnings"] + typicality.warnings(scores):
        log.warning("%s", warning)
    for note in reading["left_out"]:
        log.info("%s", note)
    inclusion.refuse_unfit(included, records, question, folds, max_excluded_share)
    columns = [*inclusion.COLUMNS, "visit"] if question.within else inclusion.COLUMNS
    tables.write_table(job.outputs["table"], listed, columns)
    design = Design.of(question, rows_for(question).levels(included), visits_of(included))
    regions = read_json(job.input("atlas"))["regions"]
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
            "inputs": {name: record["inputs"] for name, record in records.items()},
            "files": fingerprint([records[s.id] | {"identity": None} for s in included]),
        },
    )
