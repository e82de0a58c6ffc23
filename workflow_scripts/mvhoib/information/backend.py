"""One spelling for array code that runs on NumPy (the CPU) and on torch (a GPU)."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

Array = Any  # a NumPy array or a torch tensor, as the backend decides
_MOST_MATRICES = 16_384  # in one call: cuSOLVER refuses batches of about twice as many


def _batches(matrices: Array) -> list[Array]:
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    return [flat[at : at + _MOST_MATRICES] for at in range(0, len(flat), _MOST_MATRICES)]


class Backend:
    """NumPy, or torch on `torch_device`. `xp` is the module of array functions.

    `fused` says whether to try the Triton kernels. By default a CUDA device does.
    """

    def __init__(self, torch_device: str | None = None, fused: bool | None = None) -> None:
        self.on_torch = torch_device is not None
        self.device = torch_device or "cpu"
        self.fused = self.device.startswith("cuda") if fused is None else fused
        self.xp: Any = np
        if self.on_torch:
            import torch

            self.xp = torch

    @classmethod
    def on(cls, device: str) -> "Backend":
        """Return NumPy's backend for the CPU, and torch's for a GPU."""
        return cls(None if device == "cpu" else device)

    def put(self, array: np.ndarray) -> Array:
        """Move a NumPy array to the device."""
        return self.xp.tensor(array, device=self.device) if self.on_torch else array

    def get(self, array: Array) -> np.ndarray:
        """Bring an array back from the device."""
        return array.cpu().numpy() if self.on_torch else array

    def empty(self, shape: int | tuple[int, ...], dtype: str) -> Array:
        return self.xp.empty(shape, dtype=getattr(self.xp, dtype), device=self.device)

    def zeros(self, shape: int | tuple[int, ...], dtype: str) -> Array:
        return self.xp.zeros(shape, dtype=getattr(self.xp, dtype), device=self.device)

    def cast(self, array: Array, dtype: str) -> Array:
        """Return a copy in another type. torch returns the tensor itself if it has that type."""
        return array.to(getattr(self.xp, dtype)) if self.on_torch else array.astype(dtype, "C")

    def eigvalsh(self, matrices: Array) -> Array:
        """Compute the eigenvalues of symmetric matrices (..., size, size), however many."""
        values = [self.xp.linalg.eigvalsh(batch) for batch in _batches(matrices)]
        return self.xp.concatenate(values).reshape(matrices.shape[:-1])

    def eigh(self, matrices: Array) -> tuple[Array, Array]:
        """Compute their eigenvalues and eigenvectors."""
        values, vectors = map(
            self.xp.concatenate, zip(*map(self.xp.linalg.eigh, _batches(matrices)))
        )
        return values.reshape(matrices.shape[:-1]), vectors.reshape(matrices.shape)

    @contextmanager
    def full_precision(self) -> Iterator[None]:
        """Keep float32 products off TF32, whose 10 bits would drown small interactions."""
        if not self.on_torch:
            yield
            return
        matmul = self.xp.backends.cuda.matmul
        before = matmul.fp32_precision
        matmul.fp32_precision = "ieee"
        try:
            yield
        finally:
            matmul.fp32_precision = before
