from itertools import permutations

import numpy as np
import pytest
from scipy import stats

import mvhoib
from equations import colex, gaussian_entropy, measure, mixed_series, renyi_entropy
from mvhoib.information import packing

CASES = [
    ({"estimator": "gaussian"}, gaussian_entropy),
    *(
        ({"estimator": "renyi", "alpha": alpha, "sigma": sigma}, renyi_entropy(alpha, sigma))
        for alpha, sigma in [(2, 1), (2, 0.1), (2, "median"), (1.01, 1), (1, 2), (3, 1)]
    ),
]
ESTIMATORS = ["gaussian", "copula", "renyi", "renyi_randomized"]


@pytest.mark.parametrize("name", ["o", "tc", "dtc"])
@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize(("options", "entropy"), CASES)
def test_every_tuple_equals_the_equation(rng, options, entropy, order, name):
    series, tuples = mixed_series(rng, 30, 6), colex(6, order)
    expected = [measure(series, members, entropy, name) for members in tuples]
    found = mvhoib.oinfo(series, order, measure=name, **options)
    assert found.values.dtype == np.float32
    np.testing.assert_allclose(found.values, expected, atol=1e-5)
    listed = mvhoib.oinfo(series, tuples=[t[::-1] for t in tuples[::-2]], measure=name, **options)
    np.testing.assert_allclose(listed.values, expected[::-2], atol=1e-5)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("estimator", ["gaussian", "renyi"])
def test_fast_paths_equal_listed_tuples_at_any_size_and_budget(seed, estimator):
    generator = np.random.default_rng(seed)
    regions, frames = 4 + 3 * seed, generator.integers(8, 70)
    series = mixed_series(generator, frames, regions)
    for order in (3, 4):
        every = mvhoib.oinfo(series, order, estimator, memory_gb=10.0 ** -generator.integers(1, 5))
        picked = generator.permutation(len(every))[:1500]
        listed = mvhoib.oinfo(
            series, estimator=estimator, tuples=packing.unrank(picked, order, regions)
        )
        np.testing.assert_allclose(every.values[picked], listed.values, atol=1e-5)


@pytest.mark.parametrize(("options", "entropy"), CASES)
def test_mutual_information(rng, options, entropy):
    series = mixed_series(rng)
    found = mvhoib.mutual_information(series, **options)
    for i, j in np.ndindex(7, 7):
        assert found[i, j] == pytest.approx(
            0 if i == j else measure(series, (i, j), entropy, "tc"), abs=1e-5
        )


def test_shrinkage_moves_the_correlation_towards_the_identity(rng):
    series = mixed_series(rng, 40, 3)
    shrunk = 0.7 * np.corrcoef(series.T) + 0.3 * np.eye(3)
    pairs = np.prod(1 - shrunk[np.triu_indices(3, 1)] ** 2)
    expected = np.log(np.linalg.det(shrunk) / pairs) / 2
    assert mvhoib.oinfo(series, shrinkage=0.3)[0, 1, 2] == pytest.approx(expected, abs=1e-6)


def test_copula_is_gaussian_on_normal_scores_with_ties_averaged(rng):
    series = mixed_series(rng).round()
    scores = stats.norm.ppf(stats.rankdata(series, axis=0) / (len(series) + 1))
    expected = mvhoib.oinfo(scores, 4).values
    np.testing.assert_allclose(
        mvhoib.oinfo(np.exp(series / 9), 4, "copula").values, expected, atol=1e-6
    )


