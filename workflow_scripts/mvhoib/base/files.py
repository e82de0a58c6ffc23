"""Atomic writing, and checksums of files and settings."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xxhash

AnyPath = str | os.PathLike[str]


@contextmanager
def atomic(path: AnyPath) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block completes."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    # The name keeps the suffix, from which some writers tell the format. It is the same on each
    # attempt, so a retry replaces what a killed job left.
    scratch = target.with_name(f".partial-{target.name}")
    try:
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        if error.errno is not None and error.filename in (None, str(scratch)):
            error.filename = str(target)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: AnyPath, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: AnyPath, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def read_json(path: AnyPath) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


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
