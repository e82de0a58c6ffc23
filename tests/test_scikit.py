"""The scikit-learn estimators."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvhoib
from mvhoib.jobs.runner import run_here
from mvhoib.simulation.signals import simulate_series
from studies import QUICK, Study, table, write_cohort


@pytest.mark.parametrize(
    ("model", "estimator"), [("mvhoib", "gaussian"), ("mvhoib", "renyi"), ("tangent", "gaussian")]
)
def test_the_classifier_gives_the_workflows_predictions(tmp_path, model, estimator):
    """The workflow's come from stored views and a pass in shares, and are read from its table."""
    config = write_cohort(tmp_path, count=32) | QUICK | {"models": [model], "pass_jobs": 2}
    study = Study(config, estimator=estimator)
    run_here(study.config, "evaluate")
    written = table(study.results / "predictions.tsv").query("model == @model and fold == 1")
    split = study.split()
    seen, unseen = (
        [np.load(tmp_path / f"{p.id}.npy") for p in own] for own in (split.training, split.test)
    )
    labels = ["ASD" if p.level else "control" for p in split.training]
    ours = mvhoib.Classifier(model, estimator, positive_label="ASD", settings=QUICK)
    ours.fit(seen, labels, sites=[p.site for p in split.training])
    expected = written.set_index("subject")["probability"][[p.id for p in split.test]]
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(ours)).predict_proba(unseen)[:, 0], expected, atol=1e-7
    )
    assert ours.predict(unseen).tolist() == ["ASD" if p > 0.5 else "control" for p in expected]


def test_both_work_in_cross_validation_and_write_nothing(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    labels = np.arange(40) % 2
    scans = [simulate_series(rng, 120 + n, 6, (0, 2, 4), label) for n, label in enumerate(labels)]
    features = mvhoib.OInformation(3, "renyi_excess")
    linear = make_pipeline(features, StandardScaler(), LogisticRegression())
    ours = make_pipeline(mvhoib.Classifier(estimator="renyi_excess", settings=QUICK))
    for model in (linear, ours):
        assert cross_val_score(clone(model), scans, labels, cv=2, scoring="roc_auc").min() > 0.9
    assert not list(tmp_path.iterdir())


def test_regions_are_matched_and_bad_input_is_named(rng):
    scan = pd.DataFrame(rng.standard_normal((50, 5)), columns=list("abcde"))
    features = mvhoib.OInformation(tuples=[("e", "a", "b")], options={"shrinkage": 0.1})
    with pytest.raises(NotFittedError):
        features.transform([scan])
    found = features.fit_transform([scan, scan[list("edcba")]])
    assert (
        found.ravel().tolist()
        == [pytest.approx(mvhoib.oinfo(scan, shrinkage=0.1)[0, 1, 4], abs=1e-6)] * 2
    )
    assert features.get_feature_names_out().tolist() == ["a, b, e"]
    for X, message in ((scan.to_numpy(), "list of scans"), ([scan.iloc[:, 1:]], "other regions")):
        with pytest.raises(mvhoib.InputError, match=message):
            features.transform(X)
    for made, y, message in (
        (mvhoib.Classifier("mvhob"), [0, 1], "Did you mean 'mvhoib'"),
        (mvhoib.Classifier(), [0, 1, 2], "Give two"),
        (mvhoib.Classifier(settings={"training": {"epoch": 1}}), [0, 1], "Did you mean 'epochs'"),
    ):
        with pytest.raises(mvhoib.InputError, match=message):
            made.fit([scan] * len(y), y)
