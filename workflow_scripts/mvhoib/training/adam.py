"""Adam (Kingma and Ba 2015) through torch's functional form.

`torch.optim.Adam` imports the compiler, which adds 1.8 CPU seconds to each job (torch 2.13).
"""

from collections.abc import Iterable

import torch
from torch import Tensor
from torch.optim.adam import adam


class Adam:
    """`torch.optim.Adam(parameters, weight_decay=..., fused=True)`, with the rate given by step."""

    def __init__(self, parameters: Iterable[Tensor], weight_decay: float) -> None:
        self.parameters = list(parameters)
        self.weight_decay = weight_decay
        self.first_moments = [torch.zeros_like(parameter) for parameter in self.parameters]
        self.second_moments = [torch.zeros_like(parameter) for parameter in self.parameters]
        self.steps = [parameter.new_zeros(()) for parameter in self.parameters]

    def state(self) -> dict[str, Tensor]:
        """List the state's own tensors, so that copying into them restores a state."""
        return {
            str(index): tensor
            for index, tensor in enumerate(self.first_moments + self.second_moments + self.steps)
        }

    def minimise(self, loss: Tensor, rate: float) -> None:
        """Take one step. A parameter that the loss does not reach stays as it is."""
        for parameter in self.parameters:
            parameter.grad = None
        loss.backward()
        gradients = {index: p.grad for index, p in enumerate(self.parameters) if p.grad is not None}
        parameters, first_moments, second_moments, steps = (
            [tensors[index] for index in gradients]
            for tensors in (self.parameters, self.first_moments, self.second_moments, self.steps)
        )
        with torch.no_grad():
            adam(
                parameters,
                list(gradients.values()),
                first_moments,
                second_moments,
                [],
                steps,
                fused=True,
                amsgrad=False,
                beta1=0.9,
                beta2=0.999,
                lr=rate,
                weight_decay=self.weight_decay,
                eps=1e-8,
                maximize=False,
            )
