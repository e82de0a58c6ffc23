import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
import safetensors

import mvhoib
from equations import colex, mixed_series
from mvhoib.base import store
from mvhoib.information import connectivity, packing, views
from mvhoib.information.packing import Chosen
from mvhoib.settings.estimator import Estimator


@pytest.fixture
def named(rng):
    return mvhoib.oinfo(pd.DataFrame(mixed_series(rng), columns=list("abcdefg")), 4)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_packing_is_colexicographic(order):
    tuples = np.array(colex(9, order))
    assert np.array_equal(packing.all_tuples(9, order), tuples)
    assert np.array_equal(packing.rank(tuples[:, ::-1]), np.arange(len(tuples)))


def test_look_up_and_dense_agree(named):
    dense = named.dense()
    for index in product(range(7), repeat=4):
        assert dense[index] == named[index]
        assert (dense[index] == 0) == (len(set(index)) < 4)
    assert named["g", "a", 1, 2] == named.values[15]
    with pytest.raises(IndexError):
        named[0, 1, 2, 7]
    with pytest.raises(mvhoib.InputError, match="max_gb"):
        named.dense(max_gb=1e-6)


@pytest.mark.parametrize(("kind", "sign"), [("synergy", 1), ("redundancy", -1)])
def test_top(named, kind, sign):
    best = named.top(3, kind)
    assert list(sign * best["value"]) == sorted(sign * named.values)[:3]
    numbers = [int(number) - 1 for number in best["regions"][0].split(",")]
    assert named[tuple(numbers)] == named[tuple(best["names"][0].split(", "))] == best["value"][0]


def test_save_and_load_exactly(named, rng, tmp_path):
    listed = mvhoib.oinfo(
        mixed_series(rng), tuples=[(4, 1, 2), (0, 1, 2)], estimator="renyi_randomized"
    )
    for original in (named, listed):
        original.save(tmp_path / "o.safetensors")
        loaded = mvhoib.load(tmp_path / "o.safetensors")
        assert loaded.top(50).equals(original.top(50))
        assert (loaded.settings, loaded.error) == (original.settings, original.error)
    with safetensors.safe_open(tmp_path / "o.safetensors", "np") as file:
        assert json.loads(file.metadata()["mvhoib"])["format"] == 1


def test_any_damage_is_named_or_harmless(named, tmp_path):
    path = tmp_path / "o.safetensors"
    named.save(path)
    content = path.read_bytes()
    for length in (0, 5, 100, len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(store.DamagedFile, match=r"o\.safetensors is damaged"):
            mvhoib.load(path)
    for at in range(len(content)):
        path.write_bytes(content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :])
        try:
            loaded = mvhoib.load(path)
        except mvhoib.InputError:
            continue
        assert loaded.top(50).equals(named.top(50))
        assert loaded.settings == named.settings


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    store.save(tmp_path / "o", "interactions", {}, {}, version=store.FORMAT_VERSION + 1)
    with pytest.raises(mvhoib.InputError, match="Upgrade"):
        mvhoib.load(tmp_path / "o")


@pytest.mark.parametrize("order", [3, 4])
def test_a_view_is_standardised_with_its_pair_means(rng, tmp_path, order):
    found = mvhoib.oinfo(mixed_series(rng, 40, 9), order)
    views.save_view(tmp_path / "view", found, "source")
    view = views.open_view(tmp_path / "view", Estimator(), "source")
    standard = (found.values - found.values.mean()) / found.values.std()
    np.testing.assert_allclose(
        view.standardised(Chosen(np.arange(len(found)), order, 9)), standard, atol=1e-3
    )
    holds = np.array([[set(pair) <= set(t) for t in colex(9, order)] for pair in colex(9, 2)])
    np.testing.assert_allclose(view.pair_means, holds @ standard / holds.sum(1), atol=1e-3)
    with pytest.raises(mvhoib.InputError, match=r"view was built with shrinkage = 0\.0, not 0\.1"):
        views.open_view(tmp_path / "view", Estimator(shrinkage=0.1), "source")
    with pytest.raises(mvhoib.InputError, match="current series"):
        views.open_view(tmp_path / "view", Estimator(), "another")


def test_tangent_is_the_matrix_logarithm_at_the_mean(rng):
    from scipy.linalg import inv, logm, sqrtm

    cohort = [mixed_series(rng) for _ in range(5)]
    pairs = np.array([connectivity.correlations(series) for series in cohort])
    shrunk = [0.8 * np.corrcoef(series.T) + 0.2 * np.eye(7) for series in cohort]
    root = inv(sqrtm(np.mean(shrunk, 0)))
    found = connectivity.tangent(pairs, 0.2, connectivity.whitener(pairs, 0.2))
    np.testing.assert_allclose(
        found[:, 0], [connectivity.pack(logm(root @ m @ root)) for m in shrunk], atol=1e-5
    )
    slower = pairs[:, 1:]
    alone = connectivity.tangent(slower, 0.2, connectivity.whitener(slower, 0.2))
    np.testing.assert_allclose(found[:, 1:], alone, atol=1e-6)


def test_the_graph_keeps_the_top_share_of_edges(rng):
    weights = rng.random((2, 190))
    kept = connectivity.pack(connectivity.strongest_edges(weights, 0.3)) > 0
    assert np.array_equal(kept, weights > np.sort(weights)[:, [-58]])


@pytest.mark.parametrize("most_uncompiled", [0, 1000])
@pytest.mark.parametrize("order", [3, 4])
def test_a_views_pair_means(rng, monkeypatch, order, most_uncompiled):
    monkeypatch.setattr(views, "_MOST_UNCOMPILED", most_uncompiled)
    found = mvhoib.oinfo(rng.standard_normal((40, 8)), order)
    scores = (found.values - found.values.mean()) / found.values.std()
    slow = [scores[[{*pair} < {*own} for own in colex(8, order)]].mean() for pair in colex(8, 2)]
    np.testing.assert_allclose(views.view_of(found).pair_means, slow, atol=1e-3)
