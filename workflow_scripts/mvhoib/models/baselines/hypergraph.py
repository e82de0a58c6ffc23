"""The attention backbone that HL, CcSi-MHAHGEL and HyBRiD share."""

import torch
from torch import Tensor, nn

from mvhoib.models.baselines.backbone import Stacked


class HypergraphAttention(nn.Module):
    """Nodes to hyperedges and back, each a mean over members weighted by exp(attention).

    Memberships may be soft, and get a gradient; torch-geometric's `HypergraphConv` takes only
    indices. Shapes: nodes (batch, regions, inputs) and incidence (batch or 1, hyperedges, regions).
    """

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.linear = nn.Linear(inputs, outputs)
        self.node_attention = nn.Linear(outputs, 1)
        self.edge_attention = nn.Linear(outputs, 1)

    @staticmethod
    def _pooled(incidence: Tensor, states: Tensor, attention: Tensor) -> Tensor:
        weights = (3 * attention.tanh()).exp()
        sums = incidence @ torch.cat([weights * states, weights], -1)
        return sums[..., :-1] / (sums[..., -1:] + 0.01)  # an empty hyperedge gives 0

    def forward(self, nodes: Tensor, incidence: Tensor) -> Tensor:
        nodes = self.linear(nodes)
        edges = self._pooled(incidence, nodes, self.node_attention(nodes))
        return nodes + self._pooled(incidence.mT, edges, self.edge_attention(edges))


class HypergraphNetwork(Stacked):
    layer = HypergraphAttention
