"""The closed JSON Schema of the config, derived from the classes of `sections`."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from mvhoib.settings.plain import plain
from mvhoib.settings.sections import Settings, Unset

Node = dict[str, Any]
_TYPES = {str: "string", int: "integer", float: "number", bool: "boolean", NoneType: "null"}


@cache
def config_schema() -> Node:
    return _of_section(Settings)


def _of_section(section: Any) -> Node:
    defaults, properties = plain(section()), {}
    for name, hint in get_type_hints(section, include_extras=True).items():
        if is_dataclass(hint):
            properties[name] = _of_section(hint)
        else:
            properties[name] = _of(hint) | ({"default": defaults[name]} if name in defaults else {})
    return {"type": "object", "additionalProperties": False, "properties": properties}


def _of(hint: Any) -> Node:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _of(arguments[0]) | dict(arguments[1])
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin is tuple:
        return {"type": "array", "items": _of(arguments[0])}
    if origin is Mapping:
        names = {} if arguments[0] is str else {"propertyNames": _of(arguments[0])}
        return {"type": "object", **names, "additionalProperties": _of(arguments[1])}
    if origin in (Union, UnionType):
        return _of_either([_of(choice) for choice in arguments if choice is not Unset])
    return {"type": _TYPES[hint]}


def _of_either(choices: list[Node]) -> Node:
    first, *others = choices
    if not others:
        return first
    if "enum" in first:  # the other choice is None
        return {"enum": [*first["enum"], None]}
    return first | {"type": [choice["type"] for choice in choices]}
