"""Cohorts whose answer is known: no signal at all, or a parity that no pair shows."""

from dataclasses import replace

import numpy as np
import pytest

from mvhoib.evaluation.metrics import rates
from mvhoib.explanation.gradcam import explain
from mvhoib.explanation.ranking import randomisation_check
from mvhoib.information import packing, views
from mvhoib.information.interactions import load
from mvhoib.jobs.runner import run_here
from mvhoib.models.registry import METHODS
from mvhoib.training.stacking import LEAST_WEIGHT
from studies import QUICK, Study, table, write_cohort


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    config = write_cohort(tmp_path_factory.mktemp("shuffled"), 300, 8, 60)
    return Study(config | QUICK, estimator="renyi", training={"epochs": 5}, network={"tuples": 32})


@pytest.mark.xdist_group("shuffled")
@pytest.mark.parametrize("model", ["tangent", *METHODS])
@pytest.mark.slow
def test_with_shuffled_labels_every_model_is_at_chance(study, model):
    found = rates(study.held_out(model, study.cohort.shuffled(0, 0)))
    assert abs(found["accuracy"] - 0.5) < 0.09  # three standard errors
    assert abs(found["auc"] - 0.5) < 0.11


@pytest.mark.xdist_group("shuffled")
@pytest.mark.slow
def test_with_true_labels_that_cohort_is_easy(study):
    assert rates(study.held_out("mvhoib"))["accuracy"] > 0.85


@pytest.mark.parametrize("order", [3, 4])
def test_the_element_gradient_is_the_models_own(tmp_path, order):
    """Against a finite difference through the stored file."""
    from mvhoib.base import store

    study = Study(write_cohort(tmp_path, 40) | QUICK, estimator="renyi")
    fitted, person = study.fit("mvhoib", split := study.split()), split.test[0]
    fitted.stacking.slopes[:] = 1.0
    found, path = (
        explain(fitted, fitted.features.transform([person])),
        views.view_path(person.folder, order, "renyi"),
    )
    best = found[order].gradient.argmax()
    position, (arrays, details) = (
        found[order].positions[best],
        store.load(path, "interactions"),
    )
    pairs = packing.rank(packing.unrank(position, order, 8)[packing.all_tuples(order, 2)])

    def logit(steps):
        codes, means = arrays["codes"].astype(np.int32), arrays["pair_means"].copy()
        codes[position] += steps
        means[pairs] += steps * details["scale"] / {3: 6, 4: 15}[order]
        store.save(path, "interactions", {"codes": codes, "pair_means": means}, details)
        probability = fitted.predict([person])[0]
        return np.log(probability / (1 - probability)), load(path).values[position]

    (high, above), (low, below) = logit(20), logit(-20)
    assert found[order].gradient[best] == pytest.approx(
        abs((high - low) / (above - below)), rel=0.05
    )


def test_the_check_of_shuffled_weights_fails_a_network_that_learned_nothing(tmp_path):
    study = Study(write_cohort(tmp_path, 40, 12) | QUICK, training={"learning_rate": 1e-12})
    fitted = study.fit("mvhoib", split := study.split())
    explanation = explain(fitted, fitted.features.transform(split.test))
    assert min(row["top_overlap"] for row in randomisation_check([explanation], 10)) > 0.5


@pytest.mark.parametrize(("weight", "source"), [(LEAST_WEIGHT, "screen"), (0.5, "networks")])
def test_only_networks_with_weight_can_have_learned_the_list(weight, source, tmp_path):
    study = Study(write_cohort(tmp_path, 40, 12) | QUICK)
    fitted = study.fit("mvhoib", split := study.split())
    fitted.stacking.importance[:] = weight
    found = explain(fitted, fitted.features.transform(split.test))
    changed = {order: replace(own, randomised=-own.gradcam) for order, own in found.items()}
    for row in randomisation_check([changed], 10):
        assert (row["top_overlap"], row["source"]) == (0, source)
        assert row["learned"] == (source == "networks")


@pytest.mark.slow
@pytest.mark.parametrize("planted", [(3, 11, 18), (2, 9, 14, 19)])
def test_the_whole_workflow_finds_a_parity(tmp_path, planted):
    config = write_cohort(tmp_path, 120, 20, 200, planted) | {
        "estimator": "renyi",
        "folds": {"count": 5},
    }
    run_here(config)
    accuracy = table(tmp_path / "out/metrics.tsv").set_index("model")["accuracy"]
    assert accuracy["mvhoib"] >= 0.9
    assert abs(accuracy["tangent"] - 0.5) < 0.14
    for name in ("interactions", "confirmation"):
        first = (
            table(tmp_path / f"out/{name}.tsv")
            .query(f"order == {len(planted)} and rank == 1")
            .iloc[0]
        )
        assert first.regions == ",".join(str(region + 1) for region in planted)
        assert (first.kind, first.p_corrected < 0.001) == ("synergy", True)
    verdicts = table(tmp_path / "out/verdicts.tsv").set_index("question")["answer"]
    assert verdicts.tolist() == ["yes"] * 5 + ["no", "yes"]
    effects = table(tmp_path / "out/effects.tsv").query("p_family < 0.01")  # 5% admits chance
    assert effects["regions"][effects["explained_by"].isna()].tolist() == [first.regions]
