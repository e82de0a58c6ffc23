"""The compiled readers of a pass take a tile at a time: 32 tuples of every subject."""

import numpy as np

from mvhoib.base.compiled import compiled
from mvhoib.base.lanes import load, prefetch, store

LANES = 32


@compiled()
def vectors(count: int, dtype: type) -> np.ndarray:
    """Allocate so many vectors of zeros, flat. They start where a line of the cache does."""
    space: np.ndarray = np.zeros((count + 1) * LANES, dtype)
    return space[-np.int64(space.ctypes.data) % 64 // space.itemsize :][: count * LANES]


@compiled()
def take_tile(block: np.ndarray, start: int, tile: np.ndarray) -> None:
    """Copy a float32 block's tuples from the column `start`. The last fills any spare lanes."""
    subjects, width = block.shape
    if start + LANES > width or block.strides[1] != block.itemsize:
        for subject in range(subjects):
            for lane in range(LANES):
                tile[subject * LANES + lane] = block[subject, min(start + lane, width - 1)]
        return
    stride = block.strides[0] // block.itemsize
    for subject in range(subjects):
        at = subject * stride + start
        store(tile, subject * LANES, load(block, at, LANES))
        for ahead in range(0, LANES + 1, 16):  # the lines of the cache that a later subject needs
            prefetch(block, at + 16 * stride + ahead)
