"""Finding BIDS and fMRIPrep files by their entities, from folder listings alone."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from mvhoib import tables
from mvhoib.errors import InputError, suggestion
from mvhoib.inputs.folders import File, Folders, parse
from mvhoib.inputs.subject import Scan, is_cifti

_IMAGES = ("nii", "nii.gz")
_SPATIAL = ("space", "cohort", "res", "den", "desc")
_SPACES = ("MNI152NLin6Asym", "MNI152NLin2009cAsym")  # in order of preference


def near_match(name: str, choices: Collection[str]) -> str:
    """Suggest the choice that differs only by case, leading zeros or `sub-`, else the closest."""

    def plain(text: str) -> str:
        return re.sub(r"(?<!\d)0+(?=\d)", "", text.casefold().replace("sub-", ""))

    same = [choice for choice in choices if plain(choice) == plain(name)]
    return f" Did you mean '{same[0]}'? Ids are text." if same else suggestion(name, choices)


def is_adult_mni(path: str) -> bool | None:
    """Whether a file's name puts it in an adult MNI space. None if it names no space."""
    entities = parse(path)[0]
    if "space" not in entities:
        return None
    return bool(re.match("MNI(?!Infant|Pediatric)", entities["space"])) and "cohort" not in entities


def natural(text: str) -> str:
    """A key by which 2 comes before 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), text)


def by_number(names: Sequence[str]) -> list[str] | None:
    """In order, if they differ only in their numbers."""
    alike = len({re.sub(r"\d+", "0", name) for name in names}) == 1
    return sorted(names, key=natural) if alike else None


def unfetched(path: str) -> str:
    """What to do about a link whose content is not here, or nothing for any other path."""
    if not os.path.islink(path) or os.path.exists(path):
        return ""
    if "annex" in os.readlink(path):
        return f"{path} is not fetched yet. Run `datalad get` for it."
    return f"{path} is a link to nothing. Restore its target; in DataLad, run `datalad get`."


def _same(first: str | None, second: str) -> bool:
    if first is None:
        return second.casefold() == "none"
    return (first.lstrip("0") or "0") == (second.lstrip("0") or "0")


def _files(person: str, subject: str, datatype: str, suffix: str, listed: Folders) -> list[File]:
    """The images of all sessions."""
    sessions = [os.path.join(person, n) for n in listed.names(person) if n.startswith("ses-")]
    folders = [os.path.join(folder, datatype) for folder in (person, *sessions)]
    found = (file for folder in folders for file in listed.files(folder, subject, suffix))
    return [file for file in found if file.extension in _IMAGES]


def bold_runs(
    dataset: str,
    row: dict[str, Any],
    entities: Mapping[str, str | None],
    derived: bool,
    listed: Folders,
) -> list[str]:
    """The subject's BOLD runs. They may differ in session, run and direction, and nothing else."""
    name = "sub-" + row["subject"].removeprefix("sub-")
    person = os.path.normpath(os.path.join(dataset, name))
    if name not in listed.names(dataset):
        hint = near_match(name, listed.names(dataset)) or " Check the id, or use sheet.filters."
        raise InputError(f"{dataset} has no folder {name}.{hint}")
    wanted = {"desc": "preproc"} if derived else {}
    wanted |= {entity: value or "none" for entity, value in entities.items()}
    for role, entity in (("session", "ses"), ("run", "run")):
        if role in row:
            wanted[entity] = row[role].removeprefix(f"{entity}-")
    runs = {}
    for path, found, _ in _files(person, name.removeprefix("sub-"), "func", "bold", listed):
        in_mni = not derived or "space" in wanted or found.get("space", "").startswith("MNI")
        at_rest = "task" in wanted or "rest" in found.get("task", "").lower()
        if in_mni and at_rest and all(_same(found.get(e), value) for e, value in wanted.items()):
            runs[path] = found
    if len(runs) == 1:
        return list(runs)
    for space in _SPACES:
        runs = {path: found for path, found in runs.items() if found.get("space") == space} or runs
    if not runs:
        told = {"task": "*rest*"} | ({"space": "MNI*"} if derived else {}) | wanted
        raise InputError(
            f"{person} has no BOLD image with {', '.join(f'{k}-{v}' for k, v in told.items())}. "
            "Set images.entities, or leave the subject out with sheet.filters."
        )
    runs = {path: found for path, found in runs.items() if is_adult_mni(path)} or runs
    for entity in sorted(
        {entity for found in runs.values() for entity in found} - {"ses", "run", "dir"}
    ):
        usual = (None, "mag") if entity == "part" else (None,)
        runs = {path: found for path, found in runs.items() if found.get(entity) in usual} or runs
        if len(values := {found.get(entity, "none") for found in runs.values()}) > 1:
            raise InputError(
                f"{person} has BOLD images with {entity} {' and '.join(sorted(values))}. "
                f"Choose one in images.entities.{entity}."
            )
    if len({tuple(found.items()) for found in runs.values()}) < len(runs):
        raise InputError(f"{person} has a run both as .nii and as .nii.gz. Remove one.")
    return sorted(runs, key=natural)


