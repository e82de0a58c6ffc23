"""The model with a weight for every tuple, against a twin that holds all tensors and weights."""

import pickle
import shutil
from dataclasses import replace
from math import comb

import numpy as np
import pytest
import torch

import mvhoib
from mvhoib.cli import main
from mvhoib.design.splits import make_split
from mvhoib.explanation import every_tuple
from mvhoib.information import packing
from mvhoib.information.packing import Chosen
from mvhoib.jobs.passes import read_grams
from mvhoib.jobs.runner import run_here
from mvhoib.models.multiview import view_name
from mvhoib.models.registry import WHOLE, ablation_of, explained_among
from mvhoib.prediction.families import family_of
from mvhoib.settings.split_key import SplitKey
from mvhoib.simulation.signals import simulate_series
from mvhoib.training import whole
from mvhoib.training.ensemble import Ensemble
from mvhoib.training.saved import load_model, save_model
from mvhoib.workflow.plan import Plan
from studies import QUICK, Study, learned, page_in, table, write_cohort

ADJUSTED = {"harmonise": True, "remove_confounds": ["age"]}


class DenseTuples:
    """The twin of `WholeTuples`: regression and a singular value decomposition of the tensors."""

    def __init__(self, fast):
        self.order, self.regions, self.inner = fast.order, fast.regions, fast.inner
        self.estimator = fast.estimator

    def tensors(self, people):
        every = Chosen(np.arange(comb(self.regions, self.order)), self.order, self.regions)
        return np.array(
            [p.view(self.order, self.estimator).standardised(every) for p in people], float
        )

    def residuals(self, people, nuisance):
        return self.tensors(people) - nuisance.columns() @ self.slopes

    def fit(self, people, nuisance):
        self.slopes = np.linalg.lstsq(nuisance.columns(), self.tensors(people), 1e-6)[0]
        residuals = self.residuals(people, nuisance)
        self.maps = np.zeros((self.inner.max() + 1, residuals.shape[1], len(people)))
        for part, tuples_to_components in enumerate(self.maps):
            rest = residuals[self.inner != part]
            _, singular, directions = np.linalg.svd(rest, full_matrices=False)
            kept = singular > 1e-3 * singular[0]
            variances = singular[kept] ** 2
            shrunk = (
                directions[kept].T
                * singular[kept]
                / (variances + whole.SHRINKAGE * variances.mean())
            )
            length = np.sqrt(np.square(rest @ shrunk).sum(1).mean())
            tuples_to_components[:, : kept.sum()] = shrunk * whole.LENGTH / length

    def transform(self, people, nuisance):
        return (self.residuals(people, nuisance) @ self.maps).swapaxes(0, 1).astype(np.float32)


def dense_weights(twin, order):
    """Each network's weight of every tuple, as (networks, tuples)."""
    maps = twin.features.whole[order].maps
    name = f"encoders.{view_name(order)}.weight"
    return np.array([of_part @ member.state[name] for of_part, member in zip(maps, twin.members)])


def logits_of(model, inputs, sums):
    """The compact model's logits, from each order's weighted sums (subjects, networks)."""
    logits = 0
    for part, (network, _) in enumerate(model.networks(inputs)):
        network.eval()
        embeddings = [
            network.encoders[view_name(order)].embed(z[:, [part]].float(), None)
            for order, z in sums.items()
        ]
        logits = logits + torch.tensor(model.stacking.slopes) @ network.scores(embeddings).double()
    return logits / len(model.members) + float(model.stacking.offset)


@pytest.fixture(scope="module", params=[("gaussian", {}), ("renyi", ADJUSTED)], ids=str)
def fitted(request, tmp_path_factory):
    """A study, a split, the model, and its twin."""
    estimator, training = request.param
    config = write_cohort(tmp_path_factory.mktemp("whole"), 48, 9) | QUICK
    study = Study(config, models=[WHOLE], estimator=estimator, training=training)
    split = study.split()
    model = study.fit(WHOLE, split)
    features = family_of(WHOLE).features(study.recipe(WHOLE, []), split)
    twin = Ensemble(WHOLE, model.settings, model.regions, features)
    twin.features.whole = {order: DenseTuples(fast) for order, fast in twin.features.whole.items()}
    return study, split, model, twin.fit(split)


