"""Matrix-based Renyi entropy of a batch of embeddings: the information bottleneck's penalty."""

import torch
from torch import Tensor


def kernel(embeddings: Tensor, sigma: float | str) -> Tensor:
    """Compute exp(-|z_a - z_b|^2 / 2 sigma^2) between subjects' embeddings z.

    `median` takes their median distance as sigma. The result is (..., batch, batch).
    """
    points = embeddings.double()
    # No root: its slope at 0 is infinite.
    squared = (points.unsqueeze(-2) - points.unsqueeze(-3)).square().sum(-1)
    count = squared.shape[-1]
    if sigma != "median":
        return torch.exp(-squared / (2 * float(sigma) ** 2))
    if count < 2:
        return torch.exp(-squared)
    first, second = torch.triu_indices(count, count, 1, device=points.device)
    # The width keeps its gradient. The entropy is then blind to scale, and so is its gradient;
    # otherwise the penalty would shrink the embeddings without ever falling.
    width = squared[..., first, second].sort().values[..., (len(first) - 1) // 2, None, None]
    return torch.exp(-squared / (2 * width.clamp_min(1e-8)))


def entropy(gram: Tensor, alpha: float) -> Tensor:
    """Compute log(tr G^alpha) / (1 - alpha) in nats, with G the kernel matrix over its trace."""
    spectrum = torch.linalg.eigvalsh(gram / gram.shape[-1]).clamp_min(1e-15)
    if alpha == 1:
        return -(spectrum * spectrum.log()).sum(-1).float()
    return (spectrum.pow(alpha).sum(-1).log() / (1 - alpha)).float()


def mutual_information(first: Tensor, second: Tensor, alpha: float, sigma: float | str) -> Tensor:
    """Compute H(A) + H(B) - H(A, B) between two embeddings of the same subjects, in nats."""
    a, b = kernel(first, sigma), kernel(second, sigma)
    return entropy(a, alpha) + entropy(b, alpha) - entropy(a * b, alpha)
