"""A ridge on the best screened tuples, and the baseline `screened`, which is that alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress, product
from math import comb
from typing import Self

import numpy as np

from mvhoib.base.learner import Learner
from mvhoib.design.participant import Participant
from mvhoib.design.projection import orthonormal, unit_residual
from mvhoib.design.splits import Split
from mvhoib.design.study import Design
from mvhoib.training.features import Features, Inputs
from mvhoib.training.stacking import Stacking

SIZES = (1, 2, 4, 8, 16, 32, 64, 128, 256)
PENALTIES = (3.0, 0.3)  # times the number of subjects, as the tuples are standardised


def ridge(
    values: np.ndarray, targets: np.ndarray, weights: np.ndarray, penalty: float
) -> np.ndarray:
    """Fit slopes that give the score an SD of 1, so that those of different fits can be pooled."""
    centred = values - np.average(values, 0, weights)
    weighted = centred.T * weights / weights.sum()
    slopes = np.linalg.solve(
        weighted @ centred + penalty * np.eye(len(weighted)), weighted @ targets
    )
    return slopes / max((centred @ slopes).std(), 1e-12)


def _rank_columns(
    values: np.ndarray,
    design: Design,
    people: Sequence[Participant],
    nuisance: np.ndarray,
    candidates: np.ndarray,
) -> np.ndarray:
    """Rank columns by their likelihood ratio, over the number of `candidates` in their order."""
    centre = design.centring(people)
    basis = orthonormal(centre(nuisance))
    targets = unit_residual(centre(design.outcome.targets(people)), basis)
    r = unit_residual(centre(values).T, basis) @ targets
    observations = len(people) - centre.intercepts
    return np.argsort(
        observations / 2 * np.log((1 - r**2).clip(1e-12)) + np.log(candidates), kind="stable"
    )


@dataclass(eq=False, repr=False)
class ScreenedRidge(Learner):
    """A ridge on the inner parts' screened tuples. `coefficients` are (parts, keep) by order.

    The number of tuples and the penalty are those whose inner held-out scores, `held_out`,
    correlate best with the outcome. With them, all training subjects rank and fit once more.
    """

    orders: Sequence[int]
    coefficients: dict[int, np.ndarray] = field(init=False)
    held_out: np.ndarray = field(init=False)

    def fit(self, features: Features, inputs: Inputs, split: Split, weights: np.ndarray) -> Self:
        """Choose the size and the penalty on the inner parts, then fit all training subjects."""
        people = split.training
        nuisance = inputs.nuisance.columns().astype(float)
        targets = split.design.outcome.targets(people)
        screened = inputs.screened_values(self.orders)
        kept = [inputs.orders[order].values.shape[-1] for order in self.orders]
        candidates = np.repeat([comb(features.regions, order) for order in self.orders], kept)

        choices = list(product(SIZES, PENALTIES))
        scores = np.zeros((len(choices), len(people)))
        for part, values in enumerate(screened.swapaxes(0, 1).astype(float)):
            rest = split.inner != part
            others = list(compress(people, rest))
            ranking = _rank_columns(values[rest], split.design, others, nuisance[rest], candidates)
            best = values[:, ranking[: max(SIZES)]]
            for choice, (size, penalty) in enumerate(choices):
                slopes = ridge(best[rest, :size], targets[rest], weights[rest], penalty)
                scores[choice, ~rest] = best[~rest, :size] @ slopes
        chosen = int(np.argmax(unit_residual(scores, orthonormal(nuisance)) @ targets))
        size, penalty = choices[chosen]
        self.held_out = scores[chosen]

        parts, places = features.distinct_tuples(self.orders)
        values = screened[:, parts, places].astype(float)
        top = _rank_columns(values, split.design, people, nuisance, candidates[places])[:size]
        coefficients = np.zeros(screened.shape[1:])
        coefficients[parts[top], places[top]] = ridge(values[:, top], targets, weights, penalty)
        self.coefficients = dict(zip(self.orders, np.hsplit(coefficients, np.cumsum(kept))))
        return self

    def terms(self, inputs: Inputs, order: int) -> np.ndarray:
        """Compute each tuple's contribution to the score, as (subjects, parts, keep)."""
        return inputs.orders[order].values[:, :, 0] * self.coefficients[order]

    def score(self, inputs: Inputs) -> np.ndarray:
        return np.sum([self.terms(inputs, order).sum((1, 2)) for order in self.orders], axis=0)


@dataclass(eq=False, repr=False)
class Screened(Learner):
    """The model `screened`: triplets and quadruplets, with no network and no pairs."""

    features: Features
    ridge: ScreenedRidge = field(init=False)
    stacking: Stacking = field(init=False)

    def fit(self, split: Split) -> Self:
        people = split.training
        features = self.features
        outcome = split.design.outcome
        weights = outcome.weights(people, features.settings.training.balance_classes)
        inputs = features.fit_transform(people)
        self.ridge = ScreenedRidge(list(features.orders)).fit(features, inputs, split, weights)
        self.stacking = Stacking(outcome.loss).fit(
            self.ridge.held_out[:, None], outcome.values(people), weights
        )
        return self

    def predict(self, participants: Sequence[Participant]) -> np.ndarray:
        """Predict the probability of the positive label, or the value."""
        scores = self.ridge.score(self.features.transform(participants))
        return self.stacking.predict(scores[:, None])
