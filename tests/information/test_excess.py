"""The Renyi excess: its equation, and what must not move it."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import mvhoib
from equations import colex, measure, mixed_series
from mvhoib.information.excess import Ranked
from mvhoib.series.scores import z_scores
from mvhoib.simulation.controls import ControlCohort


def excess_entropy(window, independent, sigma):
    def entropy(series):
        normal = stats.zscore(stats.norm.ppf(stats.rankdata(series, axis=0) / (len(series) + 1)))
        far = [(s, t) for s, t in combinations(range(len(series)), 2) if t - s > window]
        d = np.array([normal[t] - normal[s] for s, t in far]) / sigma
        spread = np.eye(d.shape[1]) + 2 * d.T @ d / len(d)
        twin = np.linalg.slogdet(spread)[1] / 2
        by_chance = np.sum(1 - 1 / np.diag(spread)) ** 2 / (4 * independent)
        return -np.log(np.exp(-(d**2).sum(1)).mean()) - (1 + 1 / independent) * twin - by_chance

    return entropy


@pytest.mark.parametrize("sigma", [1, 3])
@pytest.mark.parametrize(("order", "name"), [(2, "tc"), (3, "o"), (4, "o"), (3, "tc"), (4, "dtc")])
def test_it_is_its_equation(rng, order, name, sigma):
    series = lfilter([1], [1, -0.5], mixed_series(rng, 40, 5) - 100, axis=0)
    ranked, tuples = Ranked.of(z_scores(series), sigma), colex(5, order)
    entropy = excess_entropy(ranked.window, ranked.effective_frames, sigma)
    expected = [measure(series, members, entropy, name) for members in tuples]
    options = {"estimator": "renyi_excess", "sigma": sigma}
    if order == 2:
        found = mvhoib.mutual_information(series, **options)[tuple(np.transpose(tuples))]
    else:
        found = mvhoib.oinfo(series, order, measure=name, **options).values
        listed = mvhoib.oinfo(series, tuples=tuples[-2:], measure=name, **options).values
        np.testing.assert_allclose(listed, expected[-2:], atol=2e-6)
    np.testing.assert_allclose(found, expected, atol=2e-6)


def test_the_window_and_the_independent_frames_follow_the_smoothness(rng):
    noise = rng.standard_normal((2000, 6))
    white, smooth = (Ranked.of(z_scores(lfilter([1], [1, -a], noise, axis=0)), 1) for a in (0, 0.7))
    assert (white.window, white.effective_frames) == (2, pytest.approx(2000, rel=0.01))
    assert 12 <= smooth.window <= 14  # 0.7 ** 7 < 0.1
    assert smooth.effective_frames == pytest.approx(2000 * (1 - 0.49) / (1 + 0.49), rel=0.1)


@pytest.mark.parametrize(("frames", "highest"), [(60, 0.25), (100, 0.08), (176, 0.05), (300, 0.1)])
def test_it_averages_zero_on_gaussian_series(rng, frames, highest):
    scans = [ControlCohort(rng, regions=6).networks(frames, highest) for _ in range(60)]

    def errors_from_zero(values):
        return abs(np.mean(values)) / stats.sem(np.mean(values, axis=1))

    for order in (3, 4):
        assert errors_from_zero([mvhoib.oinfo(x, order, "renyi_excess").values for x in scans]) < 3
    pairs = [mvhoib.mutual_information(x, estimator="renyi_excess").ravel() for x in scans]
    assert errors_from_zero(pairs) < 3
    assert errors_from_zero([mvhoib.oinfo(x, 3, "renyi").values for x in scans]) > 5


def test_a_monotone_map_of_any_region_changes_nothing(rng):
    series = z_scores(mixed_series(rng, 80, 6))
    mapped = series.copy()
    mapped[:, 1], mapped[:, 4] = np.exp(3 * series[:, 1]), -(series[:, 4] ** 3)
    for order in (3, 4):
        first, second = (mvhoib.oinfo(x, order, "renyi_excess").values for x in (series, mapped))
        np.testing.assert_allclose(first, second, atol=1e-6)


def test_a_parity_is_synergy_and_a_dead_region_is_nothing(rng):
    series = rng.standard_normal((200, 5))
    series[:, 2], series[:, 4] = np.copysign(series[:, 2], series[:, 0] * series[:, 1]), 7.0
    found = mvhoib.oinfo(series, 3, "renyi_excess")
    assert found.top(1)["regions"][0] == "1,2,3"
    assert found[0, 1, 2] < -0.05
    assert found[0, 1, 4] == pytest.approx(0, abs=1e-6)
    assert np.abs(mvhoib.mutual_information(series, estimator="renyi_excess")[4]).max() < 1e-6
