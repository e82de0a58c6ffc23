"""Beyond four regions: the O-information of whole networks, and a search for tuples that differ."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mvhoib.base.limits import most_searched
from mvhoib.design.cohort import Cohort
from mvhoib.design.participant import Participant
from mvhoib.design.splits import stratified
from mvhoib.effects.confounds import adjusts_for
from mvhoib.effects.linear_model import LinearModel
from mvhoib.information import gaussian, precision, walk
from mvhoib.inputs.subject import DEAD_REGIONS
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.stages import InferenceSettings

WHOLE_BRAIN = "whole brain"
FOUND_PER_ORDER = 3
_WALKERS, _SWAPS = 12, 25


def shrunk(options: Estimator) -> Estimator:
    """Give the estimator for near-singular blocks. Bias correction would not apply to it."""
    shrinkage = max(options.shrinkage, precision.SHRINKAGE)
    return replace(options, shrinkage=shrinkage, bias_correction=False)


def model_of(cohort: Cohort, model: LinearModel, settings: InferenceSettings) -> LinearModel:
    """Add the number of dead regions to a model: the loss of any moves a large tuple's value."""
    if not adjusts_for(settings.adjust, DEAD_REGIONS):
        return model
    return model.given(np.array([len(p.dead_regions) for p in cohort.participants], float))


def values_of(
    people: Sequence[Participant], tuples: Sequence[np.ndarray], options: Estimator
) -> tuple[np.ndarray, list[float]]:
    """Compute the O-information as (scans, tuples), and give each tuple's shrinkage.

    A tuple that is near-singular in any scan is shrunk in all, so that they can be compared.
    """
    fallback, singular = shrunk(options), np.zeros(len(tuples), bool)
    as_asked, as_shrunk = np.zeros((2, len(people), len(tuples)))
    for row, person in enumerate(people):
        scores = gaussian.as_modelled(z_scores(person.series()), options)
        matrix = gaussian.correlation(scores, options.shrinkage)
        shrunk_matrix = gaussian.correlation(scores, fallback.shrinkage)
        for column, members in enumerate(tuples):
            as_shrunk[row, column] = precision.values(shrunk_matrix, members[None], "o")[0]
            singular[column] |= options.bias_correction and len(members) >= len(scores)
            if not singular[column]:
                try:
                    value = precision.values(matrix, members[None], "o")[0]
                except precision.NearSingularError:
                    singular[column] = True
                else:
                    bias = gaussian.bias_of(options, len(members), len(scores))
                    as_asked[row, column] = value - bias
    shrinkages = np.where(singular, fallback.shrinkage, options.shrinkage)
    return np.where(singular, as_shrunk, as_asked), shrinkages.tolist()


def differing_most(
    cohort: Cohort, orders: Sequence[int], options: Estimator, settings: InferenceSettings
) -> list[np.ndarray]:
    """Search for the tuples of each order with the largest adjusted |t|."""
    shares = -(-len(cohort.participants) // most_searched(len(cohort.regions)))
    parts = stratified(cohort, shares, settings.seed, 7)
    people = [person for person, part in zip(cohort.participants, parts) if part == 0]
    matrices = np.array([gaussian.matrix_of(z_scores(p.series()), options) for p in people])
    model = LinearModel.of(cohort.only(people), settings)

    def score(values: np.ndarray) -> np.ndarray:
        columns = values.swapaxes(0, 1).reshape(len(people), -1)
        return np.abs(model.correlations(model.residuals(columns))).reshape(len(values), -1)

    search = (score, _WALKERS, _SWAPS, settings.seed, FOUND_PER_ORDER)
    return [members for order in orders for members in walk.walk(matrices, order, *search)]
