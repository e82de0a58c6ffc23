"""Atomic writing, and checksums of files and settings."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from uuid import uuid4

import xxhash
import yaml

AnyPath = str | os.PathLike[str]


@contextmanager
def atomic(path: AnyPath, contended: bool = False) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block completes.

    A `contended` file is one that other processes may be writing at the same time.
    """
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    # The name keeps the suffix, from which some writers tell the format. It is the same on each
    # attempt, so a retry replaces what a killed job left.
    writer = f"{uuid4().hex[:8]}-" if contended else ""
    scratch = target.with_name(f".partial-{writer}{target.name}")
    try:
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        if error.errno is not None and error.filename in (None, str(scratch)):
            error.filename = str(target)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def file_of_package(package: str, name: str) -> Path:
    """Find a file that an installed package ships, without the time that its import takes."""
    if not (spec := find_spec(package)) or not spec.origin:
        raise ModuleNotFoundError(f"No module named '{package}'", name=package)
    return Path(spec.origin).parent / name


def read_own_yaml(path: Path) -> Any:
    """Read one of mvhoib's own YAML files, with every value as text."""
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    return yaml.load(path.read_text(encoding="utf-8"), Loader=loader)


def write_text(path: AnyPath, text: str, contended: bool = False) -> None:
    with atomic(path, contended) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def json_text(content: Any) -> str:
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def write_json(path: AnyPath, content: Any) -> None:
    write_text(path, json_text(content))


def update_text(path: AnyPath, text: str, contended: bool = False) -> None:
    """Write a file unless it holds this text already, so that it keeps its date."""
    with suppress(FileNotFoundError):
        if Path(path).read_bytes() == text.encode():
            return
    write_text(path, text, contended)


def link_or_copy(source: AnyPath, target: AnyPath, contended: bool = False) -> None:
    """Hard-link a file, or else copy it with its date.

    Our files are only ever replaced, never edited, so neither name's later changes reach the other.
    """
    with atomic(target, contended) as scratch:
        scratch.unlink(missing_ok=True)  # a link that a killed job left must not be written to
        try:
            os.link(source, scratch)
        except OSError:  # another file system, or one without links
            shutil.copy2(source, scratch)


def read_json(path: AnyPath) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def nearest_existing(path: AnyPath) -> Path:
    """Return a path if it exists, and else the nearest folder above it that does."""
    return next(above for above in Path(path, "_").absolute().parents if os.path.lexists(above))


def checksum(path: AnyPath) -> str:
    """Return the XXH3-128 checksum of a file, as `xxh128sum` prints it."""
    digest = xxhash.xxh3_128()
    with open(path, "rb") as stream:
        while block := stream.read(1 << 22):
            digest.update(block)
    return digest.hexdigest()


def fingerprint(*content: Any) -> str:
    """Return a checksum of JSON-like values that ignores the order of keys."""
    return xxhash.xxh3_128_hexdigest(json.dumps(content, sort_keys=True).encode())
