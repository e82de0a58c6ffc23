"""The linear pieces: ridge with leave-one-out scores, and the weighing of held-out scores."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from mvhoib.store import Arrays

_PENALTIES = np.logspace(-2, 1.5, 8)  # times the features' total variance
# A score is never dropped altogether, so that each view keeps a gradient to explain.
LEAST_WEIGHT = 1e-3
_LEAST_FIRST_WEIGHT = 0.05
_LARGE_COHORT = 600


def fit_ridge(
    features: np.ndarray, labels: np.ndarray, weights: np.ndarray
) -> tuple[Arrays, np.ndarray, float]:
    """The fit, each subject's score with that subject left out, and the error of those scores."""
    from sklearn.linear_model import RidgeCV

    targets = np.where(labels, 1.0, -1.0)
    penalties = _PENALTIES * max(features.var(0, dtype=np.float64).sum(), 1e-12)
    ridge = RidgeCV(alphas=penalties, scoring="neg_mean_squared_error", store_cv_results=True)
    ridge.fit(features.astype(np.float64), targets, sample_weight=weights)
    scores = ridge.cv_results_[:, np.argmin(np.abs(penalties - ridge.alpha_))]
    fitted = {"coefficients": ridge.coef_, "intercept": np.array(ridge.intercept_)}
    return fitted, scores, float(np.average((scores - targets) ** 2, weights=weights))


def fit_time_scales(
    features: np.ndarray, labels: np.ndarray, weights: np.ndarray
) -> tuple[Arrays, np.ndarray]:
    """Ridge on (subjects, time scales, pairs), with the slower scales only where they help."""
    choices = features.reshape(len(features), -1), features[:, 0]
    fitted, scores, _ = min(
        (fit_ridge(x, labels, weights) for x in choices), key=lambda fit: fit[2]
    )
    unused = features[0].size - len(fitted["coefficients"])
    return fitted | {"coefficients": np.pad(fitted["coefficients"], (0, unused))}, scores


def ridge_scores(features: np.ndarray, fitted: Arrays) -> np.ndarray:
    return features.reshape(len(features), -1) @ fitted["coefficients"] + fitted["intercept"]


def _logistic(
    standard: np.ndarray, labels: np.ndarray, weights: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """Intercept and slopes. Each pays an L1 price of so many standard `errors` of its gradient."""
    price = errors * np.sqrt(np.sum(weights**2)) / 2

    def objective(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        slopes, logits = parameters[1:], parameters[0] + standard @ parameters[1:]
        loss = weights @ np.logaddexp(0, np.where(labels, -logits, logits))
        residual = weights * (expit(logits) - labels)
        gradient = np.r_[residual.sum(), residual @ standard + price + slopes / 4]
        return loss + price @ slopes + slopes @ slopes / 8, gradient

    bounds = [(None, None), (_LEAST_FIRST_WEIGHT, None)] + [(LEAST_WEIGHT, None)] * (len(price) - 1)
    start = np.r_[0.0, np.full(len(price), 0.1)]
    return minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds).x


def fit_weights(scores: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> Arrays:
    """Non-negative logistic regression of the labels on held-out scores (subjects, scores).

    The first score is the simplest model's, and is the fallback. Each other one gains weight only
    where it adds more than noise would. Early stopping flatters a network most on a small cohort,
    so there its score must first survive a higher price.
    """
    spread = scores.std(0).clip(1e-9)
    centre = np.average(scores, 0, weights)
    standard = (scores - centre) / spread
    errors = np.minimum(np.arange(scores.shape[1]), 1.0)
    if (strictness := min((_LARGE_COHORT / len(labels)) ** 0.5, 2.5)) > 1:
        survives = _logistic(standard, labels, weights, strictness * errors)[1:] > 2 * LEAST_WEIGHT
        errors[~survives] = len(labels)  # more than any score can pay
    best = _logistic(standard, labels, weights, errors)
    slopes = best[1:] / spread
    return {"slopes": slopes, "offset": np.array(best[0] - centre @ slopes), "importance": best[1:]}


def probabilities(scores: np.ndarray, fitted: Arrays) -> np.ndarray:
    return expit(scores @ fitted["slopes"] + fitted["offset"])


def validation(
    probability: np.ndarray, labels: np.ndarray, weights: np.ndarray
) -> dict[str, float]:
    """How the inner held-out predictions did."""
    given = np.where(labels, probability, 1 - probability).clip(1e-12)
    return {
        "accuracy": float(np.average(given > 0.5, weights=weights)),
        "loss": float(np.average(-np.log(given), weights=weights)),
    }
