"""Each region's squared kernel over pairs of frames: all that Renyi entropy needs at alpha = 2."""

from collections.abc import Iterator
from math import comb

import numpy as np

from mvhoib.information.backend import Array, Backend
from mvhoib.information.combine import Entropy
from mvhoib.information.renyi import LOG_FLOOR

_WIDEST_CPU_CHUNK = 2048


class Kernels:
    """Yields (regions, pairs of frames), a chunk at a time and lag by lag.

    Without a `window`, tr G^2 is the mean over all pairs, each frame with itself included. With
    one, it is the mean over the frames that are more than `window` apart.
    """

    def __init__(
        self, scaled: np.ndarray, backend: Backend, memory: float, window: int | None = None
    ) -> None:
        self.backend, self.window = backend, window
        self.frames, self.regions = scaled.shape
        self.series = backend.put(np.ascontiguousarray(scaled.T))
        self.count = comb(self.frames - (window or 0), 2)
        width = max(16, int(memory / (4 * self.regions**2 + 64 * self.regions)))
        width = min(width, _WIDEST_CPU_CHUNK) if backend.device == "cpu" else width
        self.width = -(-self.count // -(-self.count // width))  # equal chunks

    def __iter__(self) -> Iterator[Array]:
        xp, lag, first = self.backend.xp, (self.window or 0) + 1, 0
        for start in range(0, self.count, self.width):
            width, filled = min(self.width, self.count - start), 0
            chunk = self.backend.empty((self.regions, width), "float32")
            while filled < width:
                taken = min(self.frames - lag - first, width - filled)
                earlier, later = (self.series[:, at : at + taken] for at in (first, first + lag))
                chunk[:, filled : filled + taken] = later - earlier
                filled, first = filled + taken, first + taken
                if first == self.frames - lag:
                    lag, first = lag + 1, 0
            chunk *= chunk
            chunk *= -1
            xp.exp(xp.clip(chunk, LOG_FLOOR, None, out=chunk), out=chunk)
            yield self.backend.cast(chunk, "float64")  # so that all sums are of the same kernel

    def entropy(self, sums: Array) -> Array:
        """From sums over the pairs that were yielded."""
        if self.window is None:
            return -self.backend.xp.log((self.frames + 2 * sums) / self.frames**2)
        # A narrow kernel can leave nothing but rounding.
        return -self.backend.xp.log((sums / self.count).clip(1 / self.count**2, None))

    def of_listed(self) -> Entropy:
        """Joint entropies of listed tuples."""

        def of(tuples: np.ndarray) -> Array:
            sums, index = self.backend.zeros(len(tuples), "float64"), self.backend.put(tuples)
            for chunk in self:
                for start in range(0, len(tuples), 256):
                    sums[start : start + 256] += chunk[index[start : start + 256]].prod(1).sum(1)
            return self.entropy(sums)

        return of

    def of_regions(self) -> Array:
        return self.entropy(sum(chunk.sum(1) for chunk in self))
