"""Tangent-space connectivity, and the baseline that is a ridge on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mvhoib.base.learner import Learner
from mvhoib.design.families import families_of
from mvhoib.design.nuisance import Nuisance, NuisanceCoding
from mvhoib.design.participant import Participant, correlations_of
from mvhoib.design.splits import Split
from mvhoib.information import connectivity
from mvhoib.settings.sections import Adjustment
from mvhoib.training import logarithm
from mvhoib.training.ridge import Ridge
from mvhoib.training.scaling import Scaler
from mvhoib.training.stacking import Stacking

# Not chosen by leave-one-out: the mean and the scaling have seen the subject left out, and with
# far more features than subjects that choice favours shrinkages that do worse on new subjects.
SHRINKAGE = 0.3


@dataclass(eq=False, repr=False)
class TangentSpace(Learner):
    """The tangent space at the training subjects' mean (Varoquaux et al. 2010, MICCAI).

    It turns correlations (subjects, time scales, pairs) into standardised features of that shape.
    """

    whitening: np.ndarray = field(init=False)
    scaler: Scaler = field(init=False)

    def fit_transform(self, pairs: np.ndarray, nuisance: Nuisance) -> np.ndarray:
        self.whitening = connectivity.whitener(pairs, SHRINKAGE).astype(np.float32)
        embedded = logarithm.tangent(pairs, SHRINKAGE, self.whitening)
        self.scaler = Scaler().fit(embedded, nuisance)
        return self.scaler.transform(embedded, nuisance)

    def transform(self, pairs: np.ndarray, nuisance: Nuisance) -> np.ndarray:
        embedded = logarithm.tangent(pairs, SHRINKAGE, self.whitening)
        return self.scaler.transform(embedded, nuisance)


def calibrated(ridge: Ridge, split: Split, adjustment: Adjustment) -> Stacking:
    """Fit the map from the ridge's score alone to a prediction."""
    people = split.training
    outcome = split.design.outcome
    weights = outcome.weights(people, adjustment.balance_classes)
    return Stacking(outcome.loss).fit(ridge.held_out[:, None], outcome.values(people), weights)


@dataclass(eq=False, repr=False)
class Baseline(Learner):
    """The model `tangent`: the main model's ridge on tangent features, alone."""

    adjustment: Adjustment
    coding: NuisanceCoding = field(init=False)
    space: TangentSpace = field(init=False)
    ridge: Ridge = field(init=False)
    stacking: Stacking = field(init=False)

    def fit(self, split: Split) -> Self:
        people = split.training
        options = self.adjustment
        labels = split.design.outcome.targets(people)
        weights = split.design.outcome.weights(people, options.balance_classes)
        self.coding = NuisanceCoding(options.remove_confounds, options.harmonise).fit(people)
        self.space = TangentSpace()
        nuisance = self.coding.transform(people)
        features = self.space.fit_transform(correlations_of(people), nuisance)
        self.ridge = Ridge().fit(features, labels, weights, nuisance.columns(), families_of(people))
        self.stacking = calibrated(self.ridge, split, options)
        return self

    def predict(self, participants: Sequence[Participant]) -> np.ndarray:
        """Predict the probability of the positive label, or the value."""
        nuisance = self.coding.transform(participants)
        features = self.space.transform(correlations_of(participants), nuisance)
        return self.stacking.predict(self.ridge.score(features)[:, None])
