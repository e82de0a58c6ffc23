"""Tangent-space connectivity, and the baseline that is a ridge on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mvhoib.information import connectivity
from mvhoib.settings.sections import Adjustment
from mvhoib.training.cohort import Participant, correlations_of
from mvhoib.training.design import Design, Nuisance
from mvhoib.training.families import families_of
from mvhoib.training.linear import Ridge, Weighing
from mvhoib.training.outcome import outcome_of
from mvhoib.training.part import Part
from mvhoib.training.scaling import Scaler
from mvhoib.training.splits import Split

# Not chosen by leave-one-out: the mean and the scaling have seen the subject left out, and with
# far more features than subjects that choice favours shrinkages that do worse on new subjects.
SHRINKAGE = 0.3


@dataclass(eq=False, repr=False)
class TangentSpace(Part):
    """Correlations (subjects, time scales, pairs) at the training subjects' mean, standardised."""

    whitening: np.ndarray = field(init=False)
    scaler: Scaler = field(init=False)

    def fit_transform(self, pairs: np.ndarray, nuisance: Nuisance) -> np.ndarray:
        self.whitening = connectivity.whitener(pairs, SHRINKAGE).astype(np.float32)
        embedded = connectivity.tangent(pairs, SHRINKAGE, self.whitening)
        self.scaler = Scaler().fit(embedded, nuisance)
        return self.scaler.transform(embedded, nuisance)

    def transform(self, pairs: np.ndarray, nuisance: Nuisance) -> np.ndarray:
        embedded = connectivity.tangent(pairs, SHRINKAGE, self.whitening)
        return self.scaler.transform(embedded, nuisance)


def calibrated(ridge: Ridge, split: Split, adjustment: Adjustment) -> Weighing:
    """From the ridge's score alone to a prediction."""
    people, outcome = split.training, outcome_of(split.training)
    weights = outcome.weights(people, adjustment.balance_classes)
    return Weighing(outcome.loss).fit(ridge.held_out[:, None], outcome.values(people), weights)


@dataclass(eq=False, repr=False)
class Baseline(Part):
    """The model `tangent`: the main model's ridge on tangent features, alone."""

    adjustment: Adjustment
    design: Design = field(init=False)
    space: TangentSpace = field(init=False)
    ridge: Ridge = field(init=False)
    weighing: Weighing = field(init=False)

    def fit(self, split: Split) -> Self:
        people, options = split.training, self.adjustment
        outcome, pairs = outcome_of(people), correlations_of(people)
        labels, weights = outcome.targets(people), outcome.weights(people, options.balance_classes)
        self.design = Design(options.remove_confounds, options.harmonise).fit(people)
        self.space = TangentSpace()
        nuisance = self.design.transform(people)
        features = self.space.fit_transform(pairs, nuisance)
        self.ridge = Ridge().fit(features, labels, weights, nuisance.columns(), families_of(people))
        self.weighing = calibrated(self.ridge, split, options)
        return self

    def predict(self, participants: Sequence[Participant]) -> np.ndarray:
        nuisance = self.design.transform(participants)
        features = self.space.transform(correlations_of(participants), nuisance)
        return self.weighing.predict(self.ridge.score(features)[:, None])
