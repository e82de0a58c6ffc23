"""The tests of a large pass on a CPU, where the draws of the null are sums that are looked up.

A drawn slope is the sum, over families, of the family's weight times its term: the label times the
residual. A weight is one of two numbers, so a draw only says which terms to add. Six families'
terms have 64 possible sums, which are tabled once for all draws (Arlazarov et al. 1970). One
addition of 16-bit integers then stands for six multiplications and additions of floats.

Rounding the terms moves a drawn t by about 0.003. The real label's t is not rounded. A tuple's
results do not depend on the tuples beside it, so they are the same however a pass is cut.
"""

import numpy as np

from mvhoib.effects import tabled_kernel as kernel
from mvhoib.effects.bootstrap import Labels
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.tuple_pass import LEAST_RESIDUAL, TuplePass, largest_ratio, of_weighted_units
from mvhoib.information.backend import Backend


class TabledPass(TuplePass):
    """Finds what `TuplePass` does, several times as fast."""

    def __init__(
        self,
        model: LinearModel,
        labels: Labels,
        order: int,
        regions: int,
        means: np.ndarray,
        spreads: np.ndarray,
    ) -> None:
        super().__init__(model, labels, order, regions, means, spreads, Backend())
        self.fit = _fit_of(model, labels, *of_weighted_units(model, means, spreads))
        self.draws = _draws_of(model, labels)
        self.width *= 8  # it holds no product for each draw
        self.region_sums = np.asfortranarray(self.region_sums)

    def _read_columns(self, start: int, block: np.ndarray) -> None:
        columns, members = self._summed(start, block.shape[1])
        if (averaging := self.squared_correlations.averaging) is not None:
            block = averaging @ block
        real, maxima, large = kernel.read_tuples(
            block, self.fit, self.draws, self.least, columns, members, self.region_sums.T
        )
        self._keep(start, real[None], maxima, large)


def _groups(model: LinearModel) -> np.ndarray:
    """Number groups of units that each have an intercept in the model: people, or such as sites.

    Regressing them all out costs as much as one other confound.
    """
    if model.persons is not None:
        return model.persons
    groups = np.zeros(len(model.confounds), np.int64)
    indicators = [column == 1 for column in model.confounds.T if set(column) == {0, 1}]
    for members in sorted(indicators, key=np.count_nonzero):
        if not groups[members].any():
            groups[members] = groups.max() + 1
    return np.unique(groups, return_inverse=True)[1]


def _fit_of(
    model: LinearModel, labels: Labels, means: np.ndarray, spreads: np.ndarray
) -> kernel.Fit:
    """Arrange the model for the kernel. `means` and `spreads` are weighted, and of units."""
    groups = _groups(model)
    intercepts = model.weighted(np.eye(groups.max() + 1)[groups])
    intercepts /= np.linalg.norm(intercepts, axis=0)
    basis = model.basis
    intercepts *= np.square(basis.T @ intercepts).sum(0) > 1 - 1e-9  # if the model has them all
    others, sizes, _ = np.linalg.svd(basis - intercepts @ (intercepts.T @ basis), False)
    dense = np.hstack([labels.weights[: labels.columns].T, others[:, sizes > 0.5]])
    dense = np.pad(dense, ((0, 0), (0, -dense.shape[1] % kernel.COLUMNS_AT_ONCE)))
    spreads, means, shares, dense = (
        np.ascontiguousarray(array, np.float32)
        for array in (spreads, means, intercepts.sum(1), dense)
    )
    limits = largest_ratio(model, labels), LEAST_RESIDUAL
    return kernel.Fit(
        spreads, means, groups.astype(np.int64), shares, dense, labels.columns, *limits
    )


def _draws_of(model: LinearModel, labels: Labels) -> kernel.Draws:
    """Arrange the draws for the kernel."""
    weights = labels.of_families
    count, families = weights.shape
    sweeps = -(-families // kernel.SWEEP)
    higher = np.pad(weights > 0, ((0, 0), (0, sweeps * kernel.SWEEP - families)))
    bits = 8 * np.arange(kernel.TABLES)[:, None] + np.arange(kernel.BITS)
    entries = higher.reshape(count, sweeps, kernel.SWEEP) @ 2 ** bits.ravel()
    rows = labels.weights.reshape(1 + count, labels.columns, -1)
    # The rows are the weighted labels, less the confounds, times this matrix.
    mixing = np.linalg.pinv((rows[0] * weights[:, None, model.families]) @ rows[1:].mT, 1e-9)
    return kernel.Draws(
        model.families.astype(np.int64),
        np.ascontiguousarray(entries.T, np.int64),
        float(weights.min(initial=0)),
        float(weights.max(initial=0)),
        np.ascontiguousarray(mixing, np.float32),
    )
