"""Choosing between the CPU and a GPU."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import count

from mvhoib.base.cuda_builds import Build, Card, driver_cuda, local_cards, version_of
from mvhoib.errors import GpuMemoryError, InputError

log = logging.getLogger(__name__)

GPU_LOCKS = "MVHOIB_GPU_LOCKS"  # a variable: the folder in which a local run's jobs claim GPUs
UNUSED_GPU = "A GPU WAS ALLOCATED BUT IS NOT USED"
_WORKSPACE = "CUBLAS_WORKSPACE_CONFIG"  # a variable: a fixed workspace makes products repeatable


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


def claim_gpu(folder: str, gpus: int) -> int:
    """Return the number of a GPU that the fewest jobs hold, and hold it until this process ends.

    Where the file system has no locks, the jobs are spread by chance.
    """
    with suppress(ImportError, OSError):
        import fcntl

        os.makedirs(folder, exist_ok=True)
        for place in count():
            lock = os.open(
                os.path.join(folder, f"gpu{place}.lock"), os.O_CREAT | os.O_WRONLY, 0o666
            )
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(lock)
            else:
                return place % gpus
    return os.getpid() % gpus


def gpu_is_allocated() -> bool:
    """Return whether SLURM has given this job a GPU."""
    return bool(os.environ.get("SLURM_JOB_GPUS") or os.environ.get("SLURM_STEP_GPUS"))


def gpu_fault(device: str) -> str:
    """Say why torch cannot compute on this GPU, with the fix. The text is empty if it can.

    `is_available` is true even for a card that the wheel has no kernels for, so one is tried.
    """
    import torch

    build = Build(torch.__version__, version_of(torch.version.cuda) if torch.version.cuda else None)
    name, driver = f"torch {build.torch}", driver_cuda()
    if build.fault_with(driver, Card()):  # the card decides which build would mend it
        return build.fault_with(driver, next(iter(local_cards()), Card()))
    if not torch.cuda.is_available():
        return f"{name} sees no GPU. Check the machine and its driver, with nvidia-smi"
    try:
        with gpu_faults():
            small = torch.ones(4, 4, device=device)
            (small @ small.exp()).sum().item()
    except RuntimeError as error:
        cause = str(error).splitlines()[0]
        if "no kernel image" not in cause and "ARCH_MISMATCH" not in cause:
            return f"{name} fails on {device} ({cause}). Check the driver, with nvidia-smi"
        fix = build.replacement(driver, torch.cuda.get_device_capability(device))
        return f"{name} was not compiled for the {torch.cuda.get_device_name(device)}. {fix}"
    return ""


@cache
def choose_device(requested: str) -> str:
    """Turn `auto`, `cpu`, `cuda` or `cuda:N` into a device that exists."""
    if requested not in ("auto", "cpu") and requested.partition(":")[0] != "cuda":
        raise InputError(f"device is '{requested}'. Use auto, cpu or cuda.")
    allocated = gpu_is_allocated()
    if requested == "cpu" or (requested == "auto" and not allocated and not driver_cuda()):
        return "cpu"
    device = "cuda" if requested == "auto" else requested
    if device == "cuda" and GPU_LOCKS in os.environ:
        import torch

        if torch.cuda.is_available() and (gpus := torch.cuda.device_count()) > 1:
            torch.cuda.set_device(claim_gpu(os.environ[GPU_LOCKS], gpus))
    if not (fault := gpu_fault(device)):
        return device
    if requested != "auto":
        raise InputError(f"device is '{requested}', but {fault} (or use device=cpu).")
    if allocated:
        log.warning("%s: %s (or set cluster.gpu to none).", UNUSED_GPU, fault)
    elif "CPU build" not in fault and "sees no GPU" not in fault:
        log.warning("The GPU is not used: %s (or use device=cpu).", fault)
    return "cpu"


def start_torch(device: str) -> str:
    """Make torch repeatable, whatever the number of cores, and choose its device."""
    os.environ.setdefault(_WORKSPACE, ":4096:8")
    import torch

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    if (device := choose_device(device)) != "cpu":
        torch.use_deterministic_algorithms(True, warn_only=True)
        torch.backends.cudnn.allow_tf32 = False  # its 10 bits would set a GPU's results apart
    log.info("Device: %s.", device)
    return device


@contextmanager
def borrowed_torch(requested: str) -> Iterator[str]:
    """Call `start_torch` for a block, and then give the caller's settings and generators back."""
    import torch

    cudnn, threads = torch.backends.cudnn, torch.get_num_threads()
    is_deterministic = torch.are_deterministic_algorithms_enabled()
    only_warns = torch.is_deterministic_algorithms_warn_only_enabled()
    precisions = cudnn.conv.fp32_precision, cudnn.rnn.fp32_precision  # type: ignore[attr-defined]
    had_workspace = _WORKSPACE in os.environ
    device = "cpu"
    try:
        device = start_torch(requested)
        with torch.random.fork_rng([] if device == "cpu" else [torch.device(device)]):
            yield device
    finally:
        torch.set_num_threads(threads)
        torch.set_flush_denormal(False)
        if not had_workspace:
            os.environ.pop(_WORKSPACE, None)
        if device != "cpu":
            torch.use_deterministic_algorithms(is_deterministic, warn_only=only_warns)
            cudnn.allow_tf32 = precisions[0] == "tf32"
            cudnn.conv.fp32_precision, cudnn.rnn.fp32_precision = precisions  # type: ignore[attr-defined]