def first_visit(dataset: str, runs: list[str]) -> list[str]:
    """One person's runs of the earliest session, by sessions.tsv or else by the labels' numbers."""
    sessions = [parse(path)[0].get("ses", "") for path in runs]
    if len(set(sessions)) == 1:
        return runs
    name = "sub-" + parse(runs[0])[0]["sub"]
    table, order = os.path.join(dataset, name, f"{name}_sessions.tsv"), by_number(sessions)
    if os.path.isfile(table):
        header, *body = (cells for _, cells in tables.read_rows(table))
        rows = [dict(zip(map(str.casefold, header), cells)) for cells in body]
        if all(row.get("acq_time", "").casefold() not in tables.MISSING for row in rows):
            rows.sort(key=lambda row: row["acq_time"])
        listed = [row.get("session_id", "").removeprefix("ses-") for row in rows]
        order = sorted(sessions, key=listed.index) if set(sessions) <= set(listed) else order
    if order is None:
        raise InputError(
            f"nothing tells which session of {name} is first: {', '.join(sorted(set(sessions)))}. "
            f"List them in {table}, give the sheet a `session` column, or set images.entities.ses."
        )
    return [path for path, session in zip(runs, sessions) if session == order[0]]


def add_companions(scan: Scan, listed: Folders) -> None:
    """Fill in the sidecars, confounds, mask and T1 that the sheet does not name."""
    folder, name = os.path.split(scan.path)
    own, suffix, _ = parse(name)
    if "sub" not in own or suffix != "bold":
        sidecar = re.sub(r"\.(nii|img|hdr)(\.gz)?$", ".json", name)
        scan.sidecars = [os.path.join(folder, sidecar)] * (
            sidecar != name and sidecar in listed.names(folder)
        )
        return

    def matching(
        place: str, entities: dict[str, str], suffixes: tuple[str, ...], extensions: tuple[str, ...]
    ) -> list[str]:
        """Files whose entities are among these, the most specific last."""
        kept = [
            (len(file.entities), file.path)
            for file in listed.files(place, own["sub"], *suffixes)
            if file.extension in extensions and file.entities.items() <= entities.items()
        ]
        return [path for _, path in sorted(kept)]

    levels = [folder]
    if os.path.basename(folder) == "func":
        for _ in range(3 if "ses" in own else 2):
            levels.insert(0, os.path.dirname(levels[0]))
    scan.sidecars = [
        path for level in levels for path in matching(level, own, ("bold",), ("json",))
    ]
    if scan.kind == "preprocessed":
        acquired = {entity: value for entity, value in own.items() if entity not in _SPATIAL}
        confounds = matching(
            folder, acquired | {"desc": "confounds"}, ("regressors", "timeseries"), ("tsv",)
        )
        masks = matching(folder, own | {"desc": "brain"}, ("mask",), _IMAGES)
        masks = [mask for mask in masks if parse(mask)[0].get("space") == own.get("space")]
        scan.confounds = scan.confounds or next(reversed(confounds), None)
        scan.mask = scan.mask or (None if is_cifti(name) else next(reversed(masks), None))
    elif scan.t1 is None and len(levels) > 1:
        anatomy = _files(levels[1], own["sub"], "anat", "T1w", listed)
        anatomy.sort(key=lambda file: file.entities.get("ses") != own.get("ses"))
        scan.t1 = anatomy[0].path if anatomy else None
