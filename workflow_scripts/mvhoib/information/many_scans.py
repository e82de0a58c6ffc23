"""The views that share their work: a scan's nodes and edges, and its Gaussian orders."""

from collections.abc import Iterator, Sequence
from math import comb
from typing import Any

import numpy as np

from mvhoib.information import connectivity, gaussian, renyi
from mvhoib.information.backend import Array, Backend
from mvhoib.information.frame_pairs import Kernels
from mvhoib.information.gaussian_blocks import GaussianBlocks
from mvhoib.information.interactions import Interactions
from mvhoib.information.views import GaussianView
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator

_MOST_SUMMARISED = 128  # scans at once


def graph_of(
    series: np.ndarray, names: Sequence[str], estimator: Estimator, memory_gb: float
) -> dict[int, Interactions]:
    """Return the orders 1 and 2 of Renyi's estimator at alpha = 2, from one set of kernels."""
    scaled = renyi.in_kernel_widths(z_scores(series), estimator.sigma)
    kernels = Kernels(scaled, Backend(), memory_gb * 1e9)
    single_sums, pair_sums = np.zeros(len(names)), np.zeros((len(names), len(names)))
    for chunk in kernels:
        single_sums += chunk.sum(1)
        pair_sums += chunk @ chunk.T
    singles = kernels.entropy(single_sums)
    shared = connectivity.pack(singles[:, None] + singles - kernels.entropy(pair_sums))
    settings = {"measure": "tc", **estimator.settings(), "frames": len(series)}
    return {
        1: Interactions(singles.astype(np.float32), 1, tuple(names), estimator.settings()),
        2: Interactions(shared.astype(np.float32), 2, tuple(names), settings),
    }


class _KeptBlocks(GaussianBlocks):
    """Keeps the values that its summaries pass over. A fused kernel passes over none."""

    kept: Array | None = None

    def blocks(self, *arguments: Any, **named: Any) -> Iterator[tuple[int, Array]]:
        self.kept = self.backend.empty((self.subjects, self.count), "float32")
        for start, block in super().blocks(*arguments, **named):
            self.kept[:, start : start + block.shape[1]] = block
            yield start, block


def group_size(regions: int, order: int, backend: Backend, memory_gb: float | None) -> int:
    """Return how many scans to compute at once. Their tensors, if any, must fit `memory_gb`."""
    fitting = int(memory_gb * 1e9 / (4 * comb(regions, order))) if memory_gb else _MOST_SUMMARISED
    return min(max(fitting, 1), _MOST_SUMMARISED) if backend.on_torch else 1


class GaussianScans:
    """Scans whose correlations serve every order. A GPU takes a group, and a CPU one scan."""

    def __init__(self, scans: Sequence[np.ndarray], estimator: Estimator, backend: Backend) -> None:
        matrices = (gaussian.matrix_of(z_scores(scan), estimator) for scan in scans)
        self._pairs = np.array(list(map(connectivity.pack, matrices)))
        self._frames = list(map(len, scans))
        self._estimator = estimator
        self._backend = backend
        self._kept: dict[int, Array | None] = {}

    def summaries(self, order: int, keep: bool = False) -> list[GaussianView]:
        """Summarise each scan's tuples. With `keep`, `tensors` needs no pass of its own."""
        blocks = (_KeptBlocks if keep else GaussianBlocks)(self._pairs, order, self._backend)
        summaries = blocks.summaries()
        self._kept[order] = blocks.kept if isinstance(blocks, _KeptBlocks) else None
        biases = (gaussian.bias_of(self._estimator, order, frames) for frames in self._frames)
        return list(map(GaussianView, self._pairs, biases, summaries))

    def tensors(self, order: int, names: Sequence[str]) -> Iterator[Interactions]:
        """Yield each scan's O-information of every tuple. The values stay on the device."""
        if (tensors := self._kept.pop(order, None)) is None:
            tensors = GaussianBlocks(self._pairs, order, self._backend).tensors()
        for values, frames in zip(tensors, self._frames):
            if bias := gaussian.bias_of(self._estimator, order, frames):
                values -= bias
            settings = {"measure": "o", **self._estimator.settings(), "frames": frames}
            yield Interactions(values, order, tuple(names), settings)
