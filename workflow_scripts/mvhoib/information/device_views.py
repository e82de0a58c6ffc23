"""Rounding and summarising a tensor on the GPU that made it, which halves its download."""

from collections.abc import Callable
from math import comb

import torch
from torch import Tensor

from mvhoib.information.backend import Backend
from mvhoib.information.interactions import LARGEST_CODE, scaling_of
from mvhoib.information.pieces import Pieces, Run
from mvhoib.information.views import StoredView, summarised


def _add_to_faces(sums: Tensor, run: Run, values: Tensor) -> None:
    own = values[run.positions].to(sums.dtype)
    for face in run.faces:
        sums.index_add_(0, face, own)


def _pair_sums(codes: Tensor, order: int, pieces: Pieces) -> Tensor:
    """Sum the codes of the tuples that hold each packed pair. Integer sums are exact."""
    sums = codes.new_zeros(comb(pieces.regions, 2), dtype=torch.int64)
    if order == 3:
        for piece in pieces:
            _add_to_faces(sums, piece.triplets, codes)
        return sums
    triplet_sums, runs = codes.new_zeros(comb(pieces.regions, 3)), []
    for piece in pieces:
        assert piece.quadruplets
        _add_to_faces(triplet_sums, piece.quadruplets, codes)
        runs.append(piece.triplets)
    for run in runs:
        _add_to_faces(sums, run, triplet_sums)
    return sums // 2  # each pair lies in two faces of a quadruplet


def start_view(
    values: Tensor, order: int, pieces: Pieces, backend: Backend
) -> Callable[[], StoredView]:
    """Start the work of `views.view_of` on the device. The function that is returned waits for it.

    `pieces` are those of this order or a higher one.
    """
    limits = torch.stack(values.aminmax()).double()
    inverse_step = (2 * LARGEST_CODE / limits.diff()).nan_to_num_(posinf=1.0).float()
    scaled = (values - limits.mean().float()).mul_(inverse_step)
    codes = scaled.round_().clamp_(-LARGEST_CODE, LARGEST_CODE).int()
    del scaled
    arrived = backend.fetch(
        codes.short(), limits, codes.square().sum(), _pair_sums(codes, order, pieces)
    )

    def view() -> StoredView:
        codes, limits, squares, pair_sums = arrived()
        total = int(pair_sums.sum()) // comb(order, 2)
        return summarised(
            codes, scaling_of(*limits.tolist()), order, total, int(squares), pair_sums
        )

    return view
