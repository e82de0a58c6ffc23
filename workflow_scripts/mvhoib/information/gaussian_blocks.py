"""Gaussian O-information for many subjects at once, from their packed correlations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from mvhoib.information import packing
from mvhoib.information.backend import Array, Backend

_LEAST = 1e-30


@dataclass(frozen=True)
class Summary:
    """One subject's tensor in brief. Models see (value - mean) * scale.

    `pair_means` is the mean of that over the tuples that hold each packed pair.
    """

    mean: float
    scale: float
    pair_means: np.ndarray


def from_correlations(correlations: Sequence[Array], backend: Backend) -> Array:
    """O-information from a tuple's correlations, in the order of `packing.pair_ranks`."""
    if len(correlations) == 3:
        ij, ik, jk = correlations
        rests = (1 - ik * ik) * (1 - jk * jk)
        ratio = (rests - (ij - ik * jk) ** 2).clip(_LEAST, None) / (rests * (1 - ij * ij))
    else:
        ij, ik, il, jk, jl, kl = correlations
        scale, given = (1 - kl * kl) ** -0.5, ij - il * jl
        on_i, on_j = (ik - il * kl) * scale, (jk - jl * kl) * scale
        rest_i, rest_j = 1 - il * il, 1 - jl * jl
        ijk = (1 - ik * ik) * (1 - jk * jk) - (ij - ik * jk) ** 2
        ijl = rest_i * rest_j - given * given
        rests = (rest_i - on_i * on_i) * (rest_j - on_j * on_j)
        whole = rests - (given - on_i * on_j) ** 2
        ratio = whole * whole / (rests * ijk * ijl).clip(_LEAST**3, None)
    return backend.xp.log(ratio.clip(_LEAST, None)) / 2


class GaussianBlocks:
    """Any run of packed tuples, for all subjects. `pairs` is (subjects, pairs), in float64."""

    def __init__(self, pairs: np.ndarray, order: int, backend: Backend) -> None:
        self.order, self.backend = order, backend
        self.subjects, self.regions = len(pairs), packing.regions_of(pairs.shape[1])
        self.count = comb(self.regions, order)
        if backend.on_torch:
            self.pairs = backend.put(pairs)
        else:
            from mvhoib.information.gaussian_kernel import LANES

            self.pairs, self.spare = np.pad(pairs, ((0, 0), (0, LANES))), 2 * self.regions + LANES

    def blocks(
        self, run: range, width: int, shifts: np.ndarray, scales: np.ndarray
    ) -> Iterator[tuple[int, Array]]:
        """Each block's first position, and its (value - shift) * scale, (subjects, tuples).

        A block is float32, and the next one overwrites it.
        """
        backend, starts = self.backend, range(run.start, run.stop, width)
        shifts, scales = (backend.put(np.asarray(a, np.float32)) for a in (shifts, scales))
        if backend.on_torch:
            for start in starts:
                ranks = self._pair_ranks(start, min(start + width, run.stop))
                values = from_correlations([self.pairs[:, rank] for rank in ranks], backend)
                yield start, backend.cast((values - shifts[:, None]) * scales[:, None], "float32")
            return
        from mvhoib.information.gaussian_kernel import fill

        buffer = np.ones((self.subjects, min(width, len(run)) + self.spare), np.float32)
        for start, first in zip(starts, self._firsts(starts)):
            end = first[0] + min(width, run.stop - start)
            fill(self.pairs, first, end, shifts, scales, buffer, self.regions)
            yield start, buffer[:, first[0] : end]

    def tensors(self) -> Array:
        """Every tuple's value, (subjects, tuples)."""
        values = self.backend.empty((self.subjects, self.count), "float32")
        for start, block in self._every_block():
            values[:, start : start + block.shape[1]] = block
        return values

    def summaries(self) -> list[Summary]:
        """One pass, which keeps no tensor."""
        sums, squares = map(self.backend.get, self.pair_sums())
        summaries = []
        for own, square in zip(sums, squares):
            mean = own.sum() / comb(self.order, 2) / self.count
            spread = max(square / self.count - mean**2, 0.0) ** 0.5
            scale = 1 / spread if spread > 1e-7 else 0.0
            means = (own / comb(self.regions - 2, self.order - 2) - mean) * scale
            summaries.append(Summary(float(mean), float(scale), means.astype(np.float32)))
        return summaries

    def pair_sums(self) -> tuple[Array, Array]:
        """Sums over the tuples that hold each pair (subjects, pairs), and of all squares."""
        backend = self.backend
        squares = backend.zeros(self.subjects, "float64")
        if backend.on_torch:
            sums = backend.zeros(self.pairs.shape, "float64")
            for start, block in self._every_block():
                precise = block.double()
                squares += precise.square().sum(1)
                for rank in self._pair_ranks(start, start + block.shape[1]):
                    sums.index_add_(1, rank, precise)
            return sums, squares
        from mvhoib.information.gaussian_kernel import add_to_pairs

        sums = np.zeros((self.subjects, self.regions, self.regions))
        firsts = self._firsts(range(0, self.count, self._width()))
        for first, (_, block) in zip(firsts, self._every_block()):
            squares += [add_to_pairs(row, first, own) for row, own in zip(block, sums)]
        return sums[(slice(None), *np.tril_indices(self.regions, -1))], squares

    def _width(self) -> int:
        return max((1 << 22) // self.subjects, 1) if self.backend.on_torch else 1 << 16

    def _every_block(self) -> Iterator[tuple[int, Array]]:
        unchanged = np.zeros(self.subjects), np.ones(self.subjects)
        return self.blocks(range(self.count), self._width(), *unchanged)

    def _firsts(self, starts: range) -> Iterator[np.ndarray]:
        for at in range(0, len(starts), 4096):
            yield from packing.unrank(np.array(starts[at : at + 4096]), self.order, self.regions)

    def _pair_ranks(self, start: int, stop: int) -> list[Array]:
        """The pairs of a run of tuples, found on the device."""
        xp, members = self.backend.xp, []
        left = xp.arange(start, stop, device=self.backend.device)
        for size in range(self.order, 0, -1):
            starts = self.backend.put(np.array([comb(n, size) for n in range(self.regions)]))
            members.append(xp.searchsorted(starts, left, side="right") - 1)
            left = left - starts[members[-1]]
        return packing.pair_ranks(members[::-1])
