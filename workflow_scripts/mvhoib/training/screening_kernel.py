"""Compiled Student's t for many splits at once.

A split deals its subjects into cells, one for each inner part and label. So a value is added to
just one sum a split, where a product with rows of weights would multiply it nine times.
"""

import numpy as np

from mvhoib.base.compiled import compiled

_ROWS = 8  # added in one sweep of a tile
_TILE_BYTES = 1 << 19  # of all subjects' values, so that it stays in the cache

_compiled = compiled(fastmath=True, error_model="numpy")


@_compiled
def _add(
    tile: np.ndarray, rows: np.ndarray, count: int, sums: np.ndarray, squares: np.ndarray
) -> None:
    """Add the first `count` of the tile's `rows` to the sums, and their squares to `squares`."""
    for row in range(0, count, _ROWS):
        p, q, r, s = tile[rows[row]], tile[rows[row + 1]], tile[rows[row + 2]], tile[rows[row + 3]]
        t, u, v, w = (
            tile[rows[row + 4]],
            tile[rows[row + 5]],
            tile[rows[row + 6]],
            tile[rows[row + 7]],
        )
        for at in range(len(sums)):
            a, b, c, d, e, f, g, h = p[at], q[at], r[at], s[at], t[at], u[at], v[at], w[at]
            sums[at] += a + b + c + d + e + f + g + h
            squares[at] += a * a + b * b + c * c + d * d + e * e + f * f + g * g + h * h


@_compiled
def _accumulate(total: np.ndarray, more: np.ndarray) -> None:
    for column in range(len(more)):
        total[column] += more[column]


@_compiled
def _student(
    totals: np.ndarray,
    negatives: np.float32,
    positives: np.float32,
    least_variance: np.float32,
    out: np.ndarray,
) -> None:
    """Write the two-sample |t| to `out`, from each group's sums and the sum of all squares."""
    one = np.float32(1)
    of_negatives, of_positives, squares = totals[0], totals[1], totals[2]
    per_negative, per_positive = one / negatives, one / positives
    per_df = one / max(negatives + positives - one - one, one)
    for column in range(len(out)):
        negative_mean = of_negatives[column] * per_negative
        positive_mean = of_positives[column] * per_positive
        pooled_variance = (
            squares[column]
            - of_negatives[column] * negative_mean
            - of_positives[column] * positive_mean
        ) * per_df
        out[column] = abs(positive_mean - negative_mean) / np.sqrt(
            max(pooled_variance, least_variance) * (per_negative + per_positive)
        )


@_compiled
def _absolute_t(
    values: np.ndarray,
    cells: np.ndarray,
    sizes: np.ndarray,
    width: int,
    least_variance: np.float32,
    result: np.ndarray,
) -> None:
    """Fill `result` with |t|, working through `values` in tiles of `width` tuples."""
    parts, subjects = cells.shape[1], len(values)
    tile = np.zeros((subjects + 1, width), np.float32)  # the last row pads the cells
    sums, squares = np.empty((parts, 2, width), np.float32), np.empty((parts, width), np.float32)
    totals = np.empty((3, width), np.float32)
    for start in range(0, values.shape[1], width):
        stop = min(start + width, values.shape[1])
        for subject in range(subjects):
            source, target = values[subject, start:stop], tile[subject]
            for column in range(len(source)):
                target[column] = source[column]
        for split in range(len(cells)):
            sums.fill(0)
            squares.fill(0)
            for part in range(parts):
                for label in range(2):
                    rows, count = cells[split, part, label], int(sizes[split, part, label])
                    _add(tile, rows, count, sums[part, label], squares[part])
            for left_out in range(parts):
                totals.fill(0)
                negatives = positives = np.float32(0)
                for part in range(parts):
                    if part != left_out:
                        negatives += sizes[split, part, 0]
                        positives += sizes[split, part, 1]
                        _accumulate(totals[0], sums[part, 0])
                        _accumulate(totals[1], sums[part, 1])
                        _accumulate(totals[2], squares[part])
                out = result[split * parts + left_out, start:stop]
                _student(totals, negatives, positives, least_variance, out)


class Cells:
    """`members[split][part][label]` are the rows of a block that belong to each cell."""

    def __init__(self, members: list[list[list[list[int]]]], subjects: int) -> None:
        self.sizes = np.array([[list(map(len, part)) for part in split] for split in members], "f4")
        self.cells = np.full(
            (*self.sizes.shape, int(self.sizes.max()) + _ROWS), subjects, np.uint64
        )
        for split, part, label in np.ndindex(self.sizes.shape):
            rows = members[split][part][label]
            self.cells[split, part, label, : len(rows)] = rows
        self.width = int(np.clip(_TILE_BYTES // (4 * subjects) // 64 * 64, 256, 1024))

    def absolute_t(self, block: np.ndarray, least_variance: float) -> np.ndarray:
        """Compute |t| (splits x parts, tuples) of a block, each from the split's other parts."""
        result = np.empty((self.sizes[..., 0].size, block.shape[1]), np.float32)
        _absolute_t(block, self.cells, self.sizes, self.width, np.float32(least_variance), result)
        return result
