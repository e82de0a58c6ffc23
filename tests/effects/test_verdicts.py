"""Small cohorts that are smooth in time, each with one fault or one true effect."""

import numpy as np
import pandas as pd
import pytest
from targets import build_cohort, find_all, find_effects

from mvhoib.design.cohort import Cohort
from mvhoib.design.participant import nats_of
from mvhoib.effects.discoveries import Inference
from mvhoib.effects.kinds import kinds, twins_of
from mvhoib.explanation.listing import top_interactions
from mvhoib.explanation.relevance import Relevance
from mvhoib.information import packing
from mvhoib.report.folding import folded
from mvhoib.report.phrases import confound_name
from mvhoib.report.verdict import verdicts
from mvhoib.settings.sections import Listing
from mvhoib.simulation.controls import ANSWERS, QUESTIONS, WITH_PARITY, ControlCohort, is_right
from mvhoib.workflow.plan import Plan
from studies import slow

SMALL = {"folds": {"count": 5, "inner": 2}, "network": {"tuples": 16}, "training": {"epochs": 3}}


def plan_of(folder, kind, estimator, **options):
    sizes = {
        "subjects": 80,
        "patients": 40,
        "regions": 10,
        "frames": 120,
        "strength": 0.9,
    } | options
    config = ControlCohort(np.random.default_rng(0), **sizes).write(kind, folder)
    return Plan(config | SMALL | {"estimator": estimator})


@pytest.mark.parametrize(
    ("kind", "estimator", "patients"),
    [
        ("null", "renyi", 40),
        ("parity", "renyi_excess", 24),
        *slow(*((kind, "renyi", 40) for kind in ANSWERS if kind != "null")),
        *slow(*((kind, "renyi_excess", 24) for kind in ("length", "curved"))),
    ],
)
def test_the_verdicts_are_the_right_ones(tmp_path, kind, estimator, patients):
    found = find_all(plan_of(tmp_path, kind, estimator, patients=patients))
    said = {verdict.question: verdict for verdict in verdicts(found)}
    for question, right in zip(QUESTIONS, ANSWERS[kind]):
        assert is_right(said[question].answer, right), said[question].detail
    assert all(
        verdict.summary.endswith(".") and ". " not in verdict.summary for verdict in said.values()
    )
    cause = {"spikes": "spikiness", "length": "frames", "band": "smoothness"}.get(kind, kind)
    if cause in set(found.table("confounds")["confound"]):
        assert said["confounds"].answer == "yes"
        assert f"strongest single confound was {confound_name(cause)}" in said["confounds"].detail
    own = found.effects[found.effects["explained_by"].isna()]
    if kind in ("censored", "nested"):
        assert {"censored": "frames", "nested": "site"}[kind] in said["beyond_pairs"].detail
        return
    planted = {"edge": ["3,10"], "curved": ["3,10"]}.get(kind, [])
    if kind in WITH_PARITY:
        assert own["regions"][own["order"] > 2].tolist() == ["3,6,10"]
    else:
        assert own["regions"].tolist()[:1] == planted
    assert ("brain-wide shift" in said["beyond_pairs"].detail) == kind.startswith("global")
    if kind == "parity":
        assert folded(found.effects)[3]["rows"][0]["explains"] == len(found.effects) - 1 > 3
        assert_not_yes_after_two_permutations(found)


def assert_not_yes_after_two_permutations(found):
    (path := found.results / "experiments/permutation.tsv").parent.mkdir()
    found.files.add(path)
    for count, p, answer in ((2, 1 / 3, "unknown"), (19, 0.05, "yes"), (99, 0.2, "no")):
        path.write_text(f"model\tpermutations\tp\nmvhoib\t{count}\t{p}\n")
        assert {v.question: v.answer for v in verdicts(found)}["separates"] == answer


def listed(plan, members):
    """The row that interactions.tsv would have for this tuple."""
    people, effects = build_cohort(plan), find_effects(plan).effects
    inference, one = Inference.load(plan.path("work/inference.safetensors"), people)[0], np.ones(1)
    fold = {len(members): Relevance(packing.rank(np.array([members])), *[one] * 6, total=one.sum())}
    estimator = plan.analysis.estimator(plan.settings.estimator)
    rows, _ = top_interactions([fold], people, estimator, Listing(), inference)
    return rows.iloc[0], effects


@pytest.mark.slow
def test_a_gaussian_tuple_names_the_edge_that_moves_it(tmp_path):
    row, effects = listed(plan_of(tmp_path, "edge", "gaussian", frames=300), (1, 2, 8, 9))
    assert (row.p_corrected < 0.05, row.explained_by) == (True, "3,10")
    assert effects["regions"][0] == "3,10"
    assert effects["explained_by"][effects["order"] > 2].notna().all()
    assert effects.set_index("regions")["t"]["2,3,9,10"] == pytest.approx(row.t, rel=1e-5)


@pytest.mark.slow
def test_spikes_move_plain_renyi_values_but_neither_their_test_nor_their_kind(tmp_path):
    plan = plan_of(tmp_path, "spikes", "renyi")
    row, _ = listed(plan, (2, 5, 9))
    assert row.difference > row.positive_sd / 2
    assert (row.p_corrected > 0.05, pd.isna(row.kind)) == (True, True)
    cohort = Cohort.read(plan.path("work/cohort.json"))
    people, every = cohort.participants, packing.Chosen(np.arange(120), 3, 10)
    biased, excess = (
        nats_of(people, every, plan.analysis.estimator(e)) for e in ("renyi", "renyi_excess")
    )
    assert kinds(biased, cohort, 120).count("synergy") >= 115
    assert set(kinds(excess + twins_of(people, every, 1.0), cohort, 120)) == {None}
