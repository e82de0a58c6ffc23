"""Adam through torch's functional form. Its optimiser classes import the compiler, for seconds."""

from collections.abc import Iterable

import torch
from torch import Tensor
from torch.optim.adam import adam


class Adam:
    """`torch.optim.Adam(parameters, weight_decay=..., fused=True)`, with the rate given by step."""

    def __init__(self, parameters: Iterable[Tensor], weight_decay: float) -> None:
        self.parameters, self.weight_decay = list(parameters), weight_decay
        self.means = [torch.zeros_like(parameter) for parameter in self.parameters]
        self.squares = [torch.zeros_like(parameter) for parameter in self.parameters]
        self.steps = [parameter.new_zeros(()) for parameter in self.parameters]

    def state(self) -> dict[str, Tensor]:
        """The tensors themselves, so that copying into them restores a state."""
        return {str(at): tensor for at, tensor in enumerate(self.means + self.squares + self.steps)}

    def minimise(self, loss: Tensor, rate: float) -> None:
        """One step. A parameter that the loss does not reach stays as it is."""
        for parameter in self.parameters:
            parameter.grad = None
        loss.backward()
        gradients = {at: p.grad for at, p in enumerate(self.parameters) if p.grad is not None}
        parameters, means, squares, steps = (
            [tensors[at] for at in gradients]
            for tensors in (self.parameters, self.means, self.squares, self.steps)
        )
        with torch.no_grad():
            adam(
                parameters,
                list(gradients.values()),
                means,
                squares,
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
