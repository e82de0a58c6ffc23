"""Gaussian tuples by the block, against log-determinants."""

from itertools import combinations

import numpy as np
import pytest

from devices import OneDevice
from equations import colex, gaussian_entropy, measure, mixed_series
from mvhoib.information import connectivity, gaussian, gaussian_blocks, packing, renyi_products
from mvhoib.information.backend import Backend
from mvhoib.information.cohort_pass import Best, best_of
from mvhoib.information.gaussian_blocks import GaussianBlocks
from mvhoib.series.scores import z_scores

BACKENDS = [None, "cpu"]


@pytest.fixture(params=["compiled", "numpy", "torch"])
def backend(request, monkeypatch):
    if request.param == "compiled":
        monkeypatch.setattr(gaussian_blocks, "_MOST_UNCOMPILED", 0)
    return Backend("cpu" if request.param == "torch" else None)


def cohort(rng, regions, order):
    scans = [mixed_series(rng, 40, regions) for _ in range(3)]
    pairs = np.array([connectivity.pack(gaussian.correlation(z_scores(scan))) for scan in scans])
    values = [[measure(s, t, gaussian_entropy) for t in colex(regions, order)] for s in scans]
    return pairs, np.array(values)


@pytest.mark.parametrize("order", [3, 4])
def test_any_run_of_tuples_in_any_width(rng, order, backend):
    pairs, expected = cohort(rng, 9, order)
    source = GaussianBlocks(pairs, order, backend)
    shifts, scales = rng.standard_normal((2, 3))
    for _ in range(20):
        run = range(*np.sort(rng.choice(source.count + 1, 2, replace=False)))
        blocks = source.blocks(run, rng.integers(1, 40), shifts, scales)
        found = np.hstack([backend.get(block).copy() for _, block in blocks])
        np.testing.assert_allclose(found, ((expected[:, run].T - shifts) * scales).T, atol=2e-6)


@pytest.mark.parametrize("most_uncompiled", [0, 1000])
@pytest.mark.parametrize("shape", [(0,), (50,), (3, 7)])
@pytest.mark.parametrize("order", [3, 4])
def test_chosen_tuples_in_any_shape(rng, monkeypatch, order, shape, most_uncompiled):
    monkeypatch.setattr(gaussian_blocks, "_MOST_UNCOMPILED", most_uncompiled)
    (pairs, *_), (expected, *_) = cohort(rng, 9, order)
    positions = rng.integers(len(expected), size=shape)
    found = gaussian_blocks.of_chosen(pairs, packing.Chosen(positions, order, 9))
    np.testing.assert_allclose(found, expected[positions], atol=2e-6, strict=True)


@pytest.mark.parametrize("order", [3, 4])
def test_chosen_tuples_of_dead_and_duplicate_regions_are_the_same_compiled(rng, monkeypatch, order):
    series = mixed_series(rng, 40, 7)
    series[:, 1], series[:, 3], series[:, 6] = 0, series[:, 2], -series[:, 2]
    pairs = connectivity.pack(gaussian.correlation(z_scores(series)))
    chosen = packing.Chosen(np.arange(35), order, 7)
    expected = gaussian_blocks.of_chosen(pairs, chosen)
    monkeypatch.setattr(gaussian_blocks, "_MOST_UNCOMPILED", 0)
    np.testing.assert_allclose(gaussian_blocks.of_chosen(pairs, chosen), expected, atol=1e-6)


@pytest.mark.parametrize("width", [1, 7, 1000])
@pytest.mark.parametrize("order", [3, 4])
def test_summaries_are_the_mean_the_sd_and_the_means_by_pair(
    rng, monkeypatch, order, width, backend
):
    pairs, expected = cohort(rng, 7, order)
    monkeypatch.setattr(GaussianBlocks, "_width", lambda self: width)
    holds = [[pair in combinations(t, 2) for t in colex(7, order)] for pair in colex(7, 2)]
    for summary, values in zip(GaussianBlocks(pairs, order, backend).summaries(), expected):
        assert (summary.mean, 1 / summary.scale) == pytest.approx(
            (values.mean(), values.std()), 1e-5
        )
        standard = (values - values.mean()) / values.std()
        np.testing.assert_allclose(
            summary.pair_means, [standard[h].mean() for h in holds], atol=1e-5
        )


@pytest.mark.parametrize("order", [3, 4])
def test_rows_longer_than_a_vector_agree_with_torch(rng, order):
    series = mixed_series(rng, 200, 43)
    series[:, 30] = series[:, 4] + 1e-3 * series[:, 30]
    pairs = connectivity.pack(gaussian.correlation(z_scores(series)))
    pairs = np.asfortranarray([pairs, 0.9 * pairs])  # as packing several matrices at once gives
    compiled, plain = (GaussianBlocks(pairs, order, Backend(device)) for device in BACKENDS)
    assert compiled.compiled
    np.testing.assert_allclose(compiled.tensors(), plain.tensors(), atol=1e-6)
    for sums, expected in zip(compiled.pair_sums(), plain.pair_sums()):
        np.testing.assert_allclose(sums, expected, rtol=1e-5, atol=1e-5)


def test_nothing_is_left_on_another_device(rng):
    with OneDevice():
        assert GaussianBlocks(cohort(rng, 6, 4)[0], 4, Backend("meta")).pair_sums()[0].is_meta


@pytest.mark.parametrize("device", BACKENDS)
def test_the_best_of_shares_are_the_best_of_all(rng, device):
    scores, backend, shares = rng.integers(50, size=(3, 900)).astype("f4"), Backend(device), []
    for start, stop in ((0, 4), (4, 500), (500, 900)):
        best = Best(3, 25, backend)
        for at in range(start, stop, 4):
            best.offer(at, backend.put(scores[:, at : at + 4]))
        shares.append(best.result())
    assert np.array_equal(best_of(shares)[0], np.argsort(-scores, kind="stable")[:, :25])


def test_pair_ranks_are_those_of_each_pair():
    tuples = packing.all_tuples(8, 4)
    expected = [packing.rank(tuples[:, pair]) for pair in combinations(range(4), 2)]
    assert np.array_equal(packing.pair_ranks(tuples.T), expected)


@pytest.mark.parametrize("regions", [4, 5, 17, 116])
def test_the_renyi_rectangles_cover_each_pair_of_middle_regions_once(regions):
    rectangles = renyi_products._rectangles(regions)
    covered = [(j, k) for js, ks in rectangles for j in js for k in ks if j < k]
    assert sorted(covered) == list(combinations(range(1, regions), 2))
