"""Networks train for as long as they can add something to the ridges, and no longer."""

import numpy as np
import pytest

from mvhoib.design.outcome import class_weights
from mvhoib.training import ensemble, stacking, trainer
from mvhoib.training.stacking import LEAST_WEIGHT, Stacking
from studies import Study, write_cohort

SMALL = {"folds": {"count": 3, "inner": 2}, "network": {"tuples": 8}}


def epochs_of(model):
    return [len(member.curve) for member in model.members]


@pytest.mark.parametrize("loss", ["logistic", "squared"])
def test_without_room_not_even_the_best_score_gains_weight(rng, loss):
    labels, noise = np.arange(80) < 30, rng.standard_normal(80)
    weights = class_weights(labels, loss == "logistic")
    observed, answers = labels if loss == "logistic" else 50.0 * labels, set()
    for distance in (1, 2, 3, 4, 6, 10, 20):
        ridge = (noise + distance * labels)[:, None]
        residuals = Stacking(loss).fit(ridge, observed, weights).residuals(ridge, observed, weights)
        both = Stacking(loss).fit(np.column_stack([ridge, residuals]), observed, weights)
        answers.add((stacking.has_room(residuals, weights), both.importance[1] > 2 * LEAST_WEIGHT))
    assert answers == {(True, True), (False, False)}


def test_a_scores_gain_is_the_fall_of_the_loss_when_it_joins(rng):
    labels, weights = np.arange(4000) < 2000, np.ones(4000)
    scores = rng.standard_normal((4000, 3)) + labels[:, None] * [0.2, 0.4, -0.4]
    alone = Stacking().fit(scores[:, :1], labels, weights)
    fall = alone.validation.loss - Stacking().fit(scores[:, :2], labels, weights).validation.loss
    gains = stacking.gains(7 * scores.T + 3, alone.residuals(scores[:, :1], labels, weights))
    assert gains == pytest.approx([0, fall, 0], abs=0.1 * fall)


def test_networks_get_one_epoch_where_the_ridges_leave_them_nothing(tmp_path, monkeypatch):
    study = Study(write_cohort(tmp_path, 48, 6, 200) | SMALL, training={"epochs": 4})
    brief = study.fit("mvhoib_pairs", split := study.split())
    monkeypatch.setattr(ensemble, "has_room", lambda *_: True)
    full = study.fit("mvhoib_pairs", split)
    assert (epochs_of(brief), epochs_of(full)) == ([1, 1], [4, 4])
    assert brief.predict(split.test) == pytest.approx(full.predict(split.test), abs=1e-3)


@pytest.mark.parametrize(("rise", "epochs"), [(0.0, 3), (0.01, 5)])
def test_one_improving_score_keeps_a_network_in_training(tmp_path, monkeypatch, rise, epochs):
    """An epoch has 4 steps, so a patience of 1 allows two epochs without a gain."""
    options = {"epochs": 5, "patience": 1, "batch_size": 4}
    study = Study(write_cohort(tmp_path, 48, 6, planted=()) | SMALL, training=options)
    monkeypatch.setattr(
        trainer, "gains", lambda logits, _: np.array([[0.3, n * rise] for n in range(len(logits))])
    )
    assert epochs_of(study.fit("mvhoib_pairs", study.split())) == [epochs] * 2


@pytest.mark.slow
def test_a_network_that_learns_late_is_not_given_up(tmp_path, rng):
    """Patients' coupling is weaker or stronger than that of controls, which no ridge can see."""
    config = write_cohort(tmp_path, 240, 12)
    for number in range(240):
        scan = rng.standard_normal((100, 12))
        scan[:, :4] += rng.standard_normal((100, 1)) * (0.6 if number % 2 else rng.choice([0.2, 1]))
        np.save(tmp_path / f"{number:03}.npy", scan)
    study = Study(config, folds={"count": 3})
    model = study.fit("mvhoib_pairs", split := study.split())
    correct = (model.predict(split.test) > 0.5) == [person.level for person in split.test]
    assert correct.mean() > 0.75
    weights = dict(zip(model.score_names, model.stacking.importance))
    assert weights["pairs"] + weights["fusion"] > weights["linear"] + weights["screened_pairs"]
