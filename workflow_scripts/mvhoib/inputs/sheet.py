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
from mvhoib.errors import InputError, suggestion
from mvhoib.home import HOME
from mvhoib.inputs.bids import unfetched
from mvhoib.inputs.cells import Cells, parse_filter
from mvhoib.inputs.codes import code_key, spelt_as, tidy, unified, whole
from mvhoib.inputs.covariates import read_covariates
from mvhoib.inputs.outcomes import rows_for
from mvhoib.inputs.scans import ScanFinder, column_key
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
    options = settings.sheet
    if not Path(path).is_file():
        fetch = " Or fetch it with the target `download`." if settings.download else ""
        return [], [
            unfetched(path) or f"The sample sheet {path} is no file. Check `samples`.{fetch}"
        ]
    try:
        rows, problems = read_sheet_rows(path, options)
    except InputError as error:
        return [], [str(error)]
    header = list(rows[0][1])
    columns = _columns(header, options)
    finder = ScanFinder(settings)
    question = part_of(settings, Question)
    outcome = TaskRunRows(question) if settings.events else rows_for(question)
    required = ["subject"]
    if labelled and outcome.needs_label:
        required.append("label")
    if finder.needs_path:
        required.append("path")
    named = {str(role): name for role, name in options.columns.items() if name}
    for role in dict.fromkeys([*required, *named]):
        if role not in columns and (role in required or (labelled and role != "label")):
            problems.append(_missing_column(path, role, named.get(role, role), header))
    filters = []
    for text in options.filters if labelled else ():
        try:
            filters.append((text, parse_filter(text, header)))
        except InputError as error:
            problems.append(f"{path}: {error}")
    problems += finder.problems(header)
    if problems:
        return [], problems

    subjects: dict[str, Subject] = {}
    runs: dict[tuple[str, ...], int] = {}
    validator = Draft202012Validator(_row_schema())
    kept = {line: cells for line, cells in rows if all(keeps(cells) for _, keeps in filters)}
    written = {line: _typed(cells, columns, options.label_names) for line, cells in rows}
    typed = _with_unified_codes(written, columns, question, path)
    try:
        outcome.complete(typed, dict(rows), path)
    except InputError as error:
        if labelled:
            return [], [str(error)]
    usable = {
        line: typed[line] for line in kept if not (labelled and outcome.left_out(typed[line]))
    }
    if labelled and (
        misfit := outcome.misfit(list(usable.values()), path, options.runs == "first")
    ):
        return [], [misfit]
    try:
        later = later_visits(typed, usable, settings) if options.runs == "first" else set()
    except InputError as error:
        return [], [str(error)]
    written = {line: typed[line] | written[line] for line in typed}  # as the files are named
    parts = _parts(written, dict(rows), columns, finder, set(usable) - later)
    target = column_key(settings.target or "")  # which is no confound of itself
    named_here = [name for name in settings.covariates if labelled or column_key(name) in header]
    confounds = {role: name for role, name in columns.items() if name != target}
    covariates, problems = read_covariates(kept, named_here, confounds, path)
    for line, cells in rows:
        row = typed[line]
        failed = next((text for text, keeps in filters if not keeps(cells)), None)
        left_out = f"filtered out: does not meet {failed}" if failed else ""
        if labelled and not left_out:
            left_out = outcome.left_out(row)
        faults = [] if left_out else _faults(row, validator)
        if not faults and "subject" in row:
            subject = _subject(row, left_out)
            subject.covariates |= covariates.get(line, {})
            if not left_out:
                run = (subject.id.casefold(), *_session_and_run(row))
                if runs.setdefault(run, line) != line:
                    faults.append(
                        f"subject '{subject.name}' is also on line {runs[run]}. Remove one, "
                        "or tell a person's scans apart in a `session` or `run` column "
                        "(sheet.columns.session names one of yours). To compare visits, set "
                        "design: mixed and within."
                    )
                elif line in later:
                    continue
                else:
                    faults += finder.attach(subject, written[line], cells, line, parts[line])
            faults += _add(subjects, subject)
        problems += [f"{path}, line {line}: {fault}" for fault in faults]
    everyone = list(subjects.values())
    if options.runs == "first":
        for subject in everyone:
            del subject.scans[1:]
    lacking = outcome.incomplete([s for s in everyone if labelled and not s.left_out])
    for subject in everyone:
        subject.left_out = lacking.get(subject.id, subject.left_out)
    problems += [f"{path}: {problem}" for problem in _same_people(everyone)]
    try:
        if labelled:
            rank_visits(everyone, settings)
        if isinstance(outcome, TaskRunRows):
            everyone = outcome.by_condition(everyone)
    except InputError as error:
        return [], [*problems, str(error)]
    return everyone, problems


def _parts(
    rows: Mapping[int, dict[str, Any]],
    cells: Mapping[int, Cells],
    columns: Mapping[str, str],
    finder: ScanFinder,
    used: set[int],
) -> dict[int, ScanSlice]:
    """Return, by line, what picks each row's scan from its file if that holds several."""
    parts = {}
    files = {}
    for line, row in rows.items():
        by_label = "condition" in row and "visit" not in row
        parts[line] = ScanSlice(
            subject=row.get("subject", ""),
            session=row.get("session", row.get("visit", "")),
            run=row.get("run", ""),
            condition=cells[line].get(columns.get("label", ""), "") if by_label else "",
            named=row.get("part", ""),
        )
        if candidates := finder.candidates(row, cells[line]):
            files[line] = os.path.normpath(candidates[0].replace("\\", "/"))
    return placed(parts, files, used)


def _session_and_run(row: dict[str, Any]) -> tuple[str, ...]:
    """Return what tells a person's rows apart, whatever its spelling."""
    return tuple(code_key(row.get(role, "")) for role in ("session", "run"))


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


def _typed(cells: Cells, columns: dict[str, str], label_names: Mapping[str, str]) -> dict[str, Any]:
    """Return a row's values by role, in their types, without missing values and confounds."""
    row: dict[str, Any] = {}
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


def _with_unified_codes(
    rows: Mapping[int, dict[str, Any]], columns: Mapping[str, str], question: Question, path: str
) -> dict[int, dict[str, Any]]:
    """Copy the rows, with one spelling for each label, site and family."""
    copies = {line: dict(row) for line, row in rows.items()}
    for role in ("label", "site", "family"):
        codes = {line: row[role] for line, row in rows.items() if role in row}
        named = question.named_labels if role == "label" else []
        for line, code in unified(codes, columns.get(role, role), path, named).items():
            copies[line][role] = code
    return copies


def _faults(row: dict[str, Any], validator: Draft202012Validator) -> list[str]:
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


def _subject(row: dict[str, Any], left_out: str) -> Subject:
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
