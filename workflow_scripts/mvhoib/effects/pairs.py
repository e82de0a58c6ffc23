"""What is tested of each pair of regions."""

from collections.abc import Sequence

import numpy as np

from mvhoib.information import compute, connectivity, gaussian
from mvhoib.information.backend import Backend
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.training.cohort import Participant


def pair_measures(participants: Sequence[Participant], tested: Estimator) -> dict[str, np.ndarray]:
    """By name, (subjects, pairs): Fisher's z of the correlation and, with a Renyi estimator, the
    mutual information in excess of it. Both are then of ranks."""
    linear = tested if tested.from_correlations else Estimator("copula")
    correlations, excess = [], []
    for participant in participants:
        scores = z_scores(participant.series())
        pairs = connectivity.pack(gaussian.matrix_of(scores, linear))
        correlations.append(np.arctanh(pairs.clip(-0.999, 0.999)).astype(np.float32))
        if not tested.from_correlations:
            excess.append(compute.on_device(scores, 2, tested, Backend(), "tc"))
    return {"correlation": np.array(correlations)} | (
        {"excess": np.array(excess)} if excess else {}
    )
