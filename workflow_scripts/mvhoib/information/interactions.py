"""The values of one scan's tuples: look-up, ranking, saving and loading."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mvhoib.base import store
from mvhoib.base.files import AnyPath
from mvhoib.errors import InputError
from mvhoib.information import packing
from mvhoib.information.cost import size

if TYPE_CHECKING:
    import pandas as pd

KIND = "interactions"
REGION_COUNT = "region_count"  # in a table's `attrs`, by which a plot tells some regions from all
LARGEST_CODE = 32767
_VALUES_AT_ONCE = 1 << 16

Region = int | np.integer[Any] | str  # a 0-based index, or a name
Extreme = Literal["synergy", "redundancy"]


@dataclass(frozen=True, eq=False)
class Interactions:
    """The values of one scan's tuples of regions, as `oinfo` and `load` return them.

    Index it with regions for one tuple's value. Its length is the number of tuples.

    Attributes
    ----------
    values : ndarray of shape (tuples,)
        float32, in nats. There is one for each unordered tuple, in colexicographic order
        (012, 013, 023, 123, 014 and so on), or one for each row of `tuples` if that is set.
    order : int
        Regions in a tuple.
    regions : tuple of str
        The regions' names.
    settings : dict
        The measure, the estimator and its options, and the number of frames.
    tuples : ndarray of shape (tuples, order), or None
        The listed tuples, 0-based and each ascending. None stands for every tuple.
    error : dict or None
        For "renyi_randomized", its `rmse` and `correlation` against exact values on a sample of
        `tuples`, and the `sd` of those values. For the precision "fast", the `rmse` and the
        `largest` error on such a sample, and the `bits` of the products. None for exact values.

    Examples
    --------
    >>> import numpy as np
    >>> import mvhoib
    >>> series = np.random.default_rng(0).standard_normal((500, 6))
    >>> quadruplets = mvhoib.oinfo(series, order=4)
    >>> quadruplets.order, len(quadruplets), quadruplets.settings["estimator"]
    (4, 15, 'gaussian')
    """

    values: np.ndarray = field(repr=False)
    order: int
    regions: tuple[str, ...] = field(repr=False)
    settings: dict[str, Any]
    tuples: np.ndarray | None = field(default=None, repr=False)
    error: dict[str, float] | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, members: tuple[Region, ...]) -> float:
        """Look up the value of one tuple.

        Parameters
        ----------
        members : tuple of int or str
            Its regions, by 0-based index or by name, in any order.

        Returns
        -------
        float
            In nats. It is 0 if a region is repeated.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> series = np.random.default_rng(0).standard_normal((500, 6))
        >>> triplets = mvhoib.oinfo(series)
        >>> triplets[2, 0, 1] == triplets["1", "2", "3"]
        True
        """
        if not isinstance(members, tuple) or len(members) != self.order:
            raise InputError(f"Give {self.order} regions, not {members!r}.")
        indices = np.array([region_index(member, self.regions) for member in members])
        if len(set(indices)) < self.order:
            return 0.0
        if self.tuples is None:
            return float(self.values[packing.rank(indices)])
        matches = np.flatnonzero((self.tuples == np.sort(indices)).all(axis=1))
        if not len(matches):
            raise KeyError(f"{members} is not among the tuples that were asked for.")
        return float(self.values[matches[0]])

    def dense(self, max_gb: float = 2.0) -> np.ndarray:
        """Spread the values over a symmetric array, with an axis for each member of a tuple.

        Parameters
        ----------
        max_gb : float, default 2
            A larger array is refused.

        Returns
        -------
        ndarray of shape (regions,) * order
            float32, in nats, with 0 wherever an index repeats.

        Raises
        ------
        InputError
            If only listed tuples were computed, or the array would pass `max_gb`.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> series = np.random.default_rng(0).standard_normal((500, 6))
        >>> mvhoib.oinfo(series).dense().shape
        (6, 6, 6)
        """
        count = len(self.regions)
        if self.tuples is not None:
            raise InputError("A dense tensor needs every tuple. Leave out `tuples`.")
        if 4 * count**self.order > max_gb * 1e9:
            raise InputError(
                f"The dense tensor needs {size(4 * count**self.order)}, past max_gb = {max_gb:g}. "
                "Use .values or .top(), or raise max_gb."
            )
        tensor = np.zeros((count,) * self.order, np.float32)
        heads = packing.all_tuples(count, self.order - 1).T
        for last in range(self.order - 1, count):
            values = self.values[packing.block(last, self.order)]
            for index in permutations([*heads[:, : len(values)], last]):
                tensor[index] = values
        return tensor

    def top(self, k: int = 10, kind: Extreme = "synergy") -> "pd.DataFrame":
        """List the most synergistic or the most redundant tuples.

        Parameters
        ----------
        k : int, default 10
            How many tuples to list.
        kind : {"synergy", "redundancy"}, default "synergy"
            Whether to list the lowest values or the highest.

        Returns
        -------
        DataFrame
            The most extreme tuple first. The columns are `regions` (counted from 1 and separated
            by commas, as in the paper), `names`, and `value` in nats.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> series = np.random.default_rng(0).standard_normal((500, 6))
        >>> series[:, 2] += series[:, 0] + series[:, 1]
        >>> mvhoib.oinfo(series).top(1, "synergy")["regions"][0]
        '1,2,3'
        """
        if kind not in ("synergy", "redundancy") or k < 1:
            raise InputError("top() needs k of 1 or more, and kind 'synergy' or 'redundancy'.")
        best = packing.largest(self.values if kind == "redundancy" else -self.values, k)
        if self.tuples is None:
            tuples = packing.unrank(best, self.order, len(self.regions))
        else:
            tuples = self.tuples[best]
        return self._table(tuples, self.values[best])

    def to_frame(self) -> "pd.DataFrame":
        """List every tuple with its value. For millions of tuples, `top` takes far less memory.

        Returns
        -------
        DataFrame
            A row for each of `values`, in their order, with the columns of `top`.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> series = np.random.default_rng(0).standard_normal((500, 4))
        >>> mvhoib.oinfo(series).to_frame()["regions"].tolist()
        ['1,2,3', '1,2,4', '1,3,4', '2,3,4']
        """
        tuples = self.tuples
        if tuples is None:
            tuples = packing.unrank(np.arange(len(self)), self.order, len(self.regions))
        return self._table(tuples, self.values)

    def _table(self, tuples: np.ndarray, values: np.ndarray) -> "pd.DataFrame":
        import pandas as pd

        table = pd.DataFrame({**describe(tuples, self.regions), "value": values})
        table.attrs[REGION_COUNT] = len(self.regions)
        return table

    def save(self, path: AnyPath) -> None:
        """Write the exact values and their settings to a safetensors file, for `mvhoib.load`.

        Parameters
        ----------
        path : str or path
            The file. One that exists is replaced, once the new one is complete.

        Examples
        --------
        >>> import numpy as np
        >>> import mvhoib
        >>> series = np.random.default_rng(0).standard_normal((500, 6))
        >>> mvhoib.oinfo(series).save("triplets.safetensors")
        >>> len(mvhoib.load("triplets.safetensors"))
        20
        """
        listed = {} if self.tuples is None else {"tuples": self.tuples}
        store.save(path, KIND, {"values": self.values, **listed}, details_of(self))


def region_index(member: Region, regions: tuple[str, ...]) -> int:
    """Return the 0-based index of a region that is given by index or by name."""
    if isinstance(member, str):
        if member not in regions:
            raise KeyError(f"There is no region named '{member}'.")
        return regions.index(member)
    if int(member) != member or not 0 <= member < len(regions):
        raise IndexError(f"Region {member} is not one of 0 to {len(regions) - 1}.")
    return int(member)


def describe(tuples: Collection[np.ndarray], names: Sequence[str]) -> dict[str, list[str]]:
    """Return the `regions` and `names` columns of a table of tuples."""
    rows = [np.asarray(row).tolist() for row in tuples]
    numbers = [str(region + 1) for region in range(len(names))]
    return {
        "regions": [",".join(map(numbers.__getitem__, row)) for row in rows],
        "names": [", ".join(map(names.__getitem__, row)) for row in rows],
    }


def details_of(interactions: Interactions) -> dict[str, Any]:
    """Return what is stored beside the arrays."""
    return {key: getattr(interactions, key) for key in ("order", "regions", "settings", "error")}


def scaling_of(low: float, high: float) -> dict[str, float]:
    """Return the `offset` and `step` of the 16-bit codes for values within these limits."""
    step = (high - low) / (2 * LARGEST_CODE) or 1.0
    return {"offset": float(np.float32((low + high) / 2)), "step": step}


def quantise(values: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
    """Round the values to 16-bit codes, and return these with their `offset` and `step`.

    A value is offset + step * code, to within 1/131,068 of the values' range.
    """
    scaling = scaling_of(float(values.min()), float(values.max()))
    offset, step = scaling["offset"], scaling["step"]
    codes = np.empty(len(values), np.int16)
    for start in range(0, len(values), _VALUES_AT_ONCE):
        part = (values[start : start + _VALUES_AT_ONCE] - np.float32(offset)) * np.float32(1 / step)
        codes[start : start + len(part)] = np.rint(part, out=part).clip(-LARGEST_CODE, LARGEST_CODE)
    return codes, scaling


def load(path: AnyPath) -> Interactions:
    """Read the values that `Interactions.save` or the workflow wrote. Nothing is unpickled.

    Parameters
    ----------
    path : str or path
        The safetensors file.

    Returns
    -------
    Interactions
        The values with their settings. The workflow stores them in 16 bits, so its values are
        within 1/131,068 of their range.

    Raises
    ------
    InputError
        If the file is damaged, holds something else, or has the format of a later release.

    Examples
    --------
    >>> import numpy as np
    >>> import mvhoib
    >>> series = np.random.default_rng(0).standard_normal((500, 6))
    >>> triplets = mvhoib.oinfo(series)
    >>> triplets.save("triplets.safetensors")
    >>> np.array_equal(mvhoib.load("triplets.safetensors").values, triplets.values)
    True
    """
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
