"""How a GPU takes every triplet and quadruplet: in pieces, with tables that stay on the card.

A piece holds the tuples whose largest region lies in some range, which are contiguous when packed.
Its tables depend only on the number of regions, so all subjects share them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import comb

import numpy as np
import torch
from torch import Tensor

from mvhoib.information import packing

_WORKING_BYTES = 64  # for each tuple of a piece, while its value is computed
_TABLE_BYTES = 20  # for each tuple
_STRIPS = 6  # products for a piece's quadruplets: more would waste less, and fill the card less
_ALIGNMENT = 16  # a card's fastest products need their sizes to be multiples of this
_ASSUMED_CARD_BYTES = 16e9


@dataclass(frozen=True)
class Run:
    """Some tuples of one order, at the packed `positions`.

    Attributes:
        faces: (order, tuples), the packed position of each tuple without each member in turn.
        places: where each tuple's dot product lies among its piece's products.
    """

    positions: slice
    faces: Tensor
    places: Tensor

    def sum_of_faces(self, values: Tensor) -> Tensor:
        """Sum the packed values of one order less over each tuple's faces."""
        return self.of_faces(values).sum(0)

    def of_faces(self, values: Tensor) -> Tensor:
        """Look up the packed values of one order less at each face, as (order, tuples)."""
        return values.index_select(0, self.faces.view(-1)).view(self.faces.shape)


@dataclass(frozen=True)
class Piece:
    """The tuples whose largest region is among `lasts`, and the matrix products that yield them.

    The first product multiplies those regions with every head (i, j), and yields the triplets. Each
    of the others multiplies a strip of tails (k, l) with the heads below the strip's last k.

    Attributes:
        heads: (2, rows), the regions of each pair in packed order, with a few rows to spare.
        tails: the packed positions of the tails, by ascending k.
        strips: the tails and the number of heads of each product of quadruplets.
        sizes: the number of elements of each product. They lie in one array, one after another.
    """

    lasts: slice
    heads: Tensor
    tails: Tensor
    strips: list[tuple[slice, int]]
    sizes: list[int]
    triplets: Run
    quadruplets: Run | None


def _aligned(count: int) -> int:
    return count + -count % _ALIGNMENT


def _card_bytes(device: torch.device) -> float:
    if device.type != "cuda":
        return _ASSUMED_CARD_BYTES
    return torch.cuda.get_device_properties(device).total_memory


def working_bytes(memory: float, device: torch.device) -> float:
    """Return the memory that is allowed, or less if the card is too small for it."""
    return min(memory, _card_bytes(device) / 4)


class Pieces:
    """Iterates over an atlas's pieces. They are kept if they fill at most an eighth of the card."""

    def __init__(self, regions: int, order: int, device: torch.device, memory: float) -> None:
        self.regions = regions
        self.order = order
        self.device = device
        self._ends = [0]
        most = working_bytes(memory, device) / _WORKING_BYTES
        for last in range(order, regions):
            if comb(last + 1, order) - comb(self._ends[-1], order) > most:
                self._ends.append(last)
        self._ends.append(regions)
        pairs = packing.all_tuples(regions, 2).T
        self._heads = self._put(np.pad(pairs, ((0, 0), (0, _ALIGNMENT))))
        self.pairs = self._heads[:, : comb(regions, 2)]  # the regions of each packed pair
        self._kept: list[Piece] = []
        if _TABLE_BYTES * comb(regions, order) <= _card_bytes(device) / 8:
            self._kept = list(self)

    def __iter__(self) -> Iterator[Piece]:
        yield from self._kept or (self._piece(*ends) for ends in pairwise(self._ends))

    def _put(self, array: np.ndarray) -> Tensor:
        return torch.tensor(array, dtype=torch.int32, device=self.device)

    def _piece(self, low: int, high: int) -> Piece:
        heads = self._heads[:, : _aligned(comb(high, 2))]
        sizes = [(high - low) * heads.shape[1]]
        positions, (*_, k), faces = self._tuples(low, high, 3)
        triplets = Run(positions, faces, ((k - low) * heads.shape[1] + faces[2]).int())
        if self.order == 3:
            return Piece(slice(low, high), heads, heads[0, :0], [], sizes, triplets, None)

        thirds, fourths = np.triu_indices(high, 1)
        is_tail = (thirds >= 2) & (fourths >= low)
        thirds, fourths = thirds[is_tail], fourths[is_tail]
        tails = packing.pair_ranks([thirds, fourths])[0]
        starts = np.zeros(comb(high, 2), np.int64)  # of each tail's row among the products
        strips = []
        for own in np.array_split(np.arange(2, high - 1), min(_STRIPS, high - 3)):
            first, stop = np.searchsorted(thirds, [own[0], own[-1] + 1]).tolist()
            width = _aligned(comb(own[-1], 2))
            starts[tails[first:stop]] = sum(sizes) + width * np.arange(stop - first)
            strips.append((slice(first, stop), width))
            sizes.append(width * (stop - first))
        positions, (i, j, k, last), faces = self._tuples(low, high, 4)
        places = self._put(starts).index_select(0, *packing.pair_ranks([k, last]))
        places += packing.pair_ranks([i, j])[0]
        quadruplets = Run(positions, faces, places)
        return Piece(
            slice(low, high), heads, self._put(tails), strips, sizes, triplets, quadruplets
        )

    def _tuples(self, low: int, high: int, order: int) -> tuple[slice, list[Tensor], Tensor]:
        """Return the positions, members and faces of the tuples that end in a range of regions."""
        positions = slice(comb(low, order), comb(high, order))
        binomials = torch.tensor(packing.binomial_table(high, order), device=self.device)
        packed = torch.arange(positions.start, positions.stop, device=self.device)
        members = [own.int() for own in packing.members_from_last(packed, binomials, torch)][::-1]
        faces = torch.zeros((order, len(packed)), dtype=torch.int32, device=self.device)
        for left_out, face in enumerate(faces):
            for row, member in zip(binomials, members[:left_out] + members[left_out + 1 :]):
                face += row.int().index_select(0, member)
        return positions, members, faces


@lru_cache(maxsize=2)
def pieces_of(regions: int, order: int, device: torch.device, memory: float) -> Pieces:
    """Return the pieces of the tuples up to this order, which the next subject will get too."""
    return Pieces(regions, order, device, memory)
