"""What the graph baselines share: the main model's inputs, widths and readout."""

from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from mvhoib.models.batch import Batch
from mvhoib.models.gin import GIN
from mvhoib.models.network import Network
from mvhoib.models.readout import NodeNorm, RegionReadout
from mvhoib.models.registry import Method
from mvhoib.settings.sections import Architecture
from mvhoib.settings.stages import ModelSettings


def classifier_head(size: int, shape: Architecture) -> nn.Module:
    hidden = shape.fusion_widths[0]
    return nn.Sequential(nn.Linear(size, hidden), nn.ReLU(), nn.Linear(hidden, 1), nn.Flatten(0))


def gin_encoder(inputs: Batch, shape: Architecture) -> GIN:
    return GIN(inputs.regions, shape.graph_widths, shape.embedding, shape.dropout)


def edge_logits(first: Tensor, second: Tensor) -> Tensor:
    """Score each pair of nodes symmetrically, from two projections (batch, regions, width)."""
    scores = first @ second.mT / first.shape[-1] ** 0.5
    return (scores + scores.mT) / 2


class Stacked(Network):
    """Project the nodes, pass them through `layer`s over `structure`, read out, classify."""

    layer: Any  # built from two widths, and called with the nodes and the structure

    def __init__(self, inputs: Batch, settings: ModelSettings, method: Method) -> None:
        super().__init__(inputs, settings, method)
        shape = settings.network
        regions = inputs.regions
        widths = shape.graph_widths
        self.project = nn.Linear(regions, widths[0])
        self.layers = nn.ModuleList(
            type(self).layer(a, b) for a, b in pairwise([widths[0], *widths])
        )
        self.norms = nn.ModuleList(NodeNorm(width) for width in widths)
        self.readout = RegionReadout(
            regions, [widths[0], widths[-1]], shape.embedding, shape.dropout
        )
        self.head = classifier_head(shape.embedding, shape)

    def structure(self, batch: Batch) -> Tensor:
        return batch.graph

    def forward(self, batch: Batch) -> Tensor:
        first = state = self.project(batch.nodes)
        structure = self.structure(batch)
        for layer, norm in zip(self.layers, self.norms):
            state = torch.relu(norm(layer(state, structure)))
        return self.head(self.readout([first, state]))
