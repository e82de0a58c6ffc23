"""Agreement with THOI and hoi, once units, copula and bias correction are matched."""

import numpy as np
import pytest

import mvhoib
from equations import mixed_series
from mvhoib.information import packing

pytestmark = [
    pytest.mark.xdist_group("other_tools"),
    pytest.mark.filterwarnings("ignore:scatter inputs have:FutureWarning"),  # JAX's, to hoi
]


@pytest.fixture(params=["simulated", "real"])
def series(request, rng):
    if request.param == "real":
        return request.getfixturevalue("real_series").to_numpy()[:, ::12]
    return mixed_series(rng, 150, 10)


@pytest.mark.parametrize("order", [3, 4])
def test_thoi(series, order):
    import torch
    from thoi.measures.gaussian_copula import nplets_measures

    tuples = torch.tensor(packing.all_tuples(10, order))
    theirs = nplets_measures(series, tuples).numpy()[:, 0]
    for column, name in enumerate(["tc", "dtc", "o"]):
        ours = mvhoib.oinfo(series, order, "copula", measure=name, bias_correction=True)
        np.testing.assert_allclose(ours.values, theirs[:, column], atol=1e-5, rtol=0)
    plain = nplets_measures(np.cov(series.T), tuples, covmat_precomputed=True).numpy()[:, 0, 2]
    np.testing.assert_allclose(mvhoib.oinfo(series, order).values, plain, atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    ("method", "options"), [("gauss", {}), ("gc", {"estimator": "copula", "bias_correction": True})]
)
@pytest.mark.slow
def test_hoi(series, method, options):
    import jax
    from hoi.metrics import Oinfo

    jax.config.update("jax_enable_x64", True)
    model = Oinfo(series - series.mean(0), verbose=False)
    bits = np.asarray(
        model.fit(minsize=3, maxsize=4, method=method, **({"biascorrect": True} if options else {}))
    )[:, 0]
    ours = {order: mvhoib.oinfo(series, order, **options) for order in (3, 4)}
    members = [tuple(int(m) for m in row if m >= 0) for row in np.asarray(model.multiplets)]
    np.testing.assert_allclose(
        [ours[len(m)][m] for m in members], bits * np.log(2), atol=1e-5, rtol=0
    )


@pytest.mark.parametrize("order", [5, 10, 20])
@pytest.mark.parametrize("real", [False, True])
def test_thoi_at_high_orders(request, rng, real, order):
    import torch
    from thoi.measures.gaussian_copula import nplets_measures

    series = mixed_series(rng, 200, 40) + rng.standard_normal((200, 40))
    if real:
        series = request.getfixturevalue("real_series").to_numpy()[:, :80:2]
    tuples = np.sort(rng.random((20, 40)).argsort(1)[:, :order])
    theirs = nplets_measures(series, torch.tensor(tuples)).numpy()[:, 0]
    for column, name in enumerate(["tc", "dtc", "o", "s"]):
        own = {"measure": name, "tuples": tuples, "bias_correction": True}
        ours = mvhoib.oinfo(series, order, "copula", **own)
        np.testing.assert_allclose(ours.values, theirs[:, column], atol=1e-4, rtol=0)


@pytest.mark.parametrize("atom", ["sts", "rtr"])
@pytest.mark.slow
def test_hois_atoms(rng, atom):
    from hoi.metrics import AtomsPhiID

    series = rng.standard_normal((300, 4)).cumsum(0) / 5 + rng.standard_normal((300, 4))
    series[-1] = series[0]  # hoi does not centre, so past and future get one mean, which is removed
    series -= series[1:].mean(0)
    theirs = AtomsPhiID(series, verbose=False).fit(method="gauss", atoms=[atom])
    ours = mvhoib.phiid(series).atoms[atom][np.triu_indices(4, 1)]
    np.testing.assert_allclose(ours / np.log(2), np.ravel(theirs), atol=1e-3)
