"""Gaussian O-information for many subjects at once, from their packed correlations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import comb

import numpy as np

from mvhoib.information import packing
from mvhoib.information.backend import Array, Backend, first_fault
from mvhoib.information.fused import FusedGaussian

_TINY = 1e-30  # keeps determinants and their ratios positive
_MOST_UNCOMPILED = 10_000  # tuples, which NumPy computes for a cohort faster than numba starts
_MOST_AT_ONCE = 6000  # values, whose intermediate arrays stay in the cache
_FUSED_TOLERANCE = 1e-4  # nats


@dataclass(frozen=True)
class Summary:
    """One subject's tensor in brief. Models see (value - mean) * scale.

    `pair_means` is the mean of that over the tuples that hold each packed pair.
    """

    mean: float
    scale: float
    pair_means: np.ndarray


def from_correlations(correlations: Sequence[Array], backend: Backend) -> Array:
    """Compute O-information from a triplet's or a quadruplet's correlations.

    They come as an array for each pair, in the order of `packing.pair_ranks`. `gaussian_kernel`
    gives the formulas. A residual is the variance that regression on the largest regions leaves.
    """
    shape = correlations[0].shape
    if not backend.on_torch and correlations[0].size > _MOST_AT_ONCE:
        flat = [of_pair.ravel() for of_pair in correlations]
        starts = range(0, len(flat[0]), _MOST_AT_ONCE)
        parts = ([of_pair[start : start + _MOST_AT_ONCE] for of_pair in flat] for start in starts)
        return np.concatenate([from_correlations(part, backend) for part in parts]).reshape(shape)
    if len(correlations) == 3:
        ij, ik, jk = correlations
        residuals = (1 - ik * ik) * (1 - jk * jk)
        ratio = (residuals - (ij - ik * jk) ** 2).clip(_TINY, None) / (residuals * (1 - ij * ij))
    else:
        ij, ik, il, jk, jl, kl = correlations
        scale = 1 / backend.xp.sqrt(1 - kl * kl)
        ij_given_l = ij - il * jl
        loading_i = (ik - il * kl) * scale
        loading_j = (jk - jl * kl) * scale
        residual_i = 1 - il * il
        residual_j = 1 - jl * jl
        ijk = (1 - ik * ik) * (1 - jk * jk) - (ij - ik * jk) ** 2
        ijl = residual_i * residual_j - ij_given_l * ij_given_l
        residuals = (residual_i - loading_i * loading_i) * (residual_j - loading_j * loading_j)
        determinant = residuals - (ij_given_l - loading_i * loading_j) ** 2
        ratio = determinant * determinant / (residuals * ijk * ijl).clip(_TINY**3, None)
    return backend.xp.log(ratio.clip(_TINY, None)) / 2


def of_chosen(pairs: np.ndarray, chosen: packing.Chosen) -> np.ndarray:
    """Compute the chosen triplets' or quadruplets' O-information from a scan's correlations."""
    if comb(chosen.regions, chosen.order) <= _MOST_UNCOMPILED:
        return from_correlations([pairs.take(rank) for rank in chosen.pairs], Backend())
    from mvhoib.information.gaussian_kernel import listed_ratios

    ratios = listed_ratios(pairs.take(chosen.pairs).reshape(len(chosen.pairs), -1))
    return np.log(ratios).reshape(chosen.positions.shape) / 2


