"""Arrays with their settings, a format version and a checksum, in one safetensors file."""

import json
import math
import mmap
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xxhash

from mvhoib.base.files import AnyPath, atomic
from mvhoib.errors import InputError

FORMAT_VERSION = 2  # the newest. Only models have changed since 1.
Arrays = dict[str, np.ndarray]
_DTYPES = {  # in the order in which safetensors lays arrays out
    "I64": "<i8",
    "F64": "<f8",
    "F32": "<f4",
    "I32": "<i4",
    "I16": "<i2",
    "U8": "u1",
    "BOOL": "?",
}


class DamagedFile(InputError):
    """A stored file is cut short, altered, or was never ours."""


def _digest(arrays: Mapping[str, np.ndarray], details: Any) -> str:
    """Return the checksum of the arrays' names, shapes, types and bytes, and of the details."""
    digest = xxhash.xxh3_128(json.dumps(details, sort_keys=True).encode())
    for name in sorted(arrays):
        digest.update(f"{name}{arrays[name].shape}{arrays[name].dtype.str}".encode())
        digest.update(arrays[name].reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def save(
    path: AnyPath, kind: str, arrays: Mapping[str, Any], details: dict[str, Any], version: int = 1
) -> str:
    """Write arrays and their JSON-like `details` atomically, as a file of this `kind`.

    The same content gives the same bytes. `version` is the oldest format that can describe it.
    Return the file's checksum, so that nobody needs to read it back.
    """
    contiguous = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    details = json.loads(json.dumps(details))
    header = {"format": version, "kind": kind, "details": details}
    header["checksum"] = _digest(contiguous, details)
    layout: dict[str, Any] = {"__metadata__": {"mvhoib": json.dumps(header)}}
    types = {np.dtype(code): (place, name) for place, (name, code) in enumerate(_DTYPES.items())}
    pieces: list[Any] = []  # safetensors' own writer would copy each array twice
    end = 0
    for name, array in sorted(contiguous.items(), key=lambda item: (types[item[1].dtype], item[0])):
        span = [end, end := end + array.nbytes]
        layout[name] = {"dtype": types[array.dtype][1], "shape": array.shape, "data_offsets": span}
        pieces.append(array.reshape(-1).view(np.uint8).data)
    text = json.dumps(layout, separators=(",", ":"), ensure_ascii=False).encode()
    text += b" " * (-len(text) % 8)
    whole = xxhash.xxh3_128()
    with atomic(path) as scratch, open(scratch, "wb") as stream:
        for piece in (len(text).to_bytes(8, "little"), text, *pieces):
            whole.update(piece)
            stream.write(piece)
    return whole.hexdigest()


def load(path: AnyPath, kind: str) -> tuple[Arrays, dict[str, Any]]:
    """Map the file's arrays read-only, after checking every byte against the checksum.

    The layout is read here because safetensors' own loader copies each array, which would double
    the cost of a pass over a cohort's tensors.
    """
    damaged = DamagedFile(
        f"{path} is damaged or is not an mvhoib file. Delete it and build it again."
    )
    with open(path, "rb") as stream:
        try:
            content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
            start = 8 + int.from_bytes(content[:8], "little")
            layout = json.loads(content[8:start])
            header = json.loads(layout.pop("__metadata__")["mvhoib"])
            newer = header["format"] > FORMAT_VERSION
            if not newer:
                arrays = {name: _view(content, start, entry) for name, entry in layout.items()}
                intact = _digest(arrays, header["details"]) == header["checksum"]
            stored_kind = header["kind"]
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
            raise damaged from error
    if newer:
        raise InputError(f"{path} has format version {header['format']}. Upgrade mvhoib.")
    if not intact:
        raise damaged
    if stored_kind != kind:
        raise InputError(f"{path} holds {stored_kind}, not {kind}. Check the file name.")
    return arrays, header["details"]


def _layout_of(path: AnyPath) -> tuple[int, dict[str, Any]]:
    """Return the byte at which a file's arrays start, and what its header says of them."""
    with open(path, "rb") as stream:
        length = int.from_bytes(stream.read(8), "little")
        return 8 + length, json.loads(stream.read(min(length, os.path.getsize(path))))


def offset_of(path: AnyPath, name: str) -> int:
    """Return the byte at which an array starts, in a file that `load` has checked."""
    start, layout = _layout_of(path)
    return start + layout[name]["data_offsets"][0]


def unchecked_details(path: AnyPath) -> dict[str, Any]:
    """Return a file's `details` without reading its arrays. A damaged file may have none."""
    try:
        return json.loads(_layout_of(path)[1]["__metadata__"]["mvhoib"])["details"]
    except (ValueError, KeyError, TypeError):
        return {}


def _view(content: mmap.mmap, start: int, entry: dict[str, Any]) -> np.ndarray:
    offset = start + entry["data_offsets"][0]
    shape = entry["shape"]
    return np.frombuffer(content, _DTYPES[entry["dtype"]], math.prod(shape), offset).reshape(shape)


def nested(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    """Return the arrays under names that start with `prefix/`."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def section(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    """Return the arrays whose names start with `prefix/`, without it. This undoes `nested`."""
    start = f"{prefix}/"
    return {
        name.removeprefix(start): array for name, array in arrays.items() if name.startswith(start)
    }
