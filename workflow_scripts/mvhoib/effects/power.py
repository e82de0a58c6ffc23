"""What a study could have found: whether it can be tested at all, and its smallest effect."""

import numpy as np
from scipy.special import ndtri

from mvhoib.design.study import Design
from mvhoib.effects.correction import LEVEL
from mvhoib.effects.linear_model import LinearModel

POWER = 0.8


def has_too_few_scans(model: LinearModel) -> bool:
    """Tell whether the study is too small for any result to be significant.

    That is so with too few degrees of freedom, or with too few families for the bootstrap: five in
    a paired study, or three against three. One draw in 20 or more then gives the label back.
    """
    few_families = model.families.max() + 1 <= (6 if model.persons is None else 5)
    return not model.has_enough_df or bool(few_families and model.statistic == "student")


def smallest_effect(design: Design, model: LinearModel, threshold: float) -> float:
    """Estimate the effect whose t passes the threshold in a share `POWER` of studies.

    It is Cohen's d between two groups, the d of the differences between two conditions, and else
    the partial correlation. SDs are those that the confounds leave.
    """
    t = ndtri(POWER) * np.sqrt(1 + threshold**2 / (2 * model.df)) + threshold
    if design.target or model.tested.ndim > 1:
        t = np.sqrt(t**2 - (model.tested_df - 1))  # each further column adds one by chance
        return float(t / np.sqrt(t**2 + model.df))
    d = t / abs(model.label @ model.columns[:, 0])
    return float(d / np.sqrt(2) if design.within_people else d)


def detectable(low: float, high: float) -> float:
    """Estimate the effect that is found in a share `POWER` of studies with such a 95% interval."""
    z = ndtri(1 - LEVEL / 2)
    return float((high - low) / (2 * z) * (z + ndtri(POWER)))
