"""An outcome's forms in the sheet: groups, conditions of each person, visits, and a number."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from mvhoib.base import tables
from mvhoib.base.titles import column_key
from mvhoib.errors import InputError, how_many, suggestion
from mvhoib.inputs.cells import Cells, is_missing, numbers_of
from mvhoib.inputs.codes import tidy, unified, whole
from mvhoib.inputs.subject import Subject
from mvhoib.settings.sections import UNSET, Folds
from mvhoib.settings.stages import Question

Row = dict[str, Any]  # a row by role
_MOST_LABELS = 7  # of numbers that may be codes of groups
_LEAST_TESTED = 3  # unrelated people with each label


class GroupRows:
    """Each person has one label."""

    needs_label = True

    def __init__(self, question: Question) -> None:
        self.question = question

    def complete(self, rows: Mapping[int, Row], cells: Mapping[int, Cells], path: str) -> None:
        """Add to each row what the outcome makes of it."""

    def left_out(self, row: Row) -> str:
        """Say why a row has no part in the question, or nothing."""
        if "label" not in row:
            return "no label: the sheet gives none"
        chosen = [label.casefold() for label in self.question.named_labels]
        if len(chosen) > 1 and row["label"].casefold() not in chosen:
            return f"another label: {row['label']}"
        return ""

    def misfit(self, rows: Sequence[Row], path: str, first_only: bool) -> str:
        """Name the design that these usable rows would fit, if it is not this one."""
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
        """Give, by id, the reasons for those who cannot be used without others who are absent."""
        return {}

    def problems(self, subjects: Sequence[Subject], source: str) -> list[str]:
        """List why these subjects cannot answer the question. `source` names where they are."""
        counts = Counter(subject.label for subject in subjects)
        listed = _listed(counts)
        question, problems = self.question, []
        named = {
            question.positive_label: "positive_label is",
            question.negative_label: "negative_label is",
        }
        if question.levels:
            named = dict.fromkeys(question.levels, "one of the levels is")
        elif question.positive_label is None:
            problems.append(
                f"config: set positive_label to the patient group. The labels are {listed}."
            )
        for label, setting in named.items():
            if label is not None and label not in counts:
                problems.append(
                    f"config: {setting} '{label}', but the labels in use in {source} are "
                    f"{listed}.{suggestion(label, counts)}"
                )
        if len(counts) < 2 and not question.levels:
            problems.append(
                f"{source} needs two labels, and has {listed}. For one group, set design: describe."
            )
        elif len(counts) > 2 and not question.levels:
            problems.append(
                f"{source} needs two labels, and has {listed}. Choose two with positive_label and "
                "negative_label, merge them with sheet.label_names, or list more in levels."
            )
        elif min(counts.values(), default=0) < _LEAST_TESTED:
            problems.append(
                f"{source} has {listed}. A test needs {_LEAST_TESTED} of each label. Add subjects."
            )
        elif _fewest_families(subjects) < _LEAST_TESTED:
            problems.append(
                f"{source} has too few families. A test needs {_LEAST_TESTED} with each label. "
                "Check the column family."
            )
        return problems

    def too_few_for(self, folds: Folds, subjects: Sequence[Subject], source: str) -> str:
        """Say why these subjects cannot be cross-validated, or nothing if they can."""
        least = 2 * folds.inner + 2
        counts = Counter(subject.label for subject in subjects)
        if min(counts.values(), default=0) < least or len({s.name for s in subjects}) < folds.count:
            return (
                f"{source} has {_listed(counts)}. Cross-validation needs {least} of each label and "
                f"{folds.count} people in all. Add subjects, or lower folds.inner or folds.count."
            )
        if _fewest_families(subjects) < least or _families(subjects) < folds.count:
            return (
                f"{source} has too few families. Cross-validation needs {least} with each label "
                f"and {folds.count} in all. Check the column family, or lower folds.inner or "
                "folds.count."
            )
        return ""

    def levels(self, subjects: Sequence[Subject]) -> list[str]:
        """List the labels that are compared, with the reference first."""
        named = self.question.named_labels
        if len(named) > 1:
            return named
        return [next(s.label for s in subjects if s.label not in named), *named]


class ConditionRows(GroupRows):
    """Each person has several labels. A subject is a person in one condition."""

    def complete(self, rows: Mapping[int, Row], cells: Mapping[int, Cells], path: str) -> None:
        for row in rows.values():
            if "subject" in row and "label" in row:
                row["condition"] = as_file_name(row["label"])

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


class VisitRows(GroupRows):
    """Each person has one label, and a row for each visit. A subject is a person at one visit."""

    def complete(self, rows: Mapping[int, Row], cells: Mapping[int, Cells], path: str) -> None:
        name = _column_named(str(self.question.within), "within", cells, path)
        visits = {
            line: whole(tidy(cells[line][name]))
            for line, row in rows.items()
            if "subject" in row and not is_missing(cells[line][name])
        }
        for line, visit in unified(visits, name, path).items():
            rows[line].update(visit=visit, condition=as_file_name(visit))

    def left_out(self, row: Row) -> str:
        if "subject" in row and "visit" not in row:
            return f"no visit: the sheet gives no {self.question.within}"
        return super().left_out(row)

    def misfit(self, rows: Sequence[Row], path: str, first_only: bool) -> str:
        if several := _with_several_labels(rows):
            return (
                f"{path} gives '{several[0]}' more than one label. In design: mixed a person stays "
                "in one group. Correct the label or, if labels are conditions, set design: paired."
            )
        return ""

    def problems(self, subjects: Sequence[Subject], source: str) -> list[str]:
        if problems := super().problems(subjects, source):
            return problems
        labels = {subject.label for subject in subjects}
        cells = {(subject.label, subject.visit) for subject in subjects}
        shared = [s for s in subjects if all((label, s.visit) in cells for label in labels)]
        scans = Counter((subject.label, subject.person.casefold()) for subject in shared)
        returning = Counter(label for (label, _), count in scans.items() if count > 1)
        label = min(sorted(labels), key=returning.__getitem__)
        if returning[label] >= _LEAST_TESTED:
            return []
        return [
            f"{source} has {returning[label]} people labelled '{label}' at two of the visits that "
            f"all groups have, and design: mixed needs {_LEAST_TESTED}. Check the column "
            f"{self.question.within}. With one visit each, set design: independent."
        ]


class OneGroupRows(VisitRows):
    """Nothing is compared, so labels are ignored. `within` may name each person's visits."""

    needs_label = False

    def complete(self, rows: Mapping[int, Row], cells: Mapping[int, Cells], path: str) -> None:
        if self.question.within:
            super().complete(rows, cells, path)

    def left_out(self, row: Row) -> str:
        return super().left_out(row) if self.question.within and "visit" not in row else ""

    def misfit(self, rows: Sequence[Row], path: str, first_only: bool) -> str:
        several = _with_several_labels([row for row in rows if "label" in row])
        if not several or first_only or self.question.within:
            return ""
        return (
            f"{path} gives '{several[0]}' more than one label. Choose one in sheet.filters or, "
            "to compare them, set design: paired."
        )

    def problems(self, subjects: Sequence[Subject], source: str) -> list[str]:
        if (count := _families(subjects)) >= _LEAST_TESTED:
            return []
        return [
            f"{source} has {count} unrelated people, and design: describe needs {_LEAST_TESTED}. "
            "Add subjects."
        ]

    def too_few_for(self, folds: Folds, subjects: Sequence[Subject], source: str) -> str:
        return "design: describe trains nothing."

    def levels(self, subjects: Sequence[Subject]) -> list[str]:
        return []


