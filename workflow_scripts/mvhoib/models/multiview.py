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


class MultiView(Network):
    """loss = CE(fusion(Z_2, Z_3, Z_4)) + sum over views of beta H(Z).

    With `weigh_views`, each view also has a linear head with its own cross-entropy, so that the
    views can be weighed on subjects that the screening has not seen.
    """

    has_linear_path = True

    def __init__(self, inputs: Batch, settings: ModelSettings, method: Method) -> None:
        super().__init__(inputs, settings, method)
        shape, self.penalty = settings.network, settings.training
        self.orders, self.bottleneck = method.orders, method.bottleneck
        regions, size, dropout = (
            inputs.regions,
            shape.embedding,
            shape.dropout,
        )
        self.encoders: Any = nn.ModuleDict()
        for order in self.orders:
            if order == 2:
                encoder: nn.Module = GIN(regions, shape.graph_widths, size, dropout)
            elif shape.encoder == "dense":
                encoder = DenseEncoder(order, regions, shape)
            else:
                own = inputs.orders[order]
                encoder = SparseEncoder(own.tuples, own.strength, own.values, regions, shape)
            self.encoders[NAMES[order]] = encoder
        first, second = shape.fusion_widths
        self.fusion = nn.Sequential(
            *(nn.Linear(size * len(self.orders), first), nn.ReLU(), nn.Dropout(dropout)),
            *(nn.Linear(first, second), nn.ReLU(), nn.Dropout(dropout)),
            nn.Linear(second, 1),
        )
        weighed = self.orders if shape.weigh_views else ()
        self.heads = nn.ModuleList(nn.Linear(size, 1) for _ in weighed)
        for head in self.heads.children():
            nn.init.ones_(head.get_parameter("weight")[:, :1])  # see SparseEncoder.total
        self.score_names = ["fusion", *(NAMES[order] for order in weighed)]

    def maps(self, batch: Batch) -> dict[int, Tensor]:
        """The last E2E maps of each higher order."""
        higher = (order for order in self.orders if order > 2)
        return {
            order: self.encoders[NAMES[order]].maps(batch.orders[order].values) for order in higher
        }

    def embeddings(self, batch: Batch, maps: dict[int, Tensor]) -> list[Tensor]:
        return [
            self.encoders[NAMES[order]].embed(maps[order], batch.orders[order].means)
            if order > 2
            else self.encoders[NAMES[order]](batch.nodes, batch.graph)
            for order in self.orders
        ]

    def scores(self, embeddings: list[Tensor]) -> Tensor:
        own = [head(embedding) for head, embedding in zip(self.heads, embeddings)]
        return torch.cat([self.fusion(torch.cat(embeddings, 1)), *own], 1).T

    def forward(self, batch: Batch) -> Tensor:
        return self.scores(self.embeddings(batch, self.maps(batch)))

    def loss(self, batch: Batch, criterion: Criterion, epoch: int) -> Tensor:
        embeddings = self.embeddings(batch, self.maps(batch))
        total = criterion(self.scores(embeddings)).sum()
        for order, embedding in zip(self.orders, embeddings):
            if self.bottleneck and (beta := self.penalty.betas[order - 2]):
                gram = bottleneck.kernel(embedding, self.penalty.sigma)
                total = total + beta * bottleneck.entropy(gram, self.penalty.alpha)
        return total
