"""The paper's encoders. Each pools by a mean, and so does not keep which region is which."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from mvhoib.models import cross
from mvhoib.models.dense import SLOPE, BrainCNN, EdgeToEdge, EdgeToNode, node_to_graph
from mvhoib.models.gin import gin_layers
from mvhoib.settings.sections import Architecture


def _root_mean_square(values: Tensor) -> Tensor:
    """Measure a whole view's scale on the training subjects. Its values are small in nats."""
    return values.square().mean().sqrt().clamp_min(1e-12)


class MeanGIN(nn.Module):
    """A GIN whose graph and node features are both the thresholded mutual information."""

    unit: Tensor

    def __init__(self, nodes: Tensor, widths: Sequence[int]) -> None:
        super().__init__()
        self.register_buffer("unit", _root_mean_square(nodes))
        self.layers = gin_layers([nodes.shape[-1], *widths])

    def forward(self, nodes: Tensor, graph: Tensor) -> Tensor:
        state = nodes / self.unit
        for layer in self.layers:
            state = layer(state, graph)
        return state.mean(1)


class ScaledBrainCNN(BrainCNN):
    """`BrainCNN` of values in nats."""

    unit: Tensor

    def __init__(self, order: int, regions: int, shape: Architecture, values: Tensor) -> None:
        super().__init__(order, regions, shape)
        self.register_buffer("unit", _root_mean_square(values))

    def maps(self, values: Tensor) -> Tensor:
        return super().maps(values / self.unit)


class SampledBrainCNN(nn.Module):
    """`ScaledBrainCNN`, with each of E2N's sums estimated from the elements of `cross.lattice`.

    Its input is (batch, paths, elements), the values at `cross.reach` of those elements.
    """

    unit: Tensor
    shares: Tensor

    def __init__(self, order: int, regions: int, shape: Architecture, values: Tensor) -> None:
        super().__init__()
        self.register_buffer("unit", _root_mean_square(values))
        elements = torch.tensor(cross.lattice(regions, order, shape.tuples))
        shares = functional.one_hot(elements.T, regions).mT * regions / len(elements)
        self.register_buffer("shares", shares, persistent=False)  # (axes, regions, elements)
        self.edges = nn.ModuleList(
            EdgeToEdge(order, a, b, shape.radius, False) for a, b in pairwise([1, *shape.channels])
        )
        self.nodes = EdgeToNode(order, shape.channels[-1], shape.embedding)

    def maps(self, values: Tensor) -> Tensor:
        """Compute the last E2E layer's maps, as (batch, elements, channels)."""
        weights = [layer.get_parameter("weight").mT.flatten(1) for layer in self.edges]
        subject_maps = []
        for maps in values.mT.split(len(values) if values.is_cuda else 1):  # to stay in the cache
            maps = maps / self.unit
            for weight in weights:
                under_kernel = maps.reshape(-1, weight.shape[1])
                maps = functional.leaky_relu(functional.linear(under_kernel, weight), SLOPE, True)
            subject_maps.append(maps)
        return torch.cat(subject_maps).view(len(values), values.shape[2], -1)

    def embed(self, maps: Tensor, means: Tensor) -> Tensor:
        nodes = self.nodes.of_sums(torch.einsum("die,bem->dbmi", self.shares, maps))
        return node_to_graph(functional.leaky_relu(nodes, SLOPE))
