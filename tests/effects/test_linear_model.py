"""The test of every tuple: its t, its null, and its error rate."""

from dataclasses import replace
from functools import partial
from itertools import combinations
from math import comb

import numpy as np
import pytest
from scipy import linalg, stats

from devices import OneDevice
from in_memory_tests import edge_tests, model_of, slow_null_t
from mvhoib.design.permutations import between_people
from mvhoib.effects import correction, tuple_pass
from mvhoib.effects.bootstrap import drawn_labels
from mvhoib.effects.tuple_pass import PassResult, SquaredCorrelations, TuplePass, pass_in_memory
from mvhoib.information.backend import Backend
from studies import slow


def test_it_agrees_with_nilearns_permuted_ols(rng):
    from nilearn.mass_univariate import permuted_ols

    labels, confounds = np.arange(160) % 2 == 0, rng.standard_normal((160, 2))
    values = rng.standard_normal((160, 153)) + confounds @ rng.standard_normal((2, 153))
    values[labels, :30] += np.linspace(0.3, 0.9, 30)
    theirs = permuted_ols(
        labels[:, None] * 1.0, values, confounds, n_perm=4000, random_state=0, output_type="dict"
    )
    ours, expected = edge_tests(model_of(labels, confounds), values, 4000), theirs["logp_max_t"][0]
    np.testing.assert_allclose(ours["t"], theirs["t"][0], rtol=1e-6)
    assert 5 < (10**-expected < 0.05).sum() < 30
    np.testing.assert_allclose(ours["p_order"], 10**-expected, atol=0.04)


def test_each_t_and_its_p_are_the_textbooks(rng):
    labels = np.arange(60) < 12
    values = rng.standard_normal((60, 40)) * (1 + 2 * labels[:, None])
    student, welch = (
        stats.ttest_ind(values[labels], values[~labels], equal_var=equal) for equal in (True, False)
    )
    model = model_of(labels)
    residuals = model.residuals(values)
    np.testing.assert_allclose(model.t(residuals), student.statistic, rtol=1e-6)
    np.testing.assert_allclose(model.sandwich.t(residuals), abs(welch.statistic), rtol=1e-6)
    families = 1 / (12 * (48 / 12 / 60) ** 2 + 48 * (12 / 48 / 60) ** 2)
    larger = np.maximum(student.pvalue, 2 * stats.t.sf(abs(welch.statistic), families - 1))
    np.testing.assert_allclose(model.test(residuals)[1], larger, rtol=1e-6)
    t, p = model_of(labels, statistic="conservative").test(residuals)
    np.testing.assert_allclose([p, 2 * stats.t.sf(abs(t), 58)], [larger, larger], rtol=1e-6)


def test_robust_errors_are_cr2s_formula(rng):
    families, sites = np.repeat(range(12), [1, 2, 3] * 4), 1 * (np.arange(24) == 0)
    model = model_of(rng.standard_normal(24), rng.standard_normal((24, 2)), sites, families)
    x, values = np.column_stack([model.tested, model.confounds]), rng.standard_normal((24, 5))
    solver = np.linalg.pinv(x)
    leftover, variance = np.eye(24) - x @ solver, 0
    for rows in (families == family for family in range(12)):
        inflation = linalg.sqrtm(linalg.pinvh(leftover[np.ix_(rows, rows)], atol=1e-9)).real
        variance += (solver[0, rows] @ inflation @ leftover[rows] @ values) ** 2
    expected = abs(solver[0] @ values) / np.sqrt(variance)
    np.testing.assert_allclose(model.sandwich.t(model.residuals(values)), expected, rtol=1e-6)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("device", [None, "cpu"])
