from math import comb

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics as sklearns

from mvhoib.effects.linear_model import LinearModel
from mvhoib.evaluation import comparison, confounds, metrics
from mvhoib.information import packing
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.split_key import SplitKey
from mvhoib.settings.stages import InferenceSettings
from studies import Study, write_cohort


def predictions(generator, count=100, effect=1.0):
    positive = np.arange(count) % 10 < 3
    logit = effect * (generator.standard_normal(count) + effect * (positive - 0.5))
    folds = np.arange(count) // (count // 10)
    return pd.DataFrame(
        {
            "fold": folds,
            "subject": range(count),
            "positive": positive,
            "probability": 1 / (1 + np.exp(-logit)),
        }
    )


def test_metrics_equal_scikit_learns(rng):
    table = predictions(rng).round(1)
    found, truth, said = (
        metrics.summarise(table, balance=False),
        table["positive"],
        table["probability"] > 0.5,
    )
    assert found["accuracy"] == pytest.approx(sklearns.accuracy_score(truth, said))
    assert found["balanced_accuracy"] == pytest.approx(
        sklearns.balanced_accuracy_score(truth, said)
    )
    assert found["sensitivity"] == pytest.approx(sklearns.recall_score(truth, said))
    assert found["specificity"] == pytest.approx(sklearns.recall_score(~truth, ~said))
    assert found["auc"] == pytest.approx(sklearns.roc_auc_score(truth, table["probability"]))
    assert found["brier"] == pytest.approx(sklearns.brier_score_loss(truth, table["probability"]))


def test_intervals_cover_the_truth(rng):
    summaries = pd.DataFrame(metrics.summarise(predictions(rng).assign(fold=1)) for _ in range(80))
    for name, truth in (
        ("auc", stats.norm.cdf(0.5**0.5)),
        ("balanced_accuracy", stats.norm.cdf(0.5)),
    ):
        assert (
            0.86
            <= ((summaries[f"{name}_low"] < truth) & (truth < summaries[f"{name}_high"])).mean()
            < 1
        )


def test_intervals_cover_chance_for_a_classifier_that_is_cross_validated_on_noise(rng, monkeypatch):
    monkeypatch.setattr(metrics, "RESAMPLES", 200)
    positive, folds, covered, lost = np.arange(120) % 2 == 0, np.arange(120) // 12, [], []
    for _ in range(250):
        features = rng.standard_normal((120, 100))
        likeness = features @ features.T * (folds[:, None] != folds)
        probability = 1 / (1 + np.exp(-likeness @ (positive - 0.5) / 100))
        table = pd.DataFrame({"fold": folds, "positive": positive, "probability": probability})
        for results, own in ((covered, table), (lost, table.assign(fold=1))):
            found = metrics.summarise(own)
            results.append(
                [found[f"{n}_low"] < 0.5 < found[f"{n}_high"] for n in ("auc", "balanced_accuracy")]
            )
    assert np.mean(covered, 0).min() >= 0.92 > np.mean(lost, 0).max()


def test_relatives_who_are_alike_widen_the_intervals(rng):
    once = predictions(rng).assign(family=range(100))
    alone, twice = (
        metrics.summarise(once),
        metrics.summarise(pd.concat([once, once], ignore_index=True)),
    )
    for name in ("accuracy_low", "balanced_accuracy_high", "auc_low"):
        assert twice[name] == pytest.approx(alone[name], abs=0.015)


def test_calibration_error_tells_calibrated_from_overconfident(rng):
    table = predictions(rng, 3000)
    assert metrics.summarise(table)["calibration_error"] < 0.04
    assert (
        metrics.summarise(table.assign(probability=table["probability"].round()))[
            "calibration_error"
        ]
        > 0.2
    )


