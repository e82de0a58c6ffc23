"""The scores and small regressions that we compute ourselves, to spare a job the import."""

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model, metrics

from mvhoib.evaluation.confounds import _predicted
from mvhoib.evaluation.metrics import rates, roc_curve


def test_the_roc_curve_and_its_area_with_ties(rng):
    truth = rng.random(80) < 0.3
    probability = (0.2 * truth + 0.8 * rng.random(80)).round(1)
    table = pd.DataFrame({"positive": truth, "probability": probability})
    expected = metrics.roc_curve(truth, probability, drop_intermediate=False)[:2]
    np.testing.assert_allclose(roc_curve(table), expected)
    assert rates(table)["auc"] == pytest.approx(metrics.roc_auc_score(truth, probability))


@pytest.mark.parametrize(("levels", "strength"), [(2, 1), (2, 30), (4, 1), (4, 30)])
def test_the_confounds_logistic_regression(rng, levels, strength):
    """Its levels differ in size, its sites add up to the intercept, and it may separate fully."""
    values = rng.binomial(levels - 1, 0.3, 200).astype(float)
    rows = np.c_[strength * values + rng.standard_normal(200), np.eye(3)[rng.integers(3, size=200)]]
    model = linear_model.LogisticRegression(class_weight="balanced", solver="newton-cg", tol=1e-12)
    expected = model.fit(rows[:150], values[:150]).predict_proba(rows[150:])
    predicted = _predicted(rows[:150], values[:150], rows[150:], "logistic")
    np.testing.assert_allclose(predicted, expected[:, 1] if levels == 2 else expected, atol=1e-5)


def test_the_confounds_ridge_regression(rng):
    rows = 2 + rng.standard_normal((40, 3))
    values = 50 + rows[:, 0] + rng.standard_normal(40)
    expected = linear_model.Ridge(1.0).fit(rows[:30], values[:30]).predict(rows[30:])
    np.testing.assert_allclose(_predicted(rows[:30], values[:30], rows[30:], "squared"), expected)
