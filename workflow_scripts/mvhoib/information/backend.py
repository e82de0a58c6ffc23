"""One spelling for array code that runs on NumPy (the CPU) and on torch (a GPU)."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

Array = Any  # a NumPy array or a torch tensor, as the backend decides


class Backend:
    """NumPy, or torch on `torch_device`. `xp` is the module of array functions."""

    def __init__(self, torch_device: str | None = None) -> None:
        self.on_torch = torch_device is not None
        self.device = torch_device or "cpu"
        self.xp: Any = np
        if self.on_torch:
            import torch

            self.xp = torch

    @classmethod
    def on(cls, device: str) -> "Backend":
        """NumPy for the CPU, and torch for a GPU."""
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
        return array.to(getattr(self.xp, dtype)) if self.on_torch else array.astype(dtype, "C")

    @contextmanager
    def full_precision(self) -> Iterator[None]:
        """Keep float32 products off TF32, whose 10 bits would drown small interactions."""
        if not self.on_torch:
            yield
            return
        products = self.xp.backends.cuda.matmul
        before, products.fp32_precision = products.fp32_precision, "ieee"
        try:
            yield
        finally:
            products.fp32_precision = before
