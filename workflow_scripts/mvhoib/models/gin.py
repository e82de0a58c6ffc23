"""The pairwise view's encoder: a graph isomorphism network."""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn
from torch_geometric.nn import DenseGINConv

from mvhoib.models.readout import NodeNorm, RegionReadout


class GIN(nn.Module):
    """h_i <- ReLU(BatchNorm(MLP(h_i + sum_j A_ij h_j))), after a linear map of the node features.

    Shapes: nodes (batch, regions, features) and graph (batch, regions, regions) -> (batch, size).
    """

    def __init__(self, regions: int, widths: Sequence[int], size: int, dropout: float) -> None:
        super().__init__()
        self.project = nn.Linear(regions, widths[0])
        self.layers = nn.ModuleList(
            DenseGINConv(
                nn.Sequential(nn.Linear(a, b), nn.ReLU(), nn.Linear(b, b), NodeNorm(b), nn.ReLU())
            )
            for a, b in pairwise([widths[0], *widths])
        )
        self.readout = RegionReadout(regions, [widths[0], widths[-1]], size, dropout)

    def node_states(self, nodes: Tensor, graph: Tensor) -> list[Tensor]:
        """The nodes before the first layer and after the last."""
        first = state = self.project(nodes)
        for layer in self.layers:
            state = layer(state, graph)
        return [first, state]

    def forward(self, nodes: Tensor, graph: Tensor) -> Tensor:
        return self.readout(self.node_states(nodes, graph))
