"""The null's parts: the bootstrap's weights, the groups' spreads, and the check against theory."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from in_memory_tests import edge_tests, model_of
from mvhoib.effects import bootstrap, correction, tuple_pass
from mvhoib.effects.kinds import differs_from_zero
from mvhoib.effects.spreads import spreads_by_level
from mvhoib.report import differences
from mvhoib.simulation.controls import ControlCohort
from studies import report_of


@pytest.mark.parametrize("skewness", [0, 1, 2.5])
def test_the_weights_have_their_moments(rng, skewness):
    weights = bootstrap.two_point_weights(rng, (400, 1000), skewness).ravel()
    moments = weights.mean(), weights.var(), stats.skew(weights)
    assert moments == pytest.approx((0, 1, skewness), abs=0.02)


def test_fewer_draws_are_the_first_of_more(rng):
    model = model_of(np.arange(30) < 10, rng.standard_normal((30, 2)))
    few, many = (bootstrap.drawn_labels(model, count, 4).weights for count in (10, 50))
    np.testing.assert_allclose(few, many[:11])


def test_a_held_out_score_is_that_of_the_other_draws(rng):
    null = rng.gamma(3, size=(40, 5))
    slow = [correction.normal_scores(null[row], np.delete(null, row, 0)) for row in range(40)]
    np.testing.assert_allclose(correction.held_out_scores(null), slow, rtol=1e-8)


def test_a_scan_that_a_confound_fits_exactly_has_no_say_in_the_spreads(rng):
    levels = np.repeat([0, 1], [20, 60])
    residuals, leverage = rng.standard_normal((80, 300)) * (2 - levels[:, None]), np.zeros(80)
    spreads = spreads_by_level(residuals[1:], leverage[1:], levels[1:])
    residuals[0], leverage[0] = 1e-16, 1
    with_it = spreads_by_level(residuals, leverage, levels)
    assert with_it[0] / with_it[-1] == pytest.approx(spreads[0] / spreads[-1], rel=1e-3)
    assert with_it[0] / with_it[-1] == pytest.approx(2, rel=0.05)


def test_a_strong_effect_in_a_small_group_hides_no_weaker_one(rng):
    labels = np.arange(66) < 6
    values = rng.standard_normal((66, 190))
    values[labels, :10] += [12] * 5 + [2.8] * 5
    assert (edge_tests(model_of(labels), values, 1000)["p_order"][:10] < 0.05).all()


@pytest.mark.parametrize("effect", [5, 50, 5000])
def test_three_against_three_or_five_pairs_can_have_no_finding(rng, effect):
    groups, conditions, persons = np.arange(6) < 3, np.arange(10) % 2, np.arange(10) // 2
    paired = replace(model_of(conditions, families=persons), persons=persons, skewness=0)
    for model in model_of(groups), paired:
        values = rng.standard_normal((len(model.tested), 10)) + effect * model.tested[:, None]
        assert edge_tests(model, values, 500)["p_order"].min() > 0.05


def test_a_group_that_is_one_family_is_no_finding(rng):
    labels, families = np.arange(45) < 5, np.arange(45).clip(4) - 4
    values = rng.standard_normal((45, 190)) + 3 * rng.standard_normal((41, 190))[families]
    assert edge_tests(model_of(labels, families=families), values, 500)["p_order"].min() > 0.05


@pytest.mark.parametrize("people", [12, 30])
def test_skewed_values_around_zero_show_no_synergy_and_true_synergy_shows(rng, people):
    groups = [rng.gamma(1.5, size=(people, 300)) - 1.5 for _ in range(100)]
    assert np.mean([differs_from_zero(values, 300).any() for values in groups]) <= 0.07
    assert differs_from_zero(-4.5 - groups[0], 300).mean() > 0.9
    assert differs_from_zero(3.5 + groups[0], 300).mean() > 0.9


@pytest.fixture
def lone_site(tmp_path):
    """The config of 80 people with random labels, one of whom has a site of their own."""
    maker = ControlCohort(np.random.default_rng(1), regions=10)
    for number in range(80):
        np.save(tmp_path / f"{number}.npy", maker.networks())
    sheet = pd.DataFrame({"subject": range(80), "path": [f"{n}.npy" for n in range(80)]})
    sheet = sheet.assign(label=np.repeat(["patient", "control"], [20, 60]), site=["B"] + ["A"] * 79)
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    paths = {"samples": str(tmp_path / "sheet.csv"), "results": str(tmp_path / "out")}
    return paths | {"positive_label": "patient"}


def test_the_null_of_a_study_with_a_site_of_one_person_passes_its_check(lone_site):
    findings, page = report_of(lone_site)
    assert differences.anything_differs(findings).answer != "unknown"
    assert "cannot be trusted" not in page and "wild bootstrap" in page


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda drawn: 0 * drawn + drawn[0], "its draws do not vary"),
        (lambda drawn: 0.1 * drawn, "where theory gives"),
        (lambda drawn: 0.6 * drawn, "of the variance that theory gives"),
    ],
    ids=["degenerate", "collapsed", "narrow"],
)
@pytest.mark.slow
def test_a_faulty_null_makes_the_verdict_unknown(lone_site, monkeypatch, caplog, spoil, cause):
    def spoilt_labels(*arguments):
        labels = bootstrap.drawn_labels(*arguments)
        return replace(labels, weights=np.vstack([labels.weights[:1], spoil(labels.weights[1:])]))

    monkeypatch.setattr(tuple_pass, "drawn_labels", spoilt_labels)
    findings, page = report_of(lone_site)
    verdicts = differences.anything_differs(findings), differences.interactions_differ(findings)
    assert [verdict.answer for verdict in verdicts] == ["unknown", "unknown"]
    assert cause in verdicts[0].detail and cause in caplog.text and cause in page
    assert "need confirmation" not in page


@pytest.mark.parametrize("spread", [1, 4])
@pytest.mark.slow
def test_the_report_warns_of_two_conditions_that_vary_unequally(tmp_path, spread):
    maker, rows = ControlCohort(np.random.default_rng(0), regions=8), []
    for person, label in product(range(16), "ab"):
        mixing = 0.1 * (spread if label == "b" else 1) * maker.generator.standard_normal((8, 8))
        np.save(tmp_path / f"{person}{label}.npy", maker.slow(8) @ (np.eye(8) + mixing))
        rows.append({"subject": person, "label": label, "path": f"{person}{label}.npy"})
    pd.DataFrame(rows).to_csv(tmp_path / "sheet.csv", index=False)
    paths = {"samples": str(tmp_path / "sheet.csv"), "results": str(tmp_path / "out")}
    _, page = report_of(paths | {"design": "paired", "positive_label": "b"})
    assert ("The variance of the scans is unequal" in page) == (spread > 1)
    assert ("a random sign" in page) == (spread == 1)