def test_the_pass_finds_what_a_loop_does(rng, device, weighted):
    sites, backend, regions = np.arange(40) % 3, Backend(device), 9
    model = model_of(np.arange(40) < 15, rng.standard_normal((40, 1)), sites, np.arange(40) // 2)
    model = replace(model, spreads=1 + weighted * model.tested)
    standard, (means, spreads) = rng.standard_normal((40, 126)), rng.uniform(1, 2, (2, 40))
    standard[:15, :9] += np.linspace(0.5, 4, 9)
    labels, shares = drawn_labels(model, 20, 0), []
    for start, stop in ((0, 50), (50, 126)):
        reader = TuplePass(model, labels, 4, regions, means, spreads, backend)
        reader.width = 30
        reader.read(start, backend.put(standard[:, start:stop].astype(np.float32)))
        shares.append(reader.result())
    result, values = PassResult.merged(shares), standard * spreads[:, None] + means[:, None]
    t = slow_null_t(model, values, 20, labels.largest_t)
    assert (t[0] > labels.largest_t).sum() > 3
    least = 0.98 * stats.t.isf(0.025, model.df)
    np.testing.assert_allclose(np.abs(model.test(model.residuals(values))[0]), t[0], rtol=1e-6)
    np.testing.assert_allclose(result.maxima, t[1:].max(1), rtol=1e-4)
    kept = result.positions[result.positions >= 0]
    assert np.array_equal(kept, np.argsort(-t[0])[: (t[0] > least).sum()])
    reaching = correction.pooled_p(np.array([2.505, 3.005]), result.exceedances, t[1:].size)
    np.testing.assert_allclose(reaching, [(t[1:] > 2.5).mean(), (t[1:] > 3).mean()])
    tuples = sorted(combinations(range(regions), 4), key=lambda members: members[::-1])
    holds = np.array([[region in members for region in range(regions)] for members in tuples])
    np.testing.assert_allclose(result.region_sums, t**2 / (t**2 + model.df) @ holds, rtol=1e-4)


def test_evenly_spaced_tuples_stand_for_all_in_the_sums(rng, monkeypatch):
    model, values = model_of(np.arange(30) < 15), rng.standard_normal((30, comb(40, 3)))
    whole = pass_in_memory(model, drawn_labels(model, 3, 0), values, 3, 40)
    monkeypatch.setattr(tuple_pass, "_MOST_SUMMED", 3000)
    monkeypatch.setattr(tuple_pass, "_PRODUCTS_AT_ONCE", {False: 4 * 333})
    spaced = pass_in_memory(model, drawn_labels(model, 3, 0), values, 3, 40)
    squared = np.square(model.label @ model.residuals(values))
    assert spaced.region_sums[0].sum() == pytest.approx(3 * 4 * squared[::4].sum(), rel=1e-5)
    np.testing.assert_allclose(spaced.region_sums.sum(1), whole.region_sums.sum(1), rtol=0.08)
    np.testing.assert_allclose(spaced.maxima, whole.maxima, rtol=1e-5)


def test_nothing_is_left_on_another_device():
    model, backend, ones = model_of(np.arange(20) < 10), Backend("meta"), np.ones(20)
    squared = SquaredCorrelations(model, drawn_labels(model, 5, 0), ones, ones, backend)
    with OneDevice():
        assert squared(backend.empty((20, 9), "float32")).is_meta


def null_cohort(rng, kind, statistic):
    labels, noise = np.arange(100) < 20, rng.standard_normal((100, 190))
    model = partial(model_of, labels, statistic=statistic)
    if kind == "variances":
        return model(), noise * (1 + 1.5 * labels[:, None])
    if kind == "skew":
        return model(), np.exp(noise / 1.5)
    if kind == "both":
        return model(), (np.exp(noise / 1.5) - np.exp(1 / 4.5)) * (1 + labels[:, None])
    if kind == "families":
        families = np.arange(100) // 2
        return model(families=families), noise + 2 * noise[families * 2]
    motion, sites = labels + rng.standard_normal(100), (rng.random(100) < 0.3 + 0.4 * labels) * 1
    return model(motion[:, None], sites), noise + 2 * (motion + sites)[:, None]


@pytest.mark.parametrize(("statistic", "permutations"), [("conservative", 0), ("student", 200)])
@pytest.mark.parametrize("kind", ["variances", *slow("skew", "families", "confounds")])
def test_the_error_rates_hold_in_unequal_groups(rng, kind, statistic, permutations):
    cohorts = [null_cohort(rng, kind, statistic) for _ in range(200)]
    smallest = [edge_tests(*cohort, permutations)[["p_order", "q"]].min() for cohort in cohorts]
    assert np.mean(np.less(smallest, 0.05), 0).max() <= 0.085
    if kind != "skew":  # as a plain t-test would have it
        plain = [stats.ttest_ind(y[:20], y[20:]).pvalue.min() * 190 for _, y in cohorts]
        assert np.mean(np.less(plain, 0.05)) > 0.5


def test_the_error_rate_holds_where_a_small_group_of_skewed_values_varies_more(rng):
    cohorts = [null_cohort(rng, "both", "student") for _ in range(200)]
    assert (
        np.mean([edge_tests(*cohort, 200)["p_order"].min() < 0.05 for cohort in cohorts]) <= 0.085
    )


def test_a_fitted_tail_gives_the_p_of_all_permutations(rng):
    values = rng.standard_normal((60, 435)) + rng.standard_normal((60, 1))
    model = model_of(np.arange(60) < 30)
    maxima = pass_in_memory(model, drawn_labels(model, 8000, 0), values, 2, 30).maxima
    t = np.quantile(maxima, [0.8, 0.95, 0.99])
    fitted = [correction.permutation_p(t, some, 1000) for some in maxima.reshape(40, 200)]
    np.testing.assert_allclose(np.median(fitted, 0), [0.2, 0.05, 0.01], rtol=0.2)
    assert correction.permutation_p(np.array([99.0]), maxima[:200], 1000) == 1 / 1001


def test_q_of_the_smallest_p_values_is_scipys(rng):
    p = np.r_[rng.random(30) / 500, rng.random(470)]
    expected = stats.false_discovery_control(p)
    np.testing.assert_allclose(correction.benjamini_hochberg(p, 500), expected)
    of_smallest = correction.benjamini_hochberg(p[p < 0.05], 500)
    np.testing.assert_allclose(of_smallest[of_smallest < 0.05], expected[expected < 0.05])


def test_a_label_that_the_site_gives_away_is_not_tested(rng):
    labels = np.arange(40) < 20
    values = rng.standard_normal((40, 6)) + 9 * labels[:, None]
    assert (edge_tests(model_of(labels, sites=labels * 1), values, 100)["p_family"] == 1).all()


def test_families_move_whole_and_within_their_sites(rng):
    families = np.array([0, 0, 1, 1, 2, 2, 3, 3, 4, 5, 6])
    sites = np.array(list("AAAAABBAAAB"))
    drawn = between_people(families, sites, rng, 200)
    for order in drawn:
        assert sorted(order) == list(range(11))
        assert np.array_equal(sites[order], sites)
        assert all(len(set(families[order][families == family])) == 1 for family in range(7))
    assert [set(drawn[:, at]) for at in (0, 4, 8, 10)] == [{0, 1, 2, 3}, {4, 7}, {8, 9}, {10}]
