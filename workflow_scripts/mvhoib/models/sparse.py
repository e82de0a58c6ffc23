"""Brain3DCNN and Brain4DCNN at screened tuples only, with weights that keep region identity."""

from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from mvhoib.information import packing
from mvhoib.models.dense import SLOPE
from mvhoib.models.readout import RegionReadout


class SparseEdgeToEdge(nn.Module):
    """`dense.EdgeToEdge` of a one-channel tensor, given the values under the kernel at each tuple.

    Shapes: (batch, tuples, taps) -> (batch, tuples, outputs).
    """

    def __init__(self, taps: int, outputs: int, centre: bool) -> None:
        super().__init__()
        weight = torch.randn(outputs, 1, taps) / taps**0.5
        if centre:  # start from the tuple's own value, rectified both ways
            weight *= 0.1
            weight[:, 0, 0] = 1 - 2 * (torch.arange(outputs) % 2)
        self.weight = nn.Parameter(weight)

    def forward(self, values: Tensor) -> Tensor:
        return values @ self.weight[:, 0].T


class SparseEncoder(nn.Module):
    """E2E at each screened tuple, E2N into its member regions, then a readout by region.

    node[r, c] = sum over tuples t that hold r of strength[t] weight[t, c] map[t, c]
                 + sum over regions s of pair_weight[r, s, c] means[r, s] / sqrt(regions)

    `strength` is the screening's signed evidence. The second sum lets every tuple contribute.
    """

    members: Tensor
    strength: Tensor
    pair_of: Tensor

    def __init__(
        self, tuples: Tensor, strength: Tensor, taps: int, regions: int, shape: dict[str, Any]
    ) -> None:
        super().__init__()
        channels = shape["channels"]
        members = functional.one_hot(tuples, regions).sum(1).T.float()
        self.register_buffer("members", members, persistent=False)
        self.register_buffer("pair_of", torch.tensor(packing.dense_ranks(regions, 2)), False)
        self.register_buffer("strength", strength.clone())
        self.edges = SparseEdgeToEdge(taps, channels[0], shape["centre_tap"])
        # A second cross would need neighbours that were not evaluated: later layers are 1 x 1.
        self.pointwise = nn.ModuleList(nn.Linear(a, b) for a, b in pairwise(channels))
        self.weight = nn.Parameter(torch.ones(len(tuples), channels[-1]))
        self.pair_weight = nn.Parameter(torch.zeros(regions, regions, channels[-1]))
        self.readout = RegionReadout(regions, channels[-1:], shape["embedding"], shape["dropout"])

    def maps(self, values: Tensor) -> Tensor:
        """The last E2E layer's maps."""
        maps = functional.leaky_relu(self.edges(values), SLOPE)
        for layer in self.pointwise:
            maps = functional.leaky_relu(layer(maps), SLOPE)
        return maps

    def embed(self, maps: Tensor, means: Tensor) -> Tensor:
        weighted = (maps * (self.weight * self.strength[:, None])).transpose(1, 2)
        nodes = functional.linear(weighted.contiguous(), self.members).transpose(1, 2)
        rows = functional.pad(means, (0, 1))[:, self.pair_of] / len(self.pair_of) ** 0.5
        nodes = nodes + torch.einsum("brs,rsc->brc", rows, self.pair_weight)
        return self.readout([functional.leaky_relu(nodes, SLOPE)])

    def per_tuple(self, products: Tensor) -> Tensor:
        """Sum something shaped like the maps over channels."""
        return products.sum(-1)
