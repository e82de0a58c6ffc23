"""The Gaussian views of many scans. A GPU takes them in groups, and a CPU one by one."""

from collections.abc import Iterable, Iterator
from itertools import islice
from math import comb

import numpy as np

from mvhoib.information import connectivity, cost, gaussian
from mvhoib.information.backend import Backend
from mvhoib.information.gaussian_blocks import GaussianBlocks
from mvhoib.information.interactions import Interactions
from mvhoib.information.views import GaussianView
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import WorkLimits

_MOST_SUMMARISED = 128  # scans at once


def _groups(
    scans: Iterable[np.ndarray], most: int, estimator: Estimator, backend: Backend
) -> Iterator[tuple[np.ndarray, list[int]]]:
    """Yield the packed correlations and the frame counts of each group of scans."""
    remaining = map(z_scores, scans)
    while group := list(islice(remaining, max(most, 1) if backend.on_torch else 1)):
        pairs = [connectivity.pack(gaussian.matrix_of(scores, estimator)) for scores in group]
        yield np.array(pairs), list(map(len, group))


def summaries_of(
    scans: Iterable[np.ndarray], order: int, estimator: Estimator, backend: Backend
) -> Iterator[GaussianView]:
    """Yield each scan's correlations, with the mean, SD and pair means of its tuples."""
    for pairs, frames in _groups(scans, _MOST_SUMMARISED, estimator, backend):
        summaries = GaussianBlocks(pairs, order, backend).summaries()
        for correlations, length, summary in zip(pairs, frames, summaries):
            yield GaussianView(correlations, gaussian.bias_of(estimator, order, length), summary)


def tensors_of(
    scans: Iterable[np.ndarray],
    names: list[str],
    order: int,
    estimator: Estimator,
    backend: Backend,
    limits: WorkLimits,
) -> Iterator[Interactions]:
    """Yield each scan's O-information of every tuple."""
    most = int(limits.memory_gb * 1e9 / (4 * comb(len(names), order)))
    for pairs, frames in _groups(scans, most, estimator, backend):
        cost.refuse_excess(estimator, len(names), max(frames), order, limits)
        tensors = backend.get(GaussianBlocks(pairs, order, backend).tensors())
        for values, length in zip(tensors, frames):
            values -= gaussian.bias_of(estimator, order, length)
            settings = {"measure": "o", **estimator.settings(), "frames": length}
            yield Interactions(values, order, tuple(names), settings)
