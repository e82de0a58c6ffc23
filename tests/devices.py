"""A stand-in for a GPU's strictness: torch's meta device, which by itself tolerates CPU tensors."""

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

DEVICES = ["cpu", pytest.param("cuda", marks=pytest.mark.gpu)]


class OneDevice(TorchFunctionMode):
    """Fails when an operation on a meta tensor is also given a CPU tensor or a NumPy array."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        given = tree_leaves((args, kwargs))
        on_meta = [leaf for leaf in given if isinstance(leaf, torch.Tensor) and leaf.is_meta]
        arrays = [
            leaf for leaf in given if isinstance(leaf, torch.Tensor | np.ndarray) and leaf.ndim
        ]
        stray = [leaf for leaf in arrays if not getattr(leaf, "is_meta", False)]
        assert not (on_meta and stray), f"{function} got an array on another device"
        return function(*args, **(kwargs or {}))


def cuda_build(folder, cuda="'13.0'"):
    """Return a folder for the front of the import path, which says that torch is a CUDA build.

    Only the planning believes it: `import torch` still finds the real package.
    """
    root = folder / "stand-in"
    (record := root / f"torch-{torch.__version__}.dist-info").mkdir(parents=True, exist_ok=True)
    (record / "METADATA").write_text(f"Name: torch\nVersion: {torch.__version__}\n")
    (root / "torch").mkdir(exist_ok=True)
    (root / "torch/version.py").write_text(f"cuda: Optional[str] = {cuda}\n")
    return str(root)


def nvidia_smi(
    driver="580.95", cuda="13.0", capability="9.0", name="H100", free=(80_000,), mode="Default"
):
    """Return a script that answers as nvidia-smi does. It has a card for each `free` MiB."""
    listed = "\n".join(f"GPU {n}: {name} (UUID: GPU-{n}a)" for n in range(len(free)))
    rows = "\n".join(
        f"{n}, GPU-{n}a, {capability}, {own}, {mode}, {name}" for n, own in enumerate(free)
    )
    return f"""#!/bin/sh
case "$1" in
-L) echo "{listed}" ;;
--query-gpu=compute_cap) echo {capability} ;;
--query-gpu=*) echo "{rows}" ;;
*) echo "| NVIDIA-SMI {driver}   Driver Version: {driver}   CUDA Version: {cuda}   |" ;;
esac
"""
