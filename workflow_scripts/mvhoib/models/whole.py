"""The encoder that gives every tuple of an order a weight of its own."""

import torch
from torch import Tensor, nn


class EveryTupleEncoder(nn.Module):
    """embedding = tanh(a z + b), where z is a weighted sum of all of an order's tuples.

    The input is (batch, 1, components): the tuples in the basis of `training.whole.WholeTuples`.
    The weights start at zero, and so stay in the span of the training subjects, as that basis does.
    """

    def __init__(self, components: int, size: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(components))
        self.expand = nn.Linear(1, size)
        with torch.no_grad():  # a view's head starts from the first dimension
            self.expand.weight[0] = 1.0
            self.expand.bias.zero_()

    def maps(self, values: Tensor) -> Tensor:
        """Compute the weighted sum z, as (batch, 1)."""
        return values @ self.weight

    def embed(self, maps: Tensor, means: Tensor) -> Tensor:
        """Turn z into (batch, size). `means` is not read."""
        return torch.tanh(self.expand(maps))

    def per_tuple(self, products: Tensor) -> Tensor:
        """Return something shaped like the maps. Only a pass can divide it among the tuples."""
        return products