def test_bias_correction_centres_independent_regions(rng):
    series = rng.standard_normal((20, 60))
    plain, corrected = (
        mvhoib.oinfo(series, 4, measure="tc", bias_correction=b) for b in (False, True)
    )
    assert plain.values.mean() > 0.15
    assert abs(corrected.values.mean()) < 0.015


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("frames", [6, 40])
@pytest.mark.filterwarnings("ignore:The randomised")
def test_dead_and_duplicate_regions_are_finite(rng, estimator, frames):
    series = mixed_series(rng, frames, 10)
    series[:, 0], series[2, 1] = 3.3, np.nan
    series[:, 3:6] = series[:, [2]]
    assert np.isfinite(mvhoib.mutual_information(series, estimator=estimator)).all()
    for order in (4, 3):
        found = mvhoib.oinfo(series, order, estimator)
        assert np.isfinite(found.values).all()
    assert found[0, 7, 8] == pytest.approx(0, abs=1e-5)  # so ranks made no ramp of it
    assert found[1, 7, 8] == pytest.approx(0, abs=1e-5)
    assert found[2, 3, 4] > 0.3


@pytest.mark.parametrize("estimator", ["gaussian", "copula", "renyi"])
def test_order_and_scale_of_regions_and_frames_do_not_matter(rng, estimator):
    series, regions = mixed_series(rng), rng.permutation(7)
    changed = (series * rng.uniform(0.1, 9, 7) - 40)[rng.permutation(40)][:, regions]
    expected = mvhoib.oinfo(series, 4, estimator).dense()[np.ix_(*[regions] * 4)]
    np.testing.assert_allclose(mvhoib.oinfo(changed, 4, estimator).dense(), expected, atol=1e-5)


def test_signs(rng):
    a, b, *noise = rng.standard_normal((5, 300))
    series = np.column_stack([a, b, a + b + 0.3 * noise[0], a + 0.3 * noise[1], a + 0.3 * noise[2]])
    found = mvhoib.oinfo(series)
    assert found[0, 1, 2] < -0.5 < 0.5 < found[0, 3, 4]
    assert {found[members] for members in permutations((0, 1, 2))} == {found[0, 1, 2]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": 5}, "Use 3 or 4"),
        ({"estimator": "reny"}, "Did you mean 'renyi'"),
        ({"sigma": 5}, "sigma has no effect on gaussian"),
        ({"estimator": "renyi", "sigma": 0}, "positive"),
        ({"shrinkage": 1}, "below 1"),
        ({"tuples": [(0, 1, 1)]}, "repeats a region"),
        ({"tuples": [(0, 1, 2), (0, 1, 2, 3)]}, "same length"),
        ({"device": "gpu"}, "auto, cpu or cuda"),
    ],
)
def test_bad_arguments(rng, arguments, message):
    with pytest.raises(mvhoib.InputError, match=message):
        mvhoib.oinfo(mixed_series(rng), **arguments)


def test_a_request_past_a_limit_is_refused_with_what_would_fit(rng):
    with pytest.raises(mvhoib.InputError, match=r"1,050,739,900 tuples.*Up to 279 regions"):
        mvhoib.oinfo(rng.standard_normal((20, 400)), 4)
    with pytest.raises(mvhoib.InputError, match=r"max_hours.*alpha = 2"):
        mvhoib.oinfo(rng.standard_normal((1200, 116)), 4, "renyi", alpha=1.01)
    assert mvhoib.estimate_cost(116, 196, 4).disk == 4 * 7_160_245


def test_progress_bar(rng, capsys):
    mvhoib.oinfo(mixed_series(rng), 4, "renyi", progress=True)
    assert "quadruplets: 100%" in capsys.readouterr().err
    mvhoib.oinfo(mixed_series(rng), 4, "renyi")
    assert not capsys.readouterr().err


def test_long_scans_and_large_atlases(rng):
    for series, estimator in (
        (mixed_series(rng, 1200, 8), "renyi"),
        (mixed_series(rng, 50, 200), "gaussian"),
    ):
        found = mvhoib.oinfo(series, 4, estimator)
        last = tuple(range(series.shape[1]))[-4:]
        entropy = renyi_entropy(2, 1) if estimator == "renyi" else gaussian_entropy
        assert found[last] == pytest.approx(measure(series, last, entropy), abs=1e-5)
