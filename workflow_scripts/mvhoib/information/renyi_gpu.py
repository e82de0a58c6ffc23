"""Renyi measures at alpha = 2 for every triplet and quadruplet, in few and large GPU launches.

As in `renyi_products`, the quadruplet i < j < k < l is the dot product of a head (i, j) and a tail
(k, l) over the pairs of frames. A triplet is that of a head and a region. Both sides are centred,
and their means come back in float64, so rounding touches only their covariance.

A scan is uploaded once. Precision `fast` rounds the quadruplets' rows to float16, and sums their
products in float32.
"""

from collections.abc import Callable, Iterator, Sequence
from math import ceil, comb

import numpy as np
import torch
from torch import Tensor

from mvhoib.information import combine, frame_pairs, packing, rounding
from mvhoib.information.backend import Backend
from mvhoib.information.excess import Ranked
from mvhoib.information.pieces import Piece, Run, pieces_of, working_bytes
from mvhoib.information.renyi import LOG_FLOOR

_ALIGNMENT = 64  # pairs of frames
_LONGEST_SUM = 8192  # pairs of frames, whose products are summed in float32


def _chunks(count: int, widest: float) -> list[slice]:
    """Cut so many pairs of frames into aligned chunks of about equal width."""
    units = ceil(count / _ALIGNMENT)
    width = _ALIGNMENT * ceil(units / ceil(units / max(int(widest / _ALIGNMENT), 1)))
    return [slice(start, min(start + width, count)) for start in range(0, count, width)]


