"""The sample sheet: its rows checked and gathered into subjects. No subject's file is opened."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator

from mvhoib import tables
from mvhoib.errors import InputError, suggestion
from mvhoib.home import HOME
from mvhoib.inputs.bids import by_number, unfetched
from mvhoib.inputs.cells import Cells, parse_filter
from mvhoib.inputs.covariates import read_covariates
from mvhoib.inputs.outcomes import rows_for
from mvhoib.inputs.scans import ScanFinder, column_key
from mvhoib.inputs.subject import Subject, own_family
from mvhoib.settings.plain import part_of
from mvhoib.settings.reading import converted
from mvhoib.settings.sections import Settings, Sheet
from mvhoib.settings.stages import Question

log = logging.getLogger(__name__)

_CONFOUNDS = ("age", "sex", "motion")
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|mean|average|median|count|sd|n ?= ?\d+)( .*|:.*)?", re.I
)


@cache
def _row_schema() -> dict[str, Any]:
    text = (HOME / "config" / "schemas" / "samples.schema.yaml").read_text(encoding="utf-8")
    return yaml.load(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def read_sheet(settings: Settings, labelled: bool = True) -> tuple[list[Subject], list[str]]:
    """The subjects, and every problem found. Subjects to predict need not be `labelled`."""
    path, options = settings.samples or "", settings.sheet
    if not Path(path).is_file():
        fetch = " Or fetch it with the target `download`." if settings.download else ""
        return [], [
            unfetched(path) or f"The sample sheet {path} is no file. Check `samples`.{fetch}"
        ]
    try:
        rows, problems = _rows(path, options)
    except InputError as error:
        return [], [str(error)]
    header = list(rows[0][1])
    columns, filters = _columns(header, options), []
    finder = ScanFinder(settings)
    outcome = rows_for(part_of(settings, Question))
    needed = (
        ["subject"] + ["label"] * (labelled and outcome.needs_label) + ["path"] * finder.needs_path
    )
    named = {str(role): name for role, name in options.columns.items() if name}
    for role in dict.fromkeys([*needed, *named]):
        if role not in columns and (role in needed or (labelled and role != "label")):
            name = named.get(role, role)
            problems.append(
                f"{path} has no column '{name}'.{suggestion(name, header)} "
                f"Add it, or name yours in sheet.columns.{role}."
                + " For a continuous outcome, name its column in `target`."
                * (role == "label")
            )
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
    typed = {line: _typed(cells, columns, options.label_names) for line, cells in rows}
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
    later = _later_visits(usable) if options.runs == "first" else set()
    target = column_key(settings.target or "")  # which is no confound of itself
    named_here = [name for name in settings.covariates if labelled or column_key(name) in header]
    confounds = {role: name for role, name in columns.items() if name != target}
    further, problems = read_covariates(kept, named_here, confounds, path)
    for line, cells in rows:
        row = typed[line]
        failed = next((text for text, keeps in filters if not keeps(cells)), None)
        left_out = f"filtered out: does not meet {failed}" if failed else ""
        left_out = left_out or outcome.left_out(row) * labelled
        faults = [] if left_out else _faults(row, validator)
        if not faults and "subject" in row:
            subject = _subject(row, left_out)
            subject.covariates |= further.get(line, {})
            if not left_out:
                run = (subject.id.casefold(), row.get("session", ""), row.get("run", ""))
                if runs.setdefault(run, line) != line:
                    faults.append(
                        f"subject '{subject.name}' is also on line {runs[run]}. Remove one, "
                        "or tell a person's scans apart in a `session` or `run` column."
                    )
                elif line in later:
                    continue
                else:
                    faults += finder.attach(subject, row, cells, line)
            faults += _add(subjects, subject)
        problems += [f"{path}, line {line}: {fault}" for fault in faults]
    everyone = list(subjects.values())
    if options.runs == "first":
        for subject in everyone:
            del subject.scans[1:]
    _unify_case(everyone, [settings.positive_label, settings.negative_label])
    lacking = outcome.incomplete([s for s in everyone if labelled and not s.left_out])
    for subject in everyone:
        subject.left_out = lacking.get(subject.id, subject.left_out)
    return everyone, problems + [f"{path}: {problem}" for problem in _same_people(everyone)]


def _later_visits(rows: Mapping[int, dict[str, Any]]) -> set[int]:
    """The lines after each person's first: by session and run if those count, else as listed."""
    visits: dict[str, dict[str, int]] = {}
    for line, row in rows.items():
        own = visits.setdefault(f"{row.get('subject', '')}/{row.get('condition')}".casefold(), {})
        own.setdefault(f"{row.get('session', '')} {row.get('run', '')}", line)
    return set(rows) - {own[(by_number(list(own)) or list(own))[0]] for own in visits.values()}


def _is_summary(cells: Cells) -> bool:
    """A row such as `Total`, in which nothing else could be a subject's file or label."""
    first, *others = filter(None, cells.values())
    figures = (re.fullmatch(r"[\W\d]*|=.*|\d+ \w+", cell) for cell in others)
    return bool(_SUMMARY.fullmatch(first)) and all(figures)


