"""The test of a few measures, such as networks or regions, whose values are all in memory."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mvhoib.effects.correction import Correction
from mvhoib.effects.linear_model import LinearModel
from mvhoib.training.cohort import Participant
from mvhoib.training.outcome import outcome_of

COLUMNS = ["positive_mean", "negative_mean", "difference", "t", "p", "p_family"]


def compared(
    people: Sequence[Participant],
    values: np.ndarray,
    permutations: int,
    seed: int,
    further: np.ndarray | None = None,
) -> pd.DataFrame:
    """A row for each column of `values` (subjects, measures), which are one family.

    The means are plain, and the tests are adjusted, for `further` confounds too. Paired designs
    also get `higher_in`: how many people have the larger value in the positive condition.
    """
    model, outcome = LinearModel.of(people, further), outcome_of(people)
    residuals, sides = model.residuals(values), outcome.sides(people)
    largest = np.abs(model.permuted_labels(permutations, seed) @ residuals).max(1, initial=0)
    correction = Correction(model, {0: values.shape[1]}, {0: model.t_of(largest)})
    p = model.p(model.cautious_t(residuals, by_family=True))
    family = correction.p(0, correction.evidence(residuals))
    positive, negative = values[sides].mean(0), values[~sides].mean(0)
    cells = positive, negative, positive - negative, model.t(residuals), p, np.maximum(p, family)
    table = pd.DataFrame(dict(zip(COLUMNS, cells)))
    if (partners := outcome.partners(people)) is not None:
        table["higher_in"] = (values > values[partners])[sides].sum(0)
    return table


def unadjusted_p(people: Sequence[Participant], values: np.ndarray) -> np.ndarray:
    """Of Student's t, paired or not, or of Pearson's r. It ignores confounds and relatives."""
    outcome, model = outcome_of(people), LinearModel.of(people)
    constant = np.ones((len(people), 1))
    plain = LinearModel(
        model.labels, constant, model.families, model.exchanges, outcome.partners(people)
    )
    return plain.p(plain.t(plain.residuals(values)))
