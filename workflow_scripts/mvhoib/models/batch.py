"""What a network is given: tensors with subjects first."""

from collections.abc import Callable
from dataclasses import dataclass, replace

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
    """An input that the network does not read has the shape (subjects, 0).

    Attributes:
        regions: how many there are.
        nodes: (subjects, regions, regions), tangent-space connectivity, standardised.
        graph: the same shape, mutual information of the strongest edges, with mean degree 1.
        correlation: the same shape, Pearson's.
        own: what `Network.own_input` makes of the correlations.
        orders: the tuples of each order.
    """

    regions: int
    nodes: Tensor
    graph: Tensor
    correlation: Tensor
    own: Tensor
    orders: dict[int, TupleBatch]

    def __len__(self) -> int:
        return len(self.nodes)

    def map(self, change: Callable[[Tensor], Tensor]) -> "Batch":
        """With `change` applied to each tensor that has a row for each subject."""
        orders = {
            order: replace(own, values=change(own.values), means=change(own.means))
            for order, own in self.orders.items()
        }
        nodes, graph, correlation, own = map(
            change, (self.nodes, self.graph, self.correlation, self.own)
        )
        return Batch(self.regions, nodes, graph, correlation, own, orders)

    def take(self, rows: Tensor, device: str = "cpu") -> "Batch":
        return self.map(lambda tensor: tensor.index_select(0, rows).to(device))
