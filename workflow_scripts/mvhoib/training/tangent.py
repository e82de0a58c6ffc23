"""The baseline: tangent-space connectivity and ridge, tuned by leave-one-out.

It may use the slower time scale just as the main model's linear path may, so that a difference
between the two is the networks' doing.
"""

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
        pairs = np.stack([participant.correlations() for participant in split.training], 1)

        def embedded(scale: int, shrinkage: float) -> tuple[np.ndarray, Arrays]:
            whitening = connectivity.whitener(pairs[scale], shrinkage)
            features = connectivity.tangent(pairs[scale], shrinkage, whitening)
            scaler = scaling.fit(features, *design)
            fitted = nested(f"scale{scale}", scaler | {"whitening": whitening})
            return scaling.apply(features, scaler, *design), fitted

        candidates = ((shrinkage, embedded(0, shrinkage)) for shrinkage in SHRINKAGES)
        shrinkage, first = min(
            candidates, key=lambda c: linear.fit_ridge(c[1][0], labels, weights)[2]
        )
        scales = [first, *(embedded(scale, shrinkage) for scale in range(1, len(pairs)))]
        ridge, scores = linear.fit_time_scales(np.stack([x for x, _ in scales], 1), labels, weights)
        calibration = linear.fit_weights(scores[:, None], labels, weights)
        inner = linear.validation(
            linear.probabilities(scores[:, None], calibration), labels, weights
        )
        arrays = {name: array for _, fitted in scales for name, array in fitted.items()}
        details = {"shrinkage": shrinkage, "design": described, "summary": {"validation": inner}}
        return cls(arrays | nested("ridge", ridge) | nested("weights", calibration), details)

    def predict(self, participants: Sequence[Participant]) -> np.ndarray:
        design, features = scaling.design(participants, self.details["design"]), []
        for scale, pairs in enumerate(np.stack([p.correlations() for p in participants], 1)):
            fitted = section(f"scale{scale}", self.arrays)
            embedded = connectivity.tangent(pairs, self.details["shrinkage"], fitted["whitening"])
            features.append(scaling.apply(embedded, fitted, *design))
        scores = linear.ridge_scores(np.hstack(features), section("ridge", self.arrays))
        return linear.probabilities(scores[:, None], section("weights", self.arrays))
