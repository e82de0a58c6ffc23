"""The sample sheet: its rows checked and gathered into subjects. No subject's file is opened."""

import logging
import os
import re
from collections import Counter
from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from jsonschema import Draft202012Validator

from mvhoib.base import tables
from mvhoib.base.titles import column_key
from mvhoib.errors import InputError, suggestion
from mvhoib.home import HOME
from mvhoib.inputs.absent import NO_SCAN
from mvhoib.inputs.bids import folder_name, near_match, unfetched
from mvhoib.inputs.cells import Cells, is_missing, is_void, parse_filter
from mvhoib.inputs.codes import code_key, spelt_as, tidy, unified, whole
from mvhoib.inputs.covariates import Covariates, read_covariates
from mvhoib.inputs.outcomes import Row, rows_for
from mvhoib.inputs.roles import columns_by_role, unused_columns, visit_columns
from mvhoib.inputs.scans import ScanFinder
from mvhoib.inputs.sharing import placed
from mvhoib.inputs.sheet_rows import read_sheet_rows
from mvhoib.inputs.subject import Subject, own_family
from mvhoib.inputs.task_runs import TaskRunRows
from mvhoib.inputs.timeline import SheetVisits, describe_choices
from mvhoib.settings.plain import part_of
from mvhoib.settings.reading import converted
from mvhoib.settings.sections import Settings
from mvhoib.settings.stages import Question, ScanSlice

log = logging.getLogger(__name__)

_CONFOUNDS = ("age", "sex", "motion")
_PATHS = ("t1", "confounds", "mask")
_FEWEST_AT_SITE_NA = 3  # rows, below which `NA` is R's missing value and not a site's initials


class SheetContents(NamedTuple):
    """A sheet's subjects, all its problems, and sentences that say what it was taken to mean."""

    subjects: list[Subject]
    problems: list[str]
    notes: list[str]