def _rows(path: str, options: Sheet) -> tuple[list[tuple[int, Cells]], list[str]]:
    """Rows by column. The header is the first row that names the subject column."""
    rows = tables.read_rows(path, options.encoding)
    wanted = {column_key(options.columns.get("subject") or "subject"), "participant_id"}
    width = tables.usual_width(rows)
    naming = (n for n, (_, cells) in enumerate(rows) if wanted & set(map(column_key, cells)))
    wide = (n for n, (_, cells) in enumerate(rows) if sum(map(bool, cells)) >= width - 1)
    start = next(naming, next(wide, 0))
    header = [column_key(name) for name in rows[start][1]]
    repeated = [name for name, count in Counter(header).items() if name and count > 1]
    problems = [f"{path} has the column '{name}' twice. Remove one." for name in repeated]
    body = []
    for line, cells in rows[start + 1 :]:
        if cells == rows[start][1] or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if tables.filled_width(cells) > len(header):
            problems.append(
                f"{path}, line {line}: {len(cells)} cells under {len(header)} columns. "
                "Put quotes around a value that holds the delimiter."
            )
        body.append((line, dict(zip(header, [*cells, *[""] * len(header)]))))
    while body and any(body[-1][1].values()) and _is_summary(body[-1][1]):
        line, last = body.pop()
        name = next(filter(None, last.values()))
        log.warning("%s, line %d: '%s' is a summary row, not a subject.", path, line, name)
    if not body:
        raise InputError(f"{path} has no rows under its header. Add one row a scan.")
    return body, problems


def _columns(header: list[str], options: Sheet) -> dict[str, str]:
    """The sheet's column for each role that it has."""
    names = {role: role for role in _row_schema()["properties"]}
    if "subject" not in header:
        names["subject"] = "participant_id"
    names |= {role: column_key(name or "") for role, name in options.columns.items()}
    if (
        "site" not in options.columns
        and "site" not in header
        and (hint := suggestion("site", [own for own in header if own not in names.values()]))
    ):
        log.warning("The sheet has no column 'site', so folds ignore sites.%s", hint)
    return {role: name for role, name in names.items() if name and name in header}


def _typed(cells: Cells, columns: dict[str, str], label_names: Mapping[str, str]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for role in (role for role in columns if role not in _CONFOUNDS):
        text = cells[columns[role]]
        if role in ("subject", "label", "site", "family"):
            text = unicodedata.normalize("NFC", " ".join(text.split()))
        absent = ("", "n/a") if role in ("subject", "site") else (*tables.MISSING, "-999", "-9999")
        if text.casefold() not in absent:
            typed = role in ("tr", "fold", "kind")
            row[role] = converted(text, _row_schema()["properties"][role]) if typed else text
    if "label" in row:
        code = re.sub(r"^(-?\d+)[.,]0+$", r"\1", row["label"])
        row["label"] = label_names.get(row["label"], label_names.get(code, code))
    return row


def _faults(row: dict[str, Any], validator: Draft202012Validator) -> list[str]:
    faults = []
    for error in validator.iter_errors(
        {k: v for k, v in row.items() if k not in ("value", "condition")}
    ):
        if error.validator == "required":
            faults.append("the subject is empty. Give an id.")
        else:
            expected = _row_schema()["properties"][error.path[0]]["description"]
            faults.append(f"{error.path[0]} is {error.instance!r}. Give {expected}.")
    for role in ("subject", "label", "site"):
        if tables.is_formula(row.get(role, "")):
            faults.append(
                f"{role} '{row[role]}' would run as a formula in a spreadsheet. "
                "Start it with a letter or digit."
            )
    return faults


def _subject(row: dict[str, Any], left_out: str) -> Subject:
    label, site = row.get("label", ""), row.get("site", "")
    family = re.sub(r"^(\d+)[.,]0+$", r"\1", row.get("family", "")).casefold()
    subject = Subject(row["subject"], label, site, row.get("fold"), {}, [], left_out, family)
    subject.value = row.get("value")
    if "condition" in row:
        subject.id, subject.person = f"{row['subject']}_{row['condition']}", row["subject"]
        subject.family = family or own_family(subject.person)
    return subject


def _add(subjects: dict[str, Subject], subject: Subject) -> list[str]:
    """All rows of one person become one subject, who is therefore on one side of any split."""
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
        if str(getattr(known, role)).casefold() != str(getattr(subject, role)).casefold()
    ]


def _unify_case(subjects: list[Subject], named: list[str | None]) -> None:
    """`asd` and `ASD` are one label: spelt as in the settings, or else as most rows have it."""
    for role in ("label", "site"):
        counts = Counter(getattr(subject, role) for subject in subjects)
        spelling = {text.casefold(): text for text, _ in reversed(counts.most_common())}
        if role == "label":
            spelling |= {label.casefold(): label for label in named if label}
        for subject in subjects:
            setattr(subject, role, spelling[getattr(subject, role).casefold()])


def _same_people(subjects: list[Subject]) -> list[str]:
    people: dict[str, str] = {}
    problems = []
    for subject in subjects:
        person = re.sub(r"[_-](ses|run)-\w+", "", name := subject.name)
        if not subject.left_out and people.setdefault(person, name) != name:
            problems.append(
                f"'{people[person]}' and '{name}' look like one person. "
                f"Give both rows the subject '{person}', and a `session` or `run` column."
            )
    return problems
