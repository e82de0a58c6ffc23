"""The edges and tuples that a fold neutralises to test its explanation."""

from math import comb

import numpy as np

from mvhoib.explanation.relevance import Explanation, criterion
from mvhoib.information import packing
from mvhoib.settings.sections import Listing
from mvhoib.settings.split_key import SplitKey

Removal = dict[int, np.ndarray]  # the packed positions of edges and tuples, by order
_DEPTHS = (1, 2, 5, 10, 20, 50, 100)  # how many of each order are neutralised
DRAWS = 3  # of random edges and tuples, in each fold


def removals(
    explanation: Explanation, options: Listing, regions: int, key: SplitKey
) -> list[Removal]:
    """List what one fold neutralises: nothing, then at each depth its best and `DRAWS` random."""
    generator = np.random.default_rng([key.seed, 5, key.number])
    best = {}
    for order, relevance in explanation.items():
        measure = getattr(relevance, criterion(order, options))
        best[order] = relevance.positions[packing.largest(measure, options.top)]
    lists = [best]
    for _ in range(DRAWS):
        lists.append(
            {
                order: generator.choice(comb(regions, order), len(listed), replace=False)
                for order, listed in best.items()
            }
        )
    depths = [*(depth for depth in _DEPTHS if depth < options.top), options.top]
    nothing = {order: listed[:0] for order, listed in best.items()}
    return [nothing] + [
        {order: listed[:depth] for order, listed in of_orders.items()}
        for depth in depths
        for of_orders in lists
    ]
