"""Tangent-space connectivity, and the baseline that is a ridge on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mvhoib.information import connectivity
from mvhoib.settings.sections import Adjustment
from mvhoib.training.cohort import Participant, class_weights, correlations_of, labels_of
from mvhoib.training.design import Design, Nuisance
from mvhoib.training.linear import Ridge, Weighing
from mvhoib.training.part import Part
from mvhoib.training.scaling import Scaler
from mvhoib.training.splits import Split

SHRINKAGES = (0.1, 0.3, 0.6)


@dataclass(eq=False, repr=False)
class TangentSpace(Part):
    """Correlations (subjects, time scales, pairs) at the training subjects' mean, standardised."""

    shrinkage: float = 0.3
    whitening: np.ndarray = field(init=False)
    scaler: Scaler = field(init=False)

    def fit_transform(self, pairs: np.ndarray, nuisance: Nuisance) -> np.ndarray:
        self.whitening = connectivity.whitener(pairs, self.shrinkage)
        embedded = connectivity.tangent(pairs, self.shrinkage, self.whitening)
        self.scaler = Scaler().fit(embedded, nuisance)
        return self.scaler.transform(embedded, nuisance)

    def transform(self, pairs: np.ndarray, nuisance: Nuisance) -> np.ndarray:
        embedded = connectivity.tangent(pairs, self.shrinkage, self.whitening)
        return self.scaler.transform(embedded, nuisance)


@dataclass(eq=False, repr=False)
class Baseline(Part):
    """The model `tangent`, tuned by leave-one-out.

    It may use the slower time scale just as the main model's linear path may, so that a difference
    between the two is the networks' doing.
    """

    adjustment: Adjustment
    design: Design = field(init=False)
    space: TangentSpace = field(init=False)
    ridge: Ridge = field(init=False)
    weighing: Weighing = field(init=False)

    def fit(self, split: Split) -> Self:
        people, options = split.training, self.adjustment
        labels, pairs = labels_of(people), correlations_of(people)
        weights = class_weights(labels, options.balance_classes)
        self.design = Design(options.remove_confounds, options.harmonise).fit(people)
        nuisance = self.design.transform(people)

        def fitted_at(shrinkage: float) -> tuple[TangentSpace, Ridge, Weighing]:
            space = TangentSpace(shrinkage)
            ridge = Ridge().fit(space.fit_transform(pairs, nuisance), labels, weights)
            return space, ridge, Weighing().fit(ridge.held_out[:, None], labels, weights)

        self.space, self.ridge, self.weighing = min(
            map(fitted_at, SHRINKAGES), key=lambda parts: parts[2].validation.loss
        )
        return self

    def predict(self, participants: Sequence[Participant]) -> np.ndarray:
        nuisance = self.design.transform(participants)
        features = self.space.transform(correlations_of(participants), nuisance)
        return self.weighing.predict(self.ridge.score(features)[:, None])
