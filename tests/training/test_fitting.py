import logging
from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.linear_model import Ridge

from mvhoib.base import store
from mvhoib.base.learner import NotFitted
from mvhoib.design.nuisance import Nuisance
from mvhoib.design.outcome import class_weights
from mvhoib.design.participant import levels_of
from mvhoib.models.registry import UP_TO_TRIPLETS
from mvhoib.prediction.families import family_of
from mvhoib.settings.split_key import SplitKey
from mvhoib.training import ridge, stacking, trainer
from mvhoib.training.adam import Adam
from mvhoib.training.ensemble import Ensemble
from mvhoib.training.saved import load_model, save_model
from mvhoib.training.scaling import Scaler
from mvhoib.training.tangent import Baseline
from studies import QUICK, Study, learned, slow, write_cohort

ADJUSTED = {"harmonise": True, "remove_confounds": ["age"]}


@pytest.fixture
def study(tmp_path):
    return Study(write_cohort(tmp_path, 40) | QUICK)


def same(first, second):
    return learned(first) == learned(second)


@pytest.mark.parametrize("model", ["mvhoib", "tangent", "screened", *slow("hl", "hybrid", "mhnet")])
def test_a_test_subjects_data_and_label_change_nothing_that_was_fitted(tmp_path, rng, model):
    config = write_cohort(tmp_path, 40) | QUICK
    header, *rows = (tmp_path / "cohort.tsv").read_text().splitlines()
    rows = [f"{row}\t{1 + number // 20}" for number, row in enumerate(rows)]

    def fit():
        (tmp_path / "cohort.tsv").write_text("\n".join([f"{header}\tfold", *rows]))
        study = Study(config, training=ADJUSTED)
        fitted = study.fit(model, study.split())
        return fitted, fitted.predict(study.split().test)

    arrays, before = fit()
    np.save(tmp_path / "000.npy", rng.standard_normal((90, 8)))
    rows[0] = "000\tcontrol\tC\t99\t000.npy\t1"
    unchanged, after = fit()
    assert same(arrays, unchanged)
    assert np.array_equal(before[1:], after[1:])
    assert before[0] != after[0]
    np.save(tmp_path / "039.npy", rng.standard_normal((90, 8)))  # a training subject does matter
    assert not same(arrays, fit()[0])


def test_the_seed_fixes_everything_and_a_saved_model_is_the_same(study, tmp_path):
    split = study.split()
    first, again = study.fit("mvhoib", split), study.fit("mvhoib", split)
    assert same(first, again)
    reseeded = first.with_settings(first.settings).fit(
        replace(split, key=replace(split.key, seed=1))
    )
    assert not same(first, reseeded)
    save_model(tmp_path / "model", first)
    assert np.array_equal(
        load_model(tmp_path / "model")[0].predict(split.test), first.predict(split.test)
    )


@pytest.mark.parametrize("model", ["mvhoib", "sib"])
def test_training_resumes_from_its_last_epoch(tmp_path, monkeypatch, caplog, model):
    study = Study(write_cohort(tmp_path, 40, planted=()) | QUICK)  # the ridges leave work to do
    split, save, saves = study.split(), store.save, []
    undisturbed = study.fit(model, split)

    def save_then_die(*arguments):
        save(*arguments)
        saves.append(arguments[0])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, caplog.at_level(logging.INFO):
        patch.setattr(trainer.store, "save", save_then_die)
        patch.setattr(trainer, "_SECONDS_BETWEEN_SAVES", 0)
        for _ in range(6):
            with pytest.raises(KeyboardInterrupt):
                study.fit(model, split, tmp_path / "checkpoints")
        resumed = study.fit(model, split, tmp_path / "checkpoints")
    assert len(saves) == 6  # two networks of three epochs: none was trained twice
    assert "after epoch 2" in caplog.text
    assert same(resumed, undisturbed)


def test_the_baseline_and_the_twin_inside_a_run_are_those_fitted_alone(study, tmp_path):
    split, settings = study.split(), study.plan.analysis.model_settings("gaussian")
    fitted = study.fit("mvhoib", split)
    inputs = fitted.features.fit_transform(split.training)
    twin = fitted.with_fewer_orders("mvhoib_pairs").fit_on(inputs, split, shared=fitted.linear)
    assert twin.linear.screened["screened_pairs"] is fitted.linear.screened["screened_pairs"]
    assert np.array_equal(
        twin.predict(split.test), study.fit("mvhoib_pairs", split).predict(split.test)
    )
    assert twin.score_names == ["linear", "screened_pairs", "fusion", "pairs", "regions", "edges"]
    assert same(fitted.linear.ridge, Baseline(settings.training).fit(split).ridge)


def test_a_shared_ridge_on_other_orders_is_fitted_anew(study):
    split = study.split()
    fitted = study.fit("mvhoib", split)
    inputs = fitted.features.fit_transform(split.training)
    sharing, alone = (
        fitted.with_fewer_orders(UP_TO_TRIPLETS).fit_on(inputs, split, shared=shared)
        for shared in (fitted.linear, None)
    )
    assert sharing.linear.log_bayes_factors == alone.linear.log_bayes_factors
    assert np.array_equal(sharing.predict(split.test), alone.predict(split.test))


