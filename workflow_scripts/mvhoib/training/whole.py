"""All tuples of an order as a model's input, with no tensor in memory.

A linear layer whose weights start at zero stays in the span of its training subjects (the
representer theorem; Schölkopf et al. 2001, COLT). So it can be trained on their principal
components, which come from the Gram matrix alone, and one pass turns it back into a weight for
every tuple.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mvhoib.base.learner import Learner
from mvhoib.design.nuisance import Nuisance
from mvhoib.design.participant import Participant
from mvhoib.errors import InputError
from mvhoib.information.backend import Array, Backend
from mvhoib.settings.estimator import Estimator
from mvhoib.training.gram import Gram, tuples_of

# Components of less than this many times the mean variance are whitened only in part, as a ridge's
# penalty would shrink them. Both numbers were chosen on inner validation.
SHRINKAGE = 5.0
LENGTH = 30.0  # of a training subject's components, which sets how fast Adam moves a score


def nuisance_regression(nuisance: Nuisance) -> np.ndarray:
    """Build the map (columns, subjects) from these subjects' values to their nuisance's slopes.

    The constant takes the mean, which is thus what a subject of an unseen site is compared with.
    """
    columns = nuisance.columns().astype(np.float64)
    regression = np.linalg.pinv(columns, 1e-6)
    regression -= regression.mean(1, keepdims=True)
    regression[0] += 1 / len(columns)
    return regression


def _whitening(products: np.ndarray) -> np.ndarray:
    """Find the map (subjects, components) from inner products to shrunk whitened components."""
    variances, vectors = np.linalg.eigh(products)
    if variances[-1] < 1e-9:
        return np.zeros_like(vectors)
    kept = variances > 1e-6 * variances[-1]  # the rest is the rounding of float32
    basis = vectors * kept / (variances + SHRINKAGE * variances[kept].mean())
    return basis * LENGTH / np.sqrt(np.sum((variances * basis) ** 2) / len(basis))


class _Weights:
    """The reader of a pass that turns `coefficients` (rows, subjects) into (rows, tuples)."""

    def __init__(self, coefficients: np.ndarray, tuples: int, backend: Backend) -> None:
        self.coefficients = backend.put(coefficients.astype(np.float32))
        self.weights = np.empty((len(coefficients), tuples), np.float32)
        self.backend = backend

    def read(self, start: int, block: Array) -> None:
        stop = start + block.shape[1]
        self.weights[:, start:stop] = self.backend.get(self.coefficients @ block)


class _WeightedSums:
    """The reader of a pass on the CPU that applies `weights` (rows, tuples) to each subject."""

    def __init__(self, weights: np.ndarray, subjects: int) -> None:
        self.weights = weights
        self.sums = np.zeros((subjects, len(weights)))

    def read(self, start: int, block: Array) -> None:
        self.sums += block @ self.weights[:, start : start + block.shape[1]].T


@dataclass(eq=False, repr=False)
class WholeTuples(Learner):
    """Turns one order's tuples into each inner part's components, (subjects, parts, components).

    A subject's components are their inner products with the `training` subjects times `basis`, less
    their nuisance columns times `offsets`. Nothing here has seen a label, until `along`.

    Attributes:
        inner: each training subject's validation part, whose basis is made without them.
        gram: the inner products of the cohort. It is not needed once there are `weights`.
        weights: (parts, tuples), which take the place of the inner products and the basis.
        training: the training subjects' ids.
        basis: (training subjects, parts, components).
        offsets: (nuisance columns, parts, components).
    """

    order: int
    regions: int
    estimator: Estimator
    inner: np.ndarray | None = None
    gram: Gram | None = None
    weights: np.ndarray | None = None
    training: list[str] = field(init=False)
    basis: np.ndarray = field(init=False)
    offsets: np.ndarray = field(init=False)

    def fit(self, people: Sequence[Participant], nuisance: Nuisance) -> Self:
        """Remove the mean and the nuisance, and whiten for each part on the other parts."""
        assert self.inner is not None
        self.training = [participant.id for participant in people]
        products = self._products(people)
        columns = nuisance.columns()
        regression = nuisance_regression(nuisance)
        residuals = products - columns @ (regression @ products)
        residuals -= (residuals @ regression.T) @ columns.T
        others = [self.inner != part for part in range(self.inner.max() + 1)]
        basis = np.zeros((len(people), len(others), max(map(np.sum, others))))
        for part, rows in enumerate(others):
            basis[rows, part, : rows.sum()] = _whitening(residuals[np.ix_(rows, rows)])
        self.basis = basis - np.tensordot(regression.T, np.tensordot(columns.T, basis, 1), 1)
        self.offsets = np.tensordot(regression @ products, self.basis, 1)
        return self

    def transform(self, people: Sequence[Participant], nuisance: Nuisance) -> np.ndarray:
        """Compute any subjects' components, each independently of the others."""
        if self.weights is None:
            sums = np.tensordot(self._products(people), self.basis, 1)
        else:
            tuples = tuples_of(people, self.order, self.regions, self.estimator, "cpu")
            reader = _WeightedSums(self.weights, len(people))
            tuples.feed([reader], range(tuples.count))
            sums = reader.sums[..., None]
        return (sums - np.tensordot(nuisance.columns(), self.offsets, 1)).astype(np.float32)

    def along(self, directions: np.ndarray) -> "WholeTuples":
        """Keep one component for each part: their sum under `directions` (parts, components)."""
        single = WholeTuples(
            self.order, self.regions, self.estimator, None, self.gram, self.weights
        )
        single.offsets = np.sum(self.offsets * directions, -1, keepdims=True)
        if self.weights is None:
            single.training = self.training
            single.basis = np.sum(self.basis * directions, -1, keepdims=True)
        return single

    def with_weights(self, training: Sequence[Participant], device: str) -> "WholeTuples":
        """Turn the one component of `along` into weights, by a pass over the training subjects."""
        tuples = tuples_of(training, self.order, self.regions, self.estimator, device)
        reader = _Weights(self.basis[..., 0].T, tuples.count, tuples.backend)
        tuples.feed([reader], range(tuples.count))
        dense = WholeTuples(self.order, self.regions, self.estimator, weights=reader.weights)
        dense.offsets = self.offsets
        return dense

    def _products(self, people: Sequence[Participant]) -> np.ndarray:
        if self.gram is None:
            raise InputError(
                "This is one fold's model, which needs its study's subjects. Use "
                "model.safetensors from the target final_model."
            )
        return self.gram.between([participant.id for participant in people], self.training)
