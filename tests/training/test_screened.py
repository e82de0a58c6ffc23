"""The ridge on screened tuples: alone, and inside the default model."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score

from mvhoib.simulation.controls import ControlCohort
from mvhoib.training.screened import ridge
from mvhoib.training.stacking import LEAST_WEIGHT, Stacking
from studies import Study, write_design


def test_the_ridge_is_scikit_learns(rng):
    values, targets, weights = rng.standard_normal((40, 7)), rng.random(40), 1 + rng.random(40)
    expected = Ridge(0.3 * weights.sum()).fit(values, targets, weights).coef_
    slopes = ridge(values, targets, weights, 0.3)
    np.testing.assert_allclose(slopes, expected / (values @ expected).std())


@pytest.mark.parametrize(
    ("evidence", "weighed"),
    [([2, -1, -1], [0]), ([-3, -1, -2], [1]), ([-1, 0, 2], [2]), ([2, -1, 1], [0, 2])],
)
def test_the_evidence_names_the_fallback_and_who_pays_the_higher_price(evidence, weighed):
    labels = np.arange(100) % 2 == 0
    signs = 2.0 * labels - 1
    noise = np.random.default_rng(0).standard_normal((100, 4))
    scores = np.linalg.qr(np.c_[signs, noise])[0][:, 1:]
    scores[:, 2:] += 0.02 * signs[:, None]  # enough for the usual price, but not for the higher
    importance = Stacking().fit(scores, labels, np.ones(100), evidence).importance
    assert np.flatnonzero(importance > 2 * LEAST_WEIGHT).tolist() == weighed


@pytest.mark.slow
def test_the_default_keeps_up_with_it_on_a_weak_parity(tmp_path):
    config = ControlCohort(np.random.default_rng(0), regions=12, strength=0.35).write(
        "parity", tmp_path
    )
    study = Study(config, estimator="renyi_excess", folds={"count": 4}, training={"epochs": 3})
    default, screened, tangent = (
        roc_auc_score(*study.held_out(model).to_numpy(float).T)
        for model in ("mvhoib", "screened", "tangent")
    )
    assert tangent + 0.1 < screened < 0.9
    assert default > screened - 0.02


@pytest.mark.parametrize(("form", "people"), [("paired", 24), ("continuous", 60)])
@pytest.mark.slow
def test_it_finds_the_triplet_in_the_other_designs(tmp_path, form, people):
    study = Study(write_design(tmp_path, form, people), estimator="renyi_excess")
    fitted = study.fit("screened", study.split())
    coefficients = np.abs(fitted.ridge.coefficients[3])
    best = np.unravel_index(coefficients.argmax(), coefficients.shape)
    assert fitted.features.orders[3].screening.tuples[best].tolist() == [2, 5, 9]
