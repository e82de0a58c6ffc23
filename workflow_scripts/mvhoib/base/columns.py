"""What each column of our tables holds, as JSON beside the table and as a page of the manual.

Both come from columns.yaml. `python -m mvhoib.base.columns` prints the page.
"""

import csv
import re
import warnings
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from mvhoib.base.files import AnyPath, json_text, read_own_yaml, update_text

_FIELD = re.compile(r"<[^<>]+>")  # in a name, it stands for any text


@cache
def _source() -> dict[str, Any]:
    return read_own_yaml(Path(__file__).with_suffix(".yaml"))


@cache
def _pattern(name: str) -> re.Pattern[str]:
    return re.compile("(.*)".join(map(re.escape, _FIELD.split(name))), re.DOTALL)


def _one_by_one(meanings: Mapping[str, str]) -> dict[str, str]:
    """Give each name an entry of its own, where several share a key."""
    return {name: text for names, text in meanings.items() for name in names.split(", ")}


def _entry(table: str) -> dict[str, Any]:
    """Return a table's entry in columns.yaml. An unknown table has an empty one."""
    for files, entry in _source()["tables"].items():
        if any(_pattern(name).fullmatch(table) for name in files.split(", ")):
            return entry
    return {}


@cache
def _meanings_in(table: str) -> dict[str, str]:
    """Return the meanings of all columns that a table may have."""
    entry = _entry(table)
    meanings: dict[str, str] = {}
    for group in entry.get("common", ()):
        meanings |= _one_by_one(_source()["common"][group])
    return meanings | _one_by_one(entry.get("columns", {}))


def meaning(table: str, column: str) -> str | None:
    meanings = _meanings_in(table)
    if column in meanings and not _FIELD.search(column):
        return meanings[column]
    for name, text in meanings.items():
        if match := _pattern(name).fullmatch(column):
            for field, value in zip(_FIELD.findall(name), match.groups()):
                text = text.replace(f"`{field}`", value)
            return text
    return None


def _descriptions(path: AnyPath, table: str) -> dict[str, Any]:
    """Describe a TSV file's columns as BIDS does."""
    with open(path, encoding="utf-8", newline="") as stream:
        header = next(csv.reader([stream.readline()], delimiter="\t"))
    described = {}
    for column in header:
        if text := meaning(table, column):
            described[column] = {"Description": text}
        else:
            message = f"The column {column} of {table} has no description. Please report this."
            warnings.warn(message, stacklevel=2)  # which fails our tests, and never a user's run
    return described


def sidecar_of(path: AnyPath) -> Path:
    return Path(path).with_suffix(".json")


def describe(path: AnyPath, table: str) -> Path:
    """Write a TSV file's JSON sidecar, and return it. `table` is its name in columns.yaml."""
    update_text(sidecar := sidecar_of(path), json_text(_descriptions(path, table)))
    return sidecar


def _as_code(names: str) -> str:
    return ", ".join(f"`{name}`" for name in names.split(", "))


def _as_markdown_table(meanings: Mapping[str, str]) -> str:
    rows = (f"| {_as_code(names)} | {text} |" for names, text in meanings.items())
    return "\n".join(["| Column | Meaning |", "|---|---|", *rows])


def _paragraphs() -> Iterator[str]:
    source = _source()
    yield from ("# Columns", source["introduction"], "## Tables")
    for files, entry in source["tables"].items():
        yield f"### {files.replace('<', '&lt;').replace('>', '&gt;')}"
        links = [f"[{name}](#{name.replace(' ', '-')})" for name in entry.get("common", ())]
        yield entry["holds"] + (f" See also the columns of {', '.join(links)}." if links else "")
        if "columns" in entry:
            yield _as_markdown_table(entry["columns"])
    yield "## Columns that tables have in common"
    for name, meanings in source["common"].items():
        yield from (f"### {name.capitalize()}", _as_markdown_table(meanings))


def manual_page() -> str:
    return "\n\n".join(_paragraphs()) + "\n"


if __name__ == "__main__":
    print(manual_page(), end="")
