"""The null of every test: a wild bootstrap of whole families (Wu 1986; Cameron et al. 2008).

Each draw gives every family a random weight, and every measure the same. A scan stays in its place
and beside its relatives. So the null keeps each scan's own variance, the likeness of relatives and
of a person's visits, and the correlations among the measures, whatever they are.

Weighting the label is the same as weighting the residuals, and makes all draws one matrix product.
"""

from dataclasses import dataclass

import numpy as np

from mvhoib.design.projection import orthonormal_rows, unit_residual
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.power import has_too_few_scans
from mvhoib.effects.sandwich import effective_df

CAPPING_P = 0.002


@dataclass(frozen=True)
class Labels:
    """The real label and then its draws.

    Attributes:
        weights: ((1 + draws) * columns, units). A label of several `columns` takes so many
            orthonormal rows in turn. A slope is the product of a row with the weighted values.
        largest_t: the draws see no effect larger than this. A real effect would otherwise widen
            the null, most of all in a small group, and hide itself and all weaker ones.
        of_families: (draws, families): the weights that were drawn.
    """

    weights: np.ndarray
    columns: int
    largest_t: float
    of_families: np.ndarray

    def __len__(self) -> int:
        return len(self.weights) // self.columns


def two_point_weights(
    generator: np.random.Generator, shape: tuple[int, int], skewness: float
) -> np.ndarray:
    """Draw weights with mean 0, variance 1 and this skewness.

    A skewness of 0 gives random signs, and one of 1 the weights of Mammen (1993).
    """
    high, chance = _higher_weight(skewness)
    return np.where(generator.random(shape) < chance, high, -1 / high)


def _higher_weight(skewness: float) -> tuple[float, float]:
    """Give the higher of the two weights, and its probability."""
    high = (skewness + np.sqrt(skewness**2 + 4)) / 2
    return high, 1 / (1 + high**2)


def least_p(model: LinearModel) -> float:
    """Give the floor of a corrected p, which only a study with too few families has.

    It is the chance that all families draw one weight, which gives the label back. Such a draw
    ties with the real t, but float32 cannot show that of a very large one.
    """
    if not has_too_few_scans(model):
        return 0.0
    families, (_, chance) = model.families.max() + 1, _higher_weight(model.skewness)
    return float(chance**families + (1 - chance) ** families)


def drawn_labels(model: LinearModel, count: int, seed: int) -> Labels:
    """Draw so many labels, with the confounds regressed out again. Fewer are the first of more."""
    shape = count, model.families.max() + 1
    of_families = two_point_weights(np.random.default_rng([seed, 5]), shape, model.skewness)
    drawn = model.labels * of_families[:, None, model.families]
    rows = orthonormal_rows(unit_residual(drawn, model.basis))
    # Where few families carry the label, a large t is common by chance, and must stay in the null.
    df = min(effective_df(model.labels, model.families), model.df)
    largest_t = np.inf if has_too_few_scans(model) else model.t_at(CAPPING_P, df)
    weights = np.concatenate([model.labels[None], rows]).reshape(-1, rows.shape[-1])
    return Labels(weights, model.tested_df, largest_t, of_families)
