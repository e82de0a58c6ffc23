"""Whole studies on a real GPU, beside the same on the CPU. `make test-gpu` runs them."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import mvhoib
from mvhoib.commands import gpu_trials
from mvhoib.jobs.runner import run_here
from studies import QUICK, Study, execute, table, write_cohort

pytestmark = pytest.mark.gpu


def test_every_trial_of_doctor_agrees_and_no_path_falls_back():
    assert gpu_trials.fused_faults("cuda") + gpu_trials.renyi_faults("cuda") == []
    assert [str(trial) for trial in gpu_trials.trials("cuda") if not trial.agrees] == []


def test_the_demo_reaches_its_report_with_the_cpus_findings(tmp_path):
    for device in ("cuda", "cpu"):
        settings = ["--cores", "2", "--config", f"device={device}", f"results={device}"]
        execute([sys.executable, "-m", "mvhoib", "demo", *settings], tmp_path)
    ours, theirs = tmp_path / "cuda", tmp_path / "cpu"
    for rule in ("tensors", "screen", "train"):
        logs = [log.read_text() for log in (ours / "logs" / rule).iterdir()]
        assert logs
        assert all("Device: cuda." in log and "not used" not in log for log in logs)
    assert (ours / "report.html").exists()
    found, expected = (table(results / "discoveries.tsv") for results in (ours, theirs))
    both = found.merge(expected, on="regions")
    assert len(both) > 0.95 * max(len(found), len(expected))
    np.testing.assert_allclose(both["t_x"], both["t_y"], atol=0.01)
    assert table(ours / "interactions.tsv")["regions"][0] == "4,12,23"
    answers = [table(results / "verdicts.tsv")["answer"].tolist() for results in (ours, theirs)]
    assert answers[0] == answers[1]


@pytest.mark.parametrize("estimator", ["gaussian", "copula"])
def test_stored_gaussian_tensors_equal_the_cpus(tmp_path, estimator):
    config = write_cohort(tmp_path, regions=12) | {"estimator": estimator, "store_tensors": True}
    for device in ("cuda", "cpu"):
        plan = Study(config, device=device, results=device).plan
        run_here(plan.config, *plan.batches.receipts(plan.stages))
    paths = list(Path("cuda/subjects").rglob("*lets.safetensors"))
    assert len(paths) == 2 * 24
    for path in paths:
        found, expected = (mvhoib.load(own) for own in (path, Path("cpu", *path.parts[1:])))
        np.testing.assert_allclose(found.values, expected.values, rtol=0, atol=5e-5)
        assert found.settings == expected.settings


@pytest.mark.parametrize(("device", "trained_on"), [("cuda", "cuda"), ("auto", "cpu")])
def test_the_classifier_gives_the_workflows_predictions(tmp_path, device, trained_on):
    settings = QUICK | {"device": device}
    study = Study(write_cohort(tmp_path, count=32) | settings, estimator="gaussian")
    run_here(study.config, "evaluate")
    written = table(study.results / "predictions.tsv").query("model == 'mvhoib' and fold == 1")
    split = study.split()
    seen, unseen = (
        [np.load(tmp_path / f"{p.id}.npy") for p in own] for own in (split.training, split.test)
    )
    classifier = mvhoib.Classifier("mvhoib", "gaussian", settings=settings)
    classifier.fit(seen, [p.level for p in split.training], [p.site for p in split.training])
    assert classifier.model_.device == trained_on
    expected = written.set_index("subject")["probability"][[p.id for p in split.test]]
    np.testing.assert_allclose(classifier.predict_proba(unseen)[:, 1], expected, atol=1e-5)


@pytest.mark.parametrize("device", ["cuda", "cpu"])
def test_the_classifier_gives_the_callers_state_back(rng, monkeypatch, device):
    def state():
        return (
            torch.are_deterministic_algorithms_enabled(),
            torch.backends.cudnn.allow_tf32,
            torch.get_rng_state().tolist(),
            torch.cuda.get_rng_state().tolist(),
            os.environ.get("CUBLAS_WORKSPACE_CONFIG"),
        )

    monkeypatch.delenv("CUBLAS_WORKSPACE_CONFIG", raising=False)
    torch.use_deterministic_algorithms(False)
    torch.backends.cudnn.allow_tf32 = True
    torch.manual_seed(5)
    before, scans = state(), rng.standard_normal((16, 40, 5))
    classifier = mvhoib.Classifier(settings=QUICK | {"device": device})
    classifier.fit(scans, np.arange(16) % 2).predict(scans)
    assert state() == before
