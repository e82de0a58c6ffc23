"""The linear pieces: ridge with leave-one-out scores, and the weighing of held-out scores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from mvhoib.training.design import orthonormal
from mvhoib.training.families import members_of
from mvhoib.training.outcome import Loss
from mvhoib.training.part import Part

_PENALTIES = np.logspace(-2, 1.5, 8)  # times the features' total variance
# A score is never dropped altogether, so that each view keeps a gradient to explain.
LEAST_WEIGHT = 1e-3
_LEAST_FREE_WEIGHT = 0.05
LARGE_COHORT = 600


def _by_size(families: np.ndarray) -> list[np.ndarray]:
    """For each size of family, the members (families, size)."""
    members = members_of(families)
    return [np.array([m for m in members if len(m) == size]) for size in set(map(len, members))]


def _left_out(
    residuals: np.ndarray, basis: np.ndarray, kept: np.ndarray, groups: list[np.ndarray]
) -> np.ndarray:
    """The residuals of refits without each family, for the hat matrix B diag(kept) B'."""
    errors = np.empty(len(residuals))
    for members in groups:
        rows = basis[members]
        rest = (1 + 1e-9) * np.eye(members.shape[1]) - (rows * kept) @ rows.mT
        errors[members] = np.linalg.solve(rest, residuals[members, None])[..., 0]
    return errors


def _spectra(features: np.ndarray) -> Iterator[tuple[int, tuple[np.ndarray, np.ndarray]]]:
    """The eigenvalues and vectors of X X', with X the first time scale, then the first two, ..."""
    subjects, gram = len(features), 0.0
    for scales, own in enumerate(features.swapaxes(0, 1), 1):
        if subjects <= own.shape[1]:
            gram = gram + (own @ own.T).astype(np.float64)
            spectrum, basis = np.linalg.eigh(gram)
            kept = spectrum > 1e-6 * spectrum[-1]  # the rest is the rounding of float32
            yield scales, (spectrum[kept], basis[:, kept])
        else:
            flat = features[:, :scales].reshape(subjects, -1).astype(np.float64)
            spectrum, right = np.linalg.eigh(flat.T @ flat)
            kept = spectrum > 1e-10 * spectrum[-1]
            yield scales, (spectrum[kept], flat @ right[:, kept] / np.sqrt(spectrum[kept]))


@dataclass(eq=False, repr=False)
class Ridge(Part):
    """Ridge on (subjects, time scales, pairs), with the slower scales only where they help.

    `held_out` is each training subject's score with their family left out. The penalty and
    the scales are those whose held-out scores correlate best with the labels. Their squared error
    would also judge their scale, which `Weighing` sets anyway, and pick too small a penalty.
    """

    coefficients: np.ndarray = field(init=False)
    intercept: np.ndarray = field(init=False)
    held_out: np.ndarray = field(init=False)

    def fit(
        self,
        features: np.ndarray,
        labels: np.ndarray,
        weights: np.ndarray,
        nuisance: np.ndarray | None = None,
        families: np.ndarray | None = None,
    ) -> Self:
        """`nuisance` (subjects, columns) holds a constant and what was removed from the features.

        Its columns are fitted without a penalty, and their part is left out of the scores.
        Otherwise a held-out subject would still be in the site's mean that was taken from it.
        """
        count, roots, best = len(labels), np.sqrt(weights), -np.inf
        free = orthonormal(roots[:, None] * (np.ones((count, 1)) if nuisance is None else nuisance))
        groups = _by_size(np.arange(count) if families is None else families)
        flat, narrow = features.reshape(count, -1), free.astype(features.dtype)
        scaled = flat * roots.astype(features.dtype)[:, None]
        scaled -= narrow @ (narrow.T @ scaled)
        wanted = roots * (2.0 * labels - 1)
        wanted -= free @ (free.T @ wanted)
        unexplained = _left_out(wanted, free, np.ones(free.shape[1]), groups)
        for scales, (spectrum, basis) in _spectra(scaled.reshape(features.shape)):
            both, along = np.hstack([free, basis]), basis.T @ wanted
            for penalty in _PENALTIES * max(spectrum.sum() / count, 1e-12):
                kept = spectrum / (spectrum + penalty)
                residuals = wanted - basis @ (kept * along)
                errors = _left_out(residuals, both, np.r_[np.ones(free.shape[1]), kept], groups)
                scores = unexplained - errors
                if (fit := scores @ wanted / max(np.linalg.norm(scores), 1e-12)) > best:
                    best, used, dual, self.held_out = (
                        fit,
                        scales,
                        residuals / penalty,
                        scores / roots,
                    )
        self.coefficients = (dual.astype(scaled.dtype) @ scaled).astype(np.float64)
        self.coefficients[used * features.shape[2] :] = 0.0
        self.intercept = np.array(
            -self.coefficients @ (weights.astype(flat.dtype) @ flat) / weights.sum()
        )
        return self

    def score(self, features: np.ndarray) -> np.ndarray:
        return features.reshape(len(features), -1) @ self.coefficients + self.intercept


