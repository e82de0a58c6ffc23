"""The closed JSON Schema of the config, derived from the classes of `sections`.

No library does this, because every job converts its settings as it starts. That takes 1 ms of CPU
here, 220 ms with pydantic 2.14 and 55 ms with cattrs 26.2. msgspec 0.23 takes 15 ms, but stops at
the first fault and lets a dataclass's misspelt key pass. Any of them would replace only this module
and `plain.typed`, some 70 lines: messages that name the fix would still be ours to write.
"""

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
    """Return the JSON Schema of the whole config, with each setting's default."""
    return _section_schema(Settings)


def _section_schema(section: Any) -> Node:
    defaults = plain(section())
    properties = {}
    for name, hint in get_type_hints(section, include_extras=True).items():
        if is_dataclass(hint):
            properties[name] = _section_schema(hint)
        else:
            properties[name] = _type_schema(hint)
            if name in defaults:
                properties[name]["default"] = defaults[name]
    return {"type": "object", "additionalProperties": False, "properties": properties}


def _type_schema(hint: Any) -> Node:
    origin = get_origin(hint)
    arguments = get_args(hint)
    if origin is Annotated:
        return _type_schema(arguments[0]) | dict(arguments[1])
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin is tuple:
        return {"type": "array", "items": _type_schema(arguments[0])}
    if origin is Mapping:
        names = {} if arguments[0] is str else {"propertyNames": _type_schema(arguments[0])}
        return {"type": "object", **names, "additionalProperties": _type_schema(arguments[1])}
    if origin in (Union, UnionType):
        return _union_schema([_type_schema(choice) for choice in arguments if choice is not Unset])
    return {"type": _TYPES[hint]}


def _union_schema(choices: list[Node]) -> Node:
    first, *others = choices
    if not others:
        return first
    if "enum" in first:  # the other choice is None
        return {"enum": [*first["enum"], None]}
    return first | {"type": [choice["type"] for choice in choices]}
