"""A sheet of task runs, whose conditions come from their events and not from a column."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mvhoib.base import tables
from mvhoib.errors import InputError
from mvhoib.inputs.cells import Cells
from mvhoib.inputs.events import describe_types, trial_types_beside
from mvhoib.inputs.outcomes import GroupRows, Row, as_file_name
from mvhoib.inputs.subject import Cut, Subject, own_family


class TaskRunRows(GroupRows):
    """Each row is a run that holds several conditions. The sheet's labels are ignored."""

    needs_label = False

    def complete(self, rows: Mapping[int, Row], cells: Mapping[int, Cells], path: str) -> None:
        for row in rows.values():
            row.pop("label", None)

    def left_out(self, row: Row) -> str:
        return ""

    def misfit(self, rows: Sequence[Row], path: str, first_only: bool) -> str:
        return ""

    def by_condition(self, people: list[Subject]) -> list[Subject]:
        """Make a subject of each person in each compared condition."""
        conditions = tuple(self.question.named_labels)
        cuts = [scan.cut for person in people for scan in person.scans if scan.cut]
        if len(conditions) < 2 and cuts:
            conditions = self._with_the_other(cuts[0])
        return [
            _in_condition(person, condition, conditions)
            for person in people
            for condition in conditions
        ]

    def _with_the_other(self, cut: Cut) -> tuple[str, str]:
        """Find the trial type that `positive_label` is compared with. Only this opens a file."""
        positive = self.question.positive_label or ""
        trial_types = trial_types_beside(positive, cut.events, cut.label_names)
        others = [name for name in trial_types if name.casefold() != positive.casefold()]
        if len(trial_types) != 2 or len(others) != 1 or tables.is_formula(others[0]):
            raise InputError(
                "config: name the trial types to compare in positive_label and negative_label, or "
                f"in levels. {cut.events} has {describe_types(trial_types)}."
            )
        return others[0], positive


def _in_condition(person: Subject, condition: str, conditions: tuple[str, ...]) -> Subject:
    scans = [
        replace(scan, cut=replace(scan.cut, condition=condition, conditions=conditions))
        for scan in person.scans
        if scan.cut
    ]
    return replace(
        person,
        id=f"{person.id}_{as_file_name(condition)}",
        label=condition,
        person=person.id,
        family=person.family or own_family(person.id),
        covariates=dict(person.covariates),
        scans=scans,
    )
