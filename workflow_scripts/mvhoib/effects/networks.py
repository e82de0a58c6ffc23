"""Beyond four regions: the O-information of whole networks, and a search for tuples that differ."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mvhoib.effects.linear_model import LinearModel
from mvhoib.information import gaussian, precision, walk
from mvhoib.limits import most_searched
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.training.cohort import Participant
from mvhoib.training.splits import stratified

FOUND_PER_ORDER = 3
_WALKERS, _SWAPS = 12, 25


def shrunk(options: Estimator) -> Estimator:
    """Bias correction assumes a plain sample correlation."""
    shrinkage = max(options.shrinkage, precision.SHRINKAGE)
    return replace(options, shrinkage=shrinkage, bias_correction=False)


def values_of(
    people: Sequence[Participant], tuples: Sequence[np.ndarray], options: Estimator
) -> tuple[np.ndarray, list[float], np.ndarray]:
    """O (subjects, tuples), each tuple's shrinkage, and each subject's number of dead regions.

    A tuple that is near-singular in any scan is shrunk in all, so that they can be compared.
    """
    safe, singular = shrunk(options), np.zeros(len(tuples), bool)
    (plain, robust), dead = np.zeros((2, len(people), len(tuples))), np.empty(len(people))
    for row, person in enumerate(people):
        scores = z_scores(person.series())
        normal, dead[row] = gaussian.as_modelled(scores, options), np.sum(~scores.any(axis=0))
        asked, steady = (gaussian.correlation(normal, own.shrinkage) for own in (options, safe))
        for at, members in enumerate(tuples):
            robust[row, at] = precision.values(steady, members[None], "o")[0]
            singular[at] |= options.bias_correction and len(members) >= len(scores)
            if not singular[at]:
                try:
                    value = precision.values(asked, members[None], "o")[0]
                    plain[row, at] = value - gaussian.bias_of(options, len(members), len(scores))
                except precision.NearSingularError:
                    singular[at] = True
    shrinkages = [(safe if own else options).shrinkage for own in singular]
    return np.where(singular, robust, plain), shrinkages, dead


def differing_most(
    people: Sequence[Participant],
    regions: int,
    orders: Sequence[int],
    options: Estimator,
    seed: int,
) -> list[np.ndarray]:
    """The tuples of each order with the largest adjusted |t| that a search finds."""
    parts = stratified(people, -(-len(people) // most_searched(regions)), seed, 7)
    people = [person for person, part in zip(people, parts) if part == 0]
    matrices = np.array([gaussian.matrix_of(z_scores(p.series()), options) for p in people])
    model = LinearModel.of(people)

    def score(values: np.ndarray) -> np.ndarray:
        columns = values.swapaxes(0, 1).reshape(len(people), -1)
        return np.abs(model.label @ model.residuals(columns)).reshape(len(values), -1)

    return [
        members
        for order in orders
        for members in walk.walk(matrices, order, score, _WALKERS, _SWAPS, seed, FOUND_PER_ORDER)
    ]
