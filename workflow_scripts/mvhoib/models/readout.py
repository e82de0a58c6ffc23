"""Layers over (batch, regions, channels) that all encoders share."""

import torch
from torch import Tensor, nn


class NodeNorm(nn.BatchNorm1d):
    """Batch normalisation over all nodes of a batch, so that one subject is batch enough."""

    def forward(self, nodes: Tensor) -> Tensor:
        return super().forward(nodes.flatten(0, 1)).view_as(nodes)


class RegionReadout(nn.Module):
    """Node-to-graph with weights per region: unlike a mean, it keeps which region is which."""

    def __init__(self, regions: int, widths: list[int], size: int, dropout: float) -> None:
        super().__init__()
        self.dropout = nn.Dropout1d(dropout)  # drops whole regions
        self.linear = nn.Linear(regions * sum(widths), size)
        self.scale = min(1.0, 8 / self.linear.in_features**0.5)
        # Training stops early, and would leave most of a random start in place.
        with torch.no_grad():
            self.linear.weight *= 0.1

    def forward(self, states: list[Tensor]) -> Tensor:
        # Adam moves every weight by about the same step, so a wide layer is scaled down.
        return self.linear(self.dropout(torch.cat(states, -1)).flatten(1) * self.scale)
