"""The test of every tuple: its t, its permutations, and its error rate."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from devices import OneDevice
from mvhoib.effects.correction import Correction
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.search import Search
from mvhoib.information.backend import Backend
from mvhoib.training.families import exchanges


def model_of(labels, confounds=None, sites=None, families=None):
    count = len(labels)
    sites = np.zeros(count, int) if sites is None else sites
    columns = np.column_stack(
        [np.eye(sites.max() + 1)[sites], *([] if confounds is None else confounds.T)]
    )
    families = np.arange(count) if families is None else families
    return LinearModel(labels, columns, families, partial(exchanges, families, sites))


def p_family(model, values, permutations, equal_variances=False):
    permuted, ones = model.permuted_labels(permutations, 0), np.ones(len(values))
    search = Search(model, permuted, 0 * ones, ones, Backend())
    search.read(0, values.astype(np.float32))
    correction = Correction(model, {2: values.shape[1]}, {2: model.t_of(search.maxima())})
    residuals = model.residuals(values)
    return correction.p(
        2, abs(model.t(residuals)) if equal_variances else correction.evidence(residuals)
    )


def test_it_agrees_with_nilearns_permuted_ols(rng):
    from nilearn.mass_univariate import permuted_ols

    labels, confounds = np.arange(160) % 2 == 0, rng.standard_normal((160, 2))
    values = rng.standard_normal((160, 150)) + confounds @ rng.standard_normal((2, 150))
    values[labels, :30] += np.linspace(0.3, 0.9, 30)
    theirs = permuted_ols(
        labels[:, None] * 1.0, values, confounds, n_perm=4000, random_state=0, output_type="dict"
    )
    model = model_of(labels, confounds)
    np.testing.assert_allclose(model.t(model.residuals(values)), theirs["t"][0], rtol=1e-6)
    expected, found = 10 ** -theirs["logp_max_t"][0], p_family(model, values, 4000)
    assert 5 < (expected < 0.05).sum() < 30
    alike = p_family(model, values, 4000, equal_variances=True)  # as nilearn assumes
    np.testing.assert_allclose(alike, expected, atol=0.04)
    assert (found >= alike).all()
    np.testing.assert_allclose(found[expected < 0.1], expected[expected < 0.1], atol=0.015)


def test_the_cautious_t_is_welchs_where_that_is_smaller(rng):
    labels = np.arange(60) < 12
    values, model = rng.standard_normal((60, 40)) * (1 + 2 * labels[:, None]), model_of(labels)
    tests = (stats.ttest_ind(values[labels], values[~labels], equal_var=v) for v in (True, False))
    found = model.p(model.cautious_t(model.residuals(values), by_family=True))
    np.testing.assert_allclose(found, np.maximum(*(test.pvalue for test in tests)), rtol=1e-6)


@pytest.mark.parametrize("device", [None, "cpu"])
def test_the_pass_finds_what_a_loop_does(rng, device):
    sites, backend = np.arange(40) % 3, Backend(device)
    model = model_of(np.arange(40) < 15, rng.standard_normal((40, 1)), sites)
    standard, (means, spreads) = rng.standard_normal((40, 300)), rng.uniform(1, 2, (2, 40))
    permuted = model.permuted_labels(20, 0)
    search = Search(model, permuted, means, spreads, backend)
    for start in range(0, 300, 70):
        search.read(start, backend.put(standard[:, start : start + 70].astype(np.float32)))
    residuals = model.residuals(standard * spreads[:, None] + means[:, None])
    np.testing.assert_allclose(search.maxima(), np.abs(permuted @ residuals).max(1), atol=1e-5)
    t, (found, _) = np.abs(model.t(residuals)), search.best.result()
    assert np.array_equal(found[found >= 0], np.argsort(-t)[: (t > 1.9).sum()])


def test_nothing_is_left_on_another_device():
    model, backend, ones = model_of(np.arange(20) < 10), Backend("meta"), np.ones(20)
    search = Search(model, model.permuted_labels(5, 0), ones, ones, backend)
    with OneDevice():
        assert search.correlations(backend.empty((20, 9), "float32")).is_meta


def null_cohort(rng, kind):
    labels, noise = np.arange(100) < 20, rng.standard_normal((100, 200))
    if kind == "variances":
        return model_of(labels), noise * (1 + 1.5 * labels[:, None])
    if kind == "skew":
        return model_of(labels), np.exp(noise / 1.5)
    if kind == "families":
        families = np.arange(100) // 2
        return model_of(labels, families=families), noise + 2 * noise[families * 2]
    motion, sites = labels + rng.standard_normal(100), (rng.random(100) < 0.3 + 0.4 * labels) * 1
    return model_of(labels, motion[:, None], sites), noise + 2 * (motion + sites)[:, None]


@pytest.mark.parametrize("permutations", [0, 200])
@pytest.mark.parametrize("kind", ["variances", "skew", "families", "confounds"])
def test_the_family_wise_error_holds_in_unequal_groups(rng, kind, permutations):
    cohorts = [null_cohort(rng, kind) for _ in range(200)]
    assert np.mean([p_family(*own, permutations).min() < 0.05 for own in cohorts]) <= 0.085
    if kind != "skew":  # as a plain t-test would have it
        plain = [stats.ttest_ind(y[:20], y[20:]).pvalue.min() * 200 for _, y in cohorts]
        assert np.mean(np.less(plain, 0.05)) > 0.5


def test_a_label_that_the_site_gives_away_is_not_tested(rng):
    labels = np.arange(40) < 20
    values = rng.standard_normal((40, 5)) + 9 * labels[:, None]
    assert (p_family(model_of(labels, sites=labels * 1), values, 100) == 1).all()


def test_families_move_whole_and_within_their_sites(rng):
    families = np.array([0, 0, 1, 1, 2, 2, 3, 3, 4, 5, 6])
    sites = np.array(list("AAAAABBAAAB"))
    drawn = exchanges(families, sites, rng, 200)
    for order in drawn:
        assert sorted(order) == list(range(11))
        assert np.array_equal(sites[order], sites)
        assert all(len(set(families[order][families == family])) == 1 for family in range(7))
    assert [set(drawn[:, at]) for at in (0, 4, 8, 10)] == [{0, 1, 2, 3}, {4, 7}, {8, 9}, {10}]
