"""Brain3DCNN and Brain4DCNN at screened tuples only, with weights that keep region identity."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from mvhoib.information import packing
from mvhoib.models.dense import SLOPE
from mvhoib.models.readout import RegionReadout
from mvhoib.settings.sections import Architecture


class SparseEdgeToEdge(nn.Module):
    """`dense.EdgeToEdge` of a one-channel tensor, given the values under the kernel at each tuple.

    Shapes: (batch, taps, tuples) -> (batch, outputs, tuples).
    """

    def __init__(self, taps: int, outputs: int, centre: bool) -> None:
        super().__init__()
        weight = torch.randn(outputs, 1, taps) / taps**0.5
        if centre:  # start from the tuple's own value, rectified both ways
            weight *= 0.1
            weight[:, 0, 0] = 1 - 2 * (torch.arange(outputs) % 2)
        self.weight = nn.Parameter(weight)

    def forward(self, values: Tensor) -> Tensor:
        return torch.bmm(self.weight[:, 0].expand(len(values), -1, -1), values)


class SparseBrainCNN(nn.Module):
    """E2E at each screened tuple, E2N into its member regions, then a readout by region.

    node[r, c] = sum over tuples t that hold r of strength[t] weight[c, t] map[c, t]
                 + sum over regions s of pair_weight[r, c, s] means[r, s] / sqrt(regions)

    `strength` is the screening's signed evidence. The second sum lets every tuple contribute.
    The embedding is the nodes' readout plus the first sum over all regions, which needs no
    training to carry one strong tuple. Edges and single regions have no second sum.
    """

    members: Tensor
    strength: Tensor
    pair_of: Tensor

    def __init__(
        self, tuples: Tensor, strength: Tensor, values: Tensor, regions: int, shape: Architecture
    ) -> None:
        super().__init__()
        channels = shape.channels
        members = functional.one_hot(tuples, regions).sum(1).T.float()
        self.register_buffer("members", members, persistent=False)
        self.order = tuples.shape[1]
        self.higher = self.order > 2
        spread = (values[:, 0] @ strength).square().mean().sqrt()  # on the training subjects
        self.register_buffer("strength", strength / spread.clamp_min(1.0))
        self.edges = SparseEdgeToEdge(
            values.shape[1], channels[0], shape.centre_tap or not self.higher
        )
        # A second cross would need neighbours that were not evaluated: later layers are 1 x 1.
        self.pointwise = nn.ModuleList(nn.Conv1d(a, b, 1) for a, b in pairwise(channels))
        self.weight = nn.Parameter(torch.ones(channels[-1], len(tuples)))
        if self.higher:
            pair_of = torch.tensor(packing.dense_ranks(regions, 2) + 1).flatten()  # 0 reads a pad
            self.register_buffer("pair_of", pair_of, persistent=False)
            self.pair_weight = nn.Parameter(torch.zeros(regions, channels[-1], regions))
        self.readout = RegionReadout(regions, [channels[-1]], shape.embedding, shape.dropout)
        self.total = nn.Linear(channels[-1], shape.embedding, bias=False)
        with torch.no_grad():  # the first dimension starts as the screening's own linear score
            self.total.weight[0] = (1 - 2 * (torch.arange(channels[-1]) % 2)) * 2 / channels[-1]

    def maps(self, values: Tensor) -> Tensor:
        """Compute the last E2E layer's maps, as (batch, channels, tuples)."""
        maps = functional.leaky_relu(self.edges(values), SLOPE)
        for layer in self.pointwise:
            maps = functional.leaky_relu(layer(maps), SLOPE)
        return maps

    def embed(self, maps: Tensor, means: Tensor) -> Tensor:
        """Pool the maps and the pairs' means (batch, pairs) into (batch, embedding)."""
        sums = functional.linear(maps * (self.weight * self.strength), self.members)
        nodes = sums.mT.contiguous()
        if self.higher:
            regions = len(self.members)
            rows = functional.pad(means, (1, 0)).index_select(1, self.pair_of)
            pairs = self.pair_weight.bmm(rows.view(-1, regions, regions).permute(1, 2, 0))
            nodes = nodes.add(pairs.permute(2, 0, 1).contiguous(), alpha=regions**-0.5)
        total = self.total(sums.sum(-1) / self.order)  # each tuple is in that many regions' sums
        return self.readout([functional.leaky_relu(nodes, SLOPE)]) + total

    def per_tuple(self, products: Tensor) -> Tensor:
        """Sum something shaped like the maps over channels."""
        return products.sum(1)