class ValueRows(GroupRows):
    """Each person has a number in the column `target`. Labels are ignored."""

    needs_label = False

    def complete(self, rows: Mapping[int, Row], cells: Mapping[int, Cells], path: str) -> None:
        for row in rows.values():
            row.pop("label", None)
        name = _column_named(str(self.question.target), "target", cells, path)
        given = {line: row[name] for line, row in cells.items() if not is_missing(row[name])}
        if 2 * sum(tables.number(cell) is None for cell in given.values()) > len(given):
            raise InputError(
                f"{path}: the target {name} mostly holds text, and not numbers. {self._as_label()}"
            )
        for line, value in numbers_of(given, name, path).items():
            rows[line]["value"] = value

    def _as_label(self) -> str:
        return f"For groups, drop `target`, and set sheet.columns.label: {self.question.target}."

    def left_out(self, row: Row) -> str:
        return "" if "value" in row else f"no value: the sheet gives no {self.question.target}"

    def misfit(self, rows: Sequence[Row], path: str, first_only: bool) -> str:
        if (count := len({row["value"] for row in rows})) > 2:
            return ""
        values = how_many(count, "distinct value")
        return f"{path}: the target {self.question.target} has only {values}. {self._as_label()}"

    def problems(self, subjects: Sequence[Subject], source: str) -> list[str]:
        if (count := _families(subjects)) >= 2 * _LEAST_TESTED:
            return []
        return [
            f"{source} has {count} unrelated people with a {self.question.target}, and a test "
            f"needs {2 * _LEAST_TESTED}. Add subjects."
        ]

    def too_few_for(self, folds: Folds, subjects: Sequence[Subject], source: str) -> str:
        count, least = _families(subjects), max(4 * folds.inner + 4, folds.count)
        if count >= least:
            return ""
        return (
            f"{source} has {count} unrelated people with a {self.question.target}, and "
            f"cross-validation needs {least}. Add subjects, or lower folds.inner or folds.count."
        )

    def levels(self, subjects: Sequence[Subject]) -> list[str]:
        return []


