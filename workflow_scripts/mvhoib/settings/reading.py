"""Settings: the user's, over presets, over the defaults, checked against the closed schema."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from mvhoib.base import tables
from mvhoib.base.files import AnyPath
from mvhoib.base.titles import column_key
from mvhoib.errors import InputError, suggestion
from mvhoib.home import HOME
from mvhoib.settings.plain import Config, plain, typed
from mvhoib.settings.schema import config_schema
from mvhoib.settings.sections import Inference, Settings

_CONFOUND_ROLES = "age", "sex", "motion", "site"
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_TYPE_NAMES = {
    "object": "a section of `key: value` settings",
    "array": "a list",
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "string": "text",
    "null": "empty",
}


class _TextLoader(yaml.BaseLoader):
    """Keeps scalars as typed (`007`, `NO`) for the schema to convert, and refuses repeated keys."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    None, None, f"'{key.value}' is set twice", key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_config(path: AnyPath) -> Config:
    """Read a YAML or JSON config in any encoding that an editor saves. Scalars stay text."""
    try:
        text = tables.decode(tables.read_bytes(path), path).replace("\N{NO-BREAK SPACE}", " ")
        content = yaml.load(text, Loader=_TextLoader)
    except (FileNotFoundError, IsADirectoryError) as error:
        raise InputError(f"The config {path} is not a file. Check the path.") from error
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(
            f"{place}: {getattr(error, 'problem', error)}. "
            "Write `key: value`, indent with spaces, and put Windows paths in single quotes."
        ) from error
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no settings. Write one `key: value` a line.")
    return content


def merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> Config:
    """Return a copy of `base` with the settings of `over` laid on it, section by section."""
    result = deepcopy(dict(base))
    for key, value in over.items():
        if isinstance(result.get(key), Mapping) and value in (None, ""):
            continue  # a section whose lines are all commented out
        nested = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if nested else deepcopy(value)
    return result


def _as_yaml(choice: object) -> str:
    return "null" if choice is None else str(choice).lower()


def converted(value: Any, node: dict[str, Any]) -> Any:
    """Convert a value to its schema's type, where that is clear: `--config` passes much as text."""
    kinds = node.get("type", [])
    kinds = [kinds] if isinstance(kinds, str) else kinds
    if isinstance(value, Mapping):
        rest = node.get("additionalProperties") or {}
        known = node.get("properties", {})
        return {str(key): converted(item, known.get(key, rest)) for key, item in value.items()}
    if "array" in kinds:
        if isinstance(value, str) and ("enum" in node["items"] or node.get("title") == "columns"):
            value = value.split(",")
        if not isinstance(value, list | tuple):
            value = [] if value in (None, "") else [value]
        return [converted(item, node["items"]) for item in value]
    if isinstance(value, list):
        return value
    text = "null" if value is None else str(value).strip()
    if "enum" in node:
        names = {_as_yaml(choice): choice for choice in node["enum"]}
        names |= {word: truth for word, truth in _BOOLEANS.items() if _as_yaml(truth) in names}
        return names.get(text.lower() if text not in ("", "~") else "null", value)
    if value is None or ("null" in kinds and text in ("", "~", "null", "None")):
        return None
    if "boolean" in kinds:
        return _BOOLEANS.get(text.lower(), value)
    number = tables.number(text)
    if number is not None and abs(number) < float("inf"):
        if "number" in kinds:
            return number
        if "integer" in kinds and number.is_integer() and "," not in text:
            return int(number)
    return text if "string" in kinds else value


