"""A final model in another cohort: `mvhoib predict` with labels, and the `Classifier`'s file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.metrics import roc_auc_score

import mvhoib
from mvhoib.cli import main
from mvhoib.design.in_memory import InMemory
from mvhoib.jobs.runner import run_here
from mvhoib.settings.sections import WorkLimits
from mvhoib.training.saved import load_model
from studies import QUICK, ROOT, page_in, table, write_cohort, write_design

pytestmark = pytest.mark.xdist_group("validation")


def scans_and_labels(config):
    sheet = pd.read_csv(config["samples"], sep="\t")
    return [np.load(Path(config["samples"]).with_name(path)) for path in sheet["path"]], sheet


@pytest.fixture(scope="module")
def cohorts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("validation")
    first = write_cohort(folder / "first", 32) | QUICK
    run_here(first, "final_model")
    return (
        first,
        write_cohort(folder / "second", 40, seed=1),
        folder / "first/out/model.safetensors",
    )


def test_a_labelled_sheet_gets_scores_beside_the_baselines_and_a_report(cohorts, tmp_path):
    first, second, model = cohorts
    assert main(["predict", str(model), second["samples"], str(tmp_path)]) == 0
    metrics, (scans, sheet) = table(tmp_path / "metrics.tsv"), scans_and_labels(first)
    assert metrics["model"].tolist() == ["mvhoib", "tangent"]
    assert (metrics["auc_low"] <= metrics["auc"]).all() and metrics["auc_low"][0] > 0.5
    baseline = mvhoib.Classifier("tangent", positive_label="ASD", settings=QUICK)
    baseline.fit(scans, sheet["label"], sheet["site"])
    scans, sheet = scans_and_labels(second)
    probability, truth = baseline.predict_proba(scans)[:, 0], sheet["label"] == "ASD"
    assert metrics["auc"][1] == pytest.approx(roc_auc_score(truth, probability))
    assert metrics["brier"][1] == pytest.approx(np.mean((probability - truth) ** 2), abs=1e-6)
    curve = table(tmp_path / "calibration.tsv").query("model == 'tangent'")
    by_bin = np.argsort(probability).reshape(4, 10)
    assert curve["observed"].tolist() == pytest.approx(truth.to_numpy()[by_bin].mean(1))
    lead = table(tmp_path / "comparisons.tsv").iloc[0]
    assert lead.difference == pytest.approx(-np.diff(metrics["balanced_accuracy"])[0])
    assert lead.low < lead.difference < lead.high
    assert "In 40 new scans, the model predicted the label above" in page_in(tmp_path)

    unlabelled = Path(second["samples"]).with_name("unlabelled.csv")
    sheet.drop(columns="label").to_csv(unlabelled, index=False)
    assert main(["predict", str(model), str(unlabelled), str(tmp_path)]) == 0
    left = {path.name for path in tmp_path.iterdir() if path.is_file()}
    assert left == {"predictions.tsv", "predictions.json", "subjects.tsv", "subjects.json"}
    (tmp_path / "report.html").write_text("the user's own")
    assert main(["predict", str(model), str(unlabelled), str(tmp_path)]) == 0
    assert (tmp_path / "report.html").exists()


def test_a_classifier_loads_the_workflows_model(cohorts, tmp_path):
    first, second, model = cohorts
    assert main(["predict", str(model), second["samples"], str(tmp_path)]) == 0
    loaded, (scans, _) = mvhoib.Classifier.load(model), scans_and_labels(second)
    written = table(tmp_path / "predictions.tsv")
    np.testing.assert_allclose(loaded.predict_proba(scans)[:, 0], written["probability"], atol=1e-7)
    assert loaded.predict(scans).tolist() == written["predicted"].tolist()
    loaded.save(tmp_path / "again.safetensors")
    assert (tmp_path / "again.safetensors").read_bytes() == model.read_bytes()
    own, sheet = scans_and_labels(first)
    refitted = clone(loaded).fit(own, sheet["label"], sheet["site"])
    np.testing.assert_allclose(
        refitted.predict_proba(scans), loaded.predict_proba(scans), atol=1e-6
    )


@pytest.mark.parametrize(
    ("model", "estimator"),
    [("mvhoib", "renyi_excess"), ("mvhoib_whole", "copula"), ("gcn", "gaussian")],
)
def test_predict_takes_a_classifiers_file_and_knows_its_scans(cohorts, tmp_path, model, estimator):
    (scans, sheet), path = scans_and_labels(cohorts[0]), tmp_path / "saved.safetensors"
    labels = (sheet["label"] == "ASD") * 1
    fitted = mvhoib.Classifier(model, estimator, positive_label=0, settings=QUICK)
    fitted.fit(scans[:24], labels[:24]).save(path)
    loaded = mvhoib.Classifier.load(path)
    assert loaded.classes_.tolist() == [0, 1]
    np.testing.assert_allclose(loaded.predict_proba(scans), fitted.predict_proba(scans), atol=1e-6)
    assert main(["predict", str(path), cohorts[0]["samples"], str(tmp_path / "new")]) == 0
    written = table(tmp_path / "new/predictions.tsv")
    assert written["in_training"].tolist() == [True] * 24 + [False] * 8
    np.testing.assert_allclose(written["probability"], fitted.predict_proba(scans)[:, 0], atol=1e-5)


def test_a_model_of_the_first_release_predicts_from_scans_in_memory():
    """It reads 16-bit tensors. It also removes age, so a Classifier could not hold it."""
    study, limits = ROOT / "tests/released/study1", WorkLimits()
    model, people = load_model(study / "results/model.safetensors")[0], []
    for row in table(study / "new.tsv").itertuples():
        series = mvhoib.read_series(study / row.path, layout="frames_by_regions").to_numpy()
        scan = InMemory.of(series, limits, "cpu", id=row.subject, site=row.site)
        people.append(replace(scan, covariates={"age": row.age}))
    then = table(study / "predicted.tsv")["probability"]
    np.testing.assert_allclose(model.predict(people), then, atol=1e-5)


def test_what_a_classifier_cannot_hold_is_refused(cohorts, tmp_path):
    scans, sheet = scans_and_labels(cohorts[0])
    with pytest.raises(mvhoib.InputError, match="tangent has no file"):
        mvhoib.Classifier("tangent").fit(scans, sheet["label"]).save(tmp_path / "unwritten")
    config = write_design(tmp_path, "continuous", 24)
    run_here(config, "final_model")
    model = tmp_path / "out/model.safetensors"
    with pytest.raises(mvhoib.InputError, match="predicts score, and a Classifier takes two"):
        mvhoib.Classifier.load(model)
    config = (
        write_cohort(tmp_path / "aged")
        | QUICK
        | {"training": {"epochs": 1, "remove_confounds": ["age"]}}
    )
    run_here(config, "final_model")
    with pytest.raises(mvhoib.InputError, match="removes age from its features"):
        mvhoib.Classifier.load(tmp_path / "aged/out/model.safetensors")
