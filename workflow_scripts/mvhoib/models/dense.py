"""Brain3DCNN and Brain4DCNN as published: E2E, E2N and N2G over the whole symmetric tensor."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from mvhoib.information import packing
from mvhoib.models.cross import offsets
from mvhoib.settings.sections import Architecture

SLOPE = 0.33  # of the leaky ReLU, as in BrainNetCNN


class EdgeToEdge(nn.Module):
    """out[n, x] = sum over channels m and taps t of weight[n, m, t] in[m, x + offset_t].

    The tensor is 0 outside its bounds. Shapes: (batch, channels, regions, ..., regions).
    """

    def __init__(self, order: int, inputs: int, outputs: int, radius: int, centre: bool) -> None:
        super().__init__()
        self.radius = radius
        self.offsets = offsets(order, radius, centre).tolist()
        scale = (inputs * len(self.offsets)) ** -0.5
        self.weight = nn.Parameter(scale * torch.randn(outputs, inputs, len(self.offsets)))

    def forward(self, maps: Tensor) -> Tensor:
        regions = maps.shape[-1]
        padded = functional.pad(maps, [self.radius] * 2 * (maps.ndim - 2))
        total = maps.new_zeros(())
        for tap, offset in enumerate(self.offsets):
            shifted = padded
            for axis, step in enumerate(offset, 2):
                shifted = shifted.narrow(axis, self.radius + step, regions)
            total = total + torch.einsum("nm,bm...->bn...", self.weight[..., tap], shifted)
        return total


class EdgeToNode(nn.Module):
    """out[n, i] = sum over channels m and axes d of weight[n, m, d] (in[m] summed where x_d = i).

    Shapes: (batch, inputs, regions, ..., regions) -> (batch, outputs, regions).
    """

    def __init__(self, order: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter((inputs * order) ** -0.5 * torch.randn(outputs, inputs, order))

    def forward(self, maps: Tensor) -> Tensor:
        axes = range(2, maps.ndim)
        sums = [maps.sum([other for other in axes if other != axis]) for axis in axes]
        return self.of_sums(torch.stack(sums))

    def of_sums(self, sums: Tensor) -> Tensor:
        """Apply the layer to the sums along each axis, (axes, batch, inputs, regions)."""
        return torch.einsum("nmd,dbmi->bni", self.weight, sums)


def node_to_graph(nodes: Tensor) -> Tensor:
    """Average over the regions: (batch, channels, regions) -> (batch, channels)."""
    return nodes.mean(-1)


class BrainCNN(nn.Module):
    """Embeds a subject's whole tensor of any order, given as packed values (batch, 1, tuples)."""

    ranks: Tensor

    def __init__(self, order: int, regions: int, shape: Architecture) -> None:
        super().__init__()
        self.register_buffer("ranks", torch.tensor(packing.dense_ranks(regions, order)), False)
        self.edges = nn.ModuleList(
            EdgeToEdge(order, a, b, shape.radius, shape.centre_tap)
            for a, b in pairwise([1, *shape.channels])
        )
        self.nodes = EdgeToNode(order, shape.channels[-1], shape.embedding)

    def maps(self, values: Tensor) -> Tensor:
        """Compute the last E2E layer's maps, (batch, channels, regions, ..., regions)."""
        maps = functional.pad(values[:, 0], (0, 1))[:, self.ranks][:, None]  # rank -1 reads the 0
        for layer in self.edges:
            maps = functional.leaky_relu(layer(maps), SLOPE)
        return maps

    def embed(self, maps: Tensor, means: Tensor) -> Tensor:
        """Pool the maps by E2N and N2G into (batch, embedding). `means` is not read."""
        terms = self.ranks.numel() / len(self.ranks)  # E2N sums this many elements per axis
        return node_to_graph(functional.leaky_relu(self.nodes(maps) / terms, SLOPE))

    def per_tuple(self, products: Tensor) -> Tensor:
        """Sum something shaped like the maps over channels and each tuple's permutations."""
        count = int(self.ranks.max()) + 1
        flat = products.sum(1).flatten(1)
        positions = self.ranks.flatten().remainder(count + 1)
        return flat.new_zeros(len(flat), count + 1).index_add_(1, positions, flat)[:, :count]


class Brain3DCNN(BrainCNN):
    """Embeds the tensor of all triplets."""

    def __init__(self, regions: int, shape: Architecture) -> None:
        super().__init__(3, regions, shape)


class Brain4DCNN(BrainCNN):
    """Embeds the tensor of all quadruplets."""

    def __init__(self, regions: int, shape: Architecture) -> None:
        super().__init__(4, regions, shape)
