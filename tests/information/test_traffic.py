"""What the GPU paths move, by the counts of benchmarks/traffic.py."""

from importlib import import_module
from math import comb

import pytest
import torch

from mvhoib.information import cost
from mvhoib.settings.estimator import Estimator
from studies import ROOT


@pytest.fixture
def traffic(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return import_module("traffic")


def test_fused_quadruplets_move_at_most_three_times_their_result(traffic):
    result = 4 * comb(traffic.REGIONS, 4)
    for options in (Estimator(), Estimator("copula", bias_correction=True)):
        assert result < traffic.quadruplets(options, fused=True).moved <= 3 * result


@pytest.mark.parametrize("fused", [False, True])
def test_the_plan_reckons_with_the_bytes_that_are_counted(traffic, fused):
    block = traffic.block(1000, 16_000, fused)
    assert block.moved / 16e6 == pytest.approx(cost.gpu_bytes_a_value(fused), rel=0.25)
    assert not block.uploads


def test_training_uploads_its_data_once_and_then_only_indices(traffic):
    once, twice = (traffic.training(70, epochs, regions=8) for epochs in (1, 2))
    assert (70, 8, 8) in [upload.shape for upload in once.uploads]
    assert len(twice.uploads) == len(once.uploads) + 1
    indices = [upload for upload in twice.uploads if upload.shape == (70,)][-2:]
    assert [upload.dtype for upload in indices] == [torch.int64, torch.int64]