class GaussianBlocks:
    """Computes any run of packed tuples for all subjects, from float64 (subjects, pairs).

    On the CPU it uses compiled code, or NumPy for a few regions. On a GPU it uses the fused
    kernels, or torch if they fail.
    """

    def __init__(self, pairs: np.ndarray, order: int, backend: Backend) -> None:
        self.order = order
        self.backend = backend
        self.subjects = len(pairs)
        self.regions = packing.regions_of(pairs.shape[1])
        self.count = comb(self.regions, order)
        self.fused = None
        self.compiled = not backend.on_torch and self.count > _MOST_UNCOMPILED
        # A lone tuple has no spread, and the fused sums' rounding would give it one.
        if backend.fused and self.count > 1 and not fused_fault(backend.device, order):
            self.fused = FusedGaussian(pairs, order, backend)
        elif not self.compiled:
            self.pairs = backend.put(pairs)
            self.binomials = backend.put(packing.binomial_table(self.regions, order))
        else:
            from mvhoib.information.gaussian_kernel import LANES

            self.pairs = np.pad(np.ascontiguousarray(pairs), ((0, 0), (0, LANES)))
            self.padding = 2 * self.regions + LANES

    def blocks(
        self, run: range, width: int, shifts: np.ndarray, scales: np.ndarray
    ) -> Iterator[tuple[int, Array]]:
        """Yield each block's first position, and its (value - shift) * scale.

        A block is float32 (subjects, tuples), and the next one overwrites it.
        """
        backend = self.backend
        starts = range(run.start, run.stop, width)
        shifts = backend.put(np.asarray(shifts, np.float32))
        scales = backend.put(np.asarray(scales, np.float32))
        if self.fused:
            space = backend.empty(self.subjects * min(width, len(run)), "float32")
            for start in starts:
                block = space[: self.subjects * min(width, run.stop - start)].view(
                    self.subjects, -1
                )
                self.fused.fill(block, start, shifts, scales)
                yield start, block
            return
        if not self.compiled:
            for start in starts:
                ranks = self._pair_ranks(start, min(start + width, run.stop))
                values = from_correlations([self.pairs[:, rank] for rank in ranks], backend)
                yield start, backend.cast((values - shifts[:, None]) * scales[:, None], "float32")
            return
        from mvhoib.information.gaussian_kernel import fill

        buffer = np.ones((self.subjects, min(width, len(run)) + self.padding), np.float32)
        for start, first in zip(starts, self._first_tuples(starts)):
            end = first[0] + min(width, run.stop - start)
            fill(self.pairs, first, end, shifts, scales, buffer, self.regions)
            yield start, buffer[:, first[0] : end]

    def tensors(self, bias: float = 0.0) -> Array:
        """Compute every tuple's value less `bias`, (subjects, tuples)."""
        if self.fused:
            shifts = np.full(self.subjects, bias)
            return next(self.blocks(range(self.count), self.count, shifts, np.ones(self.subjects)))[
                1
            ]
        values = self.backend.empty((self.subjects, self.count), "float32")
        for start, block in self._every_block(bias):
            values[:, start : start + block.shape[1]] = block
        return values

    def summaries(self) -> list[Summary]:
        """Summarise each subject's tensor in one pass, without keeping it."""
        sums, squares = map(self.backend.get, self.pair_sums())
        summaries = []
        for pair_sums, sum_of_squares in zip(sums, squares):
            mean = pair_sums.sum() / comb(self.order, 2) / self.count
            spread = max(sum_of_squares / self.count - mean**2, 0.0) ** 0.5
            scale = 1 / spread if spread > 1e-7 else 0.0
            means = (pair_sums / comb(self.regions - 2, self.order - 2) - mean) * scale
            summaries.append(Summary(float(mean), float(scale), means.astype(np.float32)))
        return summaries

    def pair_sums(self) -> tuple[Array, Array]:
        """Sum the values of the tuples that hold each pair, and the squares of all values.

        The shapes are (subjects, pairs) and (subjects,).
        """
        if self.fused:
            return self.fused.pair_sums()
        backend = self.backend
        squares = backend.zeros(self.subjects, "float64")
        if not self.compiled:
            sums = backend.zeros(self.pairs.shape, "float64")
            for start, block in self._every_block():
                precise = backend.cast(block, "float64")
                squares += (precise * precise).sum(1)
                for rank in self._pair_ranks(start, start + block.shape[1]):
                    if backend.on_torch:
                        sums.index_add_(1, rank, precise)
                    else:
                        sums += [np.bincount(rank, row, sums.shape[1]) for row in precise]
            return sums, squares
        from mvhoib.information.gaussian_kernel import LANES, add_to_pairs

        sums = np.zeros((self.subjects, self.regions, self.regions + LANES))
        firsts = self._first_tuples(range(0, self.count, self._width()))
        for first, (_, block) in zip(firsts, self._every_block()):
            squares += [
                add_to_pairs(row, first, subject_sums) for row, subject_sums in zip(block, sums)
            ]
        return sums[(slice(None), *np.tril_indices(self.regions, -1))], squares

    def _width(self) -> int:
        return max((1 << 22) // self.subjects, 1) if self.backend.on_torch else 1 << 16

    def _every_block(self, bias: float = 0.0) -> Iterator[tuple[int, Array]]:
        shifts = np.full(self.subjects, bias)
        return self.blocks(range(self.count), self._width(), shifts, np.ones(self.subjects))

    def _first_tuples(self, starts: range) -> Iterator[np.ndarray]:
        """Yield the regions of each block's first tuple."""
        for at in range(0, len(starts), 4096):
            yield from packing.unrank(np.array(starts[at : at + 4096]), self.order, self.regions)

    def _pair_ranks(self, start: int, stop: int) -> list[Array]:
        """Find the packed positions of the pairs in a run of tuples, on the device."""
        xp = self.backend.xp
        positions = xp.arange(start, stop, device=self.backend.device)
        members = list(packing.members_from_last(positions, self.binomials, xp))
        return packing.pair_ranks(members[::-1])


def _fused_error(device: str, order: int) -> float:
    """Return the fused kernels' largest error in nats, on a sample with the hard cases in it."""
    generator = np.random.default_rng(0)
    series = generator.standard_normal((2, 11, 40)).cumsum(1)
    series[:, 7] = series[:, 2] + 1e-3 * series[:, 7]  # a near duplicate
    pairs = np.array([np.corrcoef(scan)[np.tril_indices(len(scan), -1)] for scan in series])
    reference = GaussianBlocks(pairs, order, Backend())
    backend = Backend(device, fused=False)
    trial = GaussianBlocks(pairs, order, backend)
    trial.fused = FusedGaussian(pairs, order, backend)
    errors = [np.abs(backend.get(trial.tensors()) - reference.tensors()).max()]
    for sums, expected in zip(trial.pair_sums(), reference.pair_sums()):
        terms = comb(reference.regions - 2, order - 2) if sums.ndim == 2 else reference.count
        errors.append(np.abs(backend.get(sums) - expected).max() / terms)
    return float(np.max(errors))


@cache
def fused_fault(device: str, order: int) -> str:
    """Try the fused kernels against the CPU, once. Log and return any reason not to use them."""
    note = "The fastest GPU code is not used (%s). The results are the same, but they take longer."
    return first_fault(lambda: _fused_error(device, order), _FUSED_TOLERANCE, note)
