"""What a study could have found: whether it can be tested at all, and its smallest effect."""

import numpy as np
from scipy.special import ndtri

from mvhoib.design.projection import orthonormal
from mvhoib.design.study import Design
from mvhoib.effects.correction import LEVEL
from mvhoib.effects.linear_model import LinearModel

POWER = 0.8


def has_too_few_scans(model: LinearModel, permutations: int, seed: int) -> bool:
    """Tell whether no result could be significant, however large the effect.

    That is so with too few degrees of freedom, or if many permutations give the label back.
    """
    if not model.has_enough_df:
        return True
    label = orthonormal((model.tested - model.tested.mean(0)).reshape(len(model.tested), -1))
    overlaps = np.square(label.T @ label[model.drawn_permutations(permutations, seed)]).sum((1, 2))
    return bool(permutations and np.mean(overlaps > 0.9998 * label.shape[1]) >= LEVEL)


def smallest_effect(design: Design, model: LinearModel, threshold: float) -> float:
    """Estimate the effect whose t passes the threshold in a share `POWER` of studies.

    It is Cohen's d between two groups, the d of the differences between two conditions, and else
    the partial correlation. SDs are those that the confounds leave.
    """
    t = ndtri(POWER) * np.sqrt(1 + threshold**2 / (2 * model.df)) + threshold
    if design.target or model.tested.ndim > 1:
        t = np.sqrt(t**2 - (model.tested_df - 1))  # each further column adds one by chance
        return float(t / np.sqrt(t**2 + model.df))
    d = t / abs(model.label @ model.tested)
    return float(d / np.sqrt(2) if design.within_people else d)


def detectable(low: float, high: float) -> float:
    """Estimate the effect that is found in a share `POWER` of studies with such a 95% interval."""
    z = ndtri(1 - LEVEL / 2)
    return float((high - low) / (2 * z) * (z + ndtri(POWER)))
