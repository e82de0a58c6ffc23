"""Paired conditions and continuous outcomes, from the sheet to the verdicts."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from targets import find_all

from in_memory_tests import edge_tests
from mvhoib.cli import main
from mvhoib.design.cohort import Cohort
from mvhoib.design.participant import Participant
from mvhoib.design.splits import make_split
from mvhoib.design.study import Design
from mvhoib.effects.linear_model import LinearModel
from mvhoib.errors import InputError
from mvhoib.evaluation import metrics, regression
from mvhoib.explanation.ranking import pooled
from mvhoib.explanation.relevance import load_explanation
from mvhoib.information import packing
from mvhoib.information.backend import Backend
from mvhoib.inputs.regions import Regions
from mvhoib.jobs.runner import run_here
from mvhoib.prediction.families import EXPLANATION
from mvhoib.report.verdict import verdicts
from mvhoib.settings.sections import Adjustment, Folds
from mvhoib.settings.split_key import SplitKey
from mvhoib.settings.stages import InferenceSettings
from mvhoib.training.saved import load_model, save_model
from mvhoib.training.screening import Contrasts
from mvhoib.workflow.plan import Plan
from studies import Study, learned, slow, stamps, table, write_design


@pytest.mark.parametrize(("form", "people"), [("paired", 20), *slow(("continuous", 70))])
def test_a_planted_triplet_comes_first(tmp_path, form, people):
    plan = Plan(write_design(tmp_path, form, people) | {"estimator": "renyi_excess"})
    found = find_all(plan)
    said = {verdict.question: verdict.answer for verdict in verdicts(found)}
    assert (said["separates"], said["beyond_pairs"]) == ("yes", "yes")
    assert found.effects["regions"][found.effects["explained_by"].isna()].iloc[0] == "3,6,10"
    files = [Path(plan.path(fit.file)).with_name(EXPLANATION) for fit in plan.fits.explained()[:-1]]
    first = pooled(list(map(load_explanation, files)), 3, 1, "gradcam").index[0]
    assert first == packing.rank(np.array([[2, 5, 9]]))[0]
    predictions = found.table("predictions").query("model == 'mvhoib'")
    assert predictions.groupby("subject")["fold"].nunique().tolist() == [1] * people
    assert len(predictions) == people * (1 + (form == "paired"))
    if form == "continuous":
        expected = stats.pearsonr(predictions["observed"], predictions["predicted"]).statistic
        assert found.metrics("mvhoib").r == pytest.approx(expected, abs=1e-6)
        assert found.metrics("mvhoib").mae < 0.8 * found.metrics("tangent").mae


@pytest.mark.parametrize(("form", "people"), [("paired", 12), ("continuous", 40)])
@pytest.mark.slow
def test_differences_between_people_are_no_effect(tmp_path, form, people):
    found = find_all(Plan(write_design(tmp_path, form, people, effect=False)))
    assert "yes" not in {verdict.answer for verdict in verdicts(found)}
    assert found.effects.empty


def cohort_of(form, people):
    design = Design(("a", "b"), within_people=True) if form == "paired" else Design(target="score")
    return Cohort(people, Regions.numbered(5), design)


class Unscanned(Participant):
    def correlations(self):
        return np.zeros((1, 10))


def people_of(form, count, rng):
    def one(name, **known):
        return Unscanned(name, **known, covariates={"motion": rng.random()})

    if form == "continuous":
        return [one(f"{n}", value=rng.exponential(), site="AB"[n % 2]) for n in range(count)]
    return [
        one(f"{n}{level}", level=level, person=f"{n}", family=f"{n}")
        for level in (1, 0)
        for n in range(count)
    ]


@pytest.mark.parametrize("device", [None, "cpu"])
@pytest.mark.parametrize("form", ["paired", "continuous"])
def test_t_is_the_textbooks(rng, form, device):
    people = [replace(p, covariates={}, site="") for p in people_of(form, 24, rng)]
    values = rng.standard_normal((len(people), 6)) + 5 * np.resize(
        rng.standard_normal((24, 6)), (len(people), 6)
    )

    def textbook(chosen):
        if form == "paired":
            return stats.ttest_rel(values[:24][chosen[:24]], values[24:][chosen[24:]]).statistic
        fits = (
            stats.linregress([p.value for p in np.array(people)[chosen]], y)
            for y in values[chosen].T
        )
        return [fit.slope / fit.stderr for fit in fits]

    model = LinearModel.unweighted(cohort_of(form, people), InferenceSettings(permutations=0))
    residuals, everyone = model.residuals(values), textbook(np.ones(len(people), bool))
    np.testing.assert_allclose(replace(model, statistic="student").test(residuals)[0], everyone)
    if form == "paired":
        np.testing.assert_allclose(model.test(residuals)[0], everyone, rtol=1e-6)
    split, backend = (
        make_split(cohort_of(form, people), SplitKey(0, "fold", 1), Folds()),
        Backend(device),
    )
    fitting = {p.id for p, part in zip(split.training, split.inner) if part}
    t = Contrasts(people, [split], Adjustment(), backend, "float64").t(backend.put(values))[0]
    np.testing.assert_allclose(
        backend.get(t), textbook(np.array([p.id in fitting for p in people])), rtol=1e-5
    )


@pytest.mark.parametrize("permutations", [0, 200])
@pytest.mark.parametrize(("form", "count"), [("paired", 12), ("continuous", 60)])
@pytest.mark.slow
def test_the_tests_hold_their_error_rate(rng, form, count, permutations):
    rejected = []
    for _ in range(200):
        people = people_of(form, count, rng)
        noise = rng.standard_normal((len(people), 105))
        if form == "paired":
            values = noise * np.tile(rng.uniform(0.3, 2, (count, 1)), (2, 1)) + 10 * np.tile(
                rng.standard_normal((count, 105)), (2, 1)
            )
        else:  # the spread grows with the outcome
            values = noise * np.array([[0.5 + p.value] for p in people])
        settings = InferenceSettings(permutations=permutations)
        model = LinearModel.unweighted(cohort_of(form, people), settings)
        rejected.append(edge_tests(model, values, permutations)["p_order"].min() < 0.05)
    assert np.mean(rejected) <= 0.085


def test_permutations_swap_within_people(rng):
    cohort = cohort_of("paired", people_of("paired", 30, rng))
    labels = np.reshape([p.level for p in cohort.shuffled(0, 0).participants], (2, 30))
    assert (labels.sum(0) == 1).all()
    assert 5 < labels[0].sum() < 25


def test_noise_is_seldom_above_chance(rng):
    covered, ordered = [], []
    for _ in range(200):
        noise = pd.DataFrame(
            rng.standard_normal((40, 2)), columns=["observed", "predicted"]
        ).assign(fold=1)
        found = regression.summarise(noise)
        covered.append(found["r_low"] < 0 < found["r_high"])
        people = np.arange(40) // 2
        scans = noise.assign(subject=people, family=people, positive=np.arange(40) % 2 > 0)
        ordered.append(
            metrics.within_people(scans.assign(probability=scans["predicted"] + 9 * people))[1]
            < 0.025
        )
    assert 0.92 < np.mean(covered) < 0.995
    assert np.mean(ordered) < 0.05


def test_a_test_subjects_value_changes_nothing_and_the_model_predicts_new_ones(tmp_path):
    study = Study(config := write_design(tmp_path, "continuous", 30), training={"epochs": 2})
    split = replace(study.split(), test=[])
    people = [replace(p, fold=1 + n % 4) for n, p in enumerate(study.cohort.participants)]
    fits = []
    for shift in (0, 1000):
        changed = [replace(p, value=p.value + shift * (p.fold == 1)) for p in people]
        fits.append(
            next(study.fits("mvhoib", [split.key], replace(study.cohort, participants=changed)))
        )
    assert learned(fits[0][0]) == learned(fits[1][0])
    model, split = fits[0]
    run_here(config, "final_model")
    final = str(tmp_path / "model.safetensors")
    save_model(final, model, load_model(study.results / "model.safetensors")[1])
    assert main(["predict", final, config["samples"], str(tmp_path / "new")]) == 0
    new = (
        table(tmp_path / "new/predictions.tsv").set_index("subject").loc[[p.id for p in split.test]]
    )
    np.testing.assert_allclose(new["predicted"], model.predict(split.test), rtol=1e-6)
    np.testing.assert_allclose(new["observed"], [p.value for p in split.test], rtol=1e-6)


def test_a_person_with_one_condition_is_reported(tmp_path):
    config = write_design(tmp_path, "paired", 14)
    pd.read_csv(config["samples"])[1:].to_csv(config["samples"], index=False)
    (tmp_path / "1deep.npy").write_text("")
    study = Study(config, models=[])
    reasons = table(study.results / "subjects.tsv")["reason"].str.partition(":")[0]
    assert reasons[:4].tolist() == ["one condition only", "one condition only", "unusable file", ""]
    assert len(study.cohort.participants) == 24


def test_a_sheet_that_does_not_fit_names_the_design_that_would(tmp_path):
    config = write_design(tmp_path, "paired", 16)
    sheet, plain = pd.read_csv(config["samples"]), {"design": "independent"}
    apart = sheet.assign(subject=sheet["path"].str[:-4])
    for frame, changes, message in (
        (sheet, plain, "set design: paired"),
        (apart, {}, "set design: independent"),
        (apart.assign(label=apart["score"]), plain, "Name their column in `target`"),
        (apart, plain | {"target": "label"}, "set sheet.columns.label: label"),
        (
            apart.assign(score=[0, 1] * 16),
            plain | {"target": "score"},
            "has only 2 distinct values",
        ),
        (apart, plain | {"target": "score", "models": ["dirgnn"]}, "dirgnn needs two classes"),
        (apart, plain | {"target": "score", "covariates": "score"}, "also named as a confound"),
    ):
        frame.to_csv(config["samples"], index=False)
        with pytest.raises(InputError, match=f"^[^\n]*{message}[^\n]*$"):
            Plan(config | changes)


def test_studies_of_one_cohort_share_its_subjects(tmp_path, caplog):
    config = write_design(tmp_path, "continuous", 30)
    sheet = pd.read_csv(config["samples"]).assign(label=list("ABC") * 10)
    sheet.rename(columns={"score": "age"}).to_csv(config["samples"], index=False)
    first = Study(config | {"target": "age"})
    assert "age" not in first.cohort.participants[0].covariates
    before = stamps(first.results / "subjects")
    groups = {"target": None, "positive_label": "C", "negative_label": "a"}
    with caplog.at_level("INFO"):
        second = Study(
            config | groups, results=str(tmp_path / "second"), share_subjects=config["results"]
        )
    assert "Building" not in caplog.text
    assert (second.cohort.design.levels, len(second.cohort.participants)) == (("a", "C"), 20)
    assert stamps(first.results / "subjects") == before