def visits_of(subjects: Sequence[Subject]) -> list[str]:
    """List these subjects' visits, from the earliest to the latest."""
    ranks = {s.visit: s.visit_rank for s in subjects if s.visit_rank is not UNSET}
    return sorted(ranks, key=ranks.__getitem__)


def _column_named(column: str, setting: str, cells: Mapping[int, Cells], path: str) -> str:
    """Give the key of the column that a setting names, which the sheet must have."""
    name, header = column_key(column), next(iter(cells.values()), {})
    if name not in header:
        raise InputError(
            f"{path} has no column '{column}', which {setting} names."
            f"{suggestion(name, header)} Add it, or correct the setting."
        )
    return name


def as_file_name(text: str) -> str:
    """Spell a condition or a visit so that it can be part of a folder's name."""
    return re.sub(r"[^\w .+-]", lambda c: f"%{ord(c[0]):02x}", text.casefold())


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"'{label}' ({count})" for label, count in counts.most_common(8)) or "none"


def _families(subjects: Sequence[Subject]) -> int:
    return len({subject.family or (subject.id,) for subject in subjects})


def _fewest_families(subjects: Sequence[Subject]) -> int:
    """Count the families that have the rarest label."""
    families = {(subject.label, subject.family or (subject.id,)) for subject in subjects}
    return min(Counter(label for label, _ in families).values(), default=0)


def _with_several_labels(rows: Sequence[Row]) -> list[str]:
    labels: dict[str, set[str]] = {}
    for row in rows:
        labels.setdefault(row.get("subject", "").casefold(), set()).add(row["label"].casefold())
    return [person for person, theirs in labels.items() if len(theirs) > 1]


def rows_for(question: Question) -> GroupRows:
    """Choose the rules by which the sheet is read for this question."""
    if question.design == "describe":
        return OneGroupRows(question)
    if question.target:
        return ValueRows(question)
    if question.design == "mixed":
        return VisitRows(question)
    return ConditionRows(question) if question.design == "paired" else GroupRows(question)
