import numpy as np
import pytest

import mvhoib
from equations import measure, mixed_series


def probed(series, **options):
    return mvhoib.oinfo(series, 3, "renyi_randomized", **options)


@pytest.mark.parametrize("alpha", [2, 3, 1.5])
@pytest.mark.filterwarnings("ignore:The randomised")
def test_the_plain_form_is_the_papers_algorithm(rng, alpha):
    series, probes = mixed_series(rng, 40, 4), np.random.default_rng(5).standard_normal((40, 30))

    def entropy(regions):
        scores = (regions - regions.mean(0)) / regions.std(0)
        gram = np.exp(-((scores[:, None] - scores) ** 2).sum(-1) / 2) / 40
        values, vectors = np.linalg.eigh(gram)
        power = (vectors * values.clip(0) ** alpha) @ vectors.T
        return np.log(np.mean([g @ power @ g for g in probes.T])) / (1 - alpha)

    found = probed(series, alpha=alpha, variance_reduction=False, seed=5)
    assert found[0, 1, 3] == pytest.approx(measure(series, (0, 1, 3), entropy), abs=1e-3)


@pytest.mark.parametrize("alpha", [2, 3, 1.01, 2.5])
@pytest.mark.filterwarnings("error")
def test_it_is_close_and_reports_its_true_error(rng, alpha):
    series = mixed_series(rng, 120, 7)  # 35 triplets: the sample that it checks is all of them
    exact, found = mvhoib.oinfo(series, 3, "renyi", alpha=alpha).values, probed(series, alpha=alpha)
    rmse = np.sqrt(np.mean((exact - found.values) ** 2))
    assert rmse < 0.15 * exact.std()
    assert found.error["rmse"] == pytest.approx(rmse, abs=1e-6)


def test_it_warns_when_noise_exceeds_signal(rng):
    with pytest.warns(RuntimeWarning, match="noise .* exceeds the signal"):
        probed(mixed_series(rng), alpha=1.01, variance_reduction=False)


def test_seed(rng):
    series = mixed_series(rng, 120, 5)
    first, again, other = (probed(series, seed=seed).values for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
