"""What is tested of each pair of regions."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from mvhoib.design.participant import Participant
from mvhoib.effects.tuple_tests import Measure
from mvhoib.information import compute, connectivity, gaussian
from mvhoib.information.backend import Backend
from mvhoib.information.views import GaussianView
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator

CORRELATION, EXCESS = Measure(2, "correlation"), Measure(2, "excess")


def fisher_z(people: Sequence[Participant], tested: Estimator) -> np.ndarray:
    """Give Fisher's z of every correlation, as (scans, pairs). With Renyi, it is of ranks."""
    rows = (np.arctanh(_correlations(person, tested).clip(-0.999, 0.999)) for person in people)
    return np.array([row.astype(np.float32) for row in rows])


def _correlations(participant: Participant, tested: Estimator) -> np.ndarray:
    """Take a Gaussian estimator's from its view of triplets, which spares reading the series."""
    if tested.from_correlations:
        return cast(GaussianView, participant.view(3, tested)).pairs
    scores = z_scores(participant.series())
    return connectivity.pack(gaussian.matrix_of(scores, Estimator("copula")))


def pair_values(people: Sequence[Participant], measure: Measure, tested: Estimator) -> np.ndarray:
    """Measure every pair in every scan, as (scans, pairs)."""
    if measure == CORRELATION:
        return fisher_z(people, tested)
    scores = (z_scores(participant.series()) for participant in people)
    return np.array([compute.on_device(scan, 2, tested, Backend(), "tc") for scan in scores])


def pair_measures(people: Sequence[Participant], tested: Estimator) -> dict[Measure, np.ndarray]:
    """Give the `pair_values` of each measure that is tested.

    One is `fisher_z`. A Renyi estimator adds the mutual information in excess of it.
    """
    measures = [CORRELATION] if tested.from_correlations else [CORRELATION, EXCESS]
    return {measure: pair_values(people, measure, tested) for measure in measures}
