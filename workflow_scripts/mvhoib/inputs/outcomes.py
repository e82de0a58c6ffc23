"""An outcome's three forms in the sheet: two groups, two conditions of each person, a number."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from mvhoib import tables
from mvhoib.errors import InputError, suggestion
from mvhoib.inputs.cells import Cells, is_missing, numbers_of
from mvhoib.inputs.scans import column_key
from mvhoib.inputs.subject import Subject
from mvhoib.settings.sections import Folds
from mvhoib.settings.stages import Question

Row = dict[str, Any]  # a row by role
_MOST_LABELS = 7  # of numbers that may be codes of groups


class GroupRows:
    """Each person has one label."""

    needs_label = True

    def __init__(self, question: Question) -> None:
        self.question, self.positive = question, question.positive_label

    def complete(self, rows: Mapping[int, Row], cells: Mapping[int, Cells], path: str) -> None:
        """Add to each row what the outcome makes of it."""

    def left_out(self, row: Row) -> str:
        """Why a row has no part in the question, or nothing."""
        if "label" not in row:
            return "no label: the sheet gives none"
        chosen = [str(label).casefold() for label in (self.positive, self.question.negative_label)]
        if self.question.negative_label and row["label"].casefold() not in chosen:
            return f"another label: {row['label']}"
        return ""

    def misfit(self, rows: Sequence[Row], path: str, first_only: bool) -> str:
        """The design that these usable rows would fit, if it is not this one."""
        labels = {row["label"] for row in rows}
        if len(labels) > _MOST_LABELS and None not in map(tables.number, labels):
            return f"{path} has {len(labels)} numbers as labels. Name their column in `target`."
        several = _with_several_labels(rows)
        if 2 * len(several) > len({row.get("subject") for row in rows}) and not first_only:
            return (
                f"{path} gives {len(several)} people, such as '{several[0]}', more than one label. "
                "If labels are conditions, set design: paired. If they are visits, set "
                "sheet.runs: first."
            )
        return ""

    def incomplete(self, subjects: Sequence[Subject]) -> dict[str, str]:
        """By id, the reasons for those who cannot be used without others who are not here."""
        return {}

    def problems(self, subjects: Sequence[Subject], folds: Folds, source: str) -> list[str]:
        """Whether these subjects can answer the question."""
        counts = Counter(subject.label for subject in subjects)
        listed = (
            ", ".join(f"'{label}' ({count})" for label, count in counts.most_common(8)) or "none"
        )
        problems = []
        if self.positive is None:
            problems.append(
                f"config: set positive_label to the patient group. The labels are {listed}."
            )
        for key, label in (("positive", self.positive), ("negative", self.question.negative_label)):
            if label is not None and label not in counts:
                problems.append(
                    f"config: {key}_label is '{label}', but the labels in use in {source} are "
                    f"{listed}.{suggestion(label, counts)}"
                )
        families = {(subject.label, subject.family or (subject.id,)) for subject in subjects}
        least = 2 * folds.inner + 2
        if len(counts) != 2:
            problems.append(
                f"{source} needs two labels, and has {listed}. Choose two with positive_label and "
                "negative_label, or merge them with sheet.label_names."
            )
        elif min(counts.values()) < least or len({s.name for s in subjects}) < folds.count:
            problems.append(
                f"{source} has {listed}. Cross-validation needs {least} of each label and "
                f"{folds.count} people in all. Add subjects, or lower folds.inner or folds.count."
            )
        elif min(Counter(label for label, _ in families).values()) < least or (
            len({family for _, family in families}) < folds.count
        ):
            problems.append(
                f"{source} has too few families. Cross-validation needs {least} with each label "
                f"and {folds.count} in all. Check the column family, or lower folds.inner or "
                "folds.count."
            )
        return problems

    def labels(self, subjects: Sequence[Subject]) -> list[str]:
        """The negative and the positive one."""
        return [next(s.label for s in subjects if s.label != self.positive), str(self.positive)]


class ConditionRows(GroupRows):
    """Each person has both labels. A subject is a person in one condition."""

    def complete(self, rows: Mapping[int, Row], cells: Mapping[int, Cells], path: str) -> None:
        for row in rows.values():
            if "subject" in row and "label" in row:
                row["condition"] = re.sub(
                    r"[^\w .+-]", lambda c: f"%{ord(c[0]):02x}", row["label"].casefold()
                )

    def misfit(self, rows: Sequence[Row], path: str, first_only: bool) -> str:
        if len({row["label"].casefold() for row in rows}) < 2 or _with_several_labels(rows):
            return ""
        return (
            f"no person in {path} has both conditions. If the labels are groups, set design: "
            "independent. Otherwise give both of a person's rows the same subject."
        )

    def incomplete(self, subjects: Sequence[Subject]) -> dict[str, str]:
        counts = Counter(subject.person.casefold() for subject in subjects)
        return {
            subject.id: f"one condition only: there is no other than {subject.label}"
            for subject in subjects
            if counts[subject.person.casefold()] < 2
        }


class ValueRows(GroupRows):
    """Each person has a number in the column `target`. Labels are ignored."""

    needs_label = False

    def complete(self, rows: Mapping[int, Row], cells: Mapping[int, Cells], path: str) -> None:
        name, header = column_key(str(self.question.target)), next(iter(cells.values()), {})
        for row in rows.values():
            row.pop("label", None)
        if name not in header:
            raise InputError(
                f"{path} has no column '{self.question.target}', which target names."
                f"{suggestion(name, header)} Add it, or correct the setting."
            )
        given = {line: own[name] for line, own in cells.items() if not is_missing(own[name])}
        if 2 * sum(tables.number(cell) is None for cell in given.values()) > len(given):
            raise InputError(f"{path}: the target {name} is mostly no number. {self._as_label()}")
        for line, value in numbers_of(given, name, path).items():
            rows[line]["value"] = value

    def _as_label(self) -> str:
        return f"For groups, drop `target`, and set sheet.columns.label: {self.question.target}."

    def left_out(self, row: Row) -> str:
        return "" if "value" in row else f"no value: the sheet gives no {self.question.target}"

    def misfit(self, rows: Sequence[Row], path: str, first_only: bool) -> str:
        if (count := len({row["value"] for row in rows})) > 2:
            return ""
        return f"{path}: the target {self.question.target} has {count} value(s). {self._as_label()}"

    def problems(self, subjects: Sequence[Subject], folds: Folds, source: str) -> list[str]:
        count = len({subject.family or (subject.id,) for subject in subjects})
        if count >= (least := max(4 * folds.inner + 4, folds.count)):
            return []
        return [
            f"{source} has {count} unrelated people with a {self.question.target}, and "
            f"cross-validation needs {least}. Add subjects, or lower folds.inner or folds.count."
        ]

    def labels(self, subjects: Sequence[Subject]) -> list[str]:
        return [f"{side} {self.question.target}" for side in ("lower", "higher")]


def _with_several_labels(rows: Sequence[Row]) -> list[str]:
    labels: dict[str, set[str]] = {}
    for row in rows:
        labels.setdefault(row.get("subject", "").casefold(), set()).add(row["label"].casefold())
    return [person for person, own in labels.items() if len(own) > 1]


def rows_for(question: Question) -> GroupRows:
    kind = (
        ValueRows
        if question.target
        else ConditionRows
        if question.design == "paired"
        else GroupRows
    )
    return kind(question)
