"""The baseline: tangent-space connectivity and ridge, tuned by leave-one-out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvhoib.information import connectivity
from mvhoib.store import Arrays, nested, section
from mvhoib.training import linear, scaling
from mvhoib.training.cohort import Participant, class_weights, labels_of
from mvhoib.training.splits import Split

SHRINKAGES = (0.05, 0.15, 0.3, 0.6)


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
        pairs = np.array([participant.correlations()[0] for participant in split.training])
        candidates = []
        for shrinkage in SHRINKAGES:
            whitening = connectivity.whitener(pairs, shrinkage)
            features = connectivity.tangent(pairs, shrinkage, whitening)
            scaler = scaling.fit(features, *design)
            ridge, scores, error = linear.fit_ridge(
                scaling.apply(features, scaler, *design), labels, weights
            )
            arrays = {"whitening": whitening} | nested("scaler", scaler) | nested("ridge", ridge)
            candidates.append((error, shrinkage, arrays, scores[:, None]))
        _, shrinkage, arrays, scores = min(candidates, key=lambda candidate: candidate[0])
        calibration = linear.fit_weights(scores, labels, weights)
        inner = linear.validation(linear.probabilities(scores, calibration), labels, weights)
        details = {"shrinkage": shrinkage, "design": described, "summary": {"validation": inner}}
        return cls(arrays | nested("weights", calibration), details)

    def predict(self, participants: Sequence[Participant]) -> np.ndarray:
        pairs = np.array([participant.correlations()[0] for participant in participants])
        features = connectivity.tangent(pairs, self.details["shrinkage"], self.arrays["whitening"])
        design = scaling.design(participants, self.details["design"])
        features = scaling.apply(features, section("scaler", self.arrays), *design)
        scores = linear.ridge_scores(features, section("ridge", self.arrays))
        return linear.probabilities(scores[:, None], section("weights", self.arrays))
