"""What a network is given: tensors with subjects first."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor


@dataclass(frozen=True)
class TupleBatch:
    """One order of tuples, standardised.

    Attributes:
        values: (subjects, taps, tuples), the screened tuples and their neighbours.
        means: (subjects, pairs), the mean over all tuples that hold each pair.
        tuples, strength: the screening's, which all subjects share. Empty for the dense encoder.
    """

    values: Tensor
    means: Tensor
    tuples: Tensor
    strength: Tensor


@dataclass(frozen=True)
class Batch:
    """All inputs of some subjects. One that the network does not read is (subjects, 0).

    Attributes:
        regions: how many there are.
        nodes: (subjects, regions, regions), tangent-space connectivity, standardised.
        graph: the same shape, mutual information of the strongest edges, with mean degree 1.
        correlation: the same shape, Pearson's.
        extra: what `Network.extra_input` makes of the correlations.
        orders: the tuples of each order.
    """

    regions: int
    nodes: Tensor
    graph: Tensor
    correlation: Tensor
    extra: Tensor
    orders: dict[int, TupleBatch]

    def __len__(self) -> int:
        return len(self.nodes)

    def map(self, change: Callable[[Tensor], Tensor]) -> "Batch":
        """Return the batch with `change` applied to each tensor that has a row for each subject."""
        orders = {
            order: replace(tuples, values=change(tuples.values), means=change(tuples.means))
            for order, tuples in self.orders.items()
        }
        return Batch(
            self.regions,
            change(self.nodes),
            change(self.graph),
            change(self.correlation),
            change(self.extra),
            orders,
        )

    def take(self, rows: Tensor | slice, device: str = "cpu") -> "Batch":
        """Return the subjects at these rows, on the device."""
        if isinstance(rows, slice):
            return self.map(lambda tensor: tensor[rows].to(device))
        index = rows.to(self.nodes.device)
        return self.map(lambda tensor: tensor.index_select(0, index).to(device))

    def kept_on(self, device: str) -> "Batch":
        """Return the batch on the device, or as it is if it would fill half of the free memory."""
        if device.startswith("cuda"):
            tensors = [self.nodes, self.graph, self.correlation, self.extra]
            for tuples in self.orders.values():
                tensors += [tuples.values, tuples.means]
            if 2 * sum(tensor.nbytes for tensor in tensors) > torch.cuda.mem_get_info(device)[0]:
                return self
        return self.map(lambda tensor: tensor.to(device))
