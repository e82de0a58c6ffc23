"""Many scans in one binary file: along an array's axes, in a cell array, or a variable each."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Any

import numpy as np

from mvhoib.base.files import AnyPath
from mvhoib.base.titles import key
from mvhoib.errors import InputError, SheetMismatch, listing
from mvhoib.inputs.bids import natural, near_match
from mvhoib.series.containers import Cells, Variables, flattened, is_numeric
from mvhoib.series.stacked import plain_id
from mvhoib.settings.stages import ScanSlice

_ID_LIST = re.compile("(all)?((sub|subj|subject|participant|patient)s?(id|name|code)?|id)s?(list)?")
_FIX = "or say which scan is whose in a column `part`, such as `3`, `3,2` or `:,:,3`."


@dataclass(frozen=True)
class ScanArray:
    """`scans` is an array of matrices, or of numbers with two axes more.

    `ids` gives the position of each subject whom the file lists.
    """

    scans: np.ndarray
    ids: dict[str, int] = field(default_factory=dict)

    def pick(self, part: ScanSlice, path: AnyPath) -> tuple[Any, list[str]]:
        """Return the scan of this row of the sheet, and any warning about how it was chosen."""
        shape = self.scans.shape
        axes = len(shape) if self.scans.dtype == object else len(shape) - 2
        described = f"{path} holds scans in an array of {' x '.join(map(str, shape))}"
        named = [text.strip() for text in re.split("[,;]", part.named.strip("(){}[]")) if text]
        if not all(text == ":" or (text.isdecimal() and int(text) > 0) for text in named):
            raise SheetMismatch(f"{described}, and `part` is '{part.named}'. Count them from 1.")
        if len(named) == len(shape):
            return self._at(named, f"{described}, and `part` is '{part.named}'"), []
        places = [part.row] if axes == 1 else [part.person, part.repeat]
        warnings = []
        if named:
            places = [(int(text) - 1, count) for text, (_, count) in zip(named, places)]
        elif len(self.ids) >= part.person[1] and (axes == 2 or part.repeat[1] == 1):
            if (position := self.ids.get(plain_id(part.subject))) is None:
                hint = (
                    near_match(part.subject, self.ids) or " Check the id, or add a column `part`."
                )
                raise InputError(f"{path} lists no subject '{part.subject}'.{hint}")
            places[0] = (position, len(self.ids))
        else:
            warnings.append("its subjects are taken to be in the order of the sheet's rows")
        if axes == 2 and not named:
            level = " ".join(filter(None, (part.condition, part.session, part.run)))
            warnings.append(f"'{level}' is taken to be scan {part.repeat[0] + 1} of each person")
        counts = [count for _, count in places]
        fitting = [
            order
            for order in permutations(range(len(shape)), axes)
            if [shape[axis] for axis in order] == counts
        ]
        if len(fitting) != 1:
            verdict = "more than one axis" if fitting else "no axis"
            raise SheetMismatch(
                f"{described}, and the sheet's rows for it number {' x '.join(map(str, counts))}, "
                f"which fits {verdict}. List every scan, and leave some out with sheet.filters; "
                f"{_FIX}"
            )
        index = [":"] * len(shape)
        for axis, (position, _) in zip(fitting[0], places):
            index[axis] = str(position + 1)
        return self._at(index, f"{described}, and `part` is '{part.named}'"), warnings

    def _at(self, index: list[str], described: str) -> Any:
        if any(text != ":" and int(text) > size for text, size in zip(index, self.scans.shape)):
            raise SheetMismatch(f"{described}, which lies outside it. Count from 1.")
        return self.scans[tuple(slice(None) if text == ":" else int(text) - 1 for text in index)]


@dataclass(frozen=True)
class ScanVariables:
    """A file's matrices by path, and the paths in which each name of a group or variable stands."""

    matrices: dict[str, np.ndarray]
    paths: dict[str, list[str]]
    in_order: ScanArray | None

    def pick(self, part: ScanSlice, path: AnyPath) -> tuple[Any, list[str]]:
        """Return the matrix named after this row's part or subject, or the one in its place."""
        if part.named in self.matrices:
            return self.matrices[part.named], []
        names = [] if part.named else self.paths.get(plain_id(part.subject), [])
        for level in filter(None, (part.session, part.run, part.condition)):
            names = [name for name in names if key(level) in map(key, name.split("/"))] or names
        if len(names) == 1:
            return self.matrices[names[0]], []
        if self.in_order and not names:
            return self.in_order.pick(part, path)
        raise InputError(
            f"{path} holds {listing(names or self.matrices)}, and no single one is named after "
            f"'{part.subject}'. Set series.variable, or name the row's own in a column `part`."
        )


