"""DIR-GNN (Wu et al.): predict from the edges whose prediction holds under any of the others."""

import torch
from torch import Tensor, nn

from mvhoib.models.baselines.backbone import classifier_head, edge_logits
from mvhoib.models.baselines.gin import PlainGIN
from mvhoib.models.batch import Batch
from mvhoib.models.network import Criterion
from mvhoib.models.registry import Method
from mvhoib.settings.stages import ModelSettings

CAUSAL_SHARE = 0.25


class DIRGNN(PlainGIN):
    """loss = causal CE + a growing weight x (mean + variance of the CE under interventions)."""

    def __init__(self, inputs: Batch, settings: ModelSettings, method: Method) -> None:
        super().__init__(inputs, settings, method)
        self.scorer = nn.Linear(inputs.regions, 16)
        self.spurious_head = classifier_head(settings.network.embedding, settings.network)

    def parts(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Split each graph into its best-scoring quarter of edges and the rest, both weighted."""
        graph = batch.graph
        logits = edge_logits(*self.scorer(batch.nodes).chunk(2, -1))
        with torch.no_grad():
            edges = [scores[weights.triu(1) > 0] for scores, weights in zip(logits, graph)]
            thresholds = [
                scores.topk(max(1, round(CAUSAL_SHARE * len(scores))), sorted=False).values.min()
                if len(scores)
                else logits.new_zeros(())
                for scores in edges
            ]
            causal = logits >= torch.stack(thresholds)[:, None, None]
        scores = logits.sigmoid()
        return graph * scores * causal, graph * (1 - scores) * ~causal

    def forward(self, batch: Batch) -> Tensor:
        return self.head(self.encoder(batch.nodes, self.parts(batch)[0]))

    def loss(self, batch: Batch, criterion: Criterion, epoch: int) -> Tensor:
        causal, rest = self.parts(batch)
        logits = self.head(self.encoder(batch.nodes, causal))
        with torch.no_grad():  # the spurious head trains apart
            embedded = self.encoder(batch.nodes, rest)
        spurious = self.spurious_head(embedded)
        intervened = criterion(spurious.detach().sigmoid()[:, None] * logits)
        risk = intervened.mean() + intervened.var(correction=0)
        return criterion(logits) + 0.01 * epoch**1.6 * risk + criterion(spurious)
