"""What is tested of each pair of regions."""

from collections.abc import Sequence

import numpy as np

from mvhoib.design.participant import Participant
from mvhoib.effects.tuple_tests import Measure
from mvhoib.information import compute, connectivity, gaussian
from mvhoib.information.backend import Backend
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator

CORRELATION, EXCESS = Measure(2, "correlation"), Measure(2, "excess")


def pair_measures(people: Sequence[Participant], tested: Estimator) -> dict[Measure, np.ndarray]:
    """Measure every pair in every scan, as (scans, pairs).

    One measure is Fisher's z of the correlation. A Renyi estimator adds the mutual information in
    excess of it, and both are then of ranks.
    """
    linear = tested if tested.from_correlations else Estimator("copula")
    rows: dict[Measure, list[np.ndarray]] = {}
    for participant in people:
        scores = z_scores(participant.series())
        correlations = connectivity.pack(gaussian.matrix_of(scores, linear))
        fisher_z = np.arctanh(correlations.clip(-0.999, 0.999))
        rows.setdefault(CORRELATION, []).append(fisher_z.astype(np.float32))
        if not tested.from_correlations:
            excess = compute.on_device(scores, 2, tested, Backend(), "tc")
            rows.setdefault(EXCESS, []).append(excess)
    return {measure: np.array(values) for measure, values in rows.items()}
