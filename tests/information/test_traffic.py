"""What the GPU paths move, by the counts of benchmarks/traffic.py."""

from importlib import import_module
from math import comb

import pytest
import torch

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


def test_a_block_of_the_pass_is_one_launch_and_no_upload(traffic):
    block = traffic.block(1000, 16_000, fused=True)
    assert (block.launches, block.uploads) == (1, [])
    assert not traffic.block(1000, 16_000, fused=False).uploads


@pytest.mark.parametrize("precision", ["exact", "fast"])
@pytest.mark.parametrize(("name", "most"), [("renyi", 150), ("renyi_excess", 250)])
def test_a_subjects_renyi_tensors_take_few_launches_and_one_upload(traffic, name, most, precision):
    counted = traffic.renyi_subject(Estimator(name, precision=precision))
    assert 50 < counted.launches <= most
    assert len(counted.uploads) == 1


def test_training_uploads_its_data_once_and_then_only_indices(traffic):
    once, twice = (traffic.training(70, epochs, regions=8) for epochs in (1, 2))
    assert (70, 8, 8) in [upload.shape for upload in once.uploads]
    assert len(twice.uploads) == len(once.uploads) + 1
    indices = [upload for upload in twice.uploads if upload.shape == (70,)][-2:]
    assert [upload.dtype for upload in indices] == [torch.int64, torch.int64]
