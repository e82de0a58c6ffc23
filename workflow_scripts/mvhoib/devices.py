"""Choosing between the CPU and a GPU."""

import ctypes
import logging
import os
from functools import cache

from mvhoib.errors import InputError

log = logging.getLogger(__name__)


def _has_driver() -> bool:
    """Whether NVIDIA's driver is present: if not, `auto` need not pay for importing torch."""
    try:
        ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
    except OSError:
        return False
    return True


@cache
def choose_device(asked: str) -> str:
    """Turn `auto`, `cpu`, `cuda` or `cuda:N` into a device that exists."""
    if asked not in ("auto", "cpu") and asked.partition(":")[0] != "cuda":
        raise InputError(f"device is '{asked}'. Use auto, cpu or cuda.")
    allocated = os.environ.get("SLURM_JOB_GPUS") or os.environ.get("SLURM_STEP_GPUS")
    if asked == "cpu" or (asked == "auto" and not allocated and not _has_driver()):
        return "cpu"
    import torch

    if torch.cuda.is_available():
        return "cuda" if asked == "auto" else asked
    cause = "sees no GPU" if torch.version.cuda else "is a CPU build"
    problem = f"torch {torch.__version__} {cause}"
    if asked != "auto":
        raise InputError(
            f"device is '{asked}', but {problem}. Use device=cpu, or install a CUDA build of "
            "torch on a machine with a GPU."
        )
    if allocated:
        log.warning(
            "A GPU WAS ALLOCATED BUT IS NOT USED: %s. Install a CUDA build of torch, "
            "or set `cluster: {gpu: none}`.",
            problem,
        )
    return "cpu"
