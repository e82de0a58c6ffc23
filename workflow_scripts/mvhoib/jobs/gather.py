"""The job that gathers the batches into a cohort, and stops the run if too few are left."""

import logging
from collections import Counter
from typing import Any

from mvhoib import tables
from mvhoib.errors import InputError, raise_together
from mvhoib.files import read_json, write_json
from mvhoib.inputs.checks import cohort_problems
from mvhoib.inputs.outcomes import rows_for
from mvhoib.inputs.subject import MEASURED, Subject
from mvhoib.series import picture, stored
from mvhoib.series.qc import kind_of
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
]


def records_of(receipts: list[str]) -> dict[str, Any]:
    return {
        name: record for path in receipts for name, record in read_json(path)["subjects"].items()
    }


def statuses(
    subjects: list[Subject], records: dict[str, Any]
) -> tuple[list[dict[str, Any]], list[Subject]]:
    """A row for every subject, and those who are included, now with their measured covariates."""
    listed: list[dict[str, Any]] = []
    included: list[Subject] = []
    for subject in subjects:
        record = records.get(subject.id, {"reason": subject.left_out})
        measured = {name: record.get(name) for name in MEASURED} | {"motion": record.get("mean_fd")}
        subject.covariates = {
            k: v for k, v in measured.items() if v is not None
        } | subject.covariates
        dead = len(record["dead_regions"]) if "dead_regions" in record else None
        listed.append(
            subject.covariates
            | {"id": subject.id, "value": subject.value}
            | {"subject": subject.name, "status": "excluded" if record["reason"] else "included"}
            | {"reason": record["reason"], "label": subject.label, "site": subject.site}
            | {
                "runs": record.get("runs"),
                "dead_regions": dead,
                "family": subject.relatives or None,
            }
            | {
                "alignment": record.get("alignment"),
                "pictured": picture.NAME in record.get("files", ()),
            }
        )
        included += [] if record["reason"] else [subject]
    return listed, included


def completed(
    subjects: list[Subject], records: dict[str, Any], question: Question
) -> dict[str, Any]:
    """The records, with those excluded too who cannot be used without an excluded one."""
    usable = [s for s in subjects if s.id in records and not records[s.id]["reason"]]
    lacking = rows_for(question).incomplete(usable)
    return records | {name: records[name] | {"reason": reason} for name, reason in lacking.items()}


def refuse_unfit(
    included: list[Subject],
    records: dict[str, Any],
    question: Question,
    folds: Folds,
    max_excluded_share: float,
) -> None:
    """Raise if the subjects who are left cannot be analysed."""
    failed = [f"'{name}': {own['reason']}" for name, own in records.items() if own["reason"]]
    if len(failed) > max_excluded_share * len(records):
        raise InputError(
            f"{len(failed)} of {len(records)} subjects are unusable, past qc.max_excluded_share = "
            f"{max_excluded_share}. Fix their files or the settings, or raise the limit. The first "
            f"is {failed[0]}"
        )
    first_with: dict[str, str] = {}
    problems = [
        f"'{first}' and '{subject.id}' have the very same series. Remove one from the sheet."
        for subject in included
        if (first := first_with.setdefault(records[subject.id]["likeness"], subject.id))
        != subject.id
    ]
    raise_together(
        problems + cohort_problems(included, question, folds, "the cohort after exclusions")
    )


def gather(
    atlas: str,
    receipts: list[str],
    table: str,
    cohort: str,
    subjects: list[Subject],
    question: Question,
    folds: Folds,
    max_excluded_share: float,
) -> None:
    records = records_of(receipts)
    listed, included = statuses(subjects, completed(subjects, records, question))
    counts = Counter(kind_of(row["reason"]) for row in listed if row["reason"])
    told = "".join(f"; {count} {kind}" for kind, count in counts.most_common())
    log.warning("%d of the sheet's %d subjects are included%s.", len(included), len(subjects), told)
    skipped = Counter(step for s in included for step in records[s.id].get("skipped", ()))
    for step, count in skipped.items():
        log.warning("%d subjects had nothing for %s, which was left out for them.", count, step)
    unsure = [
        s.id for s in included if (records[s.id].get("alignment") or 1) < ScanLimits.min_alignment
    ]
    if unsure:
        log.warning(
            "%d subjects, such as '%s', show too little anatomy to confirm their registration. "
            "Look at their qc.png.",
            len(unsure),
            unsure[0],
        )
    refuse_unfit(included, records, question, folds, max_excluded_share)
    sources = {subject.id: records[subject.id]["files"][stored.NAME] for subject in included}
    tables.write_table(table, listed, COLUMNS)
    labels = rows_for(question).labels(included)
    people = [
        {"id": s.id, "positive": s.label == labels[1], "site": s.site, "fold": s.fold}
        | {"covariates": s.covariates, "source": sources[s.id], "family": s.family}
        | {"value": s.value, "person": s.person}
        for s in sorted(included, key=lambda subject: subject.id)
    ]
    write_json(
        cohort,
        {
            "participants": people,
            "regions": read_json(atlas)["regions"],
            "labels": labels,
            "sites": sorted({subject.site for subject in subjects if not subject.left_out}),
            "subjects": listed,
            "skipped": skipped,
            "inputs": {name: record["inputs"] for name, record in records.items()},
        },
    )
