"""MvHo-IB++: an encoder per view, a fusion MLP, and the information bottleneck."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from mvhoib.information.packing import NAMES
from mvhoib.models import bottleneck
from mvhoib.models.batch import Batch
from mvhoib.models.dense import Brain3DCNN, Brain4DCNN
from mvhoib.models.gin import GIN
from mvhoib.models.network import Criterion, Network
from mvhoib.models.published import MeanGIN, SampledBrainCNN, ScaledBrainCNN
from mvhoib.models.registry import Method
from mvhoib.models.sparse import SparseBrainCNN
from mvhoib.models.whole import EveryTupleEncoder
from mvhoib.settings.sections import Architecture
from mvhoib.settings.stages import ModelSettings


def view_name(order: int) -> str:
    """Name the view of an order that is read as tuples. `pairs` is the graph's view."""
    return "edges" if order == 2 else NAMES[order]


def _graph_encoder(inputs: Batch, shape: Architecture, method: Method) -> tuple[nn.Module, int]:
    """Build the pairwise view's encoder, and return it with the size of its embedding."""
    if "graph" in method.published:
        return MeanGIN(inputs.nodes, shape.graph_widths), shape.graph_widths[-1]
    return GIN(inputs.regions, shape.graph_widths, shape.embedding, shape.dropout), shape.embedding


def _tuple_encoder(inputs: Batch, order: int, shape: Architecture, method: Method) -> nn.Module:
    tuples = inputs.orders[order]
    regions = inputs.regions
    if method.whole:
        return EveryTupleEncoder(tuples.values.shape[-1], shape.embedding)
    if "tensors" in method.published:
        encoder = ScaledBrainCNN if shape.encoder == "dense" else SampledBrainCNN
        return encoder(order, regions, replace(shape, centre_tap=False), tuples.values)
    if shape.encoder == "dense":
        return {3: Brain3DCNN, 4: Brain4DCNN}[order](regions, shape)
    return SparseBrainCNN(tuples.tuples, tuples.strength, tuples.values, regions, shape)


class MultiView(Network):
    """loss = CE(fusion(Z_2, Z_3, Z_4)) + sum over views of beta H(Z).

    With `weigh_views`, each view also has a linear head with its own cross-entropy, so that the
    views can be weighed on subjects that the screening has not seen.
    """

    has_linear_path = True

    def __init__(self, inputs: Batch, settings: ModelSettings, method: Method) -> None:
        super().__init__(inputs, settings, method)
        shape = settings.network
        self.penalty = settings.training
        has_graph = 2 in method.orders and not method.whole
        self.views = {"pairs": 2} if has_graph else {}  # each one's order, by name
        self.views |= {view_name(order): order for order in inputs.orders}
        self.bottleneck = method.bottleneck
        sizes = dict.fromkeys(self.views, shape.embedding)
        dropout = shape.dropout
        self.encoders: Any = nn.ModuleDict()
        for name, order in self.views.items():
            if name == "pairs":
                self.encoders[name], sizes[name] = _graph_encoder(inputs, shape, method)
            else:
                self.encoders[name] = _tuple_encoder(inputs, order, shape, method)
        first, second = shape.fusion_widths
        self.fusion = nn.Sequential(
            nn.Linear(sum(sizes.values()), first),
            nn.ReLU(),
            nn.Dropout(dropout),
            nn.Linear(first, second),
            nn.ReLU(),
            nn.Dropout(dropout),
            nn.Linear(second, 1),
        )
        if method.published:  # torch's own start is so small that a rate of 1e-5 never leaves it
            for layer in self.fusion[0], self.fusion[3]:
                nn.init.kaiming_normal_(layer.get_parameter("weight"))
        weighed = list(self.views) if shape.weigh_views and not method.published else []
        self.heads = nn.ModuleList(nn.Linear(sizes[name], 1) for name in weighed)
        for head in self.heads.children():
            nn.init.ones_(head.get_parameter("weight")[:, :1])  # see SparseBrainCNN.total
        self.score_names = ["fusion", *weighed]

    def maps(self, batch: Batch) -> dict[int, Tensor]:
        """Compute the last E2E maps of each order of tuples."""
        return {
            order: self.encoders[view_name(order)].maps(tuples.values)
            for order, tuples in batch.orders.items()
        }

    def embeddings(self, batch: Batch, maps: dict[int, Tensor]) -> list[Tensor]:
        """Embed each view, as (subjects, size), in the order of `views`."""
        return [
            self.encoders[name](batch.nodes, batch.graph)
            if name == "pairs"
            else self.encoders[name].embed(maps[order], batch.orders[order].means)
            for name, order in self.views.items()
        ]

    def scores(self, embeddings: list[Tensor]) -> Tensor:
        """Compute the logits (scores, subjects), in the order of `score_names`."""
        view_scores = [head(embedding) for head, embedding in zip(self.heads, embeddings)]
        return torch.cat([self.fusion(torch.cat(embeddings, 1)), *view_scores], 1).T

    def forward(self, batch: Batch) -> Tensor:
        return self.scores(self.embeddings(batch, self.maps(batch)))

    def loss(self, batch: Batch, criterion: Criterion, epoch: int) -> Tensor:
        embeddings = self.embeddings(batch, self.maps(batch))
        total = criterion(self.scores(embeddings)).sum()
        betas = [self.penalty.betas[max(order - 2, 0)] for order in self.views.values()]
        if self.bottleneck and any(betas):
            widest = max(embedding.shape[1] for embedding in embeddings)  # zeros change no distance
            padded = [
                functional.pad(embedding, (0, widest - embedding.shape[1]))
                for embedding in embeddings
            ]
            grams = bottleneck.kernel(torch.stack(padded), self.penalty.sigma)
            entropies = bottleneck.entropy(grams, self.penalty.alpha)
            total = total + sum(beta * entropy for beta, entropy in zip(betas, entropies))
        return total
