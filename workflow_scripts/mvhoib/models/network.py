"""What the trainer asks of a network."""

from collections.abc import Callable
from importlib import import_module

import numpy as np
from torch import Tensor, nn

from mvhoib.models.batch import Batch
from mvhoib.models.registry import Method
from mvhoib.settings.stages import ModelSettings

Criterion = Callable[[Tensor], Tensor]  # logits (..., subjects) -> cross-entropy (...)


class Network(nn.Module):
    """A subclass is built as `cls(inputs, settings, method)` from the training subjects' inputs.

    Keep whatever the constructor learns from the inputs in a buffer, so that it is saved.
    """

    has_linear_path = False  # whether a ridge on the tangent features is weighed with its scores
    reads_correlation = False

    def __init__(self, inputs: Batch, settings: ModelSettings, method: Method) -> None:
        super().__init__()
        self.score_names = ["network"]

    @staticmethod
    def extra_input(correlation: np.ndarray) -> np.ndarray:
        """Compute a further input, `Batch.extra`, from each subject's correlations alone."""
        return np.empty((len(correlation), 0), np.float32)

    def forward(self, batch: Batch) -> Tensor:
        """Compute the positive label's logits: (subjects,), or (scores, subjects) for several."""
        raise NotImplementedError

    def loss(self, batch: Batch, criterion: Criterion, epoch: int) -> Tensor:
        """Compute the number that a training step lowers."""
        return criterion(self(batch)).sum()


def network_class(method: Method) -> type[Network]:
    """Import the class of a method's network."""
    assert method.network is not None
    module, _, name = method.network.rpartition(".")
    return getattr(import_module(f"mvhoib.models.{module}"), name)
