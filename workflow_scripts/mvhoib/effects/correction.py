"""Family-wise p-values, where the family is every pair, triplet and quadruplet."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mvhoib.effects.linear_model import LinearModel

LEVEL = 0.05


@dataclass(frozen=True)
class Correction:
    """By the maximum statistic, or by Bonferroni where there are no permutations.

    Either way each order has about the same share of the error, or the many quadruplets would
    drown the pairs.

    Attributes:
        counts: the tests of each order.
        maxima: each permutation's largest |t| in each order.
    """

    model: LinearModel
    counts: Mapping[int, int]
    maxima: Mapping[int, np.ndarray]

    @property
    def permutations(self) -> int:
        return min(map(len, self.maxima.values()))

    def evidence(self, residuals: np.ndarray) -> np.ndarray:
        """The |t| that `p` takes."""
        return self.model.cautious_t(residuals, by_family=not self.permutations)

    def p(self, order: int, evidence: np.ndarray) -> np.ndarray:
        if not self.permutations:
            return (self.model.p(evidence) * self.counts[order] * len(self.counts)).clip(max=1.0)
        null = np.sort(np.max([self._standard(o, own) for o, own in self.maxima.items()], axis=0))
        # A permutation may give the real labels back, and float32 must not hide that tie.
        reached = len(null) - np.searchsorted(null, self._standard(order, evidence * (1 - 1e-4)))
        return (1 + reached) / (1 + len(null))

    def threshold(self, order: int) -> float:
        """The least evidence that is significant."""
        low, high = 0.0, 1e3
        for _ in range(40):
            middle = (low + high) / 2
            passes = self.p(order, np.array([middle]))[0] < LEVEL
            low, high = (low, middle) if passes else (middle, high)
        return high

    def _standard(self, order: int, t: np.ndarray) -> np.ndarray:
        return (t - self.maxima[order].mean()) / max(self.maxima[order].std(), 1e-9)
