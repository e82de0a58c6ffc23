"""The sample sheet: its rows checked and gathered into subjects. No subject's file is opened."""

import logging
import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator

from mvhoib.base import tables
from mvhoib.base.titles import column_key
from mvhoib.errors import InputError, suggestion
from mvhoib.home import HOME
from mvhoib.inputs.bids import unfetched
from mvhoib.inputs.cells import Cells, parse_filter
from mvhoib.inputs.codes import code_key, spelt_as, tidy, unified, whole
from mvhoib.inputs.covariates import Covariates, read_covariates
from mvhoib.inputs.outcomes import Row, rows_for
from mvhoib.inputs.scans import ScanFinder
from mvhoib.inputs.sharing import placed
from mvhoib.inputs.sheet_rows import read_sheet_rows
from mvhoib.inputs.subject import Subject, own_family
from mvhoib.inputs.task_runs import TaskRunRows
from mvhoib.inputs.visits import later_visits, rank_visits
from mvhoib.settings.plain import part_of
from mvhoib.settings.reading import converted
from mvhoib.settings.sections import Settings, Sheet
from mvhoib.settings.stages import Question, ScanSlice

log = logging.getLogger(__name__)

_CONFOUNDS = ("age", "sex", "motion")
_BIDS_COLUMNS = {"subject": "participant_id", "session": "session_id", "run": "run_id"}
_FAMILY = re.compile(r"(rel_?)?fam(ily)?[_.-]?(id|no|nr|num|number|code)")
_SITE = re.compile(r"(^|[^a-z]|scan|study)(site|centre|center|scanner|institution|hospital)")
_KINSHIP = re.compile(
    r"fid|fam|.*(family|twins?|twin_?pair|sibling|sibship|mother|father|household|pedigree)_?id"
    r"|zygosity.*|twin_?pair|pedigree"
)


@cache
def _row_schema() -> dict[str, Any]:
    text = (HOME / "config" / "schemas" / "samples.schema.yaml").read_text(encoding="utf-8")
    return yaml.load(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def read_sheet(settings: Settings, labelled: bool = True) -> tuple[list[Subject], list[str]]:
    """Read the sample sheet into subjects, and list every problem in it.

    Subjects whose outcome is to be predicted need not be `labelled`, and are not filtered.
    """
    path = settings.samples or ""
    if not Path(path).is_file():
        fetch = " Or fetch it with the target `download`." if settings.download else ""
        return [], [
            unfetched(path) or f"The sample sheet {path} is no file. Check `samples`.{fetch}"
        ]
    problems: list[str] = []
    try:
        rows, problems = read_sheet_rows(path, settings.sheet)
        reader = _SheetReader(settings, dict(rows), labelled)
        problems += reader.missing_columns() + reader.apply_filters()
        problems += reader.finder.problems(reader.header)
        if problems:
            return [], problems
        subjects, problems = reader.gather_subjects()
        reader.drop_unused(subjects)
        problems += [f"{path}: {problem}" for problem in _same_people(subjects)]
        if labelled:
            rank_visits(subjects, settings)
        if isinstance(reader.outcome, TaskRunRows):
            subjects = reader.outcome.by_condition(subjects)
    except InputError as error:
        return [], [*problems, str(error)]
    return subjects, problems


class _SheetReader:
    """The steps from a sheet's `cells`, by line, to its subjects."""

    def __init__(self, settings: Settings, cells: dict[int, Cells], labelled: bool) -> None:
        self.settings = settings
        self.cells = cells
        self.labelled = labelled
        self.path = settings.samples or ""
        self.header = list(next(iter(cells.values())))
        self.columns = _columns(self.header, settings.sheet)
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
        parts = self._parts(written, {line for line in rows if not left_out[line]} - later)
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
        return list(subjects.values()), problems

    def _typed_rows(self) -> tuple[dict[int, Row], dict[int, Row]]:
        """Return the rows by role twice: with unified codes, and as the files are named."""
        names = self.settings.sheet.label_names
        written = {line: _typed(cells, self.columns, names) for line, cells in self.cells.items()}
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
        return left_out, later_visits(rows, usable, self.settings) if first_only else set()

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
            if candidates := self.finder.candidates(row, cells):
                files[line] = os.path.normpath(candidates[0].replace("\\", "/"))
        return placed(parts, files, used)

    def _covariates(self) -> tuple[dict[int, Covariates], list[str]]:
        """Read the covariates of the rows that the filters keep, and list their problems."""
        kept = {line: cells for line, cells in self.cells.items() if line not in self.filtered_out}
        target = column_key(self.settings.target or "")  # which is no confound of itself
        confounds = {role: name for role, name in self.columns.items() if name != target}
        names = self.settings.covariates
        named_here = [name for name in names if self.labelled or column_key(name) in self.header]
        return read_covariates(kept, named_here, confounds, self.path)

    def drop_unused(self, subjects: list[Subject]) -> None:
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


def _columns(header: list[str], options: Sheet) -> dict[str, str]:
    """Map each role that the sheet fills to the name of its column."""
    names = {role: role for role in _row_schema()["properties"]}
    names |= {role: name for role, name in _BIDS_COLUMNS.items() if role not in header}
    names |= {role: column_key(name or "") for role, name in options.columns.items()}
    if "family" not in options.columns and "family" not in header:
        names["family"] = _family_column([name for name in header if name not in names.values()])
    if "site" not in options.columns and "site" not in header:
        unused = [name for name in header if name not in names.values()]
        if like := next(filter(_SITE.search, unused), ""):
            log.warning(
                "The sheet has no column 'site', so folds and tests ignore sites. If '%s' is the "
                "site, name it in sheet.columns.site. If not, set that to null.",
                like,
            )
    return {role: name for role, name in names.items() if name and name in header}


def _family_column(unused: list[str]) -> str:
    """Take a column such as HCP's Family_ID as the family, or warn of one that may show kinship."""
    if column := next(filter(_FAMILY.fullmatch, unused), ""):
        log.warning("The sheet's column '%s' is taken as `family`: relatives share a fold.", column)
    elif hint := next(filter(_KINSHIP.fullmatch, unused), ""):
        log.warning(
            "The sheet has a column '%s', but no `family`, so relatives may be split over folds. "
            "Name the families' column in sheet.columns.family, or set that to null.",
            hint,
        )
    return column


def _typed(cells: Cells, columns: dict[str, str], label_names: Mapping[str, str]) -> Row:
    """Return a row's values by role, in their types, without missing values and confounds."""
    row: Row = {}
    for role in (role for role in columns if role not in _CONFOUNDS):
        text = cells[columns[role]]
        if role in ("subject", "label", "site", "family"):
            text = tidy(text)
        absent = ("", "n/a") if role in ("subject", "site") else (*tables.MISSING, "-999", "-9999")
        if text.casefold() not in absent:
            typed = role in ("tr", "fold", "kind")
            row[role] = converted(text, _row_schema()["properties"][role]) if typed else text
    if "label" in row:
        row["label"] = label_names.get(spelt_as(row["label"], label_names), whole(row["label"]))
    return row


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
    if known is subject or subject.left_out:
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
