"""A stand-in for a GPU's strictness: torch's meta device, which by itself tolerates CPU tensors."""

import numpy as np
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves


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