@cache
def _row_schema() -> dict[str, Any]:
    text = (HOME / "config" / "schemas" / "samples.schema.yaml").read_text(encoding="utf-8")
    return yaml.load(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def read_sheet(settings: Settings, labelled: bool = True) -> SheetContents:
    """Read the sample sheet into subjects, and list every problem in it.

    Subjects whose outcome is to be predicted need not be `labelled`, and are not filtered.
    """
    path = settings.samples or ""
    if not Path(path).is_file():
        fetch = " Or fetch it with the target `download`." if settings.download else ""
        absent = (
            unfetched(path) or f"The sample sheet {path} is not a file. Check `samples`.{fetch}"
        )
        return SheetContents([], [absent], [])
    problems: list[str] = []
    try:
        rows, problems = read_sheet_rows(path, settings.sheet)
        reader = _SheetReader(settings, dict(rows), labelled)
        problems += reader.missing_columns() + reader.choose_people() + reader.apply_filters()
        problems += reader.finder.problems(reader.header)
        if problems:
            return SheetContents([], problems, [])
        subjects, problems = reader.gather_subjects()
        problems += [f"{path}: {problem}" for problem in _same_people(subjects)]
        notes = reader.notes([subject for subject in subjects if not subject.left_out])
        if isinstance(reader.outcome, TaskRunRows):
            subjects = reader.outcome.by_condition(subjects)
    except InputError as error:
        return SheetContents([], [*problems, str(error)], [])
    return SheetContents(subjects, problems, notes)


class _SheetReader:
    """The steps from a sheet's `cells`, by line, to its subjects."""

    def __init__(self, settings: Settings, cells: dict[int, Cells], labelled: bool) -> None:
        self.settings = settings
        self.cells = cells
        self.labelled = labelled
        self.path = settings.samples or ""
        self.header = list(next(iter(cells.values())))
        self.columns = columns_by_role(self.header, _row_schema()["properties"], settings.sheet)
        self.visits = SheetVisits(cells, self.columns, settings)
        self.finder = ScanFinder(settings)
        question = part_of(settings, Question)
        self.outcome = TaskRunRows(question) if settings.events else rows_for(question)
        self.filtered_out: dict[int, str] = {}  # the reason, by line

    def missing_columns(self) -> list[str]:
        """List the columns that the settings need and the sheet lacks."""
        required = ["subject"]
        if self.labelled and self.outcome.needs_label:
            required.append("label")
        if self.finder.needs_path:
            required.append("path")
        named = {str(role): name for role, name in self.settings.sheet.columns.items() if name}
        chosen = [role for role in named if self.labelled and role != "label"]
        return [
            _missing_column(self.path, role, named.get(role, role), self.header)
            for role in dict.fromkeys([*required, *chosen])
            if role not in self.columns
        ]

    def choose_people(self) -> list[str]:
        """Note the rows that `sheet.people` leaves out, and list its ids that no row has."""
        chosen = {folder_name(person): person for person in self.settings.sheet.people}
        if not (chosen and "subject" in self.columns):
            return []
        ids = {line: tidy(cells[self.columns["subject"]]) for line, cells in self.cells.items()}
        for line, person in ids.items():
            if folder_name(person) not in chosen:
                self.filtered_out[line] = "filtered out: not among the people who were chosen"
        listed = set(map(folder_name, ids.values()))
        return [
            f"{self.path} has no row for '{person}'.{near_match(name, listed)} Add one, or drop "
            "that id from sheet.people."
            for name, person in chosen.items()
            if name not in listed
        ]

    def apply_filters(self) -> list[str]:
        """Note the first filter that each row fails, and list the filters that are faulty."""
        problems = []
        for text in self.settings.sheet.filters if self.labelled else ():
            try:
                keeps = parse_filter(text, self.header)
            except InputError as error:
                problems.append(f"{self.path}: {error}")
                continue
            for line, cells in self.cells.items():
                if line not in self.filtered_out and not keeps(cells):
                    self.filtered_out[line] = f"filtered out: does not meet {text}"
        return problems

    def gather_subjects(self) -> tuple[list[Subject], list[str]]:
        """Merge the rows into subjects with their scans, and list each row's faults."""
        rows, written = self._typed_rows()
        left_out, later = self._unused_rows(rows)
        used = {line for line in rows if not left_out[line]} - later
        self._refuse_unnamed_sessions(rows, used)
        parts = self._parts(written, used)
        covariates, problems = self._covariates()
        validator = Draft202012Validator(_row_schema())
        subjects: dict[str, Subject] = {}
        line_of_run: dict[tuple[str, ...], int] = {}
        for line, row in rows.items():
            faults = [] if left_out[line] else _faults(row, validator)
            if not faults and "subject" in row:
                subject = _subject(row, left_out[line])
                subject.covariates |= covariates.get(line, {})
                if not subject.left_out:
                    faults = _repeated_run(subject, row, line, line_of_run)
                if not subject.left_out and not faults:
                    if line in later:
                        continue
                    cells = self.cells[line]
                    faults = self.finder.attach(subject, written[line], cells, line, parts[line])
                faults += _add(subjects, subject)
            problems += [f"{self.path}, line {line}: {fault}" for fault in faults]
        gathered = list(subjects.values())
        self._drop_unused(gathered)
        if self.labelled:
            self.visits.rank(gathered, rows)
        people = [row["subject"] for row in rows.values() if "subject" in row]
        return gathered, self.finder.absence_problems(people) + problems

    def notes(self, used: list[Subject]) -> list[str]:
        """Say which scans were taken, in which order, and which columns may have been missed."""
        notes = self.visits.notes + describe_choices(self.finder.first_sessions)
        if joined := sum(len(subject.scans) > 1 for subject in used):
            notes.append(
                f"{joined} of the subjects have several scans, which are concatenated. "
                "To use only the earliest, set sheet.runs: first."
            )
        kept = [cells for line, cells in self.cells.items() if line not in self.filtered_out]
        return notes + unused_columns(kept, self.columns, used, self.settings)

    def _refuse_unnamed_sessions(self, rows: dict[int, Row], used: Collection[int]) -> None:
        """Raise InputError if people have several rows, which only an unused column tells apart."""
        roles = ("subject", "condition", "run")
        scans = {n: tuple(map(rows[n].get, roles)) for n in sorted(used) if "subject" in rows[n]}
        repeated = [scan[0] for scan, count in Counter(scans.values()).items() if count > 1]
        if "session" in self.columns or not repeated:
            return
        for title in visit_columns(self.header):
            if len({(scan, self.cells[line][title]) for line, scan in scans.items()}) == len(scans):
                raise InputError(
                    f"{self.path} lists people more than once, such as '{repeated[0]}', and its "
                    f"column '{title}' tells their rows apart. Name it in sheet.columns.session to "
                    "join a person's scans, and add sheet.runs: first to use the earliest. To "
                    f"compare visits, set design: mixed and within: {title}."
                )

    def _typed_rows(self) -> tuple[dict[int, Row], dict[int, Row]]:
        """Return the rows by role twice: with unified codes, and as the files are named."""
        names = self.settings.sheet.label_names
        written = {line: _typed(cells, self.columns, names) for line, cells in self.cells.items()}
        self._settle_site_na(written.values())
        rows = {line: dict(row) for line, row in written.items()}
        for role in ("label", "site", "family"):
            codes = {line: row[role] for line, row in written.items() if role in row}
            named = self.outcome.question.named_labels if role == "label" else []
            for line, code in unified(
                codes, self.columns.get(role, role), self.path, named
            ).items():
                rows[line][role] = code
        try:
            self.outcome.complete(rows, self.cells, self.path)
        except InputError:
            if self.labelled:
                raise
        return rows, {line: rows[line] | written[line] for line in rows}

    def _settle_site_na(self, rows: Collection[Row]) -> None:
        """Take the site `NA` as missing, unless so many rows have it that it may be a name."""
        doubtful = [row for row in rows if row.get("site", "").casefold() == "na"]
        if len(doubtful) < _FEWEST_AT_SITE_NA:
            for row in doubtful:
                del row["site"]
        elif len(doubtful) < len(rows):
            log.warning(
                "%s: we take 'NA' in %d rows as the name of a site. If it means that their site is "
                "not known, fill it in, or leave them out with sheet.filters.",
                self.path,
                len(doubtful),
            )

    def _unused_rows(self, rows: dict[int, Row]) -> tuple[dict[int, str], set[int]]:
        """Return why each row is left out, if it is, and the lines of visits that are skipped.

        It raises InputError if the other rows fit another design.
        """
        left_out = {
            line: self.outcome.left_out(rows[line]) if self.labelled else "" for line in rows
        }
        left_out |= self.filtered_out
        usable = {line: row for line, row in rows.items() if not left_out[line]}
        first_only = self.settings.sheet.runs == "first"
        if self.labelled and (
            misfit := self.outcome.misfit(list(usable.values()), self.path, first_only)
        ):
            raise InputError(misfit)
        return left_out, self.visits.later_lines(rows, usable) if first_only else set()

    def _parts(self, rows: dict[int, Row], used: set[int]) -> dict[int, ScanSlice]:
        """Return, by line, what picks each row's scan from its file if that holds several."""
        parts = {}
        files = {}
        for line, row in rows.items():
            cells = self.cells[line]
            by_label = "condition" in row and "visit" not in row
            parts[line] = ScanSlice(
                subject=row.get("subject", ""),
                session=row["session"] if "session" in row else row.get("visit", ""),
                run=row.get("run", ""),
                condition=cells.get(self.columns.get("label", ""), "") if by_label else "",
                named=row.get("part", ""),
            )
            candidates = self.finder.candidates(row, cells)
            events = cells.get(column_key(self.settings.events or ""), "")
            self.finder.claim([*candidates, events, *(row.get(role, "") for role in _PATHS)])
            if candidates:
                files[line] = os.path.normpath(candidates[0].replace("\\", "/"))
        return placed(parts, files, used)

    def _covariates(self) -> tuple[dict[int, Covariates], list[str]]:
        """Read the covariates of the rows that the filters keep, and list their problems."""
        kept = {line: cells for line, cells in self.cells.items() if line not in self.filtered_out}
        target = column_key(self.settings.target or "")  # which is not a confound of itself
        confounds = {role: name for role, name in self.columns.items() if name != target}
        names = self.settings.covariates
        named_here = [name for name in names if self.labelled or column_key(name) in self.header]
        return read_covariates(kept, named_here, confounds, self.path)

    def _drop_unused(self, subjects: list[Subject]) -> None:
        """Drop later scans if only the first is wanted, and leave out incomplete people."""
        lacking = self.outcome.incomplete([s for s in subjects if self.labelled and not s.left_out])
        for subject in subjects:
            subject.left_out = lacking.get(subject.id, subject.left_out)
            if self.settings.sheet.runs == "first":
                del subject.scans[1:]


def _repeated_run(
    subject: Subject, row: Row, line: int, line_of_run: dict[tuple[str, ...], int]
) -> list[str]:
    """Note the row's run, and report it if an earlier line has it too, in any spelling."""
    run = (subject.id.casefold(), *(code_key(row.get(role, "")) for role in ("session", "run")))
    if line_of_run.setdefault(run, line) == line:
        return []
    return [
        f"subject '{subject.name}' is also on line {line_of_run[run]}. Remove one, or tell a "
        "person's scans apart in a `session` or `run` column (sheet.columns.session names one of "
        "yours). To compare visits, set design: mixed and within."
    ]


def _missing_column(path: str, role: str, name: str, header: list[str]) -> str:
    """Word the problem that the sheet lacks the column `name`, which `role` needs."""
    problem = (
        f"{path} has no column '{name}'.{suggestion(name, header)} "
        f"Add it, or name yours in sheet.columns.{role}."
    )
    if role == "label":
        problem += " For a continuous outcome, name its column in `target`."
        problem += " For one group without labels, set design: describe."
    return problem


def _typed(cells: Cells, columns: dict[str, str], label_names: Mapping[str, str]) -> Row:
    """Return a row's values by role, in their types, without missing values and confounds."""
    row: Row = {}
    for role in (role for role in columns if role not in _CONFOUNDS):
        text = cells[columns[role]]
        if role in ("subject", "label", "site", "family"):
            text = tidy(text)
        if not _is_absent(text, role):
            typed = role in ("tr", "fold", "kind")
            row[role] = converted(text, _row_schema()["properties"][role]) if typed else text
    if "label" in row:
        row["label"] = label_names.get(spelt_as(row["label"], label_names), whole(row["label"]))
    return row


def _is_absent(text: str, role: str) -> bool:
    """Tell whether a cell gives nothing for its role. An id, or a site's name, may be a word."""
    word = text.casefold()
    if role == "subject":
        return word in ("", "n/a")
    if role == "site":
        return word == "none" or (is_missing(text) and word not in ("na", "unknown", "missing"))
    return is_void(text)


def _faults(row: Row, validator: Draft202012Validator) -> list[str]:
    """List what is wrong with one row's values."""
    faults = []
    checked = {role: row[role] for role in row if role not in ("value", "condition", "visit")}
    for error in validator.iter_errors(checked):
        if error.validator == "required":
            faults.append("the subject is empty. Give an id.")
        else:
            expected = _row_schema()["properties"][error.path[0]]["description"]
            faults.append(f"{error.path[0]} is {error.instance!r}. Give {expected}.")
    for role in ("subject", "label", "site", "visit"):
        if tables.is_formula(row.get(role, "")):
            faults.append(
                f"{role} '{row[role]}' would run as a formula in a spreadsheet. "
                "Start it with a letter or digit."
            )
    return faults


def _subject(row: Row, left_out: str) -> Subject:
    family = whole(row.get("family", "")).casefold()
    subject = Subject(
        id=row["subject"],
        label=row.get("label", ""),
        site=row.get("site", ""),
        fold=row.get("fold"),
        left_out=left_out,
        family=family,
        value=row.get("value"),
        visit=row.get("visit", ""),
    )
    if "condition" in row:
        subject.id = f"{row['subject']}_{row['condition']}"
        subject.person = row["subject"]
        subject.family = family or own_family(subject.person)
    return subject


def _add(subjects: dict[str, Subject], subject: Subject) -> list[str]:
    """Add a row's subject, or merge it into the same person's, and list any contradictions.

    All rows of one person become one subject, who is therefore on one side of any split.
    """
    known = subjects.setdefault(subject.id.casefold(), subject)
    lacks_scan = subject.left_out.startswith(NO_SCAN)  # which says more than another row's filter
    if known is subject or (subject.left_out and not (lacks_scan and known.left_out)):
        return []
    if known.left_out:
        subjects[subject.id.casefold()] = subject
        return []
    known.scans += subject.scans
    known.covariates = subject.covariates | known.covariates
    return [
        f"subject '{subject.id}' has {role} '{getattr(subject, role)}' here and "
        f"'{getattr(known, role)}' above. Give one person one {role}, or set sheet.runs: first."
        for role in ("label", "value", "site", "fold", "family")
        if getattr(known, role) != getattr(subject, role)
    ]


def _same_people(subjects: list[Subject]) -> list[str]:
    """Report ids that differ only in a session or run, and so are probably one person's."""
    people: dict[str, str] = {}
    problems = []
    for subject in subjects:
        name = subject.name
        person = re.sub(r"[_-](ses|run)-\w+", "", name)
        if not subject.left_out and people.setdefault(person, name) != name:
            problems.append(
                f"'{people[person]}' and '{name}' look like one person. "
                f"Give both rows the subject '{person}', and a `session` or `run` column."
            )
    return problems
