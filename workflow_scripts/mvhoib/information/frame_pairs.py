"""Each region's squared kernel over pairs of frames: all that Renyi entropy needs at alpha = 2."""

from collections.abc import Iterator
from math import ceil, comb
from typing import Any

import numpy as np

from mvhoib.information.backend import Array, Backend
from mvhoib.information.combine import Entropy
from mvhoib.information.renyi import LOG_FLOOR

_WIDEST_CPU_CHUNK = 2048  # pairs of frames
_TUPLES_AT_ONCE = 256


def entropy(sums: Array, frames: int, window: int | None, xp: Any) -> Array:
    """Turn sums of kernel products over all pairs of frames into entropies, as `Kernels` says."""
    if window is None:
        return -xp.log((frames + 2 * sums) / frames**2)
    count = comb(frames - window, 2)
    return -xp.log((sums / count).clip(1 / count**2, None))  # a narrow kernel may leave nothing


class Kernels:
    """The squared kernels, which iterate as chunks (regions, pairs of frames), lag by lag.

    `scaled` is (frames, regions), in kernel widths. Without a `window`, tr G^2 is the mean over all
    pairs, each frame with itself included. With one, it is the mean over the frames that are more
    than `window` apart. On the CPU, a chunk has at most `widest` pairs.
    """

    def __init__(
        self,
        scaled: np.ndarray,
        backend: Backend,
        memory: float,
        window: int | None = None,
        widest: int = _WIDEST_CPU_CHUNK,
    ) -> None:
        self.backend = backend
        self.window = window
        self.frames, self.regions = scaled.shape
        self.series = backend.put(np.ascontiguousarray(scaled.T))
        self.count = comb(self.frames - (window or 0), 2)
        width = max(16, int(memory / (4 * self.regions**2 + 64 * self.regions)))
        if backend.device == "cpu":
            width = min(width, widest)
        chunks = ceil(self.count / width)
        self.width = ceil(self.count / chunks)  # so that the chunks are about equal

    def __iter__(self) -> Iterator[Array]:
        xp = self.backend.xp
        lag = (self.window or 0) + 1
        first = 0
        for start in range(0, self.count, self.width):
            width = min(self.width, self.count - start)
            filled = 0
            chunk = self.backend.empty((self.regions, width), "float32")
            while filled < width:
                taken = min(self.frames - lag - first, width - filled)
                earlier, later = (self.series[:, at : at + taken] for at in (first, first + lag))
                chunk[:, filled : filled + taken] = later - earlier
                filled = filled + taken
                first = first + taken
                if first == self.frames - lag:
                    lag = lag + 1
                    first = 0
            chunk *= chunk
            chunk *= -1
            xp.exp(xp.clip(chunk, LOG_FLOOR, 0, out=chunk), out=chunk)
            yield self.backend.cast(chunk, "float64")  # so that all sums are of the same kernel

    def entropy(self, sums: Array) -> Array:
        """Turn sums of kernel products, over all the chunks' pairs of frames, into entropies."""
        return entropy(sums, self.frames, self.window, self.backend.xp)

    def of_listed(self) -> Entropy:
        """Return a function that computes the joint entropies of listed tuples."""

        def joint_entropies(tuples: np.ndarray) -> Array:
            sums = self.backend.zeros(len(tuples), "float64")
            index = self.backend.put(tuples)
            for chunk in self:
                for start in range(0, len(tuples), _TUPLES_AT_ONCE):
                    batch = slice(start, start + _TUPLES_AT_ONCE)
                    sums[batch] += chunk[index[batch]].prod(1).sum(1)
            return self.entropy(sums)

        return joint_entropies

    def of_regions(self) -> Array:
        """Compute each region's entropy."""
        return self.entropy(sum(chunk.sum(1) for chunk in self))