def test_the_paired_test_is_nadeau_and_bengios(rng):
    first, second = predictions(rng, effect=2), predictions(rng)
    by_fold = [
        [metrics.rates(fold)["balanced_accuracy"] for _, fold in t.groupby("fold")]
        for t in (first, second)
    ]
    gain = np.subtract(*by_fold)
    t = gain.mean() / np.sqrt((1 / 10 + 10 / 90) * gain.var(ddof=1))
    found = comparison.paired_test(first, second)
    assert (found["difference"], found["p"]) == pytest.approx(
        (gain.mean(), 2 * stats.t.sf(abs(t), 9))
    )
    same = comparison.paired_test(first, first)
    assert (same["p"], same["high"] > 0.02) == (1, True)


def test_folds_that_agree_by_chance_prove_nothing(rng):
    right = predictions(rng, 40).assign(fold=np.arange(40) % 2, positive=np.arange(40) < 20)
    right["probability"] = right["positive"] * 1.0
    one_wrong_a_fold = right.assign(probability=np.r_[0, 0, right["probability"][2:]])
    assert comparison.paired_test(right, one_wrong_a_fold)["p"] > 0.2


def test_a_confounded_site_shows(tmp_path):
    from dataclasses import replace

    study = Study(write_cohort(tmp_path, 80), models=[])
    people = [
        replace(p, site="AB"[p.level ^ (n % 9 == 0)])
        for n, p in enumerate(study.cohort.participants)
    ]
    splits = [study.split(name, replace(study.cohort, participants=people)) for name in study.folds]
    auc = {row["confound"]: row["auc"] for row in confounds.predictiveness(splits)}
    assert set(auc) == {"site", "age", "smoothness", "spikiness", "all"}
    assert auc["site"] > 0.8 > 0.65 > auc["age"]


def test_the_auc_within_sites_is_mann_whitneys_and_ignores_the_site(rng):
    table = predictions(rng).assign(site="A", fold=1)
    groups = (table["probability"][table["positive"] == label] for label in (True, False))
    test = stats.mannwhitneyu(
        *groups, use_continuity=False, alternative="greater", method="asymptotic"
    )
    assert metrics.within_sites(table) == pytest.approx((metrics.rates(table)["auc"], test.pvalue))
    table["site"] = table["positive"] ^ (table["subject"] % 7 == 0)
    table["probability"] = (table["site"] + rng.random(100)) / 2
    assert metrics.rates(table)["auc"] > 0.8
    assert metrics.within_sites(table)[1] > 0.05


def test_holm():
    np.testing.assert_allclose(
        comparison.holm(np.array([0.04, 0.01, 0.03, 0.5])), [0.09, 0.04, 0.09, 0.5]
    )


@pytest.mark.slow
def test_on_null_cohorts_both_interaction_tests_hold_their_error_rate(tmp_path):
    """Tuples are chosen as greedily as a model could: by their p in the subjects it may see."""
    study = Study(write_cohort(tmp_path, 60, 9, planted=(), patients=3))
    tensors, errors = Estimator(), []
    values = {
        o: np.array(
            [
                p.view(o, tensors).nats(packing.Chosen(np.arange(comb(9, o)), o, 9))
                for p in study.cohort.participants
            ]
        )
        for o in (3, 4)
    }
    everything, row = (
        np.hstack(list(values.values())),
        {p.id: n for n, p in enumerate(study.cohort.participants)},
    )

    def p_of(people):
        model = LinearModel.of(study.cohort.only(people), InferenceSettings(permutations=0))
        residuals = model.residuals(everything[[row[p.id] for p in people]])
        return model.test(residuals)[1]

    for permutation in range(300):
        cohort = study.cohort.shuffled(0, permutation)
        half, p = study.split(SplitKey(0, "half"), cohort), p_of(cohort.participants)
        confirmed = comparison.holm(p_of(half.test)[packing.largest(-p_of(half.training), 20)])
        errors.append([p.min() * len(p), confirmed.min(), comparison.holm(np.sort(p)[:20]).min()])
    every_tuple, held_out_half, circular = (np.array(errors) < 0.05).mean(0)
    assert max(every_tuple, held_out_half) <= 0.07
    assert (
        circular > 2 * every_tuple + 0.02
    )  # what correcting for the shown tuples alone would give
