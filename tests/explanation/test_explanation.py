"""What is planted comes first in the lists, and the model needs it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score
from targets import findings_of

from mvhoib.design.outcome import Classes, Number
from mvhoib.design.participant import Participant
from mvhoib.explanation.faithfulness import DRAWS, faithfulness
from mvhoib.explanation.gradcam import explain
from mvhoib.explanation.neutralising import holders, only, without
from mvhoib.explanation.removals import depths, removals
from mvhoib.information import packing
from mvhoib.prediction.explained import faithfulness_of
from mvhoib.prediction.families import family_of
from mvhoib.prediction.fitting import fit_split
from mvhoib.report import prediction_text
from mvhoib.settings.sections import Listing
from mvhoib.workflow.plan import Plan
from studies import QUICK, Study, page_of, slow, write_cohort, write_design

MODELS = ["mvhoib", "mvhoib_whole"]
SMALL = {
    "folds": {"count": 3, "inner": 2},
    "network": {"tuples": 32},
    "training": {"epochs": 10},
    "explanation": {"top": 2},
    "effects": {"permutations": 0},
}


def explained(config, model):
    return findings_of(
        Plan(config | SMALL | {"models": [model]}), "effects", "evaluate", "interactions"
    )


EDGE = (2, 9), "gaussian", "edges", "pairs"
TRIPLET = (2, 5, 9), "renyi_excess", "interactions", "triplets"


@pytest.mark.parametrize(
    ("model", "planted", "estimator", "listing", "view"),
    [
        ("mvhoib", *EDGE),
        *slow(("mvhoib", *TRIPLET), ("mvhoib_whole", *EDGE), ("mvhoib_whole", *TRIPLET)),
    ],
)
def test_what_is_planted_comes_first_and_is_needed(
    tmp_path, model, planted, estimator, listing, view
):
    config = write_cohort(tmp_path, 90, 14, 150, planted) | {"estimator": estimator}
    findings = explained(config, model)
    first = findings.table(listing).iloc[0]
    assert first.regions == ",".join(str(region + 1) for region in planted)
    assert (first.folds, first.p_corrected < 0.001) == (3, True)
    best_regions = findings.table("relevance").nlargest(len(planted), "relevance")
    assert sorted(best_regions["region"] - 1) == list(planted)
    shares = findings.table("contributions").set_index("view")["share"]
    assert (shares.idxmax(), shares.sum()) == (view, pytest.approx(1))
    intact, one_of_each, *_ = findings.table("faithfulness").itertuples()
    assert intact.auc_top == pytest.approx(findings.metrics(model).auc, abs=1e-3)
    assert (intact.removed, one_of_each.removed) == (0, 3)
    assert abs(one_of_each.auc_top - 0.5) < 0.18  # three standard errors
    assert one_of_each.auc_random > 0.9
    assert one_of_each.auc_kept > 0.9 > 0.7 > one_of_each.auc_kept_random
    assert one_of_each.p_kept < 0.001
    confirmed = findings.table("confirmation").query("confirmed")["regions"]
    assert len(planted) == 2 or first.regions in confirmed.tolist()
    agreement = findings.table("agreement").set_index("unit")
    assert agreement.loc["regions", "correlation"] > 0.5
    assert agreement.loc[view, "top_overlap"] > 0
    assert prediction_text.faithfulness(findings)[0]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_with_no_effect_the_list_is_no_better_than_random(tmp_path, model):
    findings = explained(write_cohort(tmp_path, 48, 10, planted=()), model)
    faithful, sentences = prediction_text.faithfulness(findings)
    assert not faithful
    assert "no better than random" in sentences


@pytest.mark.slow
@pytest.mark.parametrize(("planted", "is_folded"), [((), True), ((2, 5, 9), False)])
def test_a_screen_is_folded_unless_one_of_its_tuples_differs(tmp_path, planted, is_folded):
    config = write_cohort(tmp_path, 48, 10, 150, planted) | {"estimator": "renyi_excess"}
    findings = explained(config, "mvhoib")
    assert findings.is_screen
    assert ("<summary>Show the selected triplets" in page_of(findings)) == is_folded


@pytest.mark.parametrize(
    ("form", "people", "score"), [("paired", 24, "auc"), ("continuous", 70, "r")]
)
@pytest.mark.slow
def test_the_whole_model_takes_other_designs(tmp_path, form, people, score):
    config = write_design(tmp_path, form, people) | {"estimator": "renyi_excess"}
    findings = explained(config, "mvhoib_whole")
    assert findings.table("interactions")["regions"][0] == "3,6,10"
    table = findings.table("faithfulness")
    assert table[f"{score}_top"][0] == pytest.approx(
        findings.metrics("mvhoib_whole")[score], abs=1e-3
    )
    assert table[f"{score}_top"][1] < table[f"{score}_random"][1] - 0.2


def test_an_edges_pattern_is_its_covariance_with_the_score(tmp_path):
    study = Study(write_cohort(tmp_path, 40) | QUICK, network={"weigh_views": False})
    model = study.fit("mvhoib", split := study.split())
    training = model.features.transform(split.training)
    pattern = explain(model, model.features.transform(split.test), training)[2].pattern
    probability = model.predict(split.training)
    logits = np.log(probability / (1 - probability))
    for edge, features in enumerate(training.pairs.tangent.T):
        slopes = [stats.linregress(feature, logits).slope * feature.std() for feature in features]
        assert pattern[edge] == pytest.approx(np.abs(slopes).max(), abs=1e-5)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_removal_reaches_every_tuple_that_holds_it(order):
    removed = [(1, 4), (0, 2, 6), (2, 3, 5, 6)]
    removal = {len(members): packing.rank(np.array([members])) for members in removed}
    held = [any(set(r) <= set(t) for r in removed) for t in packing.all_tuples(7, order)]
    assert holders(removal, order, 7).tolist() == np.flatnonzero(held).tolist()


def test_a_fold_neutralises_the_holders_and_records_what_its_saved_model_predicts(tmp_path):
    study = Study(write_cohort(tmp_path, 40, 12, planted=()) | QUICK)
    recipe, family = study.recipe("mvhoib", study.folds), family_of("mvhoib")
    folders, records = {key: tmp_path / str(key) for key in study.folds}, []
    for key, folder in folders.items():
        fitted = fit_split(recipe, key)
        records.append(family.record(fitted) | family.save(fitted, folder, True))
    by_fold = family.explanations(recipe, folders, 10)
    for options in (Listing(rank_by="gradient"), Listing()):
        anew = faithfulness_of(recipe, folders, by_fold, [], options)
        paths = dict.fromkeys(folders) if options == Listing() else folders  # none is then read
        assert anew.equals(faithfulness_of(recipe, paths, by_fold, records, options))

    removal, features = removals(by_fold[-1], Listing(), 12, key)[-1 - DRAWS], fitted.model.features
    (neutralised,) = without(fitted.test, features, [removal])
    for order, tuples in fitted.test.orders.items():
        held = np.isin(features.orders[order].positions(), holders(removal, order, 12))
        assert (held.any(), held.all()) == (order > 1, False)
        assert np.array_equal(neutralised.orders[order].values, tuples.values * ~held)
    (alone,) = only(fitted.test, features, [removal])
    for order, tuples in fitted.test.orders.items():
        listed = np.isin(features.orders[order].positions(), removal.get(order, []))
        assert np.array_equal(alone.orders[order].values, tuples.values * listed)
        assert not alone.orders[order].means.any()
    assert np.flatnonzero(alone.pairs.tangent.any((0, 1))).tolist() == sorted(removal[2])


@pytest.mark.parametrize(
    ("top", "regions", "expected"),
    [(10, 116, [1, 2, 5, 10, 100, 667]), (3, 30, [1, 2, 3, 44]), (10, 8, [1, 2, 5, 10])],
)
def test_the_depths_reach_a_tenth_of_the_edges(top, regions, expected):
    assert depths(Listing(top=top), regions) == expected


def test_faithfulness_has_the_textbook_scores_and_keeps_its_level(rng):
    people = [Participant(str(n), level=int(n % 3 == 0), value=rng.random()) for n in range(60)]
    removed = [{2: np.arange(count)} for count in (0, *[1] * (1 + DRAWS))]
    predicted = rng.standard_normal((2 * len(removed) - 1, 60)).round(1)
    auc = faithfulness(predicted, removed, people, Classes())["auc_top"][1]
    assert auc == pytest.approx(roc_auc_score(Classes().values(people), predicted[1]))
    kept = faithfulness(predicted, removed, people, Classes())["auc_kept"][1]
    assert kept == pytest.approx(roc_auc_score(Classes().values(people), predicted[len(removed)]))
    r = faithfulness(predicted, removed, people, Number())["r_top"][1]
    assert r == pytest.approx(stats.pearsonr(Number().values(people), predicted[1]).statistic)
    nulls = pd.concat(
        faithfulness(rng.standard_normal(predicted.shape), removed, people, Classes()).tail(1)
        for _ in range(100)
    )
    assert (nulls["p"] < 0.05).mean() <= 0.05 and (nulls["p_kept"] < 0.05).mean() <= 0.05
