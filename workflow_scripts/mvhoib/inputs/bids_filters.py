"""A BIDS filter file, as fMRIPrep and XCP-D take it, turned into the setting `images.entities`."""

import logging
import re
from typing import Any

from mvhoib.base import tables
from mvhoib.errors import InputError, suggestion

log = logging.getLogger(__name__)

_SHORT_NAMES = {  # PyBIDS spells these entities out
    "subject": "sub",
    "session": "ses",
    "acquisition": "acq",
    "ceagent": "ce",
    "reconstruction": "rec",
    "direction": "dir",
    "segmentation": "seg",
    "resolution": "res",
    "density": "den",
    "description": "desc",
}
_ENTITIES = (*_SHORT_NAMES.values(), "task", "run", "echo", "part", "space", "cohort", "atlas")
_FIXED = ("datatype", "suffix", "extension")  # the kind of dataset settles these
_OTHER_QUERIES = ("t1w", "t2w", "flair", "fmap", "sbref", "roi", "anat_to_template_xfm")
_QUERY_VALUES = {"NONE": "none", "ANY": "*", "REQUIRED": "*", "OPTIONAL": "none,*"}


def _as_setting(value: Any, entity: str, path: str) -> str:
    if isinstance(value, list) and value:
        return ",".join(_as_setting(item, entity, path) for item in value)
    if value is None:
        return "none"
    if (query := re.search(r"Query\.(\w+)", str(value))) and query[1] in _QUERY_VALUES:
        return _QUERY_VALUES[query[1]]
    if not isinstance(value, bool) and re.fullmatch(r"\*|[\w+-]+", str(value)):
        return str(value).removeprefix(f"{entity}-")
    raise InputError(
        f"{path} gives {entity} the value {value!r}. Give a label, a list of labels, null for no "
        'such entity, or "*" for any.'
    )


def read_filters(path: str, is_raw: bool) -> dict[str, str]:
    """Return the entities that the file's `bold` query asks for."""
    queries = {name.casefold(): query for name, query in tables.read_json_object(path).items()}
    wanted = queries.get("bold", {})
    if not isinstance(wanted, dict) or ("bold" not in queries and set(queries) - {*_OTHER_QUERIES}):
        raise InputError(
            f'{path} has no query of BOLD runs. Write one as {{"bold": {{"session": "1"}}}}.'
        )
    if is_raw and isinstance(anatomy := queries.get("t1w"), dict) and set(anatomy) - set(_FIXED):
        log.warning(
            "%s: the query t1w is not used. Each run is registered to the first T1w image of its "
            "session, or else of its person. To choose another, give a sheet with a column t1.",
            path,
        )
    entities = {}
    for name, value in wanted.items():
        if (entity := _SHORT_NAMES.get(name, name)) in _ENTITIES:
            entities[entity] = _as_setting(value, entity, path)
        elif name not in _FIXED:
            hint = suggestion(name, [*_SHORT_NAMES, *_ENTITIES])
            raise InputError(
                f"{path}: '{name}' is not an entity of a BOLD run.{hint or ' Remove it.'}"
            )
    return entities
