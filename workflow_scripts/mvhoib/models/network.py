"""What the trainer asks of a network."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from torch import Tensor, nn

from mvhoib.models.registry import Method

Batch = dict[str, Tensor]
Criterion = Callable[[Tensor], Tensor]  # logits (..., subjects) -> cross-entropy (...)


class Network(nn.Module):
    """A subclass is built as `cls(inputs, settings, method)` from the training subjects' inputs.

    Inputs, subjects first:
        nodes: (regions, regions), each region's tangent-space connectivity, standardised.
        graph: (regions, regions), mutual information of the strongest edges, with mean degree 1.
        correlation: (regions, regions), Pearson's.
        values3, values4: (taps, tuples), the screened tuples and their neighbours, standardised.
        means3, means4: (pairs,), the mean over all tuples that hold each pair, standardised.

    Keep whatever the constructor learns from the inputs in a buffer, so that it is saved.
    """

    has_linear_path = False  # whether a ridge on the tangent features is weighed with its scores

    def __init__(self, inputs: Batch, settings: dict[str, Any], method: Method) -> None:
        super().__init__()
        self.score_names = ["network"]

    @staticmethod
    def own_inputs(correlation: np.ndarray) -> dict[str, np.ndarray]:
        """Further inputs, each computed from one subject's correlation matrix alone."""
        return {}

    def forward(self, batch: Batch) -> Tensor:
        """Logits of the positive label: (subjects,), or (scores, subjects) for several scores."""
        raise NotImplementedError

    def loss(self, batch: Batch, criterion: Criterion, epoch: int) -> Tensor:
        return criterion(self(batch)).sum()


def network_class(method: Method) -> type[Network]:
    module, _, name = method.network.rpartition(".")
    return getattr(import_module(f"mvhoib.models.{module}"), name)
