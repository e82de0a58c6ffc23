"""Matrix-based Renyi entropy of a batch of embeddings: the information bottleneck's penalty."""

import torch
from torch import Tensor


def kernel(embeddings: Tensor, sigma: float | str) -> Tensor:
    """exp(-|z_a - z_b|^2 / 2 sigma^2), (batch, batch). `median` is the batch's median distance."""
    points = embeddings.double()
    squared = (
        (points[:, None] - points[None]).square().sum(-1)
    )  # no root: its slope at 0 is infinite
    if sigma != "median":
        return torch.exp(-squared / (2 * float(sigma) ** 2))
    if len(points) < 2:
        return torch.exp(-squared)
    first, second = torch.triu_indices(len(points), len(points), 1, device=points.device)
    # The width keeps its gradient. The entropy is then blind to scale, and so is its gradient;
    # otherwise the penalty would shrink the embeddings without ever falling.
    width = squared[first, second].sort().values[(len(first) - 1) // 2]
    return torch.exp(-squared / (2 * width.clamp_min(1e-8)))


def entropy(gram: Tensor, alpha: float) -> Tensor:
    """log(tr G^alpha) / (1 - alpha) in nats, where G is the kernel matrix over its trace."""
    spectrum = torch.linalg.eigvalsh(gram / len(gram)).clamp_min(1e-15)
    if alpha == 1:
        return -(spectrum * spectrum.log()).sum().float()
    return (spectrum.pow(alpha).sum().log() / (1 - alpha)).float()


def mutual_information(first: Tensor, second: Tensor, alpha: float, sigma: float | str) -> Tensor:
    """H(A) + H(B) - H(A, B) between two embeddings of the same subjects."""
    a, b = kernel(first, sigma), kernel(second, sigma)
    return entropy(a, alpha) + entropy(b, alpha) - entropy(a * b, alpha)
