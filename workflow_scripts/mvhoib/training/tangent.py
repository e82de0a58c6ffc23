"""The baseline: tangent-space connectivity and ridge, tuned by leave-one-out.

It may use the slower time scale just as the main model's linear path may, so that a difference
between the two is the networks' doing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvhoib.store import Arrays, nested, section
from mvhoib.training import linear, scaling
from mvhoib.training.cohort import Participant, class_weights, labels_of
from mvhoib.training.features import tangent_features
from mvhoib.training.splits import Split

SHRINKAGES = (0.1, 0.3, 0.6)


@dataclass
class Tangent:
    arrays: Arrays
    details: dict[str, Any]

    @classmethod
    def fit(cls, split: Split, settings: dict[str, Any]) -> "Tangent":
        options, labels = settings["training"], labels_of(split.training)
        weights = class_weights(labels, options["balance_classes"])
        described = scaling.describe_design(
            split.training, options["remove_confounds"], options["harmonise"]
        )
        design = scaling.design(split.training, described)
        pairs = np.array([participant.correlations() for participant in split.training])

        def fitted_at(shrinkage: float) -> "Tangent":
            arrays: Arrays = {}
            features = tangent_features(pairs, shrinkage, arrays, design)
            ridge, scores = linear.fit_time_scales(features, labels, weights)
            calibration = linear.fit_weights(scores[:, None], labels, weights)
            inner = linear.validation(
                linear.probabilities(scores[:, None], calibration), labels, weights
            )
            details = {
                "shrinkage": shrinkage,
                "design": described,
                "summary": {"validation": inner},
            }
            return cls(arrays | nested("ridge", ridge) | nested("weights", calibration), details)

        candidates = map(fitted_at, SHRINKAGES)
        return min(candidates, key=lambda fitted: fitted.details["summary"]["validation"]["loss"])

    def predict(self, participants: Sequence[Participant]) -> np.ndarray:
        design = scaling.design(participants, self.details["design"])
        pairs = np.array([participant.correlations() for participant in participants])
        features = tangent_features(pairs, self.details["shrinkage"], self.arrays, design)
        scores = linear.ridge_scores(features, section("ridge", self.arrays))
        return linear.probabilities(scores[:, None], section("weights", self.arrays))
