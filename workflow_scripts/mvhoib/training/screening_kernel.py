"""Compiled Student's t for many splits at once.

A split deals its subjects into cells, one for each inner part and label. So a value is added to
just one sum a split, where a product with rows of weights would multiply it nine times.
"""

import numpy as np

from mvhoib.base.compiled import compiled
from mvhoib.base.lanes import absolute, filled, load, square_root, store
from mvhoib.information.tiles import LANES, take_tile, vectors


@compiled(error_model="numpy")
def _absolute_t(
    values: np.ndarray, cells: np.ndarray, sizes: np.ndarray, least_variance: float
) -> np.ndarray:
    """Compute |t| (splits x parts, tuples), for a tile of tuples at a time."""
    (splits, parts, _), (subjects, width) = sizes.shape, values.shape
    tile, sums = vectors(subjects, np.float32), vectors(3 * parts, np.float32)
    result = np.empty((splits * parts, width + LANES), np.float32)
    zero = filled(np.float32(0), LANES)
    for start in range(0, width, LANES):
        take_tile(values, start, tile)
        for split in range(splits):
            for part in range(parts):
                squares = zero
                for label in range(2):
                    of_cell = zero
                    for member in range(np.uint64(sizes[split, part, label])):
                        value = load(tile, cells[split, part, label, member], LANES)
                        of_cell += value
                        squares += value * value
                    store(sums, (3 * part + label) * LANES, of_cell)
                store(sums, (3 * part + 2) * LANES, squares)
            for left_out in range(parts):
                of_negatives = of_positives = squares = zero
                negatives = positives = 0
                for part in range(parts):
                    if part != left_out:
                        negatives += sizes[split, part, 0]
                        positives += sizes[split, part, 1]
                        of_negatives += load(sums, 3 * part * LANES, LANES)
                        of_positives += load(sums, (3 * part + 1) * LANES, LANES)
                        squares += load(sums, (3 * part + 2) * LANES, LANES)
                negative_mean = of_negatives * (1 / negatives)
                positive_mean = of_positives * (1 / positives)
                residual = squares - of_negatives * negative_mean - of_positives * positive_mean
                variance = max(residual * (1 / max(negatives + positives - 2, 1)), least_variance)
                error = square_root(variance * (1 / negatives + 1 / positives))
                t = absolute(positive_mean - negative_mean) / error
                store(result[split * parts + left_out], start, t)
    return result[:, :width]


class Cells:
    """`members[split][part][label]` are the rows of a block that belong to each cell."""

    def __init__(self, members: list[list[list[list[int]]]]) -> None:
        self.sizes = np.array([[list(map(len, part)) for part in split] for split in members])
        self.cells = np.zeros((*self.sizes.shape, self.sizes.max()), np.uint32)
        for split, part, label in np.ndindex(self.sizes.shape):
            rows = sorted(members[split][part][label])
            self.cells[split, part, label, : len(rows)] = np.multiply(rows, LANES)

    def absolute_t(self, block: np.ndarray, least_variance: float) -> np.ndarray:
        """Compute |t| (splits x parts, tuples) of a block, each from the split's other parts."""
        return _absolute_t(block, self.cells, self.sizes, least_variance)