def test_it_learns_and_predicts_what_the_dense_twin_does(fitted):
    _, split, model, twin = fitted
    predicted = model.predict(split.test)
    assert predicted.std() > 0.01
    np.testing.assert_allclose(predicted, twin.predict(split.test), atol=1e-3)
    for order, tuples in model.self_contained(split.training).features.whole.items():
        weights = dense_weights(twin, order)
        assert weights.all()
        np.testing.assert_allclose(tuples.weights, weights, atol=2e-3 * np.abs(weights).max())


def test_grad_cam_is_the_dense_twins(fitted):
    study, split, model, twin = fitted
    compact = model.compact()
    fold = every_tuple.Fold(compact, split, study.cohort)
    (explanation,) = every_tuple.explain_folds([fold], 10)
    nuisance = fold.test_inputs.nuisance
    elements, sums = {}, {}
    for order, dense in twin.features.whole.items():
        elements[order] = torch.tensor(dense.residuals(split.test, nuisance), requires_grad=True)
        sums[order] = elements[order] @ torch.tensor(dense_weights(twin, order)).T
    logits_of(compact, fold.test_inputs, sums).mean().backward()
    for order, dense in twin.features.whole.items():
        distances = dense.tensors(split.test) - dense.tensors(split.training).mean(0)
        gradcam = elements[order].grad.sum(0).abs().numpy() * np.sqrt(np.square(distances).mean(0))
        relevance = explanation[order]
        np.testing.assert_allclose(relevance.gradcam, gradcam, atol=5e-3 * gradcam.max())
        if order > 2:
            holds_first = (packing.all_tuples(9, order) == 0).any(1)
            assert relevance.by_region[0] == pytest.approx(gradcam[holds_first].sum() / order, 5e-3)


def test_keeping_only_the_best_tuples_loses_no_share_and_no_rank(fitted, monkeypatch):
    study, split, model, _ = fitted
    folds = [every_tuple.Fold(model.compact(), split, study.cohort)]
    everything = every_tuple.explain_folds(folds, 3)[0][4]
    monkeypatch.setattr(every_tuple, "_LEAST_KEPT", 1)
    monkeypatch.setattr("mvhoib.information.cohort_pass._VALUES", {False: 1})
    monkeypatch.setattr("mvhoib.information.cohort_pass._LEAST_WIDTH", 17)
    few = every_tuple.explain_folds(folds, 3)[0][4]
    assert len(few.positions) < 20 < len(everything.positions)
    assert few.total == pytest.approx(everything.gradcam.sum(), 1e-4)
    best = few.positions[packing.largest(few.gradcam, 3)]
    assert best.tolist() == packing.largest(everything.gradcam, 3).tolist()


def test_neutralising_sets_the_dense_twins_tuples_to_their_mean(fitted):
    study, split, model, twin = fitted
    fold = every_tuple.Fold(model.compact(), split, study.cohort)
    removed = [{0, 1}, {2, 4, 7}]
    removal = {len(members): packing.rank(np.array([sorted(members)])) for members in removed}
    nothing = {order: positions[:0] for order, positions in removal.items()}
    ((_, without, alone),) = every_tuple.neutralised_inputs([fold], [[nothing, removal]])
    for order, dense in twin.features.whole.items():
        tuples = list(map(set, packing.all_tuples(9, order)))
        values = dense.residuals(split.test, without.nuisance)
        for inputs, kept in (
            (without, [not any(r <= t for r in removed) for t in tuples]),
            (alone, [t in removed for t in tuples]),
        ):
            sums = (values * kept) @ dense_weights(twin, order).T
            np.testing.assert_allclose(
                inputs.orders[order].values[:, :, 0, 0], sums, atol=3e-3 * np.abs(sums).max()
            )


