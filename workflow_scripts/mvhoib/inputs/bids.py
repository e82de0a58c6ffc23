"""Finding BIDS and fMRIPrep files by their entities, from folder listings alone."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from mvhoib.base.titles import key
from mvhoib.errors import InputError, suggestion
from mvhoib.inputs.codes import whole
from mvhoib.inputs.folders import File, Folders, parse
from mvhoib.inputs.sessions import first_session, session_of
from mvhoib.inputs.subject import Scan, is_cifti
from mvhoib.inputs.timeline import Choice

_IMAGES = ("nii", "nii.gz")
_DENSE = "dtseries.nii"
_DIRECTION = re.compile(
    r"^(AP|PA|LR|RL)|(AP|PA|LR|RL)(?=\d*$)|^(ap|pa|lr|rl|SI|IS)$|(?<=rest)(ap|pa|lr|rl)$"
)
_SPATIAL = ("space", "cohort", "res", "den", "desc")
_SPACES = ("MNI152NLin6Asym", "MNI152NLin2009cAsym")  # in order of preference


class NoScan(InputError):
    """A dataset has nothing for a row of the sheet. `lacking` says what, without the person."""

    def __init__(self, message: str, lacking: str = "scan") -> None:
        super().__init__(message)
        self.lacking = lacking


def plain_name(text: str) -> str:
    """Return an id or file's name without case, `sub-`, leading zeros, punctuation or `.0`."""
    bare = re.sub(r"sub[-_]|(?<=\d)\.0$", "", text.casefold())
    return key(re.sub(r"(?<!\d)0+(?=\d)", "", bare))


def near_match(name: str, choices: Collection[str]) -> str:
    """Suggest the choice that has the same `plain_name`, or else the closest."""
    same = [choice for choice in choices if plain_name(choice) == plain_name(name)]
    return (
        f" Did you mean '{same[0]}'? Ids are compared as text, so leading zeros matter."
        if same
        else suggestion(name, choices)
    )


def is_adult_mni(path: str) -> bool | None:
    """Tell whether a file's name puts it in an adult MNI space. Return None if it names none."""
    entities = parse(path)[0]
    if "space" not in entities:
        return None
    return bool(re.match("MNI(?!Infant|Pediatric)", entities["space"])) and "cohort" not in entities


def natural(text: str) -> str:
    """Return a sorting key by which 2 comes before 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), text)


def by_number(names: Sequence[str]) -> list[str] | None:
    """Sort names that differ only in their numbers. Return None if they differ in more."""
    alike = len({re.sub(r"\d+", "0", name) for name in names}) == 1
    return sorted(names, key=natural) if alike else None


def unfetched(path: str) -> str:
    """Say what to do about a link whose content is not here. Any other path gives no text."""
    if not os.path.islink(path) or os.path.exists(path):
        return ""
    if "annex" in os.readlink(path):
        return f"{path} is not fetched yet. Run `datalad get` for it."
    return f"{path} is a broken link. Restore its target; in DataLad, run `datalad get`."


def _entity_matches(value: str | None, wanted: str) -> bool:
    """Compare an entity's value with those wanted, which have commas between them.

    Leading zeros do not count. An absent entity matches `none`, and any other matches `*`.
    """
    choices = [choice.strip() for choice in wanted.split(",")]
    if value is None:
        return "none" in map(str.casefold, choices)
    return "*" in choices or value.lstrip("0") in (choice.lstrip("0") for choice in choices)


def files_of(
    person: str, subject: str, datatype: str, suffixes: Sequence[str], listing: Folders
) -> list[File]:
    """List the files of a BIDS datatype with these suffixes, from all of a subject's sessions."""
    sessions = [os.path.join(person, n) for n in listing.names(person) if n.startswith("ses-")]
    directories = [os.path.join(folder, datatype) for folder in (person, *sessions)]
    return [file for folder in directories for file in listing.files(folder, subject, *suffixes)]


def folder_name(subject: str) -> str:
    return "sub-" + subject.removeprefix("sub-")


def subject_folder(dataset: str, row: dict[str, Any], listing: Folders) -> str:
    """Return the folder of a sheet row's subject."""
    name = folder_name(row["subject"])
    if name not in listing.names(dataset):
        raise NoScan(f"{dataset} has no folder {name}.", "folder for them")
    return os.path.normpath(os.path.join(dataset, name))


def wanted_entities(entities: Mapping[str, str | None], row: dict[str, Any]) -> dict[str, str]:
    """Combine images.entities with a sheet row's session and run."""
    wanted = {entity: value or "none" for entity, value in entities.items()}
    for role, entity in (("session", "ses"), ("run", "run")):
        if role in row:
            wanted[entity] = whole(row[role].removeprefix(f"{entity}-"))
    return wanted


def is_wanted(named: Mapping[str, str], wanted: Mapping[str, str]) -> bool:
    """Tell whether a file has the wanted entities, and is of rest unless a task is wanted."""
    at_rest = "task" in wanted or "rest" in named.get("task", "").lower()
    return at_rest and all(_entity_matches(named.get(e), value) for e, value in wanted.items())


def nothing_found(person: str, what: str, wanted: Mapping[str, str], hint: str = "") -> InputError:
    """Build the error for a subject who has no such run."""
    sought = ", ".join(f"{k}-{v}" for k, v in ({"task": "*rest*"} | dict(wanted)).items())
    return NoScan(
        f"{person} has no {what} with {sought}. {hint}"
        "Set images.entities, or leave the subject out with sheet.filters.",
        f"{what} with {sought}",
    )


