"""One spelling for array code that runs on NumPy (the CPU) and on torch (a GPU)."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

log = logging.getLogger(__name__)

Array = Any  # a NumPy array or a torch tensor, as the backend decides
_MOST_MATRICES = 16_384  # in one call: cuSOLVER refuses batches of about twice as many


def first_fault(error: Callable[[], float], tolerance: float, note: str) -> str:
    """Try some GPU code, whose `error` is in nats. Log any fault within `note`, and return it."""
    try:
        found = error()
        fault = "" if found < tolerance else f"they differ from the CPU by {found:.1g} nats"
    except ModuleNotFoundError as missing:
        fault = f"{missing.name} is not installed"
    except Exception as failure:  # as from an old card, or Triton without a compiler
        fault = f"{type(failure).__name__}: {' '.join(str(failure).split())[-300:]}"
    if fault:
        log.warning(note, fault)
    return fault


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

    def send(self, array: np.ndarray) -> Array:
        """Move an array to a torch device as `put` does, without waiting for the device's work."""
        tensor = self.xp.from_numpy(np.array(array, order="C"))
        if self.device.startswith("cuda"):
            tensor = tensor.pin_memory()
        return tensor.to(self.device, non_blocking=True)

    def fetch(self, *arrays: Array) -> Callable[[], list[np.ndarray]]:
        """Start to bring arrays back. The function that is returned waits for them, in any thread.

        A GPU copies them to pinned memory while it does its next work. There is little of such
        memory, so the arrays are not to be kept for long.
        """
        if not self.device.startswith("cuda"):
            return lambda: list(map(self.get, arrays))
        cuda = self.xp.cuda
        stream = cuda.Stream(arrays[0].device)
        stream.wait_stream(cuda.current_stream(stream.device))
        with cuda.stream(stream):
            copies = [array.to("cpu", non_blocking=True) for array in arrays]
        for array in arrays:
            array.record_stream(stream)  # or the next work could reuse its memory too early
        done = stream.record_event(cuda.Event(blocking=True))

        def wait() -> list[np.ndarray]:
            done.synchronize()
            return [copy.numpy() for copy in copies]

        return wait

    def empty(self, shape: int | tuple[int, ...], dtype: str) -> Array:
        return self.xp.empty(shape, dtype=getattr(self.xp, dtype), device=self.device)

    def zeros(self, shape: int | tuple[int, ...], dtype: str) -> Array:
        return self.xp.zeros(shape, dtype=getattr(self.xp, dtype), device=self.device)

    def cast(self, array: Array, dtype: str) -> Array:
        """Return a copy in another type. torch returns the tensor itself if it has that type."""
        return array.to(getattr(self.xp, dtype)) if self.on_torch else array.astype(dtype, "C")

    def _batches(self, matrices: Array, memory: float) -> list[Array]:
        """Cut matrices into batches whose workspace takes at most a third of the `memory`."""
        flat = matrices.reshape(-1, *matrices.shape[-2:])
        size = _MOST_MATRICES
        if self.on_torch:
            rows = flat.shape[-1]  # cuSOLVER takes over half a megabyte for even the least matrix
            each = 550_000 + 8000 * rows + 16 * rows**2
            size = min(size, max(int(memory / 3 / each), 1))
        return [flat[at : at + size] for at in range(0, len(flat), size)]

    def eigvalsh(self, matrices: Array, memory: float) -> Array:
        """Compute the eigenvalues of symmetric matrices (..., size, size), however many."""
        values = [self.xp.linalg.eigvalsh(batch) for batch in self._batches(matrices, memory)]
        return self.xp.concatenate(values).reshape(matrices.shape[:-1])

    def eigh(self, matrices: Array, memory: float) -> tuple[Array, Array]:
        """Compute their eigenvalues and eigenvectors."""
        values, vectors = map(
            self.xp.concatenate, zip(*map(self.xp.linalg.eigh, self._batches(matrices, memory)))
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
