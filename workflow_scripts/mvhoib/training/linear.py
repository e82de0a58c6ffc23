"""The linear pieces: ridge with leave-one-out scores, and the weighing of held-out scores."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from mvhoib.store import Arrays

_PENALTIES = np.logspace(-2, 1.5, 8)  # times the features' total variance
# A score is never dropped altogether, so that each view keeps a gradient to explain.
LEAST_WEIGHT = 1e-3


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


def ridge_scores(features: np.ndarray, fitted: Arrays) -> np.ndarray:
    return features @ fitted["coefficients"] + fitted["intercept"]


def fit_weights(scores: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> Arrays:
    """Non-negative logistic regression of the labels on held-out scores (subjects, scores).

    The first score is the simplest model's. Each other one pays an L1 price of one standard error
    of its gradient, so it gains weight only where it adds more than noise would.
    """
    spread = scores.std(0).clip(1e-9)
    centre = np.average(scores, 0, weights)
    standard = (scores - centre) / spread
    price = np.full(scores.shape[1], np.sqrt(np.sum(weights**2)) / 2)
    price[0] = 0.0

    def objective(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        slopes, logits = parameters[1:], parameters[0] + standard @ parameters[1:]
        loss = weights @ np.logaddexp(0, np.where(labels, -logits, logits))
        residual = weights * (expit(logits) - labels)
        gradient = np.r_[residual.sum(), residual @ standard + price + slopes / 4]
        return loss + price @ slopes + slopes @ slopes / 8, gradient

    bounds = [(None, None)] + [(LEAST_WEIGHT, None)] * scores.shape[1]
    start = np.r_[0.0, np.full(scores.shape[1], 0.1)]
    best = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds).x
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
