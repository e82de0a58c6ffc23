"""Each condition on a tuple's cause, in a case where it alone decides."""

from graphlib import TopologicalSorter
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from in_memory_tests import model_of
from mvhoib.effects.causes import Causes, Explainer
from mvhoib.effects.discoveries import Inference
from mvhoib.effects.tuple_tests import Measure, TupleTests
from mvhoib.report.folding import folded

SCANS = 200
LABEL = np.arange(SCANS) % 2 - 0.5
MODEL = model_of(LABEL > 0)
# Noise that is exactly orthogonal to the label and to each other, with an SD of 1.
_RANDOM = np.random.default_rng(0).standard_normal((SCANS, 4))
A, B, C, D = np.linalg.qr(np.c_[np.ones(SCANS), LABEL, _RANDOM])[0].T[2:] * np.sqrt(SCANS)
EDGE = 2 * LABEL + A


def share(needed_t, values):
    return needed_t / np.abs(MODEL.t(MODEL.residuals(values)))


def causes_of(listed, in_nats=False, family_wise=True):
    members = np.array([np.isin(range(8), regions) for regions in listed], np.int16)
    flags = (np.full(len(listed), flag) for flag in (in_nats, family_wise))
    return Causes(members, np.array(list(listed.values())), *flags)


def cause_of(regions, values, listed, in_nats=False, of_correlations=False):
    explainer = Explainer(causes_of(listed, in_nats), MODEL, of_correlations)
    return explainer.explain(np.array([regions]), values[:, None], share(4.5, values[:, None]))[0]


@pytest.mark.parametrize(
    ("edge", "expected"), [((0, 1), "1,2"), ((0, 5), "1,6"), ((5, 6), None), ((0, 5, 6), None)]
)
def test_a_cause_has_at_most_one_region_outside(edge, expected):
    assert cause_of((0, 1, 2), EDGE + B, {edge: EDGE}) == expected


def test_a_tuple_that_stays_significant_stands_alone():
    for sign in (1, -1):
        assert cause_of((0, 1, 2), sign * (EDGE + 2 * LABEL + B), {(0, 1): EDGE}) is None


def test_a_tuple_whose_direction_turns_given_the_cause_is_explained():
    assert cause_of((0, 1, 2), EDGE - LABEL + 0.3 * B, {(0, 1): EDGE}) == "1,2"


def test_only_a_cause_inside_may_be_the_weaker():
    weaker = EDGE + 0.3 * B
    assert cause_of((0, 1, 2), EDGE, {(0, 1): weaker}) == "1,2"
    assert cause_of((0, 1, 2), EDGE, {(0, 5): weaker}) is None


def test_a_triplet_does_not_explain_itself():
    assert cause_of((0, 1, 2), EDGE + 0.1 * B, {(0, 1, 2): EDGE}) is None
    assert cause_of((0, 1, 2, 3), EDGE + 0.1 * B, {(0, 1, 2): EDGE}) == "1,2,3"


@pytest.mark.parametrize("rounding", [0, 1e-7, 1e-5, 1e-4, 1e-3])
@pytest.mark.parametrize("copies", [2, 3, 6])
def test_copies_of_a_triplet_lead_to_one_of_them(rng, copies, rounding):
    tuples = [(0, 1, 2 + copy) for copy in range(copies)]
    names = [f"1,2,{3 + copy}" for copy in range(copies)]
    for _ in range(20):
        values = EDGE + rounding * rng.standard_normal((copies, SCANS))
        causes = causes_of(dict(zip(tuples, values.astype(np.float32))))
        explainer = Explainer(causes, MODEL, of_correlations=True)
        found = explainer.explain(np.array(tuples), values.T, share(4.5, values.T))
        TopologicalSorter({name: [cause] for name, cause in zip(names, found)}).prepare()
        if rounding < 1e-6:
            assert [cause is None for cause in found] == [True] + [False] * (copies - 1)


def test_folding_ends_though_the_causes_form_a_cycle():
    regions = ["1,2,3", "1,2,4", "1,2,5"]
    table = pd.DataFrame({"order": 3, "regions": regions, "names": regions})
    assert folded(table.assign(explained_by=["1,2,4", "1,2,3", "1,2,3"]))[3]["count"] == 3


@pytest.mark.parametrize("edge", [(0, 1), (0, 5)])
def test_a_cause_must_track_its_tuple_within_the_groups(edge):
    assert cause_of((0, 1, 2), 0.8 * LABEL + B, {edge: EDGE}) is None
    assert cause_of((0, 1, 2), 0.8 * LABEL + B + 0.3 * A, {edge: EDGE}) is not None


def test_a_term_of_the_tuples_formula_need_not_be_seen_to_track_it():
    values = 0.8 * LABEL + B
    assert cause_of((0, 1, 2), values, {(0, 1): EDGE}, in_nats=True) == "1,2"
    assert cause_of((0, 1, 2), values, {(0, 1): EDGE}, of_correlations=True) == "1,2"
    assert cause_of((0, 1, 2), values, {(0, 5): EDGE}, of_correlations=True) is None


