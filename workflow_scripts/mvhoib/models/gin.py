"""The pairwise view's encoder: a graph isomorphism network (Xu et al. 2019)."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from mvhoib.models.readout import NodeNorm, RegionReadout


class GINLayer(nn.Module):
    """MLP((1 + eps) h + A h), as torch-geometric's DenseGINConv, which takes seconds to import."""

    eps: Tensor

    def __init__(self, mlp: nn.Sequential) -> None:
        super().__init__()
        self.nn = mlp
        self.register_buffer("eps", torch.zeros(1))

    def forward(self, nodes: Tensor, graph: Tensor) -> Tensor:
        return self.nn((1 + self.eps) * nodes + graph @ nodes)


def gin_layers(widths: Sequence[int]) -> nn.ModuleList:
    return nn.ModuleList(
        GINLayer(nn.Sequential(nn.Linear(a, b), nn.ReLU(), nn.Linear(b, b), NodeNorm(b), nn.ReLU()))
        for a, b in pairwise(widths)
    )


class GIN(nn.Module):
    """h_i <- ReLU(BatchNorm(MLP(h_i + sum_j A_ij h_j))), after a linear map of the node features.

    Shapes: nodes (batch, regions, features) and graph (batch, regions, regions) -> (batch, size).
    """

    def __init__(self, regions: int, widths: Sequence[int], size: int, dropout: float) -> None:
        super().__init__()
        self.project = nn.Linear(regions, widths[0])
        self.layers = gin_layers([widths[0], *widths])
        self.readout = RegionReadout(regions, [widths[0], widths[-1]], size, dropout)

    def node_states(self, nodes: Tensor, graph: Tensor) -> list[Tensor]:
        """Return the nodes' states before the first layer and after the last."""
        first = state = self.project(nodes)
        for layer in self.layers:
            state = layer(state, graph)
        return [first, state]

    def forward(self, nodes: Tensor, graph: Tensor) -> Tensor:
        return self.readout(self.node_states(nodes, graph))