class _Kernels:
    """Each region's squared kernel, as in `frame_pairs.Kernels`, from series (regions, frames)."""

    def __init__(self, series: Tensor, window: int | None, memory: float) -> None:
        self.series = series
        self.window = window
        self.count = comb(series.shape[1] - (window or 0), 2)
        self._stretches = _chunks(self.count, memory / (40 * len(series)))
        self._whole = self._computed(self._stretches[0]) if len(self._stretches) == 1 else None

    def _computed(self, stretch: slice) -> Tensor:
        """Compute the kernels of some pairs of frames, with zeros up to an aligned width.

        Pairs are numbered by their lag around a circle, on which each lag has every frame.
        """
        window, width = self.window or 0, stretch.stop - stretch.start
        frames = self.series.shape[1] - window
        stop = frames + stretch.stop + -width % _ALIGNMENT
        pairs = torch.arange(frames + stretch.start, stop, device=self.series.device)
        first = pairs % frames
        second = (first + pairs // frames) % frames
        differences = self.series[:, window:].index_select(1, torch.maximum(first, second))
        differences -= self.series.index_select(1, torch.minimum(first, second))
        kernels = differences.float().square_().neg_().clamp_(min=LOG_FLOOR).exp_()
        kernels[:, width:].zero_()
        return kernels

    def chunks(self, widest: float = np.inf) -> Iterator[tuple[Tensor, int]]:
        """Yield kernels (regions, pairs of frames), and how many of those pairs are no padding."""
        for stretch in self._stretches:
            kernels = self._computed(stretch) if self._whole is None else self._whole
            for chunk in _chunks(stretch.stop - stretch.start, min(widest, kernels.shape[1])):
                width = chunk.stop - chunk.start
                yield kernels[:, chunk.start : chunk.stop + -width % _ALIGNMENT], width

    def sums(self) -> tuple[Tensor, Tensor]:
        """Sum the regions' kernels, and their products (regions, regions), in float64."""
        singles = self.series.new_zeros(len(self.series))
        pairs = self.series.new_zeros((len(singles), len(singles)))
        for kernels, _ in self.chunks():
            precise = kernels.double()
            singles += precise.sum(1)
            pairs.addmm_(precise, precise.T)
        return singles, pairs

    def entropy(self, sums: Tensor) -> Tensor:
        return frame_pairs.entropy(sums, self.series.shape[1], self.window, torch)


def _centred_rows(kernels: Tensor, width: int, pairs: Tensor, negative_means: Tensor) -> Tensor:
    """Multiply the kernels of each of the `pairs` (2, rows), and subtract each row's mean."""
    rows = kernels.index_select(0, pairs[0])
    torch.addcmul(negative_means[:, None], rows, kernels.index_select(0, pairs[1]), out=rows)
    if width < rows.shape[1]:
        rows[:, width:].zero_()
    return rows


def _multiply(left: Tensor, right: Tensor, out: Tensor) -> None:
    """Write the dot product of each left and each right row to `out`, summed in float32."""
    out = out.view(len(left), len(right))
    if left.dtype == torch.float32:
        torch.mm(left, right.T, out=out)
    elif left.is_cuda:
        torch.mm(left, right.T, out_dtype=torch.float32, out=out)
    elif left.is_meta:
        torch.mm(left, right.T)  # it has no values, and is only counted
    else:  # a CPU has no such product, but gives the same one
        torch.mm(left.float(), right.float().T, out=out)


class _Twin:
    """The entropies that the excess subtracts: steps 3 and 4 of `excess`, for packed tuples."""

    def __init__(self, uploaded: Tensor, pairs: Tensor, rank_inflation: float) -> None:
        """`uploaded` is the twin's matrix, and in a last row the roots of the chance entropies."""
        self._half_inflation = rank_inflation / 2
        self._correlations = uploaded[pairs[0], pairs[1]]
        self._roots = uploaded[-1][pairs].sum(0)
        self.of_regions = uploaded[-1].square()
        self.of_pairs = self._entropy(1 - self._correlations.square(), self._roots)

    def _entropy(self, determinants: Tensor, roots: Tensor) -> Tensor:
        return determinants.log_().mul_(self._half_inflation).addcmul_(roots, roots)

    def of_triplets(self, run: Run) -> tuple[Tensor, list[Tensor]]:
        """Return the entropies, and the terms of each triplet that `of_quadruplets` looks up.

        Those regress its last region on its head, which leaves the variance `residual`.
        """
        jk, ik, ij = run.of_faces(self._correlations)
        roots = run.of_faces(self._roots)
        head = 1 - ij * ij
        loading = (jk - ij * ik) * head.rsqrt()
        residual = 1 - ik * ik - loading * loading
        terms = [ik, loading, residual, head, roots[2], jk, roots[0]]
        return self._entropy(head * residual, roots.sum(0) / 2), terms

    def of_quadruplets(self, run: Run, terms: Tensor) -> Tensor:
        """Return the entropies, from the covariance of each tail's regions given the head."""
        first, second, residual, head, head_root, tail, tail_root = terms
        jkl, _, ijl, ijk = run.faces
        covariance = tail.index_select(0, jkl)
        for loading in (first, second):
            covariance.addcmul_(
                loading.index_select(0, ijk), loading.index_select(0, ijl), value=-1
            )
        determinants = residual.index_select(0, ijk).mul_(residual.index_select(0, ijl))
        determinants.addcmul_(covariance, covariance, value=-1).mul_(head.index_select(0, ijk))
        del covariance
        roots = head_root.index_select(0, ijk).add_(tail_root.index_select(0, jkl))
        return self._entropy(determinants, roots)


class Scan:
    """One scan on the device, in kernel widths. Given as `Ranked`, it yields the excess.

    `highest` is the highest order that will be asked for, and `memory` is in bytes.
    """

    def __init__(
        self, scan: np.ndarray | Ranked, highest: int, backend: Backend, memory: float
    ) -> None:
        ranked = scan if isinstance(scan, Ranked) else None
        scaled = scan.scaled if isinstance(scan, Ranked) else scan
        frames, self.regions = scaled.shape
        if ranked:
            matrix, loadings = ranked.twin()
            scaled = np.vstack([scaled, matrix, loadings / np.sqrt(4 * ranked.effective_frames)])
        uploaded = backend.send(scaled.T)
        self.backend = backend
        self.memory = working_bytes(memory, uploaded.device)
        self.pieces = pieces_of(self.regions, highest, uploaded.device, memory)
        window = ranked.window if ranked else None
        self.kernels = _Kernels(uploaded[:, :frames], window, self.memory)
        self.single_sums, self.sums_by_regions = self.kernels.sums()
        self.twin = None
        if ranked:
            self.twin = _Twin(uploaded[:, frames:].T, self.pieces.pairs, ranked.rank_inflation)

    def rounding_errors(self, measure: str) -> np.ndarray:
        """Measure what float16 does to the quadruplets of a sample of the regions, in nats."""
        kernels, device = self.kernels, self.single_sums.device
        count = min(rounding.SAMPLED_REGIONS, self.regions)
        # Rounding matters most where the sums are least: in the regions that share least.
        sampled = self.sums_by_regions.sum(0).topk(count, largest=False).indices
        pairs = sampled[torch.tril_indices(count, count, -1, device=device)]
        pair_sums = self.sums_by_regions[pairs[0], pairs[1]]
        negative_means = (pair_sums / -kernels.count).float()
        sums = torch.outer(pair_sums, pair_sums / kernels.count).repeat(2, 1, 1)
        products = torch.empty(sums.shape, device=device)
        for chunk, width in kernels.chunks(self.memory / (16 * len(pair_sums))):
            rows = _centred_rows(chunk, width, pairs, negative_means)
            with self.backend.full_precision():
                for own, out in zip((rows, rows.half()), products):
                    _multiply(own, own, out)
            sums += products
        head, *_, tail = packing.pair_ranks(list(packing.all_tuples(count, 4).T))
        frames = kernels.series.shape[1]
        of_sample = self.backend.get(sums)[:, head, tail]
        exact, rounded = frame_pairs.entropy(of_sample, frames, kernels.window, np)
        return combine.measure_of(measure, 4, rounded - exact, 0.0, 0.0)

    def _covariances(
        self, piece: Piece, rounds: bool, advance: Callable[[float], object]
    ) -> Tensor:
        """Sum the piece's products of centred rows over all pairs of frames, in float64."""
        kernels, heads = self.kernels, piece.heads
        negative_means = (self.sums_by_regions[heads[0], heads[1]] / -kernels.count).float()
        single_means = (self.single_sums[piece.lasts, None] / kernels.count).float()
        sums = torch.zeros(sum(piece.sizes), dtype=torch.float64, device=heads.device)
        products = torch.empty(len(sums), device=heads.device)
        of_triplets, *of_strips = products.split(piece.sizes)
        tuples = (piece.quadruplets or piece.triplets).places
        share = len(tuples) / comb(self.regions, self.pieces.order)
        # Two float32 rows for each head exist at once, and may take three quarters of the memory.
        for chunk, width in kernels.chunks(min(self.memory / (11 * heads.shape[1]), _LONGEST_SUM)):
            rows = _centred_rows(chunk, width, heads, negative_means)
            _multiply(chunk[piece.lasts] - single_means, rows, of_triplets)
            if piece.strips:
                rows = rows.half() if rounds else rows
                tails = rows.index_select(0, piece.tails)
                for (own, head_count), out in zip(piece.strips, of_strips):
                    _multiply(tails[own], rows[:head_count], out)
                del tails
            del rows
            sums += products
            advance(share * width / kernels.count)
        return sums

    def every_tuple(
        self,
        orders: Sequence[int],
        measure: str,
        rounds: bool = False,
        advance: Callable[[float], object] = lambda share: None,
    ) -> dict[int, Tensor]:
        """Compute the measure for every tuple of these orders, packed, in float32.

        `advance` is called with shares of the work that sum to 1.
        """
        kernels, twin, pairs = self.kernels, self.twin, self.pieces.pairs
        pair_sums = self.sums_by_regions[pairs[0], pairs[1]]
        entropies = kernels.entropy(torch.cat([self.single_sums, pair_sums]))
        of_regions, of_pairs = entropies.split([self.regions, len(pair_sums)])
        if twin:
            of_regions -= twin.of_regions
            of_pairs -= twin.of_pairs
        singles_of_pairs = of_regions[pairs].sum(0)
        pair_shares = _shares(measure, 3, of_pairs, singles_of_pairs)
        values = {n: self.backend.empty(comb(self.regions, n), "float32") for n in orders}
        terms = None  # of each triplet so far, which the quadruplets look up

        for piece in self.pieces:
            with self.backend.full_precision():
                covariances = self._covariances(piece, rounds, advance)

            run = piece.triplets
            jk, _, ij = run.of_faces(pair_sums)
            lasts = self.single_sums[pairs[1]].index_select(0, run.faces[0])
            joint = self._joint(covariances, run, ij, lasts)
            twin_terms: list[Tensor] = []
            if twin:
                expected, twin_terms = twin.of_triplets(run)
                joint -= expected
            if 3 in values:
                _combine(measure, run, joint, pair_shares, values[3])
            if not piece.quadruplets:
                continue
            shares = _shares(measure, 4, joint, run.sum_of_faces(singles_of_pairs) / 2)
            own = torch.stack([shares, ij, jk, *twin_terms])
            terms = own if terms is None else torch.cat([terms, own], 1)

            run = piece.quadruplets
            heads, tails = (terms[n].index_select(0, run.faces[k]) for n, k in ((1, 3), (2, 0)))
            joint = self._joint(covariances, run, heads, tails)
            del covariances, heads, tails
            if twin:
                joint -= twin.of_quadruplets(run, terms[3:])
            _combine(measure, run, joint, terms[0], values[4])
        return values

    def _joint(self, covariances: Tensor, run: Run, first: Tensor, second: Tensor) -> Tensor:
        """Compute joint entropies, given the sums of the two rows of each tuple's product."""
        sums = covariances.index_select(0, run.places)
        return self.kernels.entropy(sums.addcmul_(first, second, value=1 / self.kernels.count))


def _shares(measure: str, order: int, entropies: Tensor, singles: Tensor) -> Tensor:
    """Compute what faces add to a tuple's measure, from their own and their regions' entropies."""
    _, of_faces, of_singles = combine.measure_of(measure, order, *np.eye(3)).tolist()
    return torch.add(entropies * of_faces, singles, alpha=of_singles / (order - 1))


def _combine(measure: str, run: Run, joint: Tensor, shares: Tensor, values: Tensor) -> None:
    """Write the run's part of the packed `values`, from its joint entropies and faces' `shares`."""
    of_joint = combine.measure_of(measure, len(run.faces), 1, 0, 0)
    torch.add(run.sum_of_faces(shares), joint, alpha=of_joint, out=values[run.positions])
