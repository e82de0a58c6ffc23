"""HL: one hypergraph for the cohort. Each region forms a hyperedge with its nearest neighbours."""

import torch
from torch import Tensor

from mvhoib.models.baselines.hypergraph import HypergraphNetwork
from mvhoib.models.batch import Batch
from mvhoib.models.registry import Method
from mvhoib.settings.stages import ModelSettings

MEMBERS = 5


class HL(HypergraphNetwork):
    """Nearness is between rows of the training subjects' mean correlation matrix."""

    reads_correlation = True
    incidence: Tensor

    def __init__(self, inputs: Batch, settings: ModelSettings, method: Method) -> None:
        super().__init__(inputs, settings, method)
        mean = inputs.correlation.mean(0)
        nearest = torch.cdist(mean, mean).topk(min(MEMBERS, len(mean)), largest=False).indices
        self.register_buffer("incidence", torch.zeros_like(mean).scatter_(1, nearest, 1.0))

    def structure(self, batch: Batch) -> Tensor:
        return self.incidence[None]
