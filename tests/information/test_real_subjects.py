import numpy as np
import pytest

import mvhoib
from equations import gaussian_entropy, measure, renyi_entropy
from mvhoib.information import packing, views
from studies import slow


def sample(rng, found, count):
    """Random tuples, and the two most extreme."""
    picked = np.r_[
        rng.integers(len(found), size=count), found.values.argmin(), found.values.argmax()
    ]
    return picked, packing.unrank(picked, found.order, len(found.regions))


@pytest.mark.parametrize("name", ["Pitt_0050005", "OHSU_0050142", "UM_1_0050273"])
@pytest.mark.parametrize("order", [3, 4])
def test_gaussian_equals_log_determinants(real_data, rng, name, order):
    series = mvhoib.read_series(real_data / f"abide1/rois_aal/{name}_rois_aal.1D.gz").to_numpy()
    found = mvhoib.oinfo(series, order)
    picked, tuples = sample(rng, found, 300)
    expected = [measure(series, members, gaussian_entropy) for members in tuples]
    np.testing.assert_allclose(found.values[picked], expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize("sigma", [1, *slow(5)])
@pytest.mark.parametrize("order", [3, *slow(4)])
def test_renyi_equals_eigendecomposition_even_when_stored(real_series, rng, tmp_path, order, sigma):
    found = mvhoib.oinfo(real_series, order, "renyi", alpha=2, sigma=sigma)
    views.save_view(tmp_path / "view", found, "")
    picked, tuples = sample(rng, found, 20)
    expected = [measure(real_series, members, renyi_entropy(2, sigma)) for members in tuples]
    tolerance = 1e-4 if sigma == 1 else 0.01 * found.values.std()
    for values in (found.values, mvhoib.load(tmp_path / "view").values):
        np.testing.assert_allclose(values[picked], expected, atol=tolerance, rtol=0)


@pytest.mark.parametrize("alpha", [2, 1.01])
def test_randomised_follows_exact(real_series, rng, alpha):
    tuples = [rng.choice(116, 3, replace=False) for _ in range(60)]
    exact, probed = (
        mvhoib.oinfo(real_series, tuples=tuples, estimator=name, alpha=alpha).values
        for name in ("renyi", "renyi_randomized")
    )
    assert np.corrcoef(exact, probed)[0, 1] >= 0.99
