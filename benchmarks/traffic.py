"""Counts what the GPU paths launch, upload and move. It needs neither a GPU nor Triton.

python benchmarks/traffic.py

The work runs on torch's meta device, which has shapes and no values. An operation counts as one
launch that reads each input and writes each output once. Repeated reads are taken to hit a cache.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from math import comb
from typing import Any
from unittest.mock import patch

import numpy as np
import torch
from measure import row
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from mvhoib.information import compute, connectivity, gaussian_blocks, renyi_tensors
from mvhoib.information.backend import Backend
from mvhoib.information.device_views import start_view
from mvhoib.information.fused import FusedGaussian
from mvhoib.information.gaussian_blocks import GaussianBlocks
from mvhoib.information.pieces import pieces_of
from mvhoib.models.batch import Batch, TupleBatch
from mvhoib.models.network import network_class
from mvhoib.models.registry import MAIN, METHODS
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Training, WorkLimits
from mvhoib.settings.stages import ModelSettings
from mvhoib.training import trainer

REGIONS = 116
FRAMES = 196
_GATHERS = ("index", "index_select", "gather", "take")  # they read only what they return


def _bytes(values: Any) -> int:
    tensors = (leaf for leaf in tree_leaves(values) if isinstance(leaf, torch.Tensor))
    return sum(min(t.nbytes, t.untyped_storage().nbytes()) for t in tensors if t.is_meta)


class Traffic(TorchDispatchMode):
    """Counts while it is active. `moved` is in bytes, and includes uploads and downloads."""

    def __init__(self) -> None:
        super().__init__()
        self.launches = 0
        self.uploads: list[torch.Tensor] = []
        self.moved = 0

    def launch(self, touched: Any) -> None:
        self.launches += 1
        self.moved += _bytes(touched)

    def __torch_dispatch__(
        self, operation: Any, types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        name = operation.overloadpacket.__name__
        if name == "_to_copy" and args[0].is_meta and str(kwargs.get("device")) == "cpu":
            self.moved += args[0].nbytes
            return torch.zeros(args[0].shape, dtype=args[0].dtype)
        result = operation(*args, **kwargs)
        if not _bytes((args, result)):
            return result
        if name == "lift_fresh" or (name in ("_to_copy", "copy_") and not args[-1].is_meta):
            self.uploads.append(result)
            self.moved += result.nbytes
        elif name in _GATHERS:
            self.launch((args[1:], result, result))
        elif not (operation.is_view or "empty" in name or name == "_unsafe_view"):
            self.launch((args, result))
        return result


@contextmanager
def counted() -> Iterator[Traffic]:
    """Count the work of the block. A fused kernel counts as one launch on its arguments."""
    traffic = Traffic()

    def launch(kernels: FusedGaussian, name: str, grid: Any, *arguments: Any) -> None:
        traffic.launch((kernels.narrow, kernels.wide, arguments))

    with (
        patch.object(FusedGaussian, "_launch", launch),
        patch.object(gaussian_blocks, "fused_fault", return_value=""),
        traffic,
    ):
        yield traffic


def _scores() -> np.ndarray:
    return z_scores(np.random.default_rng(0).standard_normal((FRAMES, REGIONS)))


def quadruplets(options: Estimator, fused: bool) -> Traffic:
    """Count one subject's tensor, up to its arrival on the host."""
    backend = Backend("meta", fused)
    with counted() as traffic:
        backend.get(compute.on_device(_scores(), 4, options, backend))
    return traffic


def renyi_subject(options: Estimator, stored: bool = False) -> Traffic:
    """Count the second subject's triplets and quadruplets, up to their arrival on the host.

    A job, whose tensors are `stored`, first rounds and summarises them on the device.
    """
    backend, memory = Backend("meta"), WorkLimits.memory_gb * 1e9
    for _ in range(2):
        with counted() as traffic:
            tensors = renyi_tensors.every_tuple(_scores(), [3, 4], options, backend, "o", memory)
            for order, (values, _) in tensors.items():
                pieces = pieces_of(REGIONS, 4, values.device, memory)
                start_view(values, order, pieces, backend)() if stored else backend.get(values)
    return traffic