def test_an_unfitted_model_refuses_to_predict(study):
    settings, names = study.plan.analysis.model_settings("pairwise"), study.cohort.regions.names
    features = family_of("mvhoib_pairs").features(study.recipe("mvhoib_pairs", []), study.split())
    for model in (
        Ensemble("mvhoib_pairs", settings, names, features),
        Baseline(settings.training),
    ):
        with pytest.raises(NotFitted, match="not fitted"):
            model.predict(study.split().test)


def test_folds_are_stratified_by_label_and_site(tmp_path):
    study = Study(write_cohort(tmp_path, 90, patients=3), models=[])
    splits = [study.split(name) for name in study.folds]
    assert sorted(p.id for split in splits for p in split.test) == [f"{n:03}" for n in range(90)]
    for split in splits:
        assert not {p.id for p in split.test} & {p.id for p in split.training}
        assert levels_of(split.test).sum() == 3
        assert sum(p.site == "A" and not p.level for p in split.test) == 3
    assert study.split(SplitKey(1, "fold", 1)).test != splits[0].test
    assert {p.site for p in study.split(SplitKey(0, "site", 2)).test} == {"B"}


@pytest.mark.parametrize("width", [5, 60])
def test_ridge_scores_are_those_of_refits_without_the_subject(rng, width):
    features, labels = rng.standard_normal((24, width)), np.arange(24) < 8
    features[labels, :3] += 1
    weights, targets = class_weights(labels), np.where(labels, 1.0, -1.0)
    fitted = ridge.Ridge().fit(features[:, None], labels, weights)
    penalties = ridge._PENALTIES * np.diag(np.cov(features.T, aweights=weights, ddof=0)).sum()
    fits = (Ridge(alpha).fit(features, targets, weights) for alpha in penalties)
    chosen = next(fit for fit in fits if np.allclose(fit.coef_, fitted.coefficients))
    for row in range(24):
        rest = np.arange(24) != row
        refit = chosen.fit(features[rest], targets[rest], weights[rest])
        level = np.average(targets[rest], weights=weights[rest])
        assert fitted.held_out[row] == pytest.approx(
            refit.predict(features[[row]])[0] - level, abs=1e-6
        )


def test_adam_is_torchs():
    ours, theirs = (torch.arange(4.0).requires_grad_() for _ in range(2))
    adam, reference = Adam([ours], 0.1), torch.optim.Adam([theirs], 0.05, weight_decay=0.1)
    for _ in range(5):
        adam.minimise(ours.sin().sum(), 0.05)
        reference.zero_grad()
        theirs.sin().sum().backward()
        reference.step()
    torch.testing.assert_close(ours, theirs)


def test_stacking_trusts_only_what_predicts(rng):
    labels = rng.random(600) < 0.25
    scores = rng.standard_normal((600, 3)) + labels[:, None] * [0, 2, -2]
    fitted = stacking.Stacking().fit(scores, labels, class_weights(labels))
    assert fitted.importance[1] > 1.5 > 0.3 > fitted.importance[0]
    assert fitted.importance[2] == stacking.LEAST_WEIGHT
    predicted = fitted.predict(scores) > 0.5
    assert (
        abs(predicted[labels].mean() - (~predicted[~labels]).mean()) < 0.1
    )  # neither class is favoured


def test_on_small_cohorts_noise_rarely_gains_weight(rng):
    labels = np.arange(100) < 30
    fits = (
        stacking.Stacking().fit(rng.standard_normal((100, 5)), labels, class_weights(labels))
        for _ in range(100)
    )
    assert np.mean([fit.importance[1:].max() > stacking.LEAST_WEIGHT for fit in fits]) < 0.1


@pytest.mark.parametrize("informative", [0, 1])
def test_the_slower_time_scale_is_used_only_where_it_helps(rng, informative):
    features, labels = rng.standard_normal((80, 2, 40)), np.arange(80) < 40
    features[labels, informative] += 0.5
    fitted = ridge.Ridge().fit(features, labels, np.ones(80))
    assert fitted.coefficients[40:].any() == bool(informative)


def test_harmonisation_and_confound_removal_carry_over_to_new_subjects(rng):
    age, sites = rng.standard_normal((600, 1)), np.eye(2)[np.arange(600) % 2]
    features = (
        rng.standard_normal((600, 50)) * (1 + sites[:, :1])
        + 2 * age
        + sites @ rng.normal(0, 2, (2, 50))
    )
    fitted = Scaler().fit(features[:300], Nuisance(age[:300], sites[:300]))
    new = fitted.transform(features[300:], Nuisance(age[300:], sites[300:]))
    assert np.abs(np.corrcoef(age[300:].T, new.T)[0, 1:]).mean() < 0.12
    assert np.abs(new[::2].mean(0) - new[1::2].mean(0)).mean() < 0.2
    assert new[::2].std() == pytest.approx(new[1::2].std(), rel=0.05)
    assert np.isfinite(fitted.transform(features[:2], Nuisance(age[:2], np.zeros((2, 2))))).all()


def test_the_published_model_runs_on_a_small_atlas(tmp_path):
    from mvhoib.explanation.gradcam import explain

    config = write_cohort(tmp_path, regions=6) | QUICK | {"preset": "paper"}
    for network in ({}, {"encoder": "dense", "centre_tap": False}):
        study = Study(config, network=network)
        fitted = study.fit("mvhoib", split := study.split())
        assert fitted.score_names == ["fusion"]
        assert explain(fitted, fitted.features.transform(split.test))[4].gradcam.max() > 0
