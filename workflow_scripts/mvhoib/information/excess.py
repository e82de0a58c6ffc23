"""Renyi information beyond what the correlations imply, at alpha = 2.

1. Each region becomes normal scores by rank, which removes spikes and skew.
2. Kernels are averaged over frames more than a window apart, which removes the scan's length and
   its smoothness in time.
3. The Gaussian twin is subtracted. With D the mean of d d' over the same differences d between
   frames, in kernel widths, Gaussian data would give tr G^2 = det(I + 2 D)^(-1/2).
4. The twin is corrected for a finite scan, to first order in 1 / n for n independent frames. Chance
   correlations add a_i a_j / 2n to each pair's twin, with a_i = 1 - 1 / (1 + 2 D_ii); this cancels
   in O-information. Ranking adds about 1 / n of the twin to the estimate, as simulations show.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import comb

import numpy as np

from mvhoib.information import combine, gaussian, renyi, renyi_products
from mvhoib.information.backend import Array, Backend
from mvhoib.information.frame_pairs import Kernels
from mvhoib.series.scores import z_scores

_FADED = 0.1  # of the autocorrelation


@dataclass(frozen=True)
class Ranked:
    """A scan's normal scores in kernel widths, and how many independent frames it amounts to.

    `window` is twice the lag at which the regions' mean autocorrelation fades, and at most a
    quarter of the scan.
    """

    scaled: np.ndarray
    window: int
    independent: float

    @classmethod
    def of(cls, scores: np.ndarray, sigma: float | str) -> "Ranked":
        normal = z_scores(gaussian.normal_scores(scores))
        power, window = max(np.vdot(normal, normal), 1.0), len(normal) // 4
        likeness: list[float] = []
        while (lag := len(likeness) + 1) <= window:
            likeness.append(np.vdot(normal[lag:], normal[:-lag]) / power)
            window = min(window, 2 * lag) if likeness[-1] <= _FADED else window
        independent = len(normal) / (1 + 2 * np.square(likeness).sum())
        return cls(renyi.in_kernel_widths(normal, sigma), window, float(independent))

    def twin(self) -> tuple[np.ndarray, np.ndarray]:
        """I + 2 D as a correlation matrix, whose Gaussian measures are the twin's, and a."""
        frames, centred = len(self.scaled), self.scaled - self.scaled.mean(0)
        total = frames * (centred.T @ centred)  # the sum of d d' over all pairs
        for lag in range(1, self.window + 1):
            near = centred[lag:] - centred[:-lag]
            total -= near.T @ near
        matrix = np.eye(len(total)) + 2 * total / comb(frames - self.window, 2)
        spreads = np.sqrt(np.diag(matrix))
        return matrix / spreads / spreads[:, None], 1 - spreads**-2


def values(
    ranked: Ranked,
    order: int,
    measure: str,
    tuples: np.ndarray | None,
    backend: Backend,
    memory: float,
    advance: Callable[[float], object],
) -> Array:
    """The measure for the listed tuples, or for all of them."""
    if tuples is not None:
        used, where = np.unique(tuples, return_inverse=True)
        ranked, tuples = replace(ranked, scaled=ranked.scaled[:, used]), where.reshape(tuples.shape)
    kernels, (matrix, shares) = (
        Kernels(ranked.scaled, backend, memory, ranked.window),
        ranked.twin(),
    )
    gain = 1 + 1 / ranked.independent

    def by_chance(some: np.ndarray) -> Array:
        return backend.put(shares[some].sum(1) ** 2 / (4 * ranked.independent))

    if tuples is not None:
        whole, twin = kernels.of_listed(), gaussian.entropy(matrix, backend)
        return combine.chosen_tuples(
            measure, tuples, lambda some: whole(some) - gain * twin(some) - by_chance(some), backend
        )
    found = renyi_products.every_tuple(kernels, order, measure, advance)
    found -= gain * gaussian.every_tuple(matrix, order, measure, backend)
    if measure != "o":
        found -= combine.exhaustive(measure, order, len(matrix), by_chance, backend)
    return found