def _cohort(subjects: int, fused: bool) -> GaussianBlocks:
    pairs = connectivity.pack(np.corrcoef(_scores().T))
    return GaussianBlocks(np.tile(pairs, (subjects, 1)), 4, Backend("meta", fused))


def summaries(subjects: int, fused: bool) -> Traffic:
    with counted() as traffic:
        _cohort(subjects, fused).summaries()
    return traffic


def block(subjects: int, width: int, fused: bool) -> Traffic:
    """Count the second block of a pass, when the cohort is on the device."""
    with counted() as traffic:
        unchanged = np.zeros(subjects), np.ones(subjects)
        blocks = _cohort(subjects, fused).blocks(range(2 * width), width, *unchanged)
        next(blocks)
        traffic.launches = 0
        traffic.uploads = []
        traffic.moved = 0
        next(blocks)
    return traffic


def training(subjects: int, epochs: int, regions: int = REGIONS) -> Traffic:
    """Count the training of one of the main model's networks, with nobody held out."""
    settings = ModelSettings()
    method = METHODS[MAIN]
    kept = settings.network.tuples
    matrices = torch.ones(subjects, regions, regions)
    unread = torch.ones(subjects, 0)
    orders = {
        order: TupleBatch(
            torch.ones(subjects, 2 * order + 1, kept),
            torch.ones(subjects, comb(regions, 2)),
            torch.arange(order).repeat(kept, 1),
            torch.ones(kept),
        )
        for order in method.higher_orders
    }
    inputs = Batch(regions, matrices, matrices, unread, unread, orders)
    network = network_class(method)(inputs, settings, method).to("meta")
    ones = torch.ones(subjects)
    options = Training(epochs=epochs)
    with counted() as traffic, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*copying from a non-meta parameter")
        trainer.train(network, inputs, ones, ones, np.zeros(subjects, bool), options, (0,), "meta")
    return traffic


def main() -> None:
    tuples = comb(REGIONS, 4)
    row("Quadruplets", "Path", "Launches", "Uploads", "MB moved", "Bytes a value", header=True)

    def show(work: str, path: str, traffic: Traffic, values: int) -> None:
        megabytes = f"{traffic.moved / 1e6:,.0f}"
        each = (
            f"{traffic.moved / values:,.2f}" if path == "fused" else f"{traffic.moved // values:,}"
        )
        row(work, path, f"{traffic.launches:,}", len(traffic.uploads), megabytes, each)

    for fused, path in ((False, "torch"), (True, "fused")):
        show("A subject's Gaussian tensor", path, quadruplets(Estimator(), fused), tuples)
        show("Summaries of 16 subjects", path, summaries(16, fused), 16 * tuples)
        show("A block of 884 subjects", path, block(884, 18_978, fused), 884 * 18_978)
    for name, precision in product(("renyi", "renyi_excess"), ("exact", "fast")):
        options = Estimator(name, precision=precision)  # type: ignore[arg-type]
        show(f"Both orders of a subject, {name}", precision, renyi_subject(options), tuples)
    stored = renyi_subject(Estimator("renyi_excess"), stored=True)
    show("The same, rounded for storing", "exact", stored, tuples)

    steps = 10
    once, twice = (training(steps * Training().batch_size, epochs) for epochs in (1, 2))
    uploaded = [sum(upload.nbytes for upload in traffic.uploads) for traffic in (once, twice)]
    row("Training", "Launches a step", "Uploads an epoch", "Their bytes", header=True)
    row(
        f"{MAIN}, {steps} steps an epoch",
        (twice.launches - once.launches) // steps,
        len(twice.uploads) - len(once.uploads),
        uploaded[1] - uploaded[0],
    )


if __name__ == "__main__":
    main()
