"""BrainIB (Zheng et al.): classify a sampled subgraph that keeps little of the whole graph."""

import torch
from torch import Tensor, nn

from mvhoib.models import bottleneck
from mvhoib.models.baselines.backbone import edge_logits
from mvhoib.models.baselines.gin import PlainGIN
from mvhoib.models.batch import Batch
from mvhoib.models.network import Criterion
from mvhoib.models.registry import Method
from mvhoib.settings.stages import ModelSettings

WEIGHT = 0.001
TEMPERATURE = 0.5
ALPHA = 1.01


class BrainIB(PlainGIN):
    """loss = CE(masked graph) + 0.001 I(embedding of the graph; embedding of the masked graph)."""

    def __init__(self, inputs: Batch, settings: ModelSettings, method: Method) -> None:
        super().__init__(inputs, settings, method)
        self.scorer = nn.Linear(inputs.regions, 16)

    def mask(self, nodes: Tensor) -> Tensor:
        """Draw a symmetric relaxed Bernoulli mask in training. Otherwise give its probability."""
        logits = edge_logits(*self.scorer(nodes).chunk(2, -1))
        if not self.training:
            return logits.sigmoid()
        noise = torch.rand_like(logits).logit(1e-6).triu(1)
        return ((logits + noise + noise.mT) / TEMPERATURE).sigmoid()

    def masked(self, batch: Batch) -> Tensor:
        return self.encoder(batch.nodes, batch.graph * self.mask(batch.nodes))

    def information(self, batch: Batch, masked: Tensor) -> Tensor:
        whole = self.encoder(batch.nodes, batch.graph)
        return bottleneck.mutual_information(whole, masked, ALPHA, "median")

    def forward(self, batch: Batch) -> Tensor:
        return self.head(self.masked(batch))

    def loss(self, batch: Batch, criterion: Criterion, epoch: int) -> Tensor:
        masked = self.masked(batch)
        return criterion(self.head(masked)) + WEIGHT * self.information(batch, masked)
