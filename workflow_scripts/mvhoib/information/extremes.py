"""The public search for a scan's most synergistic or redundant tuples."""

from itertools import combinations
from math import comb
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from mvhoib.errors import InputError
from mvhoib.information import gaussian, precision, walk
from mvhoib.information.arguments import scores_and_names
from mvhoib.information.interactions import Interactions
from mvhoib.settings.estimator import Estimator

if TYPE_CHECKING:
    import pandas as pd

_ALL_WEIGHED = 200_000  # elements of all blocks, which take less time than a search


def search(
    series: Any,
    order: int,
    kind: str = "synergy",
    estimator: str = "gaussian",
    *,
    k: int = 10,
    restarts: int = 80,
    swaps: int = 60,
    seed: int = 0,
    **options: Any,
) -> "pd.DataFrame":
    """The `k` most extreme tuples that a search finds, as `Interactions.top` gives them.

    Args:
        series: frames x regions. Dead regions take no part.
        order: regions in a tuple, from 3 to all.
        kind: `synergy` (the lowest O-information) or `redundancy`.
        estimator: `gaussian` or `copula`, with its `**options` as in `oinfo`.
        restarts, swaps: so many starts, each followed by so many swaps of one region.
    """
    chosen, (scores, names) = Estimator(estimator, **options), scores_and_names(series)
    chosen.require_correlations("search")
    if kind not in ("synergy", "redundancy"):
        raise InputError(f"kind is {kind!r}. Use 'synergy' or 'redundancy'.")
    live = np.flatnonzero(scores.any(axis=0))
    given = {"order": order, "k": k, "restarts": restarts, "swaps": swaps, "seed": seed}
    for name, value in given.items():
        least = {"order": 3, "seed": 0}.get(name, 1)
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} is {value!r}. Give a whole number from {least}.")
    if order > len(live):
        raise InputError(f"order is {order}, and {len(live)} regions (columns) vary. Lower it.")
    matrix = gaussian.matrix_of(scores, chosen)
    if order == len(live) or comb(len(live), order) * order**2 <= _ALL_WEIGHED:
        tuples = np.array(list(combinations(live, order)))
    else:
        among, sign = matrix[np.ix_(live, live)][None], 1 if kind == "redundancy" else -1
        tuples = live[walk.walk(among, order, lambda o: sign * o[:, 0], restarts, swaps, seed, k)]
    values = precision.values(matrix, tuples, "o") - gaussian.bias_of(chosen, order, len(scores))
    return Interactions(values.astype(np.float32), order, names, {}, tuples).top(k, kind)
