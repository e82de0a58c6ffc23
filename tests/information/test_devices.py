"""The torch paths: equal to NumPy's, and with no tensor left on another device."""

import logging
import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch

import mvhoib
from devices import DEVICES, OneDevice
from equations import mixed_series
from mvhoib.base.devices import choose_device
from mvhoib.information import compute
from mvhoib.information.backend import Backend
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from studies import QUICK

ESTIMATORS = [
    Estimator("gaussian", shrinkage=0.1),
    Estimator("copula", bias_correction=True),
    Estimator("renyi"),
    Estimator("renyi_excess"),
    Estimator("renyi", alpha=1.01),
    Estimator("renyi_randomized"),
    Estimator("renyi_randomized", alpha=1.5),
    Estimator("renyi_randomized", alpha=2.5, variance_reduction=False),
]
REQUESTS = [(2, "tc", None), (3, "o", None), (4, "o", None), (4, "dtc", np.array([[0, 2, 3, 6]]))]


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("options", ESTIMATORS)
def test_torch_equals_numpy(rng, options, device):
    scores, backend = z_scores(mixed_series(rng, 50, 8)), Backend(device)
    for order, measure, tuples in REQUESTS:
        expected = compute.on_device(scores, order, options, Backend(), measure, tuples)
        found = compute.on_device(scores, order, options, backend, measure, tuples, memory=1e5)
        np.testing.assert_allclose(backend.get(found), expected, atol=1e-5)


def test_torch_is_finite_for_duplicate_regions(rng):
    scores = z_scores(mixed_series(rng)[:, [0, 0, 0, 0, 1, 2]])
    assert compute.on_device(scores, 4, Estimator(), Backend("cpu")).isfinite().all()


@pytest.mark.parametrize("options", ESTIMATORS)
def test_nothing_is_left_on_another_device(rng, options):
    scores = z_scores(mixed_series(rng, 12, 7))
    for order, measure, tuples in REQUESTS:
        with OneDevice():
            found = compute.on_device(scores, order, options, Backend("meta"), measure, tuples)
        assert found.is_meta


@pytest.mark.parametrize("stray", [torch.tensor([0, 1]), np.array([0, 1])])
def test_the_device_check_can_fail(stray):
    with pytest.raises(AssertionError, match="another device"), OneDevice():
        torch.empty(4, device="meta")[stray]


def test_a_missing_gpu_is_said_loudly(rng, monkeypatch, caplog):
    with pytest.raises(mvhoib.InputError, match="device=cpu"):
        mvhoib.oinfo(mixed_series(rng), device="cuda")
    monkeypatch.setenv("SLURM_JOB_GPUS", "0")
    with caplog.at_level(logging.WARNING):
        assert choose_device.__wrapped__("auto") == "cpu"
    assert "A GPU WAS ALLOCATED BUT IS NOT USED" in caplog.text


@pytest.mark.parametrize("options", [ESTIMATORS[4], ESTIMATORS[6]])
def test_batches_of_eigenproblems_are_cut(rng, monkeypatch, options):
    scores = z_scores(mixed_series(rng, 20, 6))
    expected = compute.on_device(scores, 3, options, Backend())
    sizes = []
    for name in ("eigh", "eigvalsh"):
        solve = getattr(torch.linalg, name)
        monkeypatch.setattr(
            torch.linalg,
            name,
            lambda m, solve=solve: sizes.append(m.shape[:-2].numel()) or solve(m),
        )
    values = compute.on_device(scores, 3, options, Backend("cpu"), memory=1.5e7)
    np.testing.assert_allclose(values, expected, atol=1e-5)
    assert 1 < max(sizes) <= 1.5e7 / 3 / 550_000  # what cuSOLVER takes for each on an H100
    sizes.clear()
    monkeypatch.setattr("mvhoib.information.backend._MOST_MATRICES", 7)
    values = compute.on_device(scores, 3, options, Backend("cpu"))
    np.testing.assert_allclose(values, expected, atol=1e-5)
    assert max(sizes) == 7


@pytest.mark.gpu
@pytest.mark.parametrize("options", [ESTIMATORS[n] for n in (2, 3, 4, 6, 7)])
def test_the_work_stays_within_its_memory_on_a_gpu(rng, options):
    regions = 60 if options.alpha == 2 else 16
    scores, backend = (
        z_scores(mixed_series(rng, 400 if options.alpha == 2 else 196, regions)),
        Backend("cuda"),
    )
    work = partial(compute.on_device, scores, 4 if options.alpha == 2 else 3, options, backend)
    work(memory=2e8)
    torch.cuda.reset_peak_memory_stats()
    before = torch.cuda.memory_allocated()
    work(memory=2e8)
    assert torch.cuda.max_memory_allocated() - before < 2e8 * 1.1


@pytest.mark.parametrize("setting", ["auto", "cuda"])
def test_a_classifier_from_a_gpu_predicts_without_one(rng, setting):
    scans = [mixed_series(rng, 40, 5) for _ in range(16)]
    classifier = mvhoib.Classifier(settings=QUICK).fit(scans, np.arange(16) % 2)
    expected = classifier.predict_proba(scans[:2])
    classifier.model_.device = "cuda"
    classifier.settings_ = replace(classifier.settings_, device=setting)
    stored = pickle.dumps(classifier)
    assert b"torch" not in stored  # a tensor would be tied to its device
    np.testing.assert_array_equal(pickle.loads(stored).predict_proba(scans[:2]), expected)