@dataclass(frozen=True)
class SeveralArrays:
    """Arrays of scans by name, such as one for each group."""

    arrays: dict[str, np.ndarray]

    def pick(self, part: ScanSlice, path: AnyPath) -> tuple[Any, list[str]]:
        """Return the scan that the row's part names as MATLAB would, such as `patients{3}`."""
        indexed = re.fullmatch(r"(.+?) *[({\[](.+)[)}\]]", part.named)
        if not indexed or (name := indexed[1].replace(".", "/")) not in self.arrays:
            raise SheetMismatch(
                f"{path} holds {listing(self.arrays)}. Name one in series.variable, or each row's "
                "own scan in a column `part`, such as `name{3}` or `name(:,:,3)`."
            )
        return ScanArray(self.arrays[name]).pick(replace(part, named=indexed[2]), path)


ManyScans = ScanArray | ScanVariables | SeveralArrays


def _is_matrix(value: Any) -> bool:
    return is_numeric(value) and value.squeeze().ndim == 2


def _as_scans(value: Any) -> np.ndarray | None:
    """Return a variable as an array of scans, or None if it is none."""
    if is_numeric(value):
        return value.squeeze() if value.squeeze().ndim in (3, 4) else None
    if isinstance(value, list):
        cells = np.fromiter(value, object, len(value))
        value = cells.reshape(value.shape, order="F") if isinstance(value, Cells) else cells
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return None
    is_cells = value.squeeze().ndim in (1, 2) and any(map(_is_matrix, value.flat))
    return value.squeeze() if is_cells else None


def _members(variables: Variables, prefix: str = "") -> Variables:
    """Return the variables, and the fields of structures and groups, by path."""
    members: Variables = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            members |= _members(value, f"{prefix}{name}/")
        else:
            members[prefix + name] = value
    return members


def _listed_ids(members: Variables) -> dict[str, int]:
    """Return the position of each id in a variable such as `subjects`, if there is one."""
    for name, value in members.items():
        if _ID_LIST.fullmatch(key(name.rpartition("/")[2])):
            items = np.asarray(value, object).ravel().tolist()
            texts = [item.decode() if isinstance(item, bytes) else str(item) for item in items]
            ids = {plain_id(text.strip()): position for position, text in enumerate(texts)}
            if len(ids) == len(items) > 1:
                return ids
    return {}


def scans_in(parsed: np.ndarray | Variables, wanted: str | None, path: AnyPath) -> ManyScans | None:
    """Find the scans in a file's array or variables. Return None if it holds only one."""
    members = _members(parsed) if isinstance(parsed, dict) else {"": parsed}
    wanted = wanted and wanted.strip("/").replace(".", "/")
    arrays = {
        name: scans
        for name, value in members.items()
        if wanted in (None, name) or not name
        if (scans := _as_scans(value)) is not None
    }
    ids = _listed_ids(members)
    if len(arrays) > 1:
        return SeveralArrays(arrays)
    if arrays:
        return ScanArray(arrays.popitem()[1], ids)
    matrices = {
        name: value
        for name, value in flattened("", parsed)
        if _is_matrix(value) and (not wanted or f"/{wanted}/" in f"/{name}/")
    }
    if len(matrices) < 2:
        return None
    paths = defaultdict(list)
    for name in matrices:
        for step in name.split("/"):
            paths[plain_id(step)].append(name)
    in_order = None
    # NumPy's unnamed arrays, and the elements of MATLAB's array of structures, have only a place.
    if len({re.sub(r"^arr_\d+$|/\d+/", "/", name) for name in matrices}) == 1:
        ordered = (matrices[name] for name in sorted(matrices, key=natural))
        in_order = ScanArray(np.fromiter(ordered, object), ids)
        paths.clear()
    return ScanVariables(matrices, dict(paths), in_order)
