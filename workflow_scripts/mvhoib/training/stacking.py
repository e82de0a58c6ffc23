"""Stacked regression (Breiman 1996, Machine Learning 24:49): weights for a model's scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from mvhoib.base.learner import Learner
from mvhoib.design.outcome import Loss

# A score is never dropped altogether, so that each view keeps a gradient to explain.
LEAST_WEIGHT = 1e-3
_LEAST_FALLBACK_WEIGHT = 0.05
LARGE_COHORT = 600  # training subjects, from which no score is doubted


def _strictness(subjects: int) -> float:
    """Return the penalty that a doubted score must survive, in standard errors."""
    return min(max(LARGE_COHORT / subjects, 1) ** 0.5, 2.5)


def _nonnegative_elastic_net(
    scores: np.ndarray, labels: np.ndarray, weights: np.ndarray, penalties: np.ndarray, loss: Loss
) -> np.ndarray:
    """Fit an intercept and positive slopes to standardised scores (subjects, scores).

    Each slope's L1 penalty is given in standard errors of its gradient. `labels` have an SD of
    about a half, as two equal groups do.
    """
    l1 = penalties * np.sqrt(np.sum(weights**2)) / 2

    def objective(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        slopes = parameters[1:]
        linear = parameters[0] + scores @ slopes
        if loss == "logistic":
            losses = np.logaddexp(0, np.where(labels, -linear, linear))
            residuals = expit(linear) - labels
        else:
            losses = (linear - labels) ** 2 / 2
            residuals = linear - labels
        residuals = weights * residuals
        gradient = np.r_[residuals.sum(), residuals @ scores + l1 + slopes / 4]
        return weights @ losses + l1 @ slopes + slopes @ slopes / 8, gradient

    least_slopes = np.where(l1 > 0, LEAST_WEIGHT, _LEAST_FALLBACK_WEIGHT)
    bounds = [(None, None), *((least, None) for least in least_slopes)]
    start = np.r_[0.0, np.full(len(l1), 0.1)]
    return minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds).x


@dataclass(frozen=True)
class Validation:
    """How the inner held-out predictions did. For a continuous outcome, `accuracy` is r."""

    accuracy: float
    loss: float


@dataclass(eq=False, repr=False)
class Stacking(Learner):
    """Non-negative logistic or linear regression on held-out scores (subjects, scores).

    One score, the fallback, has no L1 penalty. Each other one gains weight only where it adds more
    than noise would. `importance` is the slope per SD of a score.
    """

    loss: Loss = "logistic"
    slopes: np.ndarray = field(init=False)
    offset: np.ndarray = field(init=False)
    importance: np.ndarray = field(init=False)
    validation: Validation | None = field(init=False)

    def pass_through(self, labels: np.ndarray) -> Self:
        """Take one score as it is, with nothing fitted: a logit, or the outcome's z-score."""
        origin, unit = (0.0, 1.0) if self.loss == "logistic" else (labels.mean(), labels.std())
        self.slopes = np.array([unit])
        self.offset = np.array(origin)
        self.importance = np.ones(1)
        self.validation = None
        return self

    def fit(
        self,
        scores: np.ndarray,
        labels: np.ndarray,
        weights: np.ndarray,
        log_bayes_factors: Sequence[float] = (0.0,),
    ) -> Self:
        """Fit the weights of the scores.

        `log_bayes_factors` belong to the first scores, and the largest names the fallback. On a
        small cohort, a score with no evidence for it must first survive a higher penalty: early
        stopping flatters a network most there.
        """
        sd = scores.std(0).clip(1e-9)
        centre = np.average(scores, 0, weights)
        standardised = (scores - centre) / sd
        origin, unit = self._origin_and_unit(labels)
        targets = (labels - origin) / unit
        doubted = np.ones(scores.shape[1], bool)
        doubted[: len(log_bayes_factors)] = np.less(log_bayes_factors, 0)
        fallback = np.argmax(log_bayes_factors)
        doubted[fallback] = False
        penalties = np.ones(len(doubted))
        penalties[fallback] = 0.0
        if (strictness := _strictness(len(labels))) > 1:
            strict_penalties = np.where(doubted, strictness, penalties)
            strict_slopes = _nonnegative_elastic_net(
                standardised, targets, weights, strict_penalties, self.loss
            )[1:]
            failed = doubted & (strict_slopes <= 2 * LEAST_WEIGHT)
            penalties[failed] = len(labels)  # more than any score can overcome
        parameters = _nonnegative_elastic_net(standardised, targets, weights, penalties, self.loss)
        self.importance = parameters[1:]
        self.slopes = unit * self.importance / sd
        self.offset = np.array(origin + unit * parameters[0] - centre @ self.slopes)
        self.validation = self._validate(self.predict(scores), labels, weights)
        return self

    def predict(self, scores: np.ndarray) -> np.ndarray:
        """Predict the probability of the positive label, or the value."""
        linear = scores @ self.slopes + self.offset
        return expit(linear) if self.loss == "logistic" else linear

    def residuals(self, scores: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Compute the weighted errors that these scores leave for a further score to explain."""
        return weights * (labels - self.predict(scores)) / self._origin_and_unit(labels)[1]

    def _origin_and_unit(self, labels: np.ndarray) -> tuple[float, float]:
        return (0, 1) if self.loss == "logistic" else (labels.mean(), 2 * labels.std() or 1)

    def _validate(
        self, predicted: np.ndarray, labels: np.ndarray, weights: np.ndarray
    ) -> Validation:
        if self.loss == "squared":
            varies = predicted.std() > 0 and labels.std() > 0
            r = float(np.corrcoef(predicted, labels)[0, 1]) if varies else 0.0
            return Validation(r, float(np.mean((predicted - labels) ** 2) / (labels.var() or 1)))
        likelihoods = np.where(labels, predicted, 1 - predicted).clip(1e-12)
        return Validation(
            float(np.average(likelihoods > 0.5, weights=weights)),
            float(np.average(-np.log(likelihoods), weights=weights)),
        )


def has_room(residuals: np.ndarray, weights: np.ndarray) -> bool:
    """Say whether any further score could gain weight, beside those that leave these residuals.

    Its gradient would have to exceed its penalty. By the inequality of Cauchy and Schwarz, that
    gradient is largest for a score that is proportional to the residuals.
    """
    largest = len(residuals) * residuals.std()
    return bool(largest > _strictness(len(weights)) * np.linalg.norm(weights) / 2)


def gains(scores: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Estimate by how much each of the scores (..., subjects) would lower the mean loss.

    It is the gain of one Newton step from a slope of zero. The scores' scale does not enter it.
    """
    centred = scores - scores.mean(-1, keepdims=True)
    covariances = centred @ residuals / len(residuals) / centred.std(-1).clip(1e-9)
    return 2 * covariances.clip(0) ** 2
