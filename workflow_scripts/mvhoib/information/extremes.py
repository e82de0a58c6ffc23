"""The public search for a scan's most synergistic or redundant tuples."""

from itertools import combinations
from math import comb
from numbers import Integral
from typing import TYPE_CHECKING, Unpack

import numpy as np

from mvhoib.errors import InputError
from mvhoib.information import gaussian, precision, walk
from mvhoib.information.arguments import (
    GaussianEstimatorName,
    GaussianKeywords,
    SeriesLike,
    scores_and_names,
)
from mvhoib.information.interactions import Extreme, Interactions
from mvhoib.settings.estimator import Estimator

if TYPE_CHECKING:
    import pandas as pd

# Up to this many elements in all tuples' correlation matrices, trying each beats a search.
_EXHAUSTIVE_ELEMENTS = 200_000


def search(
    series: SeriesLike,
    order: int,
    kind: Extreme = "synergy",
    estimator: GaussianEstimatorName = "gaussian",
    *,
    k: int = 10,
    restarts: int = 80,
    swaps: int = 60,
    seed: int = 0,
    **options: Unpack[GaussianKeywords],
) -> "pd.DataFrame":
    """Search for a scan's most synergistic or most redundant tuples, of any order.

    Small problems are solved by trying every tuple. Larger ones get a tabu search, which may miss
    the best. An extreme of so many tuples is partly chance, so test it on other scans.

    Parameters
    ----------
    series : array or DataFrame of shape (frames, regions)
        One scan, as for `oinfo`. Regions that carry no information take no part.
    order : int
        Regions in a tuple, from 3 to all.
    kind : {"synergy", "redundancy"}, default "synergy"
        Whether to seek the lowest O-information or the highest.
    estimator : {"gaussian", "copula"}, default "gaussian"
        The estimator of entropy.
    k : int, default 10
        How many tuples to return.
    restarts : int, default 80
        How many tuples the search starts from. Raise it for large atlases.
    swaps : int, default 60
        How many swaps of one region follow each start.
    seed : int, default 0
        The seed of the search.
    **options
        `shrinkage` and `bias_correction`, as for `oinfo`.

    Returns
    -------
    DataFrame
        The most extreme tuple first, with the columns of `Interactions.top`.

    Examples
    --------
    >>> import numpy as np
    >>> import mvhoib
    >>> generator = np.random.default_rng(0)
    >>> series = generator.standard_normal((500, 30))
    >>> series[:, 10:15] += generator.standard_normal((500, 1))  # five regions share a signal
    >>> mvhoib.search(series, 5, "redundancy", k=1)["regions"][0]
    '11,12,13,14,15'
    """
    checked = Estimator(estimator, **options)
    scores, names = scores_and_names(series)
    checked.require_correlations("search")
    if kind not in ("synergy", "redundancy"):
        raise InputError(f"kind is {kind!r}. Use 'synergy' or 'redundancy'.")
    varying = np.flatnonzero(scores.any(axis=0))
    integers = {"order": order, "k": k, "restarts": restarts, "swaps": swaps, "seed": seed}
    for name, value in integers.items():
        least = {"order": 3, "seed": 0}.get(name, 1)
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} is {value!r}. Give a whole number from {least}.")
    if order > len(varying):
        raise InputError(f"order is {order}, and {len(varying)} regions (columns) vary. Lower it.")
    matrix = gaussian.matrix_of(scores, checked)
    if order == len(varying) or comb(len(varying), order) * order**2 <= _EXHAUSTIVE_ELEMENTS:
        tuples = np.array(list(combinations(varying, order)))
    else:
        matrices = matrix[np.ix_(varying, varying)][None]
        sign = 1 if kind == "redundancy" else -1
        best = walk.walk(matrices, order, lambda o: sign * o[:, 0], restarts, swaps, seed, k)
        tuples = varying[best]
    values = precision.values(matrix, tuples, "o") - gaussian.bias_of(checked, order, len(scores))
    return Interactions(values.astype(np.float32), order, names, {}, tuples).top(k, kind)
