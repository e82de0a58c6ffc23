"""A ridge on the best screened tuples, and the baseline `screened`, which is that alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress, product
from math import comb
from typing import Self

import numpy as np

from mvhoib.training.cohort import Participant
from mvhoib.training.design import orthonormal, unit_residual
from mvhoib.training.features import Features, Inputs
from mvhoib.training.linear import Weighing
from mvhoib.training.outcome import outcome_of, within
from mvhoib.training.part import Part
from mvhoib.training.splits import Split

SIZES = (1, 2, 4, 8, 16, 32, 64, 128, 256)
PENALTIES = (3.0, 0.3)  # times the number of subjects, as the tuples are standardised


def ridge(
    values: np.ndarray, targets: np.ndarray, weights: np.ndarray, penalty: float
) -> np.ndarray:
    """Slopes that give the score an SD of 1, so that those of different fits can be pooled."""
    centred = values - np.average(values, 0, weights)
    weighted = centred.T * weights / weights.sum()
    slopes = np.linalg.solve(
        weighted @ centred + penalty * np.eye(len(weighted)), weighted @ targets
    )
    return slopes / max((centred @ slopes).std(), 1e-12)


def _ranked(
    values: np.ndarray, people: Sequence[Participant], nuisance: np.ndarray, rivals: np.ndarray
) -> np.ndarray:
    """Columns by their likelihood ratio, over the number of `rivals` in their order."""
    outcome = outcome_of(people)
    partners = outcome.partners(people)
    basis = orthonormal(within(nuisance, partners))
    targets = unit_residual(within(outcome.targets(people).astype(float), partners), basis)
    r = unit_residual(within(values, partners).T, basis) @ targets
    units = len(people) if partners is None else len(people) // 2
    return np.argsort(units / 2 * np.log((1 - r**2).clip(1e-12)) + np.log(rivals), kind="stable")


@dataclass(eq=False, repr=False)
class ScreenedRidge(Part):
    """On the tuples that the inner parts screened. `coefficients` are (parts, keep) by order.

    The number of tuples and the penalty are those whose inner held-out scores, `held_out`,
    correlate best with the outcome. With them, all training subjects rank and fit once more.
    """

    orders: Sequence[int]
    coefficients: dict[int, np.ndarray] = field(init=False)
    held_out: np.ndarray = field(init=False)

    def fit(self, features: Features, inputs: Inputs, split: Split, weights: np.ndarray) -> Self:
        people, nuisance = split.training, inputs.nuisance.columns().astype(float)
        targets = outcome_of(people).targets(people).astype(float)
        positions = [features.orders[order].positions()[:, 0] for order in self.orders]
        sizes = [own.shape[1] for own in positions]
        read = np.concatenate([inputs.orders[order].values[:, :, 0] for order in self.orders], 2)
        rivals = np.repeat([comb(features.regions, order) for order in self.orders], sizes)

        choices = list(product(SIZES, PENALTIES))
        scores = np.zeros((len(choices), len(people)))
        for part, values in enumerate(read.swapaxes(0, 1).astype(float)):
            rest = split.inner != part
            others = list(compress(people, rest))
            best = values[:, _ranked(values[rest], others, nuisance[rest], rivals)[: max(SIZES)]]
            for own, (size, penalty) in zip(scores, choices):
                slopes = ridge(best[rest, :size], targets[rest], weights[rest], penalty)
                own[~rest] = best[~rest, :size] @ slopes
        chosen = int(np.argmax(unit_residual(scores, orthonormal(nuisance)) @ targets))
        (size, penalty), self.held_out = choices[chosen], scores[chosen]

        names = 5 * np.hstack(positions) + np.repeat(self.orders, sizes)  # one for each tuple
        parts, places = np.divmod(np.unique(names, return_index=True)[1], len(rivals))
        values, coefficients = read[:, parts, places].astype(float), np.zeros(read.shape[1:])
        top = _ranked(values, people, nuisance, rivals[places])[:size]
        coefficients[parts[top], places[top]] = ridge(values[:, top], targets, weights, penalty)
        self.coefficients = dict(zip(self.orders, np.hsplit(coefficients, np.cumsum(sizes))))
        return self

    def terms(self, inputs: Inputs, order: int) -> np.ndarray:
        """(subjects, parts, keep): each tuple's part of the score."""
        return inputs.orders[order].values[:, :, 0] * self.coefficients[order]

    def score(self, inputs: Inputs) -> np.ndarray:
        return np.sum([self.terms(inputs, order).sum((1, 2)) for order in self.orders], axis=0)


@dataclass(eq=False, repr=False)
class Screened(Part):
    """The model `screened`: triplets and quadruplets, with no network and no pairs."""

    features: Features
    ridge: ScreenedRidge = field(init=False)
    weighing: Weighing = field(init=False)

    def fit(self, split: Split) -> Self:
        people, features, outcome = split.training, self.features, outcome_of(split.training)
        weights = outcome.weights(people, features.settings.training.balance_classes)
        inputs = features.fit_transform(people)
        self.ridge = ScreenedRidge(list(features.orders)).fit(features, inputs, split, weights)
        self.weighing = Weighing(outcome.loss).fit(
            self.ridge.held_out[:, None], outcome.values(people), weights
        )
        return self

    def predict(self, participants: Sequence[Participant]) -> np.ndarray:
        scores = self.ridge.score(self.features.transform(participants))
        return self.weighing.predict(scores[:, None])
