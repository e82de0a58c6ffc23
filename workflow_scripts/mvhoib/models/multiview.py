"""MvHo-IB++: an encoder per view, a fusion MLP, and the information bottleneck."""

from typing import Any

import torch
from torch import Tensor, nn

from mvhoib.information.packing import NAMES
from mvhoib.models import bottleneck
from mvhoib.models.batch import Batch
from mvhoib.models.dense import DenseEncoder
from mvhoib.models.gin import GIN
from mvhoib.models.network import Criterion, Network
from mvhoib.models.registry import Method
from mvhoib.models.sparse import SparseEncoder
from mvhoib.settings.stages import ModelSettings


def view_name(order: int) -> str:
    """Of an order that is read as tuples. `pairs` is the graph's view."""
    return "edges" if order == 2 else NAMES[order]


class MultiView(Network):
    """loss = CE(fusion(Z_2, Z_3, Z_4)) + sum over views of beta H(Z).

    With `weigh_views`, each view also has a linear head with its own cross-entropy, so that the
    views can be weighed on subjects that the screening has not seen.
    """

    has_linear_path = True

    def __init__(self, inputs: Batch, settings: ModelSettings, method: Method) -> None:
        super().__init__(inputs, settings, method)
        shape, self.penalty = settings.network, settings.training
        self.views = {"pairs": 2} if 2 in method.orders else {}  # each one's order, by name
        self.views |= {view_name(order): order for order in inputs.orders}
        self.bottleneck = method.bottleneck
        regions, size, dropout = (
            inputs.regions,
            shape.embedding,
            shape.dropout,
        )
        self.encoders: Any = nn.ModuleDict()
        for name, order in self.views.items():
            if name == "pairs":
                encoder: nn.Module = GIN(regions, shape.graph_widths, size, dropout)
            elif shape.encoder == "dense":
                encoder = DenseEncoder(order, regions, shape)
            else:
                own = inputs.orders[order]
                encoder = SparseEncoder(own.tuples, own.strength, own.values, regions, shape)
            self.encoders[name] = encoder
        first, second = shape.fusion_widths
        self.fusion = nn.Sequential(
            *(nn.Linear(size * len(self.views), first), nn.ReLU(), nn.Dropout(dropout)),
            *(nn.Linear(first, second), nn.ReLU(), nn.Dropout(dropout)),
            nn.Linear(second, 1),
        )
        weighed = list(self.views) if shape.weigh_views else []
        self.heads = nn.ModuleList(nn.Linear(size, 1) for _ in weighed)
        for head in self.heads.children():
            nn.init.ones_(head.get_parameter("weight")[:, :1])  # see SparseEncoder.total
        self.score_names = ["fusion", *weighed]

    def maps(self, batch: Batch) -> dict[int, Tensor]:
        """The last E2E maps of each order of tuples."""
        return {
            order: self.encoders[view_name(order)].maps(own.values)
            for order, own in batch.orders.items()
        }

    def embeddings(self, batch: Batch, maps: dict[int, Tensor]) -> list[Tensor]:
        return [
            self.encoders[name](batch.nodes, batch.graph)
            if name == "pairs"
            else self.encoders[name].embed(maps[order], batch.orders[order].means)
            for name, order in self.views.items()
        ]

    def scores(self, embeddings: list[Tensor]) -> Tensor:
        own = [head(embedding) for head, embedding in zip(self.heads, embeddings)]
        return torch.cat([self.fusion(torch.cat(embeddings, 1)), *own], 1).T

    def forward(self, batch: Batch) -> Tensor:
        return self.scores(self.embeddings(batch, self.maps(batch)))

    def loss(self, batch: Batch, criterion: Criterion, epoch: int) -> Tensor:
        embeddings = self.embeddings(batch, self.maps(batch))
        total = criterion(self.scores(embeddings)).sum()
        betas = [self.penalty.betas[max(order - 2, 0)] for order in self.views.values()]
        if self.bottleneck and any(betas):
            grams = bottleneck.kernel(torch.stack(embeddings), self.penalty.sigma)
            entropies = bottleneck.entropy(grams, self.penalty.alpha)
            total = total + sum(beta * entropy for beta, entropy in zip(betas, entropies))
        return total
