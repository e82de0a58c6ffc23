"""CcSi-MHAHGEL: a hypergraph per subject, from each region's positive lasso predictors."""

import numpy as np
from torch import Tensor

from mvhoib.base.compiled import compiled
from mvhoib.models.baselines.hypergraph import HypergraphNetwork
from mvhoib.models.batch import Batch

PENALTY = 0.1


@compiled(fastmath=True)
def lasso(correlation: np.ndarray, penalty: float, tolerance: float = 1e-3) -> np.ndarray:
    """Row i minimises |x_i - X b|^2 / 2T + penalty |b|_1 with b_i = 0, for z-scored series X.

    Coordinate descent on the correlation matrix. A cohort has a hundred thousand of these small
    problems, and scikit-learn's set-up would cost more than solving them.
    """
    regions = len(correlation)
    coefficients = np.zeros_like(correlation)
    for target in range(regions):
        row = coefficients[target]
        unexplained = correlation[target].copy()
        for _ in range(1000):
            largest_step = 0.0
            for other in range(regions):
                unpenalised = row[other] + unexplained[other]
                step = np.sign(unpenalised) * max(abs(unpenalised) - penalty, 0.0) - row[other]
                if other != target and step != 0:
                    row[other] += step
                    largest_step = max(largest_step, abs(step))
                    for region in range(regions):
                        unexplained[region] -= np.float32(step) * correlation[other, region]
            if largest_step < tolerance:
                break
    return coefficients


class CcSi(HypergraphNetwork):
    reads_correlation = True

    @staticmethod
    def extra_input(correlation: np.ndarray) -> np.ndarray:
        itself = np.eye(correlation.shape[-1], dtype=bool)
        members = [(lasso(matrix, PENALTY) > 1e-6) | itself for matrix in correlation]
        return np.array(members)

    def structure(self, batch: Batch) -> Tensor:
        return batch.extra.float()
