"""MHNet (Leng et al.): a Euclidean branch, and Chebyshev layers on a hierarchy of graphs."""

import torch
from scipy.cluster.hierarchy import cut_tree, linkage
from torch import Tensor, nn
from torch.nn import functional

from mvhoib.models.baselines.backbone import classifier_head
from mvhoib.models.batch import Batch
from mvhoib.models.network import Network
from mvhoib.models.readout import RegionReadout
from mvhoib.models.registry import Method
from mvhoib.settings.stages import ModelSettings

NETWORKS = 7
SUBNETWORKS = 20
DEGREE = 3
CHANNELS = 4


def second_order(states: Tensor) -> Tensor:
    """Compute each subject's second moments: (batch, positions, c) -> (batch, c * c)."""
    return (states.mT @ states).flatten(1) / states.shape[1]


class ResidualChebyshev(nn.Module):
    """x + ReLU(sum over k < 3 of T_k(L) x W_k), with L = -D^-1/2 A D^-1/2 the scaled Laplacian."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.linear = nn.Linear(DEGREE * width, width)

    def forward(self, nodes: Tensor, laplacian: Tensor) -> Tensor:
        terms = [nodes, laplacian @ nodes]
        while len(terms) < DEGREE:
            terms.append(2 * (laplacian @ terms[-1]) - terms[-2])
        return nodes + self.linear(torch.cat(terms, -1)).relu()


def scaled_laplacian(graph: Tensor) -> Tensor:
    scale = graph.sum(-1).clamp_min(1e-8).rsqrt()
    return graph * -scale[..., None] * scale[..., None, :]


class MHNet(Network):
    """The hierarchy is Ward's clustering of the training subjects' mean correlation matrix."""

    reads_correlation = True
    mean: Tensor
    spread: Tensor

    def __init__(self, inputs: Batch, settings: ModelSettings, method: Method) -> None:
        super().__init__(inputs, settings, method)
        shape = settings.network
        regions = inputs.regions
        width = shape.graph_widths[-1]
        size = shape.embedding
        counts = [min(NETWORKS, regions // 4 + 1), min(SUBNETWORKS, regions // 2 + 1)]
        clusters = torch.tensor(
            cut_tree(linkage(inputs.correlation.mean(0).numpy(), "ward"), counts)
        )
        for name, labels, count in zip(("networks", "subnetworks"), clusters.T, counts):
            members = functional.one_hot(labels, count).T.float()
            self.register_buffer(name, members / members.sum(1, keepdim=True).clamp_min(1))
        fisher = self.fisher(inputs.correlation)
        self.register_buffer("mean", fisher.mean(0))
        self.register_buffer("spread", fisher.std(0, correction=0).clamp_min(1e-3))
        self.convolutions = nn.Sequential(
            nn.Conv1d(1, CHANNELS, 4, stride=2, padding=2),
            nn.LeakyReLU(0.33),
            nn.Conv1d(CHANNELS, CHANNELS, 4, stride=2, padding=2),
        )
        length = self.convolutions(fisher[:1, None]).shape[-1]
        self.project = nn.Linear(regions, width)
        self.levels = nn.ModuleList(
            nn.ModuleList(ResidualChebyshev(width) for _ in range(2)) for _ in range(3)
        )
        branches = [(length, CHANNELS), *((count, width) for count in (*counts, regions))]
        self.readouts = nn.ModuleList(
            RegionReadout(positions, [channels], size, shape.dropout)
            for positions, channels in branches
        )
        self.moments = nn.ModuleList(nn.Linear(channels**2, size) for _, channels in branches)
        self.head = classifier_head(2 * size * len(branches), shape)

    @staticmethod
    def fisher(correlation: Tensor) -> Tensor:
        """Return Fisher's z of each pair's correlation, as (batch, pairs)."""
        regions = correlation.shape[1]
        rows, columns = torch.tril_indices(regions, regions, -1, device=correlation.device)
        return correlation[:, rows, columns].clamp(-0.999, 0.999).atanh()

    def branches(self, batch: Batch) -> list[Tensor]:
        """Compute the Euclidean branch and each level, as (batch, positions, channels)."""
        vector = (self.fisher(batch.correlation) - self.mean) / self.spread
        states = [self.convolutions(vector[:, None]).mT]
        nodes = self.project(batch.nodes)
        for pool, layers in zip(
            (self.get_buffer("networks"), self.get_buffer("subnetworks"), None), self.levels
        ):
            state = nodes if pool is None else pool @ nodes
            laplacian = scaled_laplacian(
                batch.graph if pool is None else pool @ batch.graph @ pool.T
            )
            for layer in layers.children():
                state = layer(state, laplacian)
            states.append(state)
        return states

    def forward(self, batch: Batch) -> Tensor:
        states = self.branches(batch)
        first = [readout([state]) for readout, state in zip(self.readouts, states)]
        second = [
            moments(second_order(state)) / state.shape[-1]
            for moments, state in zip(self.moments, states)
        ]
        return self.head(torch.cat(first + second, 1))
