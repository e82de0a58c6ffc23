"""The reader of a pass that fits the linear model to every tuple."""

import numpy as np

from mvhoib.effects.linear_model import LinearModel
from mvhoib.information.backend import Array, Backend
from mvhoib.information.cohort_pass import Best

_LEAST_T = 1.9
_LEAST_RESIDUAL = 1e-4  # of the sum of squares: below it, float32 leaves mostly rounding


def most_listed(subjects: int) -> int:
    """How many tuples of an order are kept, so that their values fit in memory."""
    return min(100_000, 100_000_000 // subjects)


class Search:
    """Keeps the tuples most correlated with the label, and each permuted label's largest value.

    All are partial correlations, and come from one product of a block with rows of weights. The
    model is of `block * spreads + means`, with a number for each subject, which the weights absorb.
    """

    def __init__(
        self,
        model: LinearModel,
        permuted: np.ndarray,
        means: np.ndarray,
        spreads: np.ndarray,
        backend: Backend,
    ) -> None:
        rows, means = np.vstack([model.label, permuted, model.basis.T]), means - means.mean()
        self.labels, self.backend, self.constant = 1 + len(permuted), backend, float(means @ means)
        self.weights, self.offsets, self.squares = (
            backend.put(array.astype(np.float32))
            for array in (
                np.vstack([rows * spreads, 2 * means * spreads]),
                np.r_[rows @ means, 0][:, None],
                spreads**2,
            )
        )
        least = _LEAST_T / np.sqrt(model.freedom + _LEAST_T**2)
        self.best = Best(1, most_listed(len(means)), backend, least)
        self.largest = backend.zeros(self.labels, "float32")

    def correlations(self, block: Array) -> Array:
        """(labels, tuples): absolute, with the real label first."""
        xp, products = self.backend.xp, self.weights @ block
        products += self.offsets
        total = self.squares @ (block * block) + products[-1] + self.constant
        confounded, found = products[self.labels : -1], products[: self.labels]
        left = xp.maximum(total - (confounded * confounded).sum(0), _LEAST_RESIDUAL * total)
        xp.abs(found, out=found)
        found *= left.clip(1e-30, None) ** -0.5
        return found

    def read(self, start: int, block: Array) -> None:
        xp, found = self.backend.xp, self.correlations(block)
        self.largest = xp.maximum(self.largest, xp.amax(found, 1))
        self.best.offer(start, found[:1])

    def maxima(self) -> np.ndarray:
        """Of each permuted label."""
        return self.backend.get(self.largest)[1:]
