"""The model mvhoib_paper."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.metrics import roc_auc_score

from mvhoib.design.participant import levels_of
from mvhoib.errors import InputError
from mvhoib.information import packing
from mvhoib.models import cross
from mvhoib.models.published import SampledBrainCNN, ScaledBrainCNN
from mvhoib.settings.sections import Architecture
from mvhoib.training import trainer
from mvhoib.training.saved import load_model, save_model
from mvhoib.workflow.plan import Plan
from studies import QUICK, Study, learned, write_cohort, write_design

PAPER = {"models": ["mvhoib_paper"]}


def embeddings(rng, order, regions, count, channels=(3, 2), radius=1):
    """Of the same tensors and weights: whole, and from `count` elements."""
    shape = Architecture(channels=channels, radius=radius, centre_tap=False, tuples=count)
    packed = (
        rng.standard_normal((3, len(packing.all_tuples(regions, order)))) + np.arange(3)[:, None]
    )
    packed = torch.tensor(packed, dtype=torch.float32)
    reach = cross.reach(cross.lattice(regions, order, count), regions, radius, len(channels))
    values = packed[:, reach] * torch.tensor(reach >= 0)
    whole = ScaledBrainCNN(order, regions, shape, packed)
    sampled = SampledBrainCNN(order, regions, shape, values)
    sampled.load_state_dict(whole.state_dict())
    with torch.no_grad():
        return whole.embed(whole.maps(packed[:, None]), None), sampled.embed(
            sampled.maps(values), None
        )


@pytest.mark.parametrize(
    ("order", "channels", "radius"),
    [(3, (3, 2), 2), (3, (2, 3, 2), 1), (4, (3,), 1), (4, (3, 2), 1)],
)
def test_with_every_element_the_sampled_encoder_is_the_whole_one(rng, order, channels, radius):
    torch.testing.assert_close(*embeddings(rng, order, 5, 625, channels, radius))


def test_a_sample_estimates_the_whole(rng):
    torch.manual_seed(0)
    whole, sampled = embeddings(rng, 3, 30, 1024)
    assert 0 < (whole - sampled).norm() < 0.1 * whole.norm()


def test_it_has_the_papers_settings_where_the_study_leaves_them_open(tmp_path):
    plan = Plan(write_cohort(tmp_path) | PAPER | {"training": {"epochs": 7}})
    ours, papers = (
        plan.analysis.model_settings("gaussian", name) for name in ("mvhoib", "mvhoib_paper")
    )
    assert (ours.training.epochs, ours.training.learning_rate) == (7, 0.003)
    assert (papers.training.epochs, papers.training.learning_rate) == (7, 1e-5)
    assert (papers.network.graph_widths, papers.training.balance_classes) == (
        (128, 256, 512),
        False,
    )
    with pytest.raises(InputError, match=r"mvhoib_paper .* cannot be used with training.harmonise"):
        Plan(plan.config | {"training": {"harmonise": True}})


@pytest.mark.slow
def test_one_network_learns_an_easy_cohort_on_the_published_schedule(tmp_path, rng):
    config = write_cohort(tmp_path, 80, 8, 100, planted=())
    for path in sorted(tmp_path.glob("*.npy"))[::2]:
        series = np.load(path)
        series[:, [0, 3, 6, 7]] += rng.standard_normal((100, 1))
        np.save(path, series)
    study = Study(config | PAPER, folds={"count": 2}, network={"tuples": 16})
    fitted = study.fit("mvhoib_paper", split := study.split())
    (member,) = fitted.members
    losses = [epoch.training for epoch in member.curve]
    assert len(losses) == 100
    assert np.mean(losses[-10:]) < np.mean(losses[:10]) - 0.15
    assert roc_auc_score(levels_of(split.test), fitted.predict(split.test)) > 0.9


@pytest.mark.parametrize("encoder", ["sparse", "dense"])
def test_it_reads_mutual_information_alone_and_predicts_its_own_logit(tmp_path, encoder):
    study = Study(write_cohort(tmp_path, regions=6) | QUICK | PAPER, network={"encoder": encoder})
    fitted = study.fit("mvhoib_paper", split := study.split())
    ((network, batch),) = fitted.networks(fitted.features.transform(split.test))
    every = packing.Chosen(np.arange(15), 2, 6)
    information = split.test[0].view(2, fitted.settings.graph).nats(every)
    np.testing.assert_allclose(batch.graph[0].unique()[1:], np.sort(information)[-4:], rtol=1e-6)
    assert batch.nodes.equal(batch.graph)
    logits = trainer.score(network, batch, torch.arange(len(batch)), 5, "cpu")
    np.testing.assert_allclose(fitted.predict(split.test), logits[0].sigmoid(), atol=1e-6)
    save_model(tmp_path / "model", fitted)
    assert (
        load_model(tmp_path / "model")[0].predict(split.test) == fitted.predict(split.test)
    ).all()


def test_no_training_subject_is_held_out(tmp_path):
    study = Study(write_cohort(tmp_path) | QUICK | PAPER)
    fitted = study.fit("mvhoib_paper", split := study.split())
    other = fitted.with_settings(fitted.settings).fit(replace(split, inner=split.inner[::-1] ^ 1))
    assert learned(other.members) == learned(fitted.members)


def test_a_continuous_outcome_comes_in_its_own_units(tmp_path):
    study = Study(write_design(tmp_path, "continuous", 24) | PAPER)
    predicted = study.fit("mvhoib_paper", split := study.split()).predict(split.test)
    assert 20 < predicted.mean() < 70
