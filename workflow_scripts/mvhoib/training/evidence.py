"""Log Bayes factors against no effect: for one spread over all features, and for one tuple's.

They use every training subject at once, so on a small cohort they tell the kind of a weak effect
better than held-out scores do.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb
from typing import Self

import numpy as np
from scipy.linalg import null_space
from scipy.special import logsumexp

from mvhoib.training.cohort import Participant
from mvhoib.training.design import orthonormal
from mvhoib.training.families import families_of, members_of
from mvhoib.training.features import Features, Inputs
from mvhoib.training.outcome import outcome_of, within

SHARES = np.array([0.1, 0.3, 0.5, 0.7])  # of the outcome's variance that a spread effect explains
G = 16.0  # Zellner's: one tuple's slope is about four standard errors


@dataclass(frozen=True)
class Evidence:
    """`contrasts` (degrees of freedom, subjects) are independent, and free of the nuisance.

    `targets` are the outcome's contrasts at unit length. With none, every factor is 1.
    """

    contrasts: np.ndarray
    targets: np.ndarray

    @classmethod
    def of(cls, people: Sequence[Participant], nuisance: np.ndarray) -> Self:
        """One of each family counts, as relatives are alike in the outcome and in every feature."""
        outcome, families = outcome_of(people), members_of(families_of(people))
        counted = [members[number % len(members)] for number, members in enumerate(families)]
        rows = within(np.eye(len(people)), outcome.partners(people))[counted]
        contrasts = null_space(orthonormal(rows @ nuisance).T).T @ rows
        targets = contrasts @ outcome.targets(people).astype(float)
        if (length := np.linalg.norm(targets)) < 1e-6:
            return cls(contrasts[:0], targets[:0])
        return cls(contrasts, targets / length)

    def spread(self, values: np.ndarray) -> float:
        """Each column of `values` (subjects, features) has a small Gaussian slope."""
        gram = self.contrasts @ (values @ values.T) @ self.contrasts.T
        if np.trace(gram) < 1e-9:
            return 0.0
        spectrum, basis = np.linalg.eigh(gram * len(gram) / np.trace(gram))
        variances = 1 + SHARES[:, None] * (spectrum.clip(0) - 1)
        misfit = (self.targets @ basis) ** 2 / variances
        factors = -(np.log(variances).sum(1) + len(gram) * np.log(misfit.sum(1))) / 2
        return float(logsumexp(factors, b=1 / len(SHARES)))

    def each(self, values: np.ndarray) -> np.ndarray:
        """For each column of `values` (subjects, features), that it alone has a slope."""
        own, freedom = self.contrasts @ values, len(self.targets)
        r = self.targets @ own / np.linalg.norm(own, axis=0).clip(1e-6)
        return ((freedom - 1) * np.log1p(G) - freedom * np.log1p(G * (1 - r**2))) / 2

    def single(self, features: Features, inputs: Inputs, orders: Sequence[int]) -> float:
        """One tuple of one of the `orders` has a slope. Those screened out add next to nothing."""
        if not len(self.targets):
            return 0.0
        factors = []
        for order in orders:
            distinct = np.unique(features.orders[order].positions()[:, 0], return_index=True)[1]
            read = inputs.orders[order].values[:, :, 0]
            each = self.each(read.reshape(len(read), -1)[:, distinct])
            factors.append(logsumexp(each, b=1 / comb(features.regions, order)))
        return float(logsumexp(factors, b=1 / len(orders)))