def _regression(
    standard: np.ndarray, labels: np.ndarray, weights: np.ndarray, errors: np.ndarray, loss: Loss
) -> np.ndarray:
    """Intercept and slopes. Each pays an L1 price of so many standard `errors` of its gradient.

    `labels` have an SD of about a half, as two equal groups do.
    """
    price = errors * np.sqrt(np.sum(weights**2)) / 2

    def objective(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        slopes, scores = parameters[1:], parameters[0] + standard @ parameters[1:]
        if loss == "logistic":
            each, residual = (
                np.logaddexp(0, np.where(labels, -scores, scores)),
                expit(scores) - labels,
            )
        else:
            each, residual = (scores - labels) ** 2 / 2, scores - labels
        residual = weights * residual
        gradient = np.r_[residual.sum(), residual @ standard + price + slopes / 4]
        return weights @ each + price @ slopes + slopes @ slopes / 8, gradient

    bounds = [
        (None, None),
        *((LEAST_WEIGHT if paid else _LEAST_FREE_WEIGHT, None) for paid in price),
    ]
    start = np.r_[0.0, np.full(len(price), 0.1)]
    return minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds).x


@dataclass(frozen=True)
class Validation:
    """How the inner held-out predictions did. For a continuous outcome, `accuracy` is r."""

    accuracy: float
    loss: float


@dataclass(eq=False, repr=False)
class Weighing(Part):
    """Non-negative logistic or linear regression on held-out scores (subjects, scores).

    The first scores have `evidence`, log Bayes factors, and that with the most is the fallback.
    Each other one gains weight only where it adds more than noise would. On a small cohort, one
    with no evidence for it must first survive a higher price: early stopping flatters a network
    most there. `importance` is per SD of a score.
    """

    loss: Loss = "logistic"
    slopes: np.ndarray = field(init=False)
    offset: np.ndarray = field(init=False)
    importance: np.ndarray = field(init=False)
    validation: Validation | None = field(init=False)

    def unweighed(self, labels: np.ndarray) -> Self:
        """For one score that is taken as it is: a logit, or the outcome's z-score."""
        zero, unit = (0.0, 1.0) if self.loss == "logistic" else (labels.mean(), labels.std())
        self.slopes, self.offset = np.array([unit]), np.array(zero)
        self.importance, self.validation = np.ones(1), None
        return self

    def fit(
        self,
        scores: np.ndarray,
        labels: np.ndarray,
        weights: np.ndarray,
        evidence: Sequence[float] = (0.0,),
    ) -> Self:
        spread = scores.std(0).clip(1e-9)
        centre = np.average(scores, 0, weights)
        standard = (scores - centre) / spread
        zero, unit = (0, 1) if self.loss == "logistic" else (labels.mean(), 2 * labels.std() or 1)
        wanted = (labels - zero) / unit
        doubted = np.ones(scores.shape[1], bool)
        doubted[: len(evidence)] = np.less(evidence, 0)
        errors, fallback = np.ones(len(doubted)), np.argmax(evidence)
        errors[fallback], doubted[fallback] = 0.0, False
        if (strictness := min((LARGE_COHORT / len(labels)) ** 0.5, 2.5)) > 1:
            higher = np.where(doubted, strictness, errors)
            strict = _regression(standard, wanted, weights, higher, self.loss)[1:]
            errors[doubted & (strict <= 2 * LEAST_WEIGHT)] = len(labels)  # more than any can pay
        best = _regression(standard, wanted, weights, errors, self.loss)
        self.importance, self.slopes = best[1:], unit * best[1:] / spread
        self.offset = np.array(zero + unit * best[0] - centre @ self.slopes)
        self.validation = self._judged(self.predict(scores), labels, weights)
        return self

    def predict(self, scores: np.ndarray) -> np.ndarray:
        """The probability of the positive label, or the value."""
        linear = scores @ self.slopes + self.offset
        return expit(linear) if self.loss == "logistic" else linear

    def _judged(self, predicted: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> Validation:
        if self.loss == "squared":
            varies = predicted.std() > 0 and labels.std() > 0
            r = float(np.corrcoef(predicted, labels)[0, 1]) if varies else 0.0
            return Validation(r, float(np.mean((predicted - labels) ** 2) / (labels.var() or 1)))
        given = np.where(labels, predicted, 1 - predicted).clip(1e-12)
        return Validation(
            float(np.average(given > 0.5, weights=weights)),
            float(np.average(-np.log(given), weights=weights)),
        )
