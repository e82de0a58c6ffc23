"""`precision: fast`: its error against exact values, its integers, and its fallbacks."""

import logging
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import mvhoib
from equations import hard_series, mixed_series
from mvhoib.errors import InputError
from mvhoib.information import code_products, codes, codes_avx2, views
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.plain import plain, typed
from mvhoib.settings.sections import Information

REGIONS = 34  # whose pairs need two groups of heads
needs_avx2 = pytest.mark.skipif(not codes_avx2.is_available(), reason="the processor has no AVX2")


@pytest.fixture
def untried_engines():
    """Forget which engine was chosen, before the test and after it."""
    caches = code_products._fault_of_integers, code_products._note
    for cached in caches:
        cached.cache_clear()
    yield
    for cached in caches:
        cached.cache_clear()


def fast_and_errors(series, order, estimator="renyi", **options):
    exact = mvhoib.oinfo(series, order, estimator, device="cpu", **options)
    fast = mvhoib.oinfo(series, order, estimator, device="cpu", precision="fast", **options)
    return fast, np.abs(fast.values - exact.values)


@pytest.mark.parametrize("estimator", ["renyi", "renyi_excess"])
@pytest.mark.parametrize(("order", "measure"), [(3, "o"), (4, "o"), (3, "tc"), (4, "s")])
def test_it_is_near_exact_and_records_how_near(rng, estimator, order, measure):
    fast, errors = fast_and_errors(
        mixed_series(rng, 150, REGIONS), order, estimator, measure=measure
    )
    assert 0 < fast.error["largest"] <= errors.max() + 1e-6 < 1e-3
    assert 0.5 < fast.error["rmse"] / np.sqrt(np.mean(errors**2)) < 3
    assert fast.settings["precision"] == "fast"


@pytest.mark.parametrize(("sigma", "bits"), [(5, 8), (0.4, 16)])
def test_narrow_kernels_get_more_bits(rng, sigma, bits):
    fast, errors = fast_and_errors(rng.standard_normal((100, REGIONS)), 4, sigma=sigma)
    assert fast.error["bits"] == bits
    assert errors.max() < 1e-3


@pytest.mark.parametrize("estimator", ["renyi", "renyi_excess"])
@pytest.mark.parametrize("frames", [120, pytest.param(1200, marks=pytest.mark.slow)])
def test_spiky_constant_tied_and_repeated_regions_overflow_nothing(rng, estimator, frames):
    fast, errors = fast_and_errors(hard_series(rng, frames, REGIONS), 4, estimator)
    assert fast.error["bits"] < 32
    assert errors.max() < 1e-3


def test_a_scan_that_rounding_would_spoil_is_exact_with_a_note(rng, caplog):
    series = rng.standard_normal((60, REGIONS))
    fast, errors = fast_and_errors(series, 4, "renyi_excess", sigma=0.1)
    assert (fast.error["bits"], errors.max()) == (32, 0)
    assert "are computed exactly" in caplog.text


def test_memory_changes_no_value(rng):
    fast = partial(mvhoib.oinfo, mixed_series(rng, 100, REGIONS), 4, "renyi", precision="fast")
    np.testing.assert_array_equal(fast(memory_gb=1e-3).values, fast().values)


