"""HyBRiD (Qiu et al.): hyperedges that all subjects share, with learned memberships."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from mvhoib.models.baselines.hypergraph import HypergraphNetwork
from mvhoib.models.batch import Batch
from mvhoib.models.network import Criterion
from mvhoib.models.registry import Method
from mvhoib.settings.stages import ModelSettings

HYPEREDGES = 32
WEIGHT = 0.2


class HyBRiD(HypergraphNetwork):
    """loss = CE + 0.2 mean(membership probability x node entropy).

    A node's entropy is that of its correlations in the training subjects, taken as Gaussian and
    measured in steps of 0.05.
    """

    reads_correlation = True

    entropy: Tensor

    def __init__(self, inputs: Batch, settings: ModelSettings, method: Method) -> None:
        super().__init__(inputs, settings, method)
        variance = inputs.correlation.var(0, correction=0).mean(1)
        self.register_buffer("entropy", (2 * math.pi * math.e * variance / 0.05**2).log1p() / 2)
        self.memberships = nn.Parameter(0.1 * torch.randn(HYPEREDGES, len(variance), 2))

    def logits(self) -> Tensor:
        return 20 * self.memberships  # so that a few hundred Adam steps can change a membership

    def structure(self, batch: Batch) -> Tensor:
        """Draw memberships by straight-through Gumbel-softmax in training, or take the likelier."""
        if self.training:
            return functional.gumbel_softmax(self.logits(), hard=True)[None, ..., 0]
        return (self.logits().argmax(-1) == 0).float()[None]

    def penalty(self) -> Tensor:
        return (self.logits().softmax(-1)[..., 0] * self.entropy).mean()

    def loss(self, batch: Batch, criterion: Criterion, epoch: int) -> Tensor:
        return criterion(self(batch)) + WEIGHT * self.penalty()
