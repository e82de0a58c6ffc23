"""The values of one scan's tuples: look-up, ranking, saving and loading."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mvhoib import store
from mvhoib.errors import InputError
from mvhoib.files import AnyPath
from mvhoib.information import packing
from mvhoib.information.cost import size

if TYPE_CHECKING:
    import pandas as pd

KIND = "interactions"
_STEPS = 32767


@dataclass(frozen=True, eq=False)
class Interactions:
    """A measure, in nats, for the tuples of one scan.

    Attributes:
        values: float32, one per unordered tuple in colexicographic order, or one per row of
            `tuples` where a list was asked for.
        order: regions per tuple.
        regions: the regions' names.
        settings: the measure, the estimator and its options, and the number of frames.
        tuples: the listed tuples (0-based, ascending), or None for all of them.
        error: for `renyi_randomized`, its `rmse` and `correlation` against exact values on a
            sample of `tuples`, and the `sd` of those values. Otherwise None.
    """

    values: np.ndarray = field(repr=False)
    order: int
    regions: tuple[str, ...] = field(repr=False)
    settings: dict[str, Any]
    tuples: np.ndarray | None = field(default=None, repr=False)
    error: dict[str, float] | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, members: tuple[int | str, ...]) -> float:
        """The value for regions given by 0-based index or name, in any order; 0 if one repeats."""
        if not isinstance(members, tuple) or len(members) != self.order:
            raise InputError(f"Give {self.order} regions, not {members!r}.")
        indices = np.array([region_index(member, self.regions) for member in members])
        if len(set(indices)) < self.order:
            return 0.0
        if self.tuples is None:
            return float(self.values[packing.rank(indices)])
        found = np.flatnonzero((self.tuples == np.sort(indices)).all(axis=1))
        if not len(found):
            raise KeyError(f"{members} is not among the tuples that were asked for.")
        return float(self.values[found[0]])

    def dense(self, max_gb: float = 2.0) -> np.ndarray:
        """The symmetric tensor, with 0 wherever an index repeats."""
        count = len(self.regions)
        if self.tuples is not None:
            raise InputError("A dense tensor needs every tuple. Leave out `tuples`.")
        if 4 * count**self.order > max_gb * 1e9:
            raise InputError(
                f"The dense tensor needs {size(4 * count**self.order)}, past max_gb = {max_gb:g}. "
                "Use .values or .top(), or raise max_gb."
            )
        from itertools import permutations

        tensor = np.zeros((count,) * self.order, np.float32)
        heads = packing.all_tuples(count, self.order - 1).T
        for last in range(self.order - 1, count):
            values = self.values[packing.block(last, self.order)]
            for index in permutations([*heads[:, : len(values)], last]):
                tensor[index] = values
        return tensor

    def top(self, k: int = 10, kind: str = "synergy") -> "pd.DataFrame":
        """The k lowest values (`synergy`) or highest (`redundancy`), most extreme first.

        Columns: `regions` (1-based, comma-separated, as in the paper), `names`, `value`.
        """
        import pandas as pd

        if kind not in ("synergy", "redundancy") or k < 1:
            raise InputError("top() needs k of 1 or more, and kind 'synergy' or 'redundancy'.")
        best = packing.largest(self.values if kind == "redundancy" else -self.values, k)
        if self.tuples is None:
            tuples = packing.unrank(best, self.order, len(self.regions))
        else:
            tuples = self.tuples[best]
        return pd.DataFrame({**describe(tuples, self.regions), "value": self.values[best]})

    def save(self, path: AnyPath) -> None:
        """Write the exact values and their settings as safetensors, for `mvhoib.load`."""
        listed = {} if self.tuples is None else {"tuples": self.tuples}
        store.save(path, KIND, {"values": self.values, **listed}, details_of(self))


def region_index(member: int | str, regions: tuple[str, ...]) -> int:
    if isinstance(member, str):
        if member not in regions:
            raise KeyError(f"There is no region named '{member}'.")
        return regions.index(member)
    if int(member) != member or not 0 <= member < len(regions):
        raise IndexError(f"Region {member} is not one of 0 to {len(regions) - 1}.")
    return int(member)


def describe(tuples: Collection[np.ndarray], names: Sequence[str]) -> dict[str, list[str]]:
    """The `regions` and `names` columns of a table of tuples."""
    return {
        "regions": [",".join(str(region + 1) for region in row) for row in tuples],
        "names": [", ".join(names[region] for region in row) for row in tuples],
    }


def details_of(interactions: Interactions) -> dict[str, Any]:
    return {key: getattr(interactions, key) for key in ("order", "regions", "settings", "error")}


def quantise(values: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
    """16-bit codes, with value = offset + step * code to within 1/131,068 of the range."""
    low, high = float(values.min()), float(values.max())
    offset, step = float(np.float32((low + high) / 2)), (high - low) / (2 * _STEPS) or 1.0
    codes = np.empty(len(values), np.int16)
    for start in range(0, len(values), 1 << 16):
        part = (values[start : start + (1 << 16)] - np.float32(offset)) * np.float32(1 / step)
        codes[start : start + len(part)] = np.rint(part, out=part).clip(-_STEPS, _STEPS)
    return codes, {"offset": offset, "step": step}


def load(path: AnyPath) -> Interactions:
    """Read what `Interactions.save` or the workflow wrote. Nothing is unpickled."""
    arrays, details = store.load(path, KIND)
    if "codes" in arrays:
        values = arrays["codes"] * np.float32(details["step"]) + np.float32(details["offset"])
    else:
        values = arrays["values"].copy()
    tuples = arrays["tuples"].copy() if "tuples" in arrays else None
    regions = tuple(details["regions"])
    return Interactions(
        values, details["order"], regions, details["settings"], tuples, details["error"]
    )
