"""Launching the kernels of `gaussian_triton`, which only this module imports."""

from contextlib import nullcontext
from importlib import import_module
from math import ceil, comb

import numpy as np

from mvhoib.information import packing
from mvhoib.information.backend import Array, Backend

TILE = 256  # tuples that a program computes at once
_SUBJECTS_A_PROGRAM = 8  # they share the work of finding a tile's members


class FusedGaussian:
    """Gaussian O-information in one launch, from packed float64 correlations (subjects, pairs)."""

    def __init__(self, pairs: np.ndarray, order: int, backend: Backend) -> None:
        self.order = order
        self.backend = backend
        self.subjects, self.pair_count = pairs.shape
        self.wide = backend.put(np.ascontiguousarray(pairs, np.float64))
        self.narrow = backend.cast(self.wide, "float32")

    def fill(self, values: Array, start: int, shifts: Array, scales: Array) -> None:
        """Write (O - shift) * scale to contiguous float32 (subjects, tuples), from `start` on."""
        count = values.shape[1]
        grid = ceil(count / TILE), ceil(self.subjects / _SUBJECTS_A_PROGRAM)
        sizes = self.subjects, self.pair_count, start, count
        self._launch("fill", grid, shifts, scales, values, *sizes)

    def pair_sums(self) -> tuple[Array, Array]:
        """Return what `GaussianBlocks.pair_sums` does."""
        sums = self.backend.empty(self.wide.shape, "float64")
        squares = self.backend.empty(self.wide.shape, "float64")
        partners = comb(packing.regions_of(self.pair_count), self.order - 2)
        grid = self.pair_count, self.subjects
        self._launch("sum_by_pair", grid, sums, squares, self.pair_count, partners)
        return sums, squares.sum(1) / comb(self.order, 2)

    def _launch(self, name: str, grid: tuple[int, int], *arguments: Array | int) -> None:
        kernel = getattr(import_module("mvhoib.information.gaussian_triton"), name)
        device = self.wide.device  # Triton launches on the current GPU, wherever the data are
        with self.backend.xp.cuda.device(device) if self.wide.is_cuda else nullcontext():
            kernel[grid](self.narrow, self.wide, *arguments, ORDER=self.order, TILE=TILE)
