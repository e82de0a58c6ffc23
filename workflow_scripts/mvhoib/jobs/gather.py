"""The job that gathers the batches into a cohort, and stops the run if too few are left."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

from mvhoib.base import store, tables
from mvhoib.base.files import read_json, write_json
from mvhoib.design.cohort import sheet_fields
from mvhoib.design.study import Design
from mvhoib.errors import InputError, raise_together
from mvhoib.information import connectivity
from mvhoib.inputs.checks import cohort_problems
from mvhoib.inputs.outcomes import rows_for, visits_of
from mvhoib.inputs.subject import MEASURED, Subject
from mvhoib.series import notes, picture, stored, typicality
from mvhoib.series.qc import kind_of
from mvhoib.settings.plain import plain
from mvhoib.settings.sections import Folds, ScanLimits
from mvhoib.settings.stages import Question

log = logging.getLogger(__name__)

COLUMNS = [
    "subject",
    "status",
    "reason",
    "label",
    "site",
    "runs",
    "frames",
    "dead_regions",
    "motion",
    "smoothness",
    "spikiness",
    "family",
    "alignment",
    "value",
    "typicality",
]


def records_of(receipts: list[str]) -> dict[str, Any]:
    """Return each subject's QC record from the receipts of the rule `series`."""
    return {
        name: record for path in receipts for name, record in read_json(path)["subjects"].items()
    }


def statuses(
    subjects: list[Subject], records: dict[str, Any]
) -> tuple[list[dict[str, Any]], list[Subject]]:
    """Return a row of `subjects.tsv` for everyone, and the subjects who are included.

    Each subject also gains the measured covariates, such as motion, that the sheet does not give.
    """
    listed: list[dict[str, Any]] = []
    included: list[Subject] = []
    for subject in subjects:
        record = records.get(subject.id, {"reason": subject.left_out})
        measured = {name: record.get(name) for name in MEASURED} | {"motion": record.get("mean_fd")}
        available = {name: value for name, value in measured.items() if value is not None}
        subject.covariates = available | subject.covariates
        dead = len(record["dead_regions"]) if "dead_regions" in record else None
        row = {
            "id": subject.id,
            "value": subject.value,
            "subject": subject.name,
            "status": "excluded" if record["reason"] else "included",
            "reason": record["reason"],
            "label": subject.label,
            "visit": subject.visit,
            "site": subject.site,
            "runs": record.get("runs"),
            "dead_regions": dead,
            "family": subject.relatives or None,
            "alignment": record.get("alignment"),
            "pictured": picture.NAME in record.get("files", ()),
        }
        listed.append(subject.covariates | row)
        if not record["reason"]:
            included.append(subject)
    return listed, included


def completed(
    subjects: list[Subject], records: dict[str, Any], question: Question
) -> dict[str, Any]:
    """Return the records, now also excluding scans that are useless without an excluded one."""
    usable = [s for s in subjects if s.id in records and not records[s.id]["reason"]]
    lacking = rows_for(question).incomplete(usable)
    return records | {name: records[name] | {"reason": reason} for name, reason in lacking.items()}


def refuse_unfit(
    included: list[Subject],
    records: dict[str, Any],
    question: Question,
    folds: Folds | None,
    max_excluded_share: float,
) -> None:
    """Raise if the subjects who are left cannot be analysed, with these `folds` or with none."""
    failed = [
        f"'{name}': {record['reason']}" for name, record in records.items() if record["reason"]
    ]
    if len(failed) > max_excluded_share * len(records):
        raise InputError(
            f"{len(failed)} of {len(records)} subjects are unusable, past qc.max_excluded_share = "
            f"{max_excluded_share}. Fix their files or the settings, or raise the limit. The first "
            f"is {failed[0]}"
        )
    first_with: dict[str, str] = {}
    problems = []
    for subject in included:
        first = first_with.setdefault(records[subject.id]["likeness"], subject.id)
        if first != subject.id:
            problems.append(
                f"'{first}' and '{subject.id}' have the very same series. "
                "Remove one from the sheet."
            )
    raise_together(
        problems + cohort_problems(included, question, folds, "the cohort after exclusions")
    )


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
    atlas: str,
    receipts: list[str],
    table: str,
    cohort: str,
    subjects: list[Subject],
    question: Question,
    folds: Folds | None,
    max_excluded_share: float,
) -> None:
    """Write `subjects.tsv` to `table`, and the file `cohort`, which all later jobs read."""
    records = records_of(receipts)
    listed, included = statuses(subjects, completed(subjects, records, question))
    counts = Counter(kind_of(row["reason"]) for row in listed if row["reason"])
    reasons = "".join(f"; {count} {kind}" for kind, count in counts.most_common())
    log.warning(
        "%d of the sheet's %d subjects are included%s.", len(included), len(subjects), reasons
    )
    skipped = Counter(step for s in included for step in records[s.id].get("skipped", ()))
    for step, count in skipped.items():
        log.warning("%d subjects had nothing for %s, which was left out for them.", count, step)
    unconfirmed = [
        s.id for s in included if (records[s.id].get("alignment") or 1) < ScanLimits.min_alignment
    ]
    if unconfirmed:
        log.warning(
            "%d subjects, such as '%s', show too little anatomy to confirm their registration. "
            "Look at their qc.png.",
            len(unconfirmed),
            unconfirmed[0],
        )
    scores = _typicality(Path(table).parent / "subjects", included)
    flagged = typicality.atypical(scores)
    for row in listed:
        row |= {"typicality": scores.get(row["id"]), "atypical": row["id"] in flagged}
    reading = {"warnings": notes.warnings(records), "left_out": notes.left_out(records)}
    for warning in reading["warnings"] + typicality.warnings(scores):
        log.warning("%s", warning)
    for note in reading["left_out"]:
        log.info("%s", note)
    refuse_unfit(included, records, question, folds, max_excluded_share)
    tables.write_table(table, listed, [*COLUMNS, "visit"] if question.within else COLUMNS)
    design = Design.of(question, rows_for(question).levels(included), visits_of(included))
    regions = read_json(atlas)["regions"]
    people = [
        sheet_fields(subject, design) | _measured_fields(records[subject.id], regions["names"])
        for subject in sorted(included, key=lambda subject: subject.id)
    ]
    write_json(
        cohort,
        {
            "participants": people,
            "regions": regions,
            "design": plain(design),
            "sites": sorted({subject.site for subject in subjects if not subject.left_out}),
            "subjects": listed,
            "skipped": skipped,
            "reading": reading,
            "inputs": {name: record["inputs"] for name, record in records.items()},
        },
    )
