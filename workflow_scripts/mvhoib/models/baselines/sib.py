"""SIB (Yu et al.): classify a compact, soft choice of nodes that keeps little of the graph."""

import math

import torch
from torch import Tensor, nn

from mvhoib.models.baselines.gin import PlainGIN
from mvhoib.models.batch import Batch
from mvhoib.models.network import Criterion
from mvhoib.models.registry import Method
from mvhoib.settings.stages import ModelSettings

CRITIC_STEPS = 5
CRITIC_RATE = 0.1


def connectivity_penalty(assignment: Tensor, graph: Tensor) -> Tensor:
    """Average the squared distance of the row-normalised S'AS from the identity over graphs."""
    between = assignment.mT @ graph @ assignment
    between = between / between.sum(-1, keepdim=True).clamp_min(1e-8)
    return (between - torch.eye(2, device=graph.device)).square().sum((1, 2)).mean()


class SIB(PlainGIN):
    """loss = 0.7 (CE + 0.1 I(graph; subgraph)) + 0.3 connectivity penalty."""

    def __init__(self, inputs: Batch, settings: ModelSettings, method: Method) -> None:
        super().__init__(inputs, settings, method)
        width = settings.network.graph_widths[-1]
        size = settings.network.embedding
        self.assign = nn.Sequential(
            nn.Linear(width, width), nn.Tanh(), nn.Linear(width, 2), nn.Softmax(-1)
        )
        # The critic learns only in `train_critic`: the outer optimiser never gets its gradient.
        self.critic = nn.Sequential(
            nn.Linear(2 * size, size), nn.ReLU(), nn.Linear(size, 1), nn.Tanh()
        )
        self.critic.requires_grad_(False)

    def subgraph(self, batch: Batch) -> tuple[list[Tensor], Tensor, Tensor]:
        """Return the node states, their keep and drop probabilities, and the kept embedding."""
        states = self.encoder.node_states(batch.nodes, batch.graph)
        assignment = self.assign(states[-1])
        return states, assignment, self.encoder.readout([s * assignment[..., :1] for s in states])

    def information(self, whole: Tensor, kept: Tensor) -> Tensor:
        """Compute the Donsker-Varadhan bound, with other subjects' graphs as negative pairs."""
        joint = self.critic(torch.cat([whole, kept], 1))
        apart = self.critic(torch.cat([whole.roll(1, 0), kept], 1))
        return joint.mean() - apart.logsumexp((0, 1)) + math.log(len(apart))

    def train_critic(self, whole: Tensor, kept: Tensor) -> None:
        weights = list(self.critic.requires_grad_().parameters())
        for _ in range(CRITIC_STEPS):
            gradients = torch.autograd.grad(self.information(whole, kept), weights)
            with torch.no_grad():
                for weight, gradient in zip(weights, gradients):
                    weight.add_(gradient, alpha=CRITIC_RATE)
        self.critic.requires_grad_(False)

    def forward(self, batch: Batch) -> Tensor:
        return self.head(self.subgraph(batch)[2])

    def loss(self, batch: Batch, criterion: Criterion, epoch: int) -> Tensor:
        states, assignment, kept = self.subgraph(batch)
        whole = self.encoder.readout(states)
        self.train_critic(whole.detach(), kept.detach())
        bottlenecked = criterion(self.head(kept)) + 0.1 * self.information(whole, kept)
        return 0.7 * bottlenecked + 0.3 * connectivity_penalty(assignment, batch.graph)
