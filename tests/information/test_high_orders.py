"""Tuples of more than four regions, their parts, and the search for them."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvhoib
from equations import gaussian_entropy, measure, mixed_series, renyi_entropy
from mvhoib.information import precision, walk
from mvhoib.simulation.controls import ControlCohort

MEASURES = ["o", "tc", "dtc", "s"]


def drawn(rng, regions, order, count=3):
    return [tuple(rng.choice(regions, order, replace=False).tolist()) for _ in range(count)]


def correlated(rng, frames=200, regions=24):
    return mixed_series(rng, frames, regions) + 2 * rng.standard_normal((frames, regions))


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("order", [5, 10, 20, 24])
def test_against_log_determinants(rng, order, name):
    series, tuples = correlated(rng), drawn(rng, 24, order)
    found = mvhoib.oinfo(series, tuples=tuples, measure=name)
    slow = [measure(series, own, gaussian_entropy, name) for own in tuples]
    np.testing.assert_allclose([found[own] for own in tuples], slow, atol=1e-5)


@pytest.mark.parametrize("estimator", ["gaussian", "copula", "renyi", "renyi_excess"])
@pytest.mark.parametrize("tuples", [None, [(0, 1, 2, 3)], [(0, 1, 2, 3, 5)]])
def test_s_information_is_the_sum(rng, estimator, tuples):
    series = correlated(rng, 150, 7)
    tc, dtc, s = (
        mvhoib.oinfo(series, None, estimator, measure=name, tuples=tuples).values
        for name in ("tc", "dtc", "s")
    )
    np.testing.assert_allclose(s, tc + dtc, atol=1e-5)


@pytest.mark.parametrize(("order", "alpha", "sigma"), [(5, 2, 1), (6, 1.01, 1), (20, 2, 5)])
def test_renyi_where_the_frames_support_it(rng, order, alpha, sigma):
    series, tuples = correlated(rng, 80), drawn(rng, 24, order, 1)
    found = mvhoib.oinfo(series, None, "renyi", tuples=tuples, alpha=alpha, sigma=sigma)
    slow = measure(series, tuples[0], renyi_entropy(alpha, sigma))
    assert found.values[0] == pytest.approx(slow, abs=1e-5)


def test_the_excess_of_five_is_zero_for_gaussians_and_sees_a_parity(rng):
    maker, five = ControlCohort(rng, regions=5, frames=300), {"tuples": [range(5)]}
    null = [mvhoib.oinfo(maker.networks(), 5, "renyi_excess", **five).values for _ in range(60)]
    assert abs(np.mean(null)) < np.std(null) / 2
    scan = maker.slow(5)
    scan[:, 4] = np.copysign(scan[:, 4], scan[:, :4].prod(1))
    assert mvhoib.oinfo(scan, 5, "renyi_excess", **five).values[0] < -3 * np.std(null)


@pytest.mark.parametrize("estimator", ["renyi", "renyi_excess", "renyi_randomized"])
def test_saturated_renyi_entropies_are_refused(rng, estimator):
    with pytest.raises(mvhoib.InputError, match=r"200 frames are too few .* 20 regions"):
        mvhoib.oinfo(rng.standard_normal((200, 20)), None, estimator, tuples=[range(20)])


@pytest.mark.parametrize("fault", ["band", "short", "duplicate"])
def test_near_singular_blocks_are_refused_or_shrunk(rng, fault):
    series = {
        "band": ControlCohort(rng, frames=150).slow(80),
        "short": rng.standard_normal((30, 80)),
        "duplicate": rng.standard_normal((300, 79))[:, [0, *range(79)]],
    }[fault]
    for ask in (mvhoib.oinfo, mvhoib.gradient, mvhoib.by_frame):
        with pytest.raises(mvhoib.InputError, match=r"80 regions .* near-singular.*shrinkage=0.1"):
            ask(series, tuples=[range(80)])
    with pytest.raises(mvhoib.InputError, match="near-singular"):
        mvhoib.search(series, 75)
    matrix = 0.9 * np.corrcoef(series.T) + 0.1 * np.eye(80)
    slow = -np.linalg.slogdet(matrix)[1] - np.log(np.diag(np.linalg.inv(matrix))).sum() / 2
    assert mvhoib.oinfo(series, tuples=[range(80)], shrinkage=0.1).values[0] == pytest.approx(slow)
    assert len(mvhoib.search(series, 75, shrinkage=0.1, restarts=2, swaps=5)) == 10


def test_all_of_a_real_band_passed_brain_needs_shrinkage(real_series):
    with pytest.raises(mvhoib.InputError, match="near-singular"):
        mvhoib.oinfo(real_series, tuples=[real_series.columns])


def test_a_long_tuple_is_looked_up_saved_and_blind_to_dead_regions(rng, tmp_path):
    series = pd.DataFrame(rng.standard_normal((400, 150))).add_prefix("r")
    series["r149"] = 7.0
    names = list(series.columns[50:])
    mvhoib.oinfo(series, tuples=[names]).save(tmp_path / "long.safetensors")
    found = mvhoib.load(tmp_path / "long.safetensors")
    assert found[tuple(names[::-1])] == found.top(1)["value"][0]
    assert found.values[0] == pytest.approx(mvhoib.oinfo(series, tuples=[names[:-1]]).values[0])


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize(("order", "estimator"), [(3, "gaussian"), (10, "gaussian"), (5, "renyi")])
def test_the_gradient_is_what_a_region_adds(rng, order, estimator, name):
    series, tuples = correlated(rng, 60), drawn(rng, 24, order, 2)
    entropy = gaussian_entropy if estimator == "gaussian" else renyi_entropy(2, 1)
    slow = [
        [
            measure(series, own, entropy, name)
            - measure(series, [m for m in own if m != one], entropy, name)
            for one in own
        ]
        for own in tuples
    ]
    found = mvhoib.gradient(series, iter(tuples), estimator, measure=name)
    np.testing.assert_allclose(found, slow, atol=1e-5)


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("order", [3, 5, 20])
def test_frame_values_are_those_of_the_log_densities(rng, order, name):
    def surprise(some):
        return -stats.multivariate_normal(some.mean(0), np.cov(some.T, ddof=0)).logpdf(some)

    series, tuples = correlated(rng), drawn(rng, 24, order, 2)
    slow = [measure(series, own, surprise, name) for own in tuples]
    np.testing.assert_allclose(mvhoib.by_frame(series, tuples, measure=name).T, slow, atol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"shrinkage": 0.2}, {"estimator": "copula", "bias_correction": True}]
)
def test_frame_values_keep_their_rows_and_average_to_the_whole(rng, options):
    series, tuples = correlated(rng), [range(10), range(14, 24)]
    series[7], series[:, 3] = np.nan, np.nan
    found = mvhoib.by_frame(series, tuples, **options)
    assert np.flatnonzero(np.isnan(found).any(1)).tolist() == [7]
    whole = mvhoib.oinfo(series, tuples=tuples, **options).values
    np.testing.assert_allclose(np.nanmean(found, 0), whole, atol=1e-6)


def test_rank_one_updates_stay_exact(rng):
    matrices = np.array([np.corrcoef(correlated(rng, 60, 12).T) for _ in range(2)])
    now = walk.Tuples(matrices, 3, 8)

    def slow(tuples):
        return [precision.values(matrix, np.array(tuples), "o") for matrix in matrices]

    for _ in range(60):
        members = now.members[:, : now.size].tolist()
        outside = [sorted(set(range(12)) - set(own)) for own in members]
        for walker, own in enumerate(members * (now.size > 2)):
            added = slow([[*own, one] for one in outside[walker]])
            np.testing.assert_allclose(
                now.with_each()[walker][:, outside[walker]], added, atol=1e-9
            )
            dropped = slow([[m for m in own if m != one] for one in own])
            np.testing.assert_allclose(now.without_each()[walker], dropped, atol=1e-9)
        if now.size < 4 or (now.size < 8 and rng.random() < 0.5):
            now.add(np.array([rng.choice(own) for own in outside]))
        else:
            now.drop(rng.integers(now.size, size=3))


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("kind", "sign"), [("synergy", -1), ("redundancy", 1)])
def test_the_search_finds_the_exhaustive_optimum_of_14_regions(request, rng, real, kind, sign):
    series = (
        request.getfixturevalue("real_series").iloc[:, :112:8] if real else correlated(rng, 99, 14)
    )
    matrix = np.corrcoef(np.asarray(series).T)[None]
    for order in range(3, 14):
        best = mvhoib.oinfo(series, tuples=combinations(range(14), order)).top(3, kind)
        pd.testing.assert_frame_equal(mvhoib.search(series, order, kind, k=3), best, atol=1e-6)
        (walked,) = walk.walk(matrix, order, lambda o: sign * o[:, 0], 10, 30, 0, 1)
        assert ",".join(map(str, walked + 1)) == best["regions"][0]


def test_the_search_is_seeded_and_finds_a_planted_sum_among_dead_regions(rng):
    series, planted = rng.standard_normal((600, 60)), [4, 11, 17, 23, 38, 42, 50, 57]
    series[:, 57] = series[:, planted[:-1]].sum(1) + 0.3 * series[:, 57]
    series[:, :3] = 0
    found = mvhoib.search(series, 8, "synergy", "copula")
    assert found["regions"][0] == ",".join(str(region + 1) for region in planted)
    assert found["regions"].is_unique
    assert found["value"].is_monotonic_increasing
    brief = [mvhoib.search(series, 30, restarts=1, swaps=2, seed=seed) for seed in (1, 1, 2)]
    assert [brief[0].equals(other) for other in brief[1:]] == [True, False]
    assert mvhoib.search(series, 57)["regions"][0].startswith("4,5,")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: mvhoib.search(x, 8), "order is 8, and 7 regions"),
        (lambda x: mvhoib.search(x, 2), "order is 2. Give a whole number from 3"),
        (lambda x: mvhoib.search(x, 5, "both"), "'synergy' or 'redundancy'"),
        (lambda x: mvhoib.search(x, 5, estimator="renyi"), "Use gaussian or copula"),
        (lambda x: mvhoib.by_frame(x, [range(3)], "renyi"), "Use gaussian or copula"),
        (lambda x: mvhoib.oinfo(x, tuples=range(5)), "Give a list of tuples"),
        (lambda x: mvhoib.oinfo(x, tuples=[(0, 1)]), "mutual_information"),
        (
            lambda x: mvhoib.oinfo(x[:6], tuples=[range(7)], shrinkage=0.1, bias_correction=True),
            "more frames than regions",
        ),
    ],
)
def test_bad_arguments(rng, ask, message):
    with pytest.raises(mvhoib.InputError, match=message):
        ask(mixed_series(rng))
