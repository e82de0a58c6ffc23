"""The fused kernels. `make test-kernels` runs the tests marked `kernels`, with no GPU."""

import sys
from itertools import combinations
from math import comb
from pathlib import Path

import numpy as np
import pytest
import torch

import mvhoib
from equations import colex, mixed_series
from mvhoib.commands import gpu_trials
from mvhoib.information import compute, connectivity, gaussian, packing
from mvhoib.information.backend import Backend
from mvhoib.information.fused import FusedGaussian
from mvhoib.information.gaussian_blocks import GaussianBlocks, fused_fault
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from studies import environment, execute

# The interpreter is NumPy, which warns of the float32 values that float64 then replaces.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:triton")
FUSED = Backend("cpu", fused=True)
ATOL = 2e-5


def slow_twin(matrix, tuples):
    """O = the sum over regions of (H(region) - H(the others)), plus (order - 2) H(all)."""

    def entropy(members):
        return np.linalg.slogdet(matrix[members[:, :, None], members[:, None, :]])[1] / 2

    tuples = np.array(tuples)
    faces = (np.delete(tuples, one, axis=1) for one in range(tuples.shape[1]))
    return (tuples.shape[1] - 2) * entropy(tuples) - sum(map(entropy, faces))


def with_hard_regions(series):
    """Add a dead region, a duplicate, near duplicates of three degrees, and a sum of two."""
    series = z_scores(np.asarray(series))
    series[:, 1] = 0
    series[:, 5] = series[:, 0]
    for region, noise in ((6, 1e-3), (8, 0.03), (9, 0.2)):
        series[:, region] = series[:, 2] + noise * series[:, region]
    series[:, 10] = series[:, 3] + series[:, 4] + 0.01 * series[:, 10]
    return z_scores(series)


def blocks_of(matrices, order):
    blocks = GaussianBlocks(connectivity.pack(np.array(matrices)), order, FUSED)
    assert blocks.fused, fused_fault("cpu", order)
    return blocks


@pytest.fixture(params=["simulated", "real"])
def scores(request, rng):
    if request.param == "simulated":
        return with_hard_regions(mixed_series(rng, 80, 19))
    return with_hard_regions(request.getfixturevalue("real_series").to_numpy()[:, 40:59])


@pytest.mark.kernels
@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("options", [Estimator(), Estimator("copula", bias_correction=True)])
def test_a_subjects_tensor(scores, order, options):
    assert not fused_fault("cpu", order)
    expected = slow_twin(gaussian.matrix_of(scores, options), colex(19, order))
    values = compute.on_device(scores, order, options, FUSED)
    bias = gaussian.bias_of(options, order, len(scores))
    np.testing.assert_allclose(values, expected - bias, atol=ATOL, rtol=0)


@pytest.mark.kernels
@pytest.mark.parametrize(("order", "regions"), [(3, 13), (4, 12)])
def test_summaries(scores, order, regions, monkeypatch):
    assert not fused_fault("cpu", order)
    monkeypatch.setattr("mvhoib.information.fused.TILE", 8 if order == 3 else 64)  # two tiles
    matrix = gaussian.correlation(scores[:, :regions])
    tuples = colex(regions, order)
    values = slow_twin(matrix, tuples)
    holds = [[pair in combinations(t, 2) for t in tuples] for pair in colex(regions, 2)]
    (summary,) = blocks_of([matrix], order).summaries()
    assert (summary.mean, 1 / summary.scale) == pytest.approx((values.mean(), values.std()), 1e-5)
    standard = (values - values.mean()) / values.std()
    np.testing.assert_allclose(summary.pair_means, [standard[h].mean() for h in holds], atol=ATOL)


@pytest.mark.kernels
@pytest.mark.parametrize("order", [3, 4])
def test_a_cohorts_blocks(scores, rng, order):
    matrices = [gaussian.correlation(z_scores(scores[first:])) for first in range(11)]
    shifts, scales = rng.uniform(0.5, 1, (2, 11, 1))
    run = range(37, 648)
    blocks = blocks_of(matrices, order).blocks(run, 305, shifts[:, 0], scales[:, 0])
    values = np.hstack([block.numpy().copy() for _, block in blocks])
    expected = [slow_twin(matrix, colex(19, order)[37:648]) for matrix in matrices]
    np.testing.assert_allclose(values, (expected - shifts) * scales, atol=ATOL, rtol=0)


@pytest.mark.kernels
@pytest.mark.parametrize("name", ["Pitt_0050005", "OHSU_0050142"])
def test_all_triplets_and_many_quadruplets_of_a_real_scan(real_data, monkeypatch, name):
    assert not fused_fault("cpu", 3) + fused_fault("cpu", 4)
    monkeypatch.setattr("mvhoib.information.fused.TILE", 1 << 16)  # the interpreter is then quick
    series = mvhoib.read_series(real_data / f"abide1/rois_aal/{name}_rois_aal.1D.gz")
    matrix = gaussian.correlation(z_scores(series.to_numpy()))
    for order, run in ((3, range(comb(116, 3))), (4, range(3_000_000, 3_200_000))):
        ((_, values),) = blocks_of([matrix], order).blocks(run, len(run), [0], [1])
        expected = slow_twin(matrix, packing.unrank(np.array(run), order, 116))
        np.testing.assert_allclose(values[0], expected, atol=ATOL, rtol=0)