def test_a_cause_inside_reaches_as_far_as_its_difference_in_nats():
    values = 1.8 * LABEL + 0.5 * B - 0.2 * A
    assert cause_of((0, 1, 2), values, {(0, 1): EDGE}, in_nats=True) == "1,2"
    assert cause_of((0, 1, 2), values, {(0, 1): EDGE}, in_nats=False) is None
    assert cause_of((0, 1, 2), values, {(0, 5): 2 * LABEL + A / 9}, in_nats=True) is None
    assert cause_of((0, 1, 2), 2 * values, {(0, 1): EDGE}, in_nats=True) is None
    assert cause_of((0, 1, 2, 3), 2 * values, {(0, 1): EDGE}, in_nats=True) == "1,2"


def test_a_cause_inside_goes_before_a_better_one_outside():
    assert cause_of((0, 1, 2), EDGE + B, {(0, 5): EDGE, (0, 1): EDGE + 0.3 * C}) == "1,2"


def test_the_cause_that_leaves_least_is_named():
    assert cause_of((0, 1, 2), EDGE + B, {(0, 2): EDGE + 0.3 * C, (0, 1): EDGE}) == "1,2"


def test_edges_explain_together_what_none_does_alone():
    other = 2 * LABEL + C
    for sign in (1, -1):
        values = sign * (EDGE + other + 0.3 * B)
        assert cause_of((0, 1, 2), values, {(0, 1): EDGE}) is None
        assert cause_of((0, 1, 2), values, {(0, 1): EDGE, (0, 2): other}) in ("1,2", "1,3")
        assert cause_of((0, 1, 2), values + sign * 3 * LABEL, {(0, 1): EDGE, (0, 2): other}) is None


def test_triplets_are_not_tried_together():
    other = 2 * LABEL + C
    assert (
        cause_of((0, 1, 2, 3), EDGE + other + 0.3 * B, {(0, 1, 2): EDGE, (0, 1, 3): other}) is None
    )


def test_edges_reach_together_what_none_does_alone():
    values, edges = 3.8 * LABEL + B - 0.3 * (A + C), {(0, 1): EDGE, (0, 2): 2 * LABEL + C}
    assert cause_of((0, 1, 2), values, {(0, 1): EDGE}, in_nats=True) is None
    assert cause_of((0, 1, 2), values, edges, in_nats=True) in ("1,2", "1,3")
    assert cause_of((0, 1, 2), values, edges, in_nats=False) is None


def test_a_cause_that_explains_alone_is_not_replaced_by_edges_together():
    listed = {(0, 1): 2 * LABEL + C + 0.5 * A, (0, 2): 2 * LABEL + D + 0.5 * A, (0, 1, 5): EDGE}
    values = 0.6 * (listed[0, 1] + listed[0, 2]) + 2 * EDGE + 0.3 * B
    assert cause_of((0, 1, 2), values, listed | {(0, 1, 5): values - 0.3 * B}) == "1,2,6"


@pytest.mark.parametrize(("p_family", "expected"), [(0.01, None), (0.2, "1,2")])
def test_a_row_of_effects_tsv_has_its_cause_there_too(p_family, expected):
    measure = Measure(3, "excess")
    tests = TupleTests(MODEL, 8, np.empty((SCANS, 0)), {measure: np.empty(0)}, 0)
    inference = Inference(tests, causes_of({(0, 1): EDGE}, family_wise=False))
    tested = pd.DataFrame({"t": [10.0], "p_family": [p_family]})
    values = (EDGE + B)[:, None]
    assert inference.explained_by(measure, np.array([[0, 1, 2]]), values, tested)[0] == expected


def test_a_triplet_inside_reaches_as_far_as_an_edge_does():
    values = 3.6 * LABEL + B - 0.4 * A
    assert cause_of((0, 1, 2, 3), values, {(0, 1, 2): EDGE}, in_nats=True) == "1,2,3"
    assert cause_of((0, 1, 2, 3), values, {(0, 1, 2): EDGE}, in_nats=False) is None


def test_a_cause_outside_may_differ_the_other_way():
    assert cause_of((0, 1, 2), EDGE + B, {(0, 5): -EDGE}) == "1,6"


@pytest.mark.parametrize(("count", "is_explained"), [(6, True), (7, False)])
def test_six_edges_at_most_are_tried_together(count, is_explained):
    random = np.random.default_rng(1).standard_normal((SCANS, count + 1))
    noise = np.linalg.qr(np.c_[np.ones(SCANS), LABEL, random])[0].T[2:] * np.sqrt(SCANS)
    edges = permutations(range(4), 2)  # an edge stands twice if two of its measures differ
    listed = {edge: 2 * LABEL + own for edge, own in zip(edges, noise[1:])}
    values = sum(listed.values()) + noise[0]
    explainer = Explainer(causes_of(listed), MODEL, of_correlations=True)
    cause = explainer.explain(np.array([range(4)]), values[:, None], share(1.0, values[:, None]))[0]
    assert (cause is not None) == is_explained