@pytest.mark.parametrize("form", codes.FORMATS)
@pytest.mark.parametrize("engine", ["floats", pytest.param("integers", marks=needs_avx2)])
def test_each_engine_gives_the_dot_products_of_rows_at_their_bounds(rng, engine, form):
    factors = rng.standard_normal((7, 4096), np.float32)
    factors[:4] = [[1], [-1], [0], [1]]
    factors[3, np.arange(4096) % 1024 > 0] = 0  # its four peaks share a word
    pairs = np.ascontiguousarray(np.argwhere(np.ones((7, 5))))
    dither = np.full(4096, 0.5, np.float32)  # which moves the codes furthest
    rows = codes.encode(factors, pairs, dither, form)
    integers = rows.values[: len(pairs)].astype(np.int64) - rows.offset
    by_column = integers.reshape(len(pairs), 1024 * form.bits // 8, -1).mT.reshape(len(pairs), -1)
    unrounded = factors[pairs].prod(1) / rows.scales[:, None] + dither
    np.testing.assert_allclose(by_column, unrounded, rtol=0, atol=0.51)

    sums = np.zeros((len(pairs), len(pairs)), np.float32)
    bare = rows._replace(scales=np.ones_like(rows.scales), shifts=np.zeros_like(rows.shifts))
    multiply = (code_products.by_integers if engine == "integers" else code_products.by_floats)(
        bare
    )
    heads, counts = rng.permutation(len(pairs)), np.arange(len(pairs), 0, -1)
    multiply(heads, np.arange(len(pairs)) * len(pairs), counts, sums.ravel())
    expected = np.where(np.arange(len(pairs)) < counts[:, None], integers @ integers[heads].T, 0)
    np.testing.assert_allclose(sums, expected, rtol=0, atol=0 if form.bits == 8 else 2**31 * 1e-5)


@needs_avx2
@pytest.mark.parametrize("fault", ["wrong", "slower"])
def test_a_faulty_processor_falls_back_to_the_same_values(
    rng, monkeypatch, caplog, untried_engines, fault
):
    fast = partial(
        mvhoib.oinfo, mixed_series(rng, 150, REGIONS), 4, "renyi", precision="fast", sigma=2
    )
    with monkeypatch.context() as patch:
        patch.setattr(code_products, "engine_for", lambda form: code_products.by_integers)
        expected = fast(device="cpu")
    trial = code_products._trial

    def faulty_trial(engine, form):
        sums, _ = trial(engine, form)
        if engine is not code_products.by_integers:
            return sums, 1.0
        return (sums.clip(None, 1000), 0.5) if fault == "wrong" else (sums, 2.0)

    monkeypatch.setattr(code_products, "_trial", faulty_trial)
    with caplog.at_level(logging.WARNING):
        found = fast(device="cpu")
    assert found.error["bits"] == 8
    np.testing.assert_array_equal(found.values, expected.values)
    assert caplog.text.count(f"integer products are {fault}") == 1


@pytest.mark.slow
def test_a_processor_without_avx2_gives_the_same_values(rng, tmp_path):
    series = rng.standard_normal((250, REGIONS))
    np.save(tmp_path / "series.npy", series)
    script = (
        "import mvhoib, numpy; series = numpy.load('series.npy');"
        "mvhoib.oinfo(series, 4, 'renyi', precision='fast', device='cpu').save('fast.safetensors')"
    )
    plainest = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | plainest,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "no AVX2" in done.stderr
    found = mvhoib.load(tmp_path / "fast.safetensors")
    expected = mvhoib.oinfo(series, 4, "renyi", precision="fast", device="cpu")
    np.testing.assert_array_equal(found.values, expected.values)
    assert found.error == expected.error


def test_only_fast_is_written_down_so_that_earlier_files_stay_current():
    exact, fast = Estimator("renyi"), Estimator("renyi", precision="fast")
    assert exact.settings() == {"estimator": "renyi", "alpha": 2.0, "sigma": 1.0}
    assert "precision" not in plain(exact) | plain(Information(precision="exact"))
    assert typed(Estimator, plain(fast)) == fast


@pytest.mark.parametrize("name", ["renyi", "renyi_randomized"])
def test_a_study_at_another_alpha_rounds_only_its_tested_excess(name):
    study = Information(precision="fast", alpha=1.01)
    estimator = Estimator.among(name, study)
    assert "precision" not in estimator.settings()
    assert estimator.tested == Estimator.among("renyi_excess", study)
    assert estimator.tested.rounds


def test_gaussian_estimators_and_the_graph_do_not_take_it():
    study = Information(precision="fast")
    assert Estimator.among("gaussian", study) == Estimator()
    assert Estimator.of_pairs(study) == Estimator("renyi")
    with pytest.raises(InputError, match="precision has no effect on gaussian"):
        Estimator(precision="fast")
    with pytest.raises(InputError, match="'exact' or 'fast'"):
        Estimator("renyi", precision="quick")


@pytest.mark.parametrize(("built", "asked"), [("exact", "fast"), ("fast", "exact")])
def test_a_stored_tensor_is_current_only_at_its_own_precision(rng, tmp_path, built, asked):
    path = tmp_path / "triplets.safetensors"
    triplets = mvhoib.oinfo(mixed_series(rng, 60, REGIONS), 3, "renyi", precision=built)
    views.save_view(path, triplets, "series")
    views.open_view(path, Estimator("renyi", precision=built), "series")
    assert mvhoib.load(path).error == triplets.error
    with pytest.raises(InputError, match=f"precision = {built}, not {asked}"):
        views.open_view(path, Estimator("renyi", precision=asked), "series")
