"""Activation patterns (Haufe et al. 2014, NeuroImage 87:96).

A linear model's weights also cancel noise, so a large weight need not mark an informative feature,
and an informative feature may share its weight with many others. A feature's covariance with the
model's score has neither fault.
"""

import numpy as np

from mvhoib.training.ensemble import Ensemble
from mvhoib.training.features import Inputs


def centred_score(model: Ensemble, inputs: Inputs) -> np.ndarray:
    """Compute each subject's logit, or predicted value, less the mean of these subjects'."""
    score = model.scores_on(inputs) @ model.stacking.slopes
    return score - score.mean()


def pattern_of(values: np.ndarray, score: np.ndarray) -> np.ndarray:
    """Compute the absolute covariance of a centred score with values (subjects, ...), per SD."""
    covariance = np.tensordot(score.astype(values.dtype), values, 1) / len(score)
    means = values.mean(0, dtype=np.float64)  # `std` would copy the values
    variances = (
        np.einsum("i...,i...->...", values, values, dtype=np.float64) / len(values) - means**2
    )
    return np.abs(covariance) / np.sqrt(variances.clip(1e-12))


def activation_patterns(
    model: Ensemble, training: Inputs, positions: dict[int, np.ndarray]
) -> dict[int, np.ndarray]:
    """Compute the pattern at each order's sorted packed `positions`, over the training subjects.

    An edge is read in several forms: as a tangent feature at each time scale, and perhaps by its
    mutual information. It gets the largest of their patterns.
    """
    score = centred_score(model, training)
    patterns = {order: np.zeros(len(among)) for order, among in positions.items()}
    for order, tuples in model.features.orders.items():
        read = tuples.positions()
        places = np.searchsorted(positions[order], read[read >= 0])
        patterns[order][places] = pattern_of(training.orders[order].values, score)[read >= 0]
    if training.pairs:
        patterns[2] = np.maximum(patterns[2], pattern_of(training.pairs.tangent, score).max(0))
    return patterns
