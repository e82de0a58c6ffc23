"""Who is included in a study and why the others are not, from the sheet and the QC records."""

import logging
from collections import Counter
from typing import Any

from mvhoib.errors import InputError, raise_together
from mvhoib.inputs.checks import cohort_problems
from mvhoib.inputs.outcomes import rows_for
from mvhoib.inputs.subject import MEASURED, Subject
from mvhoib.series import picture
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
    "typicality",
]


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
            f"{len(failed)} of {len(records)} subjects are unusable, which is more than is allowed "
            f"by qc.max_excluded_share = {max_excluded_share}. Fix their files or the settings, or "
            f"raise the limit. The first is {failed[0]}"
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


def announce(
    listed: list[dict[str, Any]], included: list[Subject], records: dict[str, Any]
) -> None:
    """Log how many are included, and what could not be done or confirmed for them."""
    counts = Counter(kind_of(row["reason"]) for row in listed if row["reason"])
    reasons = "".join(f"; {count} {kind}" for kind, count in counts.most_common())
    log.warning(
        "%d of the sheet's %d subjects are included%s.", len(included), len(listed), reasons
    )
    for step, count in skipped_steps(included, records).items():
        log.warning(
            "For %d subjects, the denoising did not include %s, because the data for it were "
            "missing.",
            count,
            step,
        )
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


def skipped_steps(included: list[Subject], records: dict[str, Any]) -> Counter[str]:
    """Count the subjects for whom each step of the denoising had nothing to work with."""
    return Counter(step for s in included for step in records[s.id].get("skipped", ()))
