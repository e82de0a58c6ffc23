"""Log Bayes factors against no effect: for a dense effect, and for that of a single tuple.

They use every training subject at once, so on a small cohort they tell the kind of a weak effect
better than held-out scores do.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb
from typing import Self

import numpy as np
from scipy.linalg import helmert, null_space
from scipy.special import logsumexp

from mvhoib.design.families import families_of, members_of, persons_of
from mvhoib.design.participant import Participant
from mvhoib.design.projection import orthonormal
from mvhoib.design.study import Design
from mvhoib.training.features import Features, Inputs

# The prior on the share of the outcome's variance that a dense effect explains.
VARIANCE_SHARES = np.array([0.1, 0.3, 0.5, 0.7])
ZELLNER_G = 16.0  # one tuple's slope is about four standard errors


@dataclass(frozen=True)
class BayesFactors:
    """Computes log Bayes factors of features for one cohort's outcome.

    `contrasts` (degrees of freedom, subjects) are independent, and free of the nuisance. `targets`
    are the outcome's contrasts at unit length. With none, every factor is 1.
    """

    contrasts: np.ndarray
    targets: np.ndarray

    @classmethod
    def of(cls, design: Design, people: Sequence[Participant], nuisance: np.ndarray) -> Self:
        """Build the contrasts of these people, given their `nuisance` (people, columns).

        One of each family counts, as relatives are alike in the outcome and in every feature.
        """
        families = members_of(families_of(people))
        counted = [members[number % len(members)] for number, members in enumerate(families)]
        rows = design.centring(people)(np.eye(len(people)))[counted]
        persons = persons_of(people)
        if design.within_people and np.bincount(persons).max() > 2:
            # Such a person has several contrasts. They get the length that a pair of scans has.
            scans = (np.eye(len(people))[persons == person] for person in persons[counted])
            rows = np.vstack([helmert(len(chosen)) @ chosen for chosen in scans]) / np.sqrt(2)
        contrasts = null_space(orthonormal(rows @ nuisance).T).T @ rows
        targets = contrasts @ design.outcome.targets(people)
        if (length := np.linalg.norm(targets)) < 1e-6:
            return cls(contrasts[:0], targets[:0])
        return cls(contrasts, targets / length)

    def dense_effect(self, values: np.ndarray) -> float:
        """Weigh the hypothesis that every column has a small Gaussian slope.

        `values` are (subjects, features). This is the marginal likelihood of a random-effects
        model, averaged over `VARIANCE_SHARES`.
        """
        gram = self.contrasts @ (values @ values.T) @ self.contrasts.T
        if np.trace(gram) < 1e-9:
            return 0.0
        spectrum, basis = np.linalg.eigh(gram * len(gram) / np.trace(gram))
        variances = 1 + VARIANCE_SHARES[:, None] * (spectrum.clip(0) - 1)
        misfit = (self.targets @ basis) ** 2 / variances
        log_factors = -(np.log(variances).sum(1) + len(gram) * np.log(misfit.sum(1))) / 2
        return float(logsumexp(log_factors, b=1 / len(VARIANCE_SHARES)))

    def per_feature(self, values: np.ndarray) -> np.ndarray:
        """Weigh, for each column of (subjects, features), that it alone has a slope.

        The slope has Zellner's g-prior (Liang et al. 2008, JASA 103:410).
        """
        projected = self.contrasts @ values
        df = len(self.targets)
        r = self.targets @ projected / np.linalg.norm(projected, axis=0).clip(1e-6)
        return ((df - 1) * np.log1p(ZELLNER_G) - df * np.log1p(ZELLNER_G * (1 - r**2))) / 2

    def sparse_effect(self, features: Features, inputs: Inputs, orders: Sequence[int]) -> float:
        """Weigh the hypothesis that one tuple of one of the `orders` has a slope.

        The average is over all tuples. Those that were screened out add next to nothing to it.
        """
        if not len(self.targets):
            return 0.0
        log_factors = []
        for order in orders:
            parts, places = features.distinct_tuples([order])
            per_feature = self.per_feature(inputs.screened_values([order])[:, parts, places])
            log_factors.append(logsumexp(per_feature, b=1 / comb(features.regions, order)))
        return float(logsumexp(log_factors, b=1 / len(orders)))
