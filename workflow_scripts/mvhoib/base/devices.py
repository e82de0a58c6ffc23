"""Choosing between the CPU and a GPU."""

import ctypes
import logging
import os
import re
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from mvhoib.errors import GpuMemoryError, InputError

log = logging.getLogger(__name__)

GPU_LOCKS = "MVHOIB_GPU_LOCKS"  # a variable: the folder in which a local run's jobs claim GPUs


@contextmanager
def gpu_faults() -> Iterator[None]:
    """Tell a full GPU from a bug: torch raises a RuntimeError for either."""
    try:
        yield
    except RuntimeError as error:
        if not re.search(r"CUDA (error: )?out of memory|STATUS_ALLOC_FAILED", str(error)):
            raise
        raise GpuMemoryError(
            "The GPU ran out of memory. Run one job on it at a time, lower "
            "information.memory_gb or training.batch_size, or use device=cpu."
        ) from error


def _has_driver() -> bool:
    """Return whether NVIDIA's driver is present. If not, `auto` need not import torch."""
    try:
        ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
    except OSError:
        return False
    return True


def has_cuda_build() -> bool:
    """Return whether the installed torch was built for CUDA, without the seconds to import it."""
    try:
        path = Path(str(metadata.distribution("torch").locate_file("torch/version.py")))
        return not re.search(r"(?m)^cuda\b.*= None", path.read_text(encoding="utf-8"))
    except (metadata.PackageNotFoundError, OSError):  # installed in some way that does not tell
        return True


def lacks_triton() -> bool:
    """Return whether torch is a CUDA build that came without Triton, as on Windows."""
    names = ("triton", "pytorch-triton", "triton-windows")
    return has_cuda_build() and not any(list(metadata.distributions(name=name)) for name in names)


def count_gpus() -> int:
    """Count this machine's NVIDIA GPUs that `CUDA_VISIBLE_DEVICES` leaves in sight."""
    try:
        listing = subprocess.check_output(["nvidia-smi", "-L"], text=True, timeout=20)
    except (OSError, subprocess.SubprocessError):
        return 0
    count = len(re.findall(r"(?m)^GPU \d", listing))
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is None:
        return count
    return min(count, len([name for name in visible.split(",") if name and name != "-1"]))


def claim_gpu(folder: str, count: int) -> int:
    """Return the number of a GPU that no other job holds, and hold it until this process ends.

    If all are held, or the file system has no locks, the jobs share them.
    """
    with suppress(ImportError, OSError):
        import fcntl

        os.makedirs(folder, exist_ok=True)
        for number in range(count):
            lock = os.open(
                os.path.join(folder, f"gpu{number}.lock"), os.O_CREAT | os.O_WRONLY, 0o666
            )
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(lock)
            else:
                return number
    return os.getpid() % count


def gpu_is_allocated() -> bool:
    """Return whether SLURM has given this job a GPU."""
    return bool(os.environ.get("SLURM_JOB_GPUS") or os.environ.get("SLURM_STEP_GPUS"))


def gpu_fault(device: str) -> str:
    """Say why torch cannot compute on this GPU, with the fix. The text is empty if it can.

    `is_available` is true even for a card that the wheel has no kernels for, so one is tried.
    """
    import torch

    build = f"torch {torch.__version__}"
    if not torch.version.cuda:
        return f"{build} is a CPU build. Install a CUDA build"
    if not torch.cuda.is_available():
        return f"{build} sees no GPU. Check the machine and its driver, with nvidia-smi"
    try:
        with gpu_faults():
            small = torch.ones(4, 4, device=device)
            (small @ small.exp()).sum().item()
    except RuntimeError as error:
        cause = str(error).splitlines()[0]
        if "no kernel image" not in cause and "ARCH_MISMATCH" not in cause:
            return f"{build} fails on {device} ({cause}). Check the driver, with nvidia-smi"
        wheel = "cu126" if torch.cuda.get_device_capability(device) < (7, 5) else "cu130"
        return (
            f"{build} has no kernels for the {torch.cuda.get_device_name(device)}. Install a wheel "
            f"that has: pip install torch=={torch.__version__.partition('+')[0]}+{wheel} "
            f"--extra-index-url https://download.pytorch.org/whl/{wheel}"
        )
    return ""


@cache
def choose_device(requested: str) -> str:
    """Turn `auto`, `cpu`, `cuda` or `cuda:N` into a device that exists."""
    if requested not in ("auto", "cpu") and requested.partition(":")[0] != "cuda":
        raise InputError(f"device is '{requested}'. Use auto, cpu or cuda.")
    allocated = gpu_is_allocated()
    if requested == "cpu" or (requested == "auto" and not allocated and not _has_driver()):
        return "cpu"
    device = "cuda" if requested == "auto" else requested
    if device == "cuda" and GPU_LOCKS in os.environ:
        import torch

        if (count := torch.cuda.device_count()) > 1:
            torch.cuda.set_device(claim_gpu(os.environ[GPU_LOCKS], count))
    if not (fault := gpu_fault(device)):
        return device
    if requested != "auto":
        raise InputError(f"device is '{requested}', but {fault} (or use device=cpu).")
    if allocated:
        log.warning("A GPU WAS ALLOCATED BUT IS NOT USED: %s (or set cluster.gpu to none).", fault)
    elif "CPU build" not in fault and "sees no GPU" not in fault:
        log.warning("The GPU is not used: %s (or use device=cpu).", fault)
    return "cpu"


def start_torch(device: str) -> str:
    """Make torch repeatable, whatever the number of cores, and choose its device."""
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    import torch

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    if (device := choose_device(device)) != "cpu":
        torch.use_deterministic_algorithms(True, warn_only=True)
    log.info("Device: %s.", device)
    return device