@pytest.mark.kernels
@pytest.mark.parametrize(("order", "regions"), [(3, 2400), (4, 1000)])
def test_positions_past_32_bits(rng, order, regions):
    matrix = gaussian.correlation(z_scores(rng.standard_normal((12, regions))))
    source = blocks_of([matrix], order)
    edges = [2**31, 2**32, *(comb(last, order) for last in range(regions - 3, regions + 1))]
    for edge in (edge for edge in edges if edge <= source.count):
        run = range(edge - 100, min(edge + 100, source.count))
        ((_, values),) = source.blocks(run, 200, [0], [1])
        expected = slow_twin(matrix, packing.unrank(np.array(run), order, regions))
        np.testing.assert_allclose(values[0], expected, atol=ATOL, rtol=0)


@pytest.mark.kernels
def test_offsets_in_the_result_past_32_bits(rng, tmp_path):
    """One tile of a result of 12 GB, in a sparse file."""
    from mvhoib.information.gaussian_triton import fill

    matrix = gaussian.correlation(z_scores(mixed_series(rng, 40, 8)))
    kernels = blocks_of([matrix] * 3, 4).fused
    count = 2**30 + 5
    values = torch.from_numpy(np.memmap(tmp_path / "sparse", "f4", "w+", shape=(3, count)))
    (tmp_path / "sparse").unlink()
    unchanged = torch.zeros(3), torch.ones(3)
    fill[1, 1](kernels.narrow, kernels.wide, *unchanged, values, 3, 28, 0, count, ORDER=4, TILE=64)
    np.testing.assert_allclose(values[2, :64], slow_twin(matrix, colex(8, 4)[:64]), atol=ATOL)


@pytest.mark.kernels
def test_each_value_is_written_once(scores, monkeypatch):
    from triton.runtime.interpreter import InterpreterBuilder

    source = blocks_of([gaussian.correlation(scores)] * 2, 3)
    addresses = []
    store = InterpreterBuilder.create_masked_store

    def recorded(self, pointers, value, mask, *rest):
        addresses.extend(pointers.data[mask.data])
        return store(self, pointers, value, mask, *rest)

    monkeypatch.setattr(InterpreterBuilder, "create_masked_store", recorded)
    values = source.tensors()
    assert sorted(addresses) == list(range(values.data_ptr(), values.data_ptr() + values.nbytes, 4))


@pytest.mark.kernels
def test_each_kernel_compiles_for_three_generations(tmp_path):
    variables = environment() | {"TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)}
    variables["PYTHONPATH"] = ":".join(sys.path)
    script = str(Path(__file__).with_name("compile_kernels.py"))
    printed = execute([sys.executable, script, "70", "80", "90"], tmp_path, env=variables)
    assert printed.count(b"\x7fELF".hex()) == 3 * 2 * 2


@pytest.mark.kernels
def test_the_doctor_tries_both_paths(monkeypatch):
    assert not fused_fault("cpu", 3) + fused_fault("cpu", 4)
    trials = list(gpu_trials.gaussian_trials("cpu", regions=7, subjects=1))
    assert [trial.name for trial in trials if trial.agrees] == [
        f"{work}, {path}"
        for path in ("torch", "fused")
        for work in ("gaussian", "copula", "summaries")
    ]


def raising(error):
    def launch(*arguments):
        raise error

    return launch


def writing(value):
    def launch(self, name, grid, *arguments):
        for result in arguments[2:3] if name == "fill" else arguments[:2]:
            result.fill_(value)

    return launch


@pytest.mark.parametrize(
    ("launch", "reason"),
    [
        (raising(ModuleNotFoundError(name="triton")), "triton is not installed"),
        (raising(RuntimeError("Failed to find C compiler.")), "Failed to find C compiler"),
        (writing(0.0), "they differ from the CPU"),
        (writing(np.nan), "they differ from the CPU"),
    ],
)
def test_a_kernel_that_fails_its_check_is_named_once_and_torch_takes_over(
    rng, monkeypatch, caplog, request, launch, reason
):
    monkeypatch.setattr(FusedGaussian, "_launch", launch)
    fused_fault.cache_clear()
    request.addfinalizer(fused_fault.cache_clear)
    scores = z_scores(mixed_series(rng))
    for _ in range(2):
        values = compute.on_device(scores, 4, Estimator(), FUSED)
    np.testing.assert_allclose(
        values, slow_twin(gaussian.correlation(scores), colex(7, 4)), atol=ATOL
    )
    assert caplog.text.count(reason) == 1
