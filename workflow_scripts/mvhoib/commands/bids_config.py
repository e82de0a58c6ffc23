"""From the BIDS App's dataset and flags to the settings of a study."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mvhoib.errors import InputError, raise_together
from mvhoib.inputs import bids
from mvhoib.inputs.bids_dataset import Dataset
from mvhoib.inputs.cells import Cells
from mvhoib.inputs.roles import columns_by_role
from mvhoib.inputs.sheet_rows import read_sheet_rows
from mvhoib.settings.plain import Config
from mvhoib.settings.reading import merged, resolve
from mvhoib.settings.sections import Settings
from mvhoib.workflow.study import Study

_ROLES = ("subject", "label", "path", "session", "run")
_FLAGS = {  # the settings that messages name, as the App's user gives them
    "sheet.columns.label": "--label-column",
    "positive_label": "--positive-label",
    "sheet.people": "--participant-label",
}


@contextmanager
def _quietly() -> Iterator[None]:
    """Hold back warnings about the sheet, which the run itself will give."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _absolute(section: object, *keys: str) -> Config:
    return {key: os.path.abspath(path) for key in keys if (path := getattr(section, key))}


def _refuse_overruled_entities(settings: Settings, sheet: str, columns: dict[str, str]) -> None:
    """A sheet's own paths, sessions and runs would silently take the place of those asked for."""
    entities = settings.images.entities
    asked = {"path": bool(entities), "session": "ses" in entities, "run": "run" in entities}
    if role := next(filter(asked.get, columns), None):
        raise InputError(
            f"{sheet} gives each row's {role} in the column '{columns[role]}', so the runs cannot "
            "also be chosen by a flag or by images.entities. Choose its rows with sheet.filters in "
            f"--config-file, or set sheet.columns.{role} to null there."
        )


def _refuse_unknown(people: tuple[str, ...], dataset: Dataset) -> None:
    raise_together(
        [
            f"{dataset.folder} has no folder {name}.{bids.near_match(name, dataset.people)} "
            "Check --participant-label."
            for name in map(bids.folder_name, people)
            if name not in dataset.people
        ]
    )


def _read(sheet: str, settings: Settings) -> tuple[list[Cells], dict[str, str]]:
    """Return a sheet's rows, and its columns by role. A faulty one has neither."""
    with _quietly(), suppress(InputError, OSError):
        rows, problems = read_sheet_rows(sheet, settings.sheet)
        if not problems:
            cells = [cells for _, cells in rows]
            return cells, columns_by_role(list(cells[0]), _ROLES, settings.sheet)
    return [], {}


def study_config(given: Config, dataset: Dataset, is_group: bool) -> Config:
    """Point the settings at the dataset and its table of people, with absolute paths.

    `samples` is None where the dataset's folders must stand in for that table.
    """
    settings, problems = resolve(given | {"samples": given.get("samples") or "unknown"})
    raise_together(problems)
    images = dict.fromkeys(("bids", "fmriprep", "xcpd")) | {dataset.kind: str(dataset.folder)}
    sheet = settings.samples if given.get("samples") else dataset.participants
    own: Config = _absolute(settings, "hypotheses", "share_subjects") | {
        "samples": os.path.abspath(sheet) if sheet else None,
        "atlas": _absolute(settings.atlas, "image", "labels", "maps"),
        "images": images,
        "only": [],
    }
    rows, columns = _read(str(sheet), settings) if sheet else ([], {})
    _refuse_overruled_entities(settings, str(sheet), columns)
    compares_labels = not settings.target and settings.design != "describe"
    has_label = "label" in {*columns, *settings.sheet.columns}
    if compares_labels and not has_label and rows and "group" in rows[0]:
        own["sheet"] = {"columns": {"label": "group"}}
    if is_group and not sheet and settings.design != "describe":
        raise InputError(
            f"The group level needs labels, and there is no participants.tsv in {dataset.folder} "
            "or in the dataset that it was made from. Put one there, or name it as `samples` in "
            "--config-file."
        )
    if not (is_group or given.get("samples")):
        _refuse_unknown(settings.sheet.people, dataset)
        listed = {bids.folder_name(row[columns["subject"]]) for row in rows if "subject" in columns}
        if not (listed and listed.issuperset(map(bids.folder_name, settings.sheet.people))):
            own["samples"] = None
    return merged(given, own)


def checked_study(config: Config, labelled: bool) -> Study:
    """Return the study, or raise its problems with the App's flags in place of their settings."""
    try:
        with _quietly():
            return Study(config, labelled)
    except InputError as error:
        message = str(error)
        for setting, flag in _FLAGS.items():
            message = message.replace(setting, flag)
        if "images.entities" in message:
            message += (
                "\nimages.entities is set by --session-label and --task, or by a "
                '--bids-filter-file such as {"bold": {"atlas": "Gordon"}}.'
            )
        raise InputError(message) from error