def _messages_of(error: ValidationError) -> Iterator[str]:
    """Word a schema violation for users, with one message for each faulty key."""
    where = ".".join(str(step) for step in error.absolute_path if isinstance(step, str))
    node = error.schema
    value = error.instance
    assert isinstance(node, Mapping)
    if error.validator == "additionalProperties":
        for key in sorted(set(value) - set(node["properties"])):
            elsewhere = [name for name in _nested_keys() if name.endswith(f".{key}")]
            if elsewhere:
                hint = f" Did you mean '{elsewhere[0]}'? Write it under its section."
            else:
                hint = suggestion(key, node["properties"])
            name = f"{where}.{key}" if where else key
            yield f"'{name}' is not a setting.{hint or ' See docs/configuration.md.'}"
    elif error.validator == "enum":
        choices = map(_as_yaml, node["enum"])
        yield f"{where} has {value!r}. Use one of {', '.join(choices)}."
    elif error.validator == "type":
        kinds = [node["type"]] if isinstance(node["type"], str) else node["type"]
        yield f"{where} is {value!r}. It must be {' or '.join(_TYPE_NAMES[k] for k in kinds)}."
    else:
        yield f"{where}: {error.message}. See docs/configuration.md."


def _nested_keys() -> list[str]:
    sections = config_schema()["properties"].items()
    return [f"{name}.{key}" for name, node in sections for key in node.get("properties", ())]


def presets() -> list[str]:
    """List the names of the presets in config/."""
    return sorted(path.stem for path in (HOME / "config").glob("*.yaml") if path.stem != "config")


def _read_moderator(settings: Config) -> None:
    """Have the sheet's column read that a contrast names. One with a role goes by that role."""
    column = typed(Inference, settings["effects"]).moderator
    for role in _CONFOUND_ROLES:
        if column == column_key(settings["sheet"]["columns"].get(role) or role):
            settings["effects"] = settings["effects"] | {"contrast": f"label:{role}"}
            return
    if column not in ("", *_CONFOUND_ROLES, *map(column_key, settings["covariates"])):
        settings["covariates"] = [*settings["covariates"], column]


def resolve(given: Mapping[str, Any]) -> tuple[Settings, list[str]]:
    """Complete the user's settings from presets and defaults, and list all problems.

    A faulty setting keeps its default, so that the other checks can go on.
    """
    root = config_schema()
    given = converted(given, root)
    layers = []
    problems = []
    for name in map(str, given.get("preset", [])):
        if name in presets():
            layers.append(read_config(HOME / "config" / f"{name}.yaml"))
        else:
            problems.append(f"config: there is no preset '{name}'. Use {', '.join(presets())}.")
    layers.append(given)
    if not any(layer.get("samples") for layer in layers):
        layers.insert(0, read_config(HOME / "config" / "config.yaml"))
    settings = fallback = plain(Settings())
    for layer in layers:
        settings = merged(settings, converted(layer, root))
    for error in list(Draft202012Validator(root).iter_errors(settings)):
        problems += [f"config: {problem}" for problem in _messages_of(error)]
        if error.validator == "additionalProperties":
            _drop_unknown_keys(error)
        else:
            _restore_default(settings, fallback, list(error.absolute_path))
    if not settings["samples"] and any(given.get(key) for key in ("sheet", "images", "atlas")):
        problems.append("config: `samples` is not set. Give the path of the sample sheet.")
    if settings["events"] and not any("design" in layer for layer in layers):
        settings["design"] = "paired"
    if settings["samples"]:
        settings["simulation"] = fallback["simulation"]
    _read_moderator(settings)
    return typed(Settings, settings), problems


def over_the_papers(given: Mapping[str, Any]) -> Settings:
    """Resolve the settings of `mvhoib_paper`: what a valid config leaves open is as published."""
    return resolve({**given, "preset": [*resolve(given)[0].preset, "paper"]})[0]


def _drop_unknown_keys(error: Any) -> None:
    for key in set(error.instance) - set(error.schema["properties"]):
        del error.instance[key]


def _restore_default(settings: Config, fallback: Config, path: list[Any]) -> None:
    """Reset the faulty setting at `path` to its default, in place."""
    key = path[0]
    if len(path) > 1 and isinstance(settings.get(key), dict):
        is_section = "default" not in config_schema()["properties"][key]
        if is_section:
            settings = settings[key]
            fallback = fallback[key]
            key = path[1]
    if key in fallback:
        settings[key] = deepcopy(fallback[key])
    else:
        settings.pop(key, None)