def test_a_saved_model_needs_no_training_subject(fitted, tmp_path):
    _, split, model, _ = fitted
    save_model(tmp_path / "model", model.self_contained(split.training))
    loaded = load_model(tmp_path / "model")[0]
    strangers = [replace(participant, id=f"new{participant.id}") for participant in split.test]
    np.testing.assert_allclose(loaded.predict(strangers), model.predict(split.test), atol=1e-4)
    np.testing.assert_allclose(
        loaded.predict(strangers[:1]), model.predict(split.test)[:1], atol=1e-4
    )


def test_the_shares_of_a_gram_matrix_add_up(fitted):
    study, _, model, twin = fitted
    config = study.config | {"pass_jobs": 3}
    shares = Plan(config).passes.gram_shares([WHOLE], model.settings.tensors.estimator)
    assert [job.step for job in run_here(config, *shares)] == ["gram"] * 6
    tensors = twin.features.whole[4].tensors(study.cohort.participants)
    gram = read_grams(shares)[4]
    np.testing.assert_allclose(gram.products, tensors @ tensors.T, atol=1e-3)


def test_a_test_subject_changes_nothing_that_was_fitted(tmp_path, rng):
    config = write_cohort(tmp_path, 40) | QUICK | {"models": [WHOLE]}
    header, *rows = (tmp_path / "cohort.tsv").read_text().splitlines()
    rows = [f"{row}\t{1 + number // 20}" for number, row in enumerate(rows)]

    def fit():
        (tmp_path / "cohort.tsv").write_text("\n".join([f"{header}\tfold", *rows]))
        study = Study(config, training=ADJUSTED)
        split = make_split(study.cohort, SplitKey(0, "fold", 1), study.plan.settings.folds)
        return learned(study.fit(WHOLE, split).self_contained(split.training))

    before = fit()
    np.save(tmp_path / "000.npy", rng.standard_normal((90, 8)))
    rows[0] = "000\tcontrol\tC\t99\t000.npy\t1"
    assert fit() == before
    np.save(tmp_path / "039.npy", rng.standard_normal((90, 8)))  # a training subject does matter
    assert fit() != before


@pytest.mark.parametrize(
    "estimator", ["gaussian", "copula", "renyi", "renyi_excess", "renyi_randomized"]
)
@pytest.mark.slow
def test_the_classifier_takes_every_estimator_and_keeps_no_scan(estimator, rng):
    labels = np.arange(60) % 2
    scans = [simulate_series(rng, 120, 5, (0, 1), bool(label)) for label in labels]
    classifier = mvhoib.Classifier(WHOLE, estimator).fit(scans[:48], labels[:48])
    stored = pickle.dumps(classifier)
    assert b"InMemory" not in stored
    assert pickle.loads(stored).score(scans[48:], labels[48:]) > 0.8


def test_the_first_full_model_is_explained_and_each_kind_is_ablated():
    assert explained_among(["mvhoib_pairs_triplets", WHOLE, "mvhoib"]) == WHOLE
    assert explained_among(["gcn", "mvhoib", WHOLE]) == "mvhoib"
    rows = ablation_of([WHOLE])
    assert len(rows) == 7
    assert all(row.startswith(WHOLE) for row in rows)
    assert ablation_of(["mvhoib", WHOLE]) == ablation_of(["gcn"]) + rows


@pytest.mark.slow
def test_alone_it_gives_the_full_report_its_ablation_and_a_final_model(tmp_path):
    config = write_cohort(tmp_path, 40, frames=120) | QUICK | {"training": {"epochs": 10}}
    run_here(config | {"models": [WHOLE], "experiments": ["ablation", "final_model"]})
    out = tmp_path / "out"
    assert f"“the model” means <code>{WHOLE}</code>" in page_in(out)
    assert table(out / "edges.tsv")["regions"][0] == "1,2"
    assert table(out / "experiments/ablation.tsv")["model"].tolist() == ablation_of([WHOLE])
    model = shutil.copy(out / "model.safetensors", tmp_path)
    shutil.rmtree(out)
    assert main(["predict", model, config["samples"], str(tmp_path / "new")]) == 0
    predicted = table(tmp_path / "new/predictions.tsv")
    assert (predicted["label"] == predicted["predicted"]).mean() > 0.8
