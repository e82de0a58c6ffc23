"""Renyi's large launches against the CPU's values: through torch on the CPU, and on a card."""

import logging

import numpy as np
import pytest
import torch

from devices import DEVICES
from equations import hard_series, mixed_series
from mvhoib.information import pieces, renyi_gpu, renyi_tensors, views
from mvhoib.information.backend import Backend
from mvhoib.information.interactions import Interactions
from mvhoib.information.view_writer import ViewWriter
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator

NAMES = ["renyi", "renyi_excess"]
on_each_device = pytest.mark.parametrize("device", DEVICES)


def both_orders(series, options, backend, measure="o", memory=5e8, orders=(3, 4)):
    tensors = renyi_tensors.every_tuple(z_scores(series), orders, options, backend, measure, memory)
    return np.concatenate([backend.get(v) for v, _ in tensors.values()]), tensors[orders[-1]][1]


def check_both_precisions(series, name, device, memory=5e8, **options):
    """Return the record of the fast quadruplets."""
    exact, fast = (Estimator(name, precision=p, **options) for p in ("exact", "fast"))
    expected, _ = both_orders(series, exact, Backend())
    assert not any(renyi_tensors.launches_fault(device, name, rounds) for rounds in (False, True))
    found, _ = both_orders(series, exact, Backend(device), memory=memory)
    assert np.abs(found - expected).max() < 1e-5
    rounded, record = both_orders(series, fast, Backend(device), memory=memory)
    assert record["largest"] - 1e-5 < np.abs(rounded - expected).max() < 1e-3
    assert (np.abs(rounded - found).max() > 0) == (record["bits"] == 16)
    return record


@on_each_device
@pytest.mark.parametrize("seed", range(12))
def test_any_size_measure_and_memory_gives_the_cpus_values(seed, device):
    rng = np.random.default_rng(seed)
    series = mixed_series(rng, int(rng.integers(12, 70)), int(rng.integers(4, 20)))
    options = Estimator(NAMES[seed % 2], sigma=[1, 0.6, 4, "median"][rng.integers(4)])
    orders = [(3, 4), (3,), (4,)][seed % 3]
    request = rng.choice(["o", "tc", "dtc", "s"]), 10 ** rng.uniform(3.5, 6), orders
    expected, found = (
        both_orders(series, options, backend, *request)[0]
        for backend in (Backend(), Backend(device))
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)


@on_each_device
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("memory", [5e8, 1e6], ids=["whole", "in pieces"])
def test_spiky_constant_tied_and_repeated_regions(rng, name, memory, device):
    assert check_both_precisions(hard_series(rng, 120), name, device, memory)["bits"] == 16


@pytest.mark.parametrize("device", [pytest.param("cpu", marks=pytest.mark.slow), DEVICES[1]])
@pytest.mark.parametrize("name", NAMES)
def test_a_long_scan(rng, name, device):
    assert check_both_precisions(hard_series(rng, 1200), name, device)["bits"] == 16


@on_each_device
@pytest.mark.parametrize("name", NAMES)
def test_a_real_scan(real_series, name, device):
    series = real_series.to_numpy()[:, : 40 if device == "cpu" else None]
    assert check_both_precisions(series, name, device)["bits"] == 16


@on_each_device
def test_a_scan_that_rounding_would_spoil_is_exact_with_a_note(rng, caplog, device):
    series = rng.standard_normal((40, 34))
    exact, fast = (Estimator("renyi_excess", sigma=0.2, precision=p) for p in ("exact", "fast"))
    found, record = both_orders(series, fast, Backend(device))
    np.testing.assert_array_equal(found, both_orders(series, exact, Backend(device))[0])
    assert (record["bits"], "are computed exactly" in caplog.text) == (32, True)


def test_tables_that_would_crowd_the_card_are_built_anew(rng, monkeypatch):
    series = mixed_series(rng, 30, 15)
    expected, _ = both_orders(series, Estimator("renyi_excess"), Backend())
    monkeypatch.setattr(pieces, "_ASSUMED_CARD_BYTES", 1e5)
    pieces.pieces_of.cache_clear()
    found, _ = both_orders(series, Estimator("renyi_excess"), Backend("cpu"))
    own = pieces.pieces_of(15, 4, torch.device("cpu"), 5e8)
    pieces.pieces_of.cache_clear()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)
    assert len(list(own)) > 2
    assert next(iter(own)) is not next(iter(own))


@pytest.mark.parametrize("faulty", [torch.float32, torch.float16])
@pytest.mark.parametrize("fault", ["differ from the CPU", "no such product"])
def test_products_that_fail_their_first_check_give_way_with_one_note(
    rng, monkeypatch, caplog, request, faulty, fault
):
    multiply = renyi_gpu._multiply

    def broken(left, right, out):
        multiply(left, right, out)
        if left.dtype == faulty:
            if fault == "no such product":
                raise RuntimeError(fault)
            out *= 1.1

    monkeypatch.setattr(renyi_gpu, "_multiply", broken)
    renyi_tensors.launches_fault.cache_clear()
    request.addfinalizer(renyi_tensors.launches_fault.cache_clear)
    series = mixed_series(rng, 30, 32)
    expected, _ = both_orders(series, Estimator("renyi"), Backend())
    with caplog.at_level(logging.WARNING):
        for _ in range(2):
            found, _ = both_orders(series, Estimator("renyi", precision="fast"), Backend("cpu"))
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)
    assert caplog.text.count(fault) == 1
    assert ("float16" in caplog.text) == (faulty == torch.float16)


@on_each_device
@pytest.mark.parametrize("memory", [5e8, 1e4], ids=["whole", "in pieces"])
def test_tensors_that_are_rounded_on_the_device_give_the_same_files(rng, tmp_path, memory, device):
    names, backend = tuple("abcdefghijklmn"), Backend(device)
    tensors = [(rng.standard_normal(364 if n % 2 else 1001), 4 - n % 2) for n in range(12)]
    tensors.append((np.full(1001, 0.3), 4))
    with ViewWriter(backend, 4, memory) as writer:
        for number, (values, order) in enumerate(tensors):
            values = values.astype(np.float32)
            views.save_view(tmp_path / f"cpu{number}", Interactions(values, order, names, {}), "")
            on_device = Interactions(backend.put(values), order, names, {})
            writer.tensor(tmp_path / f"device{number}", on_device, "")
    assert len(writer.written) == len(tensors)
    for number in range(len(tensors)):
        assert (tmp_path / f"device{number}").read_bytes() == (
            tmp_path / f"cpu{number}"
        ).read_bytes()


def test_a_write_that_fails_in_the_background_stops_the_job(tmp_path):
    (tmp_path / "file").touch()
    tensor = Interactions(torch.arange(4.0), 3, tuple("abcd"), {})
    with pytest.raises(FileExistsError), ViewWriter(Backend("cpu"), 3, 5e8) as writer:
        writer.tensor(tmp_path / "file/triplets", tensor, "")