def bold_runs(
    dataset: str,
    row: dict[str, Any],
    entities: Mapping[str, str | None],
    derived: bool,
    listing: Folders,
    dense: bool = False,
) -> list[str]:
    """Find the BOLD runs of a sheet row's subject in a BIDS or, if `derived`, fMRIPrep dataset.

    They are volumes, or if `dense`, CIFTI series.
    """
    person = subject_folder(dataset, row, listing)
    wanted = wanted_entities(entities, row)
    needs_mni = derived and not dense and "space" not in wanted
    if derived and not dense:
        wanted = {"desc": "preproc"} | wanted
    files = files_of(person, row["subject"].removeprefix("sub-"), "func", ["bold"], listing)
    runs = {
        path: named
        for path, named, extension in files
        if extension in ((_DENSE,) if dense else _IMAGES)
        and is_wanted(named, wanted)
        and (not needs_mni or named.get("space", "").startswith("MNI"))
    }
    if not runs:
        hint = ""
        if not dense and any(file.extension == _DENSE for file in files):
            hint = "For its CIFTI series, give a .dlabel.nii in atlas.image. "
        sought = ({"space": "MNI*"} if needs_mni else {}) | wanted
        raise nothing_found(person, ".dtseries.nii" if dense else "BOLD image", sought, hint)
    return of_one_kind(runs, person, "BOLD images")


def without_direction(value: str) -> str:
    """Strip the value of an entity of the phase-encoding direction that it starts or ends with."""
    return _DIRECTION.sub("", value)


def of_one_kind(runs: dict[str, dict[str, str]], person: str, what: str) -> list[str]:
    """Choose among files, given with their entities, those that can be joined.

    They may differ in session, run and direction. Any other difference is refused.
    """
    if len(runs) == 1:
        return list(runs)
    for space in _SPACES:
        runs = {path: named for path, named in runs.items() if named.get("space") == space} or runs
    runs = {path: named for path, named in runs.items() if is_adult_mni(path)} or runs
    present = {entity for named in runs.values() for entity in named}
    for entity in sorted(present - {"ses", "run", "dir"}):
        usual = (None, "mag") if entity == "part" else (None,)
        runs = {path: named for path, named in runs.items() if named.get(entity) in usual} or runs
        values = {named.get(entity, "none") for named in runs.values()}
        kinds = set(map(without_direction, values)) if entity in ("acq", "task") else values
        if len(kinds) > 1:
            raise InputError(
                f"{person} has {what} with {entity} {' and '.join(sorted(values))}. "
                f"Choose one in images.entities.{entity}."
            )
    if len({tuple(named.items()) for named in runs.values()}) < len(runs):
        raise InputError(f"{person} has a run both as .nii and as .nii.gz. Remove one.")
    return sorted(runs, key=natural)


def first_visit(
    dataset: str, runs: list[str], stated: Sequence[str] | None, choices: list[Choice] | None = None
) -> list[str]:
    """Keep one person's runs of the earliest session, and add that choice to any `choices`."""
    first = first_session(dataset, runs, stated)
    if choices is not None:
        choices.append(first)
    return [path for path in runs if session_of(path) == first.visit]


def add_companions(scan: Scan, listing: Folders) -> None:
    """Fill in the sidecars, confounds, mask and T1 that the sheet does not name."""
    folder, name = os.path.split(scan.path)
    run_entities, suffix, _ = parse(name)
    if "sub" not in run_entities or suffix != "bold":
        sidecar = re.sub(r"\.(nii|img|hdr)(\.gz)?$", ".json", name)
        has_sidecar = sidecar != name and sidecar in listing.names(folder)
        scan.sidecars = [os.path.join(folder, sidecar)] if has_sidecar else []
        return

    def matching(
        place: str, entities: dict[str, str], suffixes: tuple[str, ...], extensions: tuple[str, ...]
    ) -> list[str]:
        """List the files whose entities are among these, the most specific last."""
        kept = [
            (len(file.entities), file.path)
            for file in listing.files(place, run_entities["sub"], *suffixes)
            if file.extension in extensions and file.entities.items() <= entities.items()
        ]
        return [path for _, path in sorted(kept)]

    levels = [folder]
    if os.path.basename(folder) == "func":
        for _ in range(3 if "ses" in run_entities else 2):
            levels.insert(0, os.path.dirname(levels[0]))
    scan.sidecars = [
        path for level in levels for path in matching(level, run_entities, ("bold",), ("json",))
    ]
    if scan.kind == "preprocessed":
        acquired = {
            entity: value for entity, value in run_entities.items() if entity not in _SPATIAL
        }
        confounds = matching(
            folder, acquired | {"desc": "confounds"}, ("regressors", "timeseries"), ("tsv",)
        )
        masks = matching(folder, run_entities | {"desc": "brain"}, ("mask",), _IMAGES)
        masks = [mask for mask in masks if parse(mask)[0].get("space") == run_entities.get("space")]
        scan.confounds = scan.confounds or next(reversed(confounds), None)
        scan.mask = scan.mask or (None if is_cifti(name) else next(reversed(masks), None))
    elif scan.t1 is None and len(levels) > 1:
        anatomy = files_of(levels[1], run_entities["sub"], "anat", ["T1w"], listing)
        anatomy = [file for file in anatomy if file.extension in _IMAGES]
        anatomy.sort(key=lambda file: file.entities.get("ses") != run_entities.get("ses"))
        scan.t1 = anatomy[0].path if anatomy else None
