"""Between dataclasses and the plain values that YAML, JSON and Snakemake's params hold."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from mvhoib.settings.sections import UNSET

Config = dict[str, Any]  # settings as users write them, not yet checked
T = TypeVar("T")

_type_hints: Any = cache(get_type_hints)
_field_names: Any = cache(lambda kind: [field.name for field in fields(kind)])
_unwritten_defaults: Any = cache(
    lambda kind: {f.name: f.default for f in fields(kind) if f.metadata.get("written_if_changed")}
)


def plain(value: Any) -> Any:
    """Convert dataclasses to dicts without their unset fields, and tuples to lists.

    A field that is `written_if_changed` is left out at its default. So a new setting changes no
    fingerprint of an earlier release.
    """
    if value is None or isinstance(value, (str, int, float)):
        return value
    if is_dataclass(value):
        unwritten = _unwritten_defaults(type(value))
        value = {name: getattr(value, name) for name in _field_names(type(value))}
        value |= {name: UNSET for name, default in unwritten.items() if value[name] == default}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items() if item is not UNSET}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def typed(kind: type[T], value: Any) -> T:
    """Rebuild a value of this type from its `plain` form, which must be valid."""
    return _typed(kind, value)


def _typed(hint: Any, value: Any) -> Any:
    origin = get_origin(hint)
    arguments = get_args(hint)
    if is_dataclass(hint):
        return hint(**{key: _typed(_type_hints(hint)[key], item) for key, item in value.items()})  # type: ignore[operator]
    if origin in (Union, UnionType) and arguments[1:] == (NoneType,) and value is not None:
        return _typed(arguments[0], value)
    if origin in (list, tuple):
        return origin(_typed(arguments[0], item) for item in value)
    if origin in (dict, Mapping):
        return {key: _typed(arguments[1], item) for key, item in value.items()}
    return value


def part_of(whole: Any, kind: type[T]) -> T:
    """Build the dataclass `kind` from the attributes of `whole` that have the same names."""
    return kind(**{name: getattr(whole, name) for name in _type_hints(kind)})
