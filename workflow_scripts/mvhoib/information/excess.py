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

from dataclasses import dataclass, replace
from math import comb

import numpy as np

from mvhoib.information import combine, gaussian, renyi
from mvhoib.information.backend import Array, Backend
from mvhoib.information.frame_pairs import Kernels
from mvhoib.series.scores import z_scores

_FADED_AUTOCORRELATION = 0.1


@dataclass(frozen=True)
class Ranked:
    """A scan's normal scores in kernel widths, (frames, regions), and their dependence in time.

    `window` is twice the lag at which the regions' mean autocorrelation fades, and at most a
    quarter of the scan. `effective_frames` is the effective sample size of a correlation, by
    Bartlett's formula.
    """

    scaled: np.ndarray
    window: int
    effective_frames: float

    @classmethod
    def of(cls, scores: np.ndarray, sigma: float | str) -> "Ranked":
        """Rank z-scored series (frames, regions), and measure their autocorrelation."""
        normal = z_scores(gaussian.normal_scores(scores))
        sum_of_squares = max(np.vdot(normal, normal), 1.0)
        window = len(normal) // 4
        autocorrelations: list[float] = []
        while (lag := len(autocorrelations) + 1) <= window:
            autocorrelations.append(np.vdot(normal[lag:], normal[:-lag]) / sum_of_squares)
            if autocorrelations[-1] <= _FADED_AUTOCORRELATION:
                window = min(window, 2 * lag)
        effective_frames = len(normal) / (1 + 2 * np.square(autocorrelations).sum())
        return cls(renyi.in_kernel_widths(normal, sigma), window, float(effective_frames))

    @property
    def rank_inflation(self) -> float:
        """The factor on the twin's entropies for ranking, by the module's step 4."""
        return 1 + 1 / self.effective_frames

    def twin(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the Gaussian twin: I + 2 D as a correlation matrix, and each region's a.

        The matrix's Gaussian measures are the twin's. The module's steps 3 and 4 define D and a.
        """
        frames = len(self.scaled)
        centred = self.scaled - self.scaled.mean(0)
        total = frames * (centred.T @ centred)  # the sum of d d' over all pairs
        for lag in range(1, self.window + 1):
            differences = centred[lag:] - centred[:-lag]
            total -= differences.T @ differences
        matrix = np.eye(len(total)) + 2 * total / comb(frames - self.window, 2)
        spreads = np.sqrt(np.diag(matrix))
        return matrix / spreads / spreads[:, None], 1 - spreads**-2


def _chance_entropy(ranked: Ranked, loadings: np.ndarray, backend: Backend) -> combine.Entropy:
    return lambda subsets: backend.put(
        loadings[subsets].sum(1) ** 2 / (4 * ranked.effective_frames)
    )


def of_listed(
    ranked: Ranked, measure: str, tuples: np.ndarray, backend: Backend, memory: float
) -> Array:
    """Compute the measure's excess for the listed tuples, in nats."""
    used, inverse = np.unique(tuples, return_inverse=True)
    ranked = replace(ranked, scaled=ranked.scaled[:, used])
    matrix, loadings = ranked.twin()
    observed = Kernels(ranked.scaled, backend, memory, ranked.window).of_listed()
    twin = gaussian.entropy(matrix, backend)
    chance = _chance_entropy(ranked, loadings, backend)

    def excess_entropy(subsets: np.ndarray) -> Array:
        return observed(subsets) - ranked.rank_inflation * twin(subsets) - chance(subsets)

    return combine.chosen_tuples(measure, inverse.reshape(tuples.shape), excess_entropy, backend)


def subtract_twins(
    values: Array, ranked: Ranked, order: int, measure: str, backend: Backend
) -> None:
    """Turn the measure of every tuple of the ranked scan into its excess, in its place."""
    matrix, loadings = ranked.twin()
    twins = gaussian.every_tuple(matrix, order, measure, backend)
    twins *= ranked.rank_inflation
    values -= twins
    if measure != "o":
        chance = _chance_entropy(ranked, loadings, backend)
        values -= combine.exhaustive(measure, order, len(matrix), chance, backend)
