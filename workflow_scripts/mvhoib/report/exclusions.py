"""Who was left out of a study and why, in words."""

from collections import Counter
from typing import Any

from mvhoib.base.titles import column_key
from mvhoib.inputs.cells import parts_of_filter
from mvhoib.inputs.subject import is_left_out_by_choice
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import counted, listed
from mvhoib.report.wording import wording_of
from mvhoib.series.qc import kind_of

_UNMET = "filtered out: does not meet "
_SIGNS = {  # as a row meets it, and as it does not
    "==": ("was", "was not"),
    "!=": ("was not", "was"),
    "<": ("was below", "was not below"),
    "<=": ("was at most", "was not at or below"),
    ">": ("was above", "was not above"),
    ">=": ("was at least", "was not at or above"),
    "in": ("was one of", "was none of"),
    "not in": ("was none of", "was one of"),
}


def failures(findings: Findings) -> list[dict[str, Any]]:
    """List the rows of the sheet that were excluded although the study asked for them."""
    rows = findings.cohort_record["subjects"]
    return [row for row in rows if row["reason"] and not is_left_out_by_choice(row["reason"])]


def _criterion(findings: Findings, text: str, is_met: bool) -> str:
    """Put one of `sheet.filters` into words, such as "age was below 18"."""
    column, sign, value = parts_of_filter(text)
    roles = {column_key(name or ""): role for role, name in findings.settings.sheet.columns.items()}
    role = roles.get(column_key(column), column)
    if column_key(role) != column_key(column):
        column = f"{'head motion' if role == 'motion' else role} ({column})"
    return f"{column} {_SIGNS[sign][not is_met]} {value}"


def _cause(findings: Findings, kind: str) -> str:
    """Put a kind of exclusion into a clause that can follow "because"."""
    limits = findings.settings.qc
    if kind.startswith(_UNMET):
        return f"their {_criterion(findings, kind.removeprefix(_UNMET), is_met=False)}"
    causes = {
        "filtered out": "they were not among the participants chosen for this analysis",
        "another label": "they had a label that this analysis did not compare",
        "no label": "their label was missing",
        "no value": f"their {findings.settings.target} was missing",
        "no visit": "their visit was not recorded",
        "one condition only": "the participant had a usable scan in only one condition",
        "too short": f"the scan had fewer than {limits.min_frames} frames",
        "too long": "the scan had more frames than the software can analyse",
        "too many dead regions": f"over {limits.max_dead_share:.0%} of regions had no signal",
        "too much motion": f"the mean framewise displacement exceeded {limits.max_mean_fd:g} mm",
        "unusable file": "the scan's file was missing or unusable",
    }
    return causes.get(kind.partition(":")[0], f"the scan failed a quality check ({kind})")


def counts(findings: Findings) -> list[tuple[str, int]]:
    """Count the sheet's rows under each cause of exclusion, those by choice first."""
    reasons = [row["reason"] for row in findings.cohort_record["subjects"] if row["reason"]]
    kinds = Counter(map(kind_of, reasons)).most_common()
    kinds.sort(key=lambda item: not is_left_out_by_choice(item[0]))
    return [(_cause(findings, kind), count) for kind, count in kinds]


def in_words(findings: Findings) -> list[str]:
    """Account for every row of the sheet, in a few sentences."""
    rows, noun = findings.cohort_record["subjects"], wording_of(findings).row
    left_out = [f"{count:,} because {cause}" for cause, count in counts(findings)]
    if not left_out:
        sentences = [f"All {counted(len(rows), noun)} were included."]
    else:
        sentences = [
            f"Of {counted(len(rows), noun)}, {len(findings.cohort.participants):,} were included.",
            f"We excluded {listed(left_out)}.",
        ]
    unmet = {row["reason"] for row in rows}
    met = [text for text in findings.settings.sheet.filters if _UNMET + text not in unmet]
    if met:
        criteria = listed([f"that {_criterion(findings, text, is_met=True)}" for text in met])
        sentences.append(
            f"We required {criteria}, which excluded nobody{' else' * bool(left_out)}."
        )
    return sentences
