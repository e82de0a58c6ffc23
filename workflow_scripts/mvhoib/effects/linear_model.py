"""The linear model of a tuple's values on the label, the confounds and the site."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.special import stdtr, stdtrit

from mvhoib.training.cohort import Participant
from mvhoib.training.design import Design, covariate_names, orthonormal, unit_residual
from mvhoib.training.families import families_of, members_of, numbered
from mvhoib.training.outcome import outcome_of, within

_LEAST_FREEDOM = 3
_SUBJECTS_A_SQUARE = 10


def confounds_of(participants: Sequence[Participant]) -> np.ndarray:
    """(subjects, columns): a constant, every covariate and the sites.

    Numbers enter with their squares too where the cohort can afford it, since neither motion nor
    scan length acts in a straight line.
    """
    design = Design(covariate_names(participants), with_sites=True).fit(participants)
    nuisance = design.transform(participants)
    numbers = nuisance.covariates[:, [column.level is None for column in design.columns]]
    people = len({p.person or p.id for p in participants})
    affordable = people >= _SUBJECTS_A_SQUARE * numbers.shape[1] + 20
    return np.hstack([nuisance.columns(), *[np.square(numbers)] * affordable])


class LinearModel:
    """Values are (subjects, tuples). t is of positive minus negative, or of the slope.

    `label` is what the confounds leave of the label, at unit length. If they leave nothing, or too
    few degrees of freedom, it is zero and so is every t.
    """

    def __init__(
        self,
        labels: np.ndarray,
        confounds: np.ndarray,
        families: np.ndarray,
        exchanges: Callable[[np.random.Generator, int], np.ndarray],
        partners: np.ndarray | None = None,
    ) -> None:
        """With `partners`, each pair of scans has a level of its own."""
        self.labels, self.families, self.exchanges = labels, families, exchanges
        self.basis = orthonormal(within(confounds, partners))
        self.leverage, self.people = np.square(self.basis).sum(1), np.arange(len(labels))
        if partners is not None:
            self.people = numbered(np.minimum(self.people, partners).tolist())
            self.basis = np.hstack([self.basis, np.eye(len(labels) // 2)[self.people] / np.sqrt(2)])
        freedom = len(labels) - self.basis.shape[1] - 1
        self.label = unit_residual(labels.astype(float), self.basis) * (freedom >= _LEAST_FREEDOM)
        self.freedom = max(freedom, _LEAST_FREEDOM)

    @classmethod
    def of(cls, people: Sequence[Participant], further: np.ndarray | None = None) -> "LinearModel":
        """`further` is one more confound."""
        confounds = confounds_of(people)
        if further is not None:
            confounds = np.column_stack([confounds, further])
        outcome, families = outcome_of(people), families_of(people)
        exchanges = partial(outcome.exchanges, people)
        labels, partners = outcome.targets(people), outcome.partners(people)
        return cls(labels, confounds, families, exchanges, partners)

    def permuted_labels(self, count: int, seed: int) -> np.ndarray:
        """(count, subjects): `label` permuted as the design allows, then residualised."""
        drawn = self.exchanges(np.random.default_rng([seed, 5]), count)
        return unit_residual(self.label[drawn], self.basis)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """What the confounds leave of each column, at unit length."""
        scaled = values / np.abs(values).max(0).clip(1e-12)
        return unit_residual(scaled.T.astype(float), self.basis).T

    def t_of(self, correlation: np.ndarray) -> np.ndarray:
        """From the partial correlation of values and label."""
        return correlation * np.sqrt(self.freedom / (1 - np.square(correlation)).clip(1e-12))

    def t(self, residuals: np.ndarray) -> np.ndarray:
        return self.t_of(self.label @ residuals)

    def cautious_t(self, residuals: np.ndarray, by_family: bool) -> np.ndarray:
        """The smaller of |t| and a t that lets each subject have their own variance.

        The ordinary t is too large when the smaller group varies more. The other is Welch's where
        there are no confounds, with HC2 errors and Satterthwaite's degrees of freedom where there
        are, and is put on the ordinary one's scale through its p. `by_family` lets relatives be
        alike, for a caller whose null distribution does not.
        """
        slope, label = self.label @ residuals, self.label
        own = self.leverage + np.square(label)
        leverage = np.bincount(self.people, own)[self.people]
        if by_family:
            of_family = np.bincount(self.families, own)[self.families]
            leverage = np.maximum(leverage, of_family.clip(max=0.5))
        weights = label / np.sqrt((1 - leverage).clip(1e-6))
        terms = (residuals - np.outer(label, slope)) * weights[:, None]
        units = members_of(self.families if by_family else self.people)
        ranked, starts = np.concatenate(units), np.cumsum([0, *map(len, units[:-1])])
        if len(units) < len(label):
            terms = np.add.reduceat(terms[ranked], starts)
        sizes = np.add.reduceat(np.square(label)[ranked], starts)
        positive = np.add.reduceat(self.labels[ranked] - self.labels.mean(), starts) > 0
        variance, unsureness = np.zeros((2, len(slope)))
        for group in (positive, ~positive):
            count = sizes[group].sum() ** 2 / max(np.square(sizes[group]).sum(), 1e-300)
            own = np.square(terms[group]).sum(0)
            variance, unsureness = variance + own, unsureness + own**2 / max(count - 1, 1)
        variance = variance.clip(1e-24)
        freedom = (variance**2 / unsureness.clip(1e-60)).clip(1, self.freedom)
        tail = stdtr(freedom, -np.abs(slope) / np.sqrt(variance)).clip(1e-250)
        return np.fmin(np.abs(self.t_of(slope)), np.abs(stdtrit(self.freedom, tail)))

    def p(self, t: np.ndarray) -> np.ndarray:
        """Two-sided, and uncorrected."""
        return 2 * stdtr(self.freedom, -np.abs(t))
