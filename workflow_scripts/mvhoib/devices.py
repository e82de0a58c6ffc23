"""Choosing between the CPU and a GPU."""

import ctypes
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from mvhoib.errors import InputError

log = logging.getLogger(__name__)


class GpuMemoryError(MemoryError):
    """The GPU's memory is full."""


@contextmanager
def gpu_faults() -> Iterator[None]:
    """Tell a full GPU from a bug: torch raises a RuntimeError for either."""
    try:
        yield
    except RuntimeError as error:
        if not re.search(r"CUDA (error: )?out of memory|STATUS_ALLOC_FAILED", str(error)):
            raise
        raise GpuMemoryError(
            "The GPU ran out of memory. Run one job on it at a time (--resources gpu=1), lower "
            "information.memory_gb or training.batch_size, or use device=cpu."
        ) from error


def _has_driver() -> bool:
    """Whether NVIDIA's driver is present: if not, `auto` need not pay for importing torch."""
    try:
        ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
    except OSError:
        return False
    return True


def gpu_fault(device: str) -> str:
    """Why torch cannot compute on this GPU, with the fix, or nothing.

    `is_available` is true even for a card that the wheel has no kernels for, so one is tried.
    """
    import torch

    built = f"torch {torch.__version__}"
    if not torch.version.cuda:
        return f"{built} is a CPU build. Install a CUDA build"
    if not torch.cuda.is_available():
        return f"{built} sees no GPU. Check the machine and its driver, with nvidia-smi"
    try:
        with gpu_faults():
            small = torch.ones(4, 4, device=device)
            (small @ small.exp()).sum().item()
    except RuntimeError as error:
        cause = str(error).splitlines()[0]
        if "no kernel image" not in cause and "ARCH_MISMATCH" not in cause:
            return f"{built} fails on {device} ({cause}). Check the driver, with nvidia-smi"
        wheel = "cu126" if torch.cuda.get_device_capability(device) < (7, 5) else "cu130"
        return (
            f"{built} has no kernels for the {torch.cuda.get_device_name(device)}. Install a wheel "
            f"that has: pip install torch=={torch.__version__.partition('+')[0]}+{wheel} "
            f"--extra-index-url https://download.pytorch.org/whl/{wheel}"
        )
    return ""


@cache
def choose_device(asked: str) -> str:
    """Turn `auto`, `cpu`, `cuda` or `cuda:N` into a device that exists."""
    if asked not in ("auto", "cpu") and asked.partition(":")[0] != "cuda":
        raise InputError(f"device is '{asked}'. Use auto, cpu or cuda.")
    allocated = os.environ.get("SLURM_JOB_GPUS") or os.environ.get("SLURM_STEP_GPUS")
    if asked == "cpu" or (asked == "auto" and not allocated and not _has_driver()):
        return "cpu"
    device = "cuda" if asked == "auto" else asked
    if not (fault := gpu_fault(device)):
        return device
    if asked != "auto":
        raise InputError(f"device is '{asked}', but {fault} (or use device=cpu).")
    if allocated:
        log.warning("A GPU WAS ALLOCATED BUT IS NOT USED: %s (or set cluster.gpu to none).", fault)
    elif "CPU build" not in fault and "sees no GPU" not in fault:
        log.warning("The GPU is not used: %s (or use device=cpu).", fault)
    return "cpu"
