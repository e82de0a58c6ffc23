"""mvhoib's estimators against THOI, hoi, plain eigendecomposition, and the machine's own limits.

python benchmarks/estimators.py [--series FILE] [--device auto|cpu|cuda] [--parts ...]
"""

import argparse
import logging
import time
from functools import partial
from math import comb
from timeit import timeit
from typing import Any

import numpy as np
from measure import best_time, isolated, machine, row
from threadpoolctl import threadpool_info, threadpool_limits

import mvhoib
from mvhoib.base.devices import choose_device
from mvhoib.information import compute
from mvhoib.information.backend import Backend
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.simulation.signals import simulate_series

PARTS = ("limits", "fast", "tools", "growth", "randomized")


def simulated(frames: int, regions: int) -> np.ndarray:
    return simulate_series(np.random.default_rng(0), frames, regions, [], False)


def ours(
    series: np.ndarray, orders: tuple[int, ...], options: dict[str, Any], repeats: int
) -> float:
    for order in orders:  # loads the compiled kernels, or starts CUDA
        mvhoib.oinfo(series[:20, :6], order, **options)
    return best_time(lambda: [mvhoib.oinfo(series, order, **options) for order in orders], repeats)


def against_sgemm(series: np.ndarray, device: str) -> tuple[float, float]:
    """Time Renyi quadruplets, and sgemm for as many FLOP, in turns so that both meet the same load.

    On the CPU both get one core, as a job does, and the seconds are CPU seconds.
    """
    flop = 2 * comb(series.shape[1], 4) * comb(len(series), 2)
    backend = Backend.on(device)
    size = 4096
    a, b = (backend.put(np.random.default_rng(n).random((size, size), np.float32)) for n in (0, 1))
    clock = time.process_time if device == "cpu" else time.perf_counter
    quadruplets = partial(mvhoib.oinfo, series, 4, "renyi", device=device)
    seconds = []
    products = []
    with threadpool_limits(1), backend.full_precision():
        for _ in range(6):
            seconds.append(timeit(quadruplets, timer=clock, number=1))
            products.append(timeit(lambda: backend.get((a @ b)[0]), timer=clock, number=1))
    return min(seconds), min(products) * flop / (2 * size**3)


def thoi(series: np.ndarray, device: str) -> float:
    import torch
    from thoi.measures.gaussian_copula import multi_order_measures

    def work(data: np.ndarray) -> None:
        """Keeps the values and builds no table, which is THOI's fastest use."""
        multi_order_measures(
            data,
            min_order=3,
            max_order=4,
            device=torch.device(device),
            batch_size=100_000,
            batch_data_collector=lambda tuples, values, *rest: values[..., 2].clone(),
            batch_aggregation=list,
        )

    work(series[:, :6])
    return best_time(lambda: work(series), 1)


def hoi(series: np.ndarray) -> float:
    from hoi.metrics import Oinfo

    return best_time(lambda: Oinfo(series, verbose=False).fit(minsize=3, maxsize=4, method="gc"), 1)


def some_triplets(regions: int, count: int) -> list[Any]:
    generator = np.random.default_rng(0)
    return [generator.choice(regions, 3, replace=False) for _ in range(count)]


def eigendecomposition(series: np.ndarray, sampled: int = 200) -> float:
    """One `eigvalsh` a tuple, for both orders, extrapolated from a sample."""
    scores = (series - series.mean(0)) / series.std(0)
    kernels = np.exp(-((scores.T[:, :, None] - scores.T[:, None]) ** 2) / 2)
    tuples, regions = some_triplets(series.shape[1], sampled), series.shape[1]
    seconds = best_time(lambda: [np.linalg.eigvalsh(kernels[t].prod(0)) for t in tuples], 1)
    return seconds / sampled * (comb(regions, 3) + comb(regions, 4))


def limits(series: np.ndarray, device: str) -> None:
    (seconds, floor), peak = isolated(against_sgemm, series, device)
    flop = 2 * comb(series.shape[1], 4) * comb(len(series), 2)
    values = np.ones(comb(series.shape[1], 4), np.float32)
    copy = best_time(values.copy, 9)
    libraries = {f"{i['internal_api']} {i.get('architecture', '')}" for i in threadpool_info()}
    print(f"Libraries: {', '.join(sorted(libraries))}")
    row("Limit", "Seconds", "Rate", header=True)
    row("copying the quadruplets", copy, f"{values.nbytes / copy / 1e9:.1f} GB/s")
    row(f"sgemm, {flop / 1e12:.2f} TFLOP", floor, f"{flop / floor / 1e9:.0f} GFLOP/s")
    row("renyi, quadruplets", seconds, f"{floor / seconds:.0%} of sgemm, peak {peak:.2f} GB")


def fast(series: np.ndarray, device: str) -> None:
    """Time both precisions on one core, in turns with the better of NumPy's and torch's sgemm."""
    import torch

    torch.set_num_threads(1)
    a, b = np.random.default_rng(0).random((2, 3072, 3072), np.float32)
    sgemms = partial(np.matmul, a, b), partial(torch.mm, torch.tensor(a), torch.tensor(b))
    rates = []
    measured = []

    def timed(order: int, name: Any, sigma: float, precision: Any) -> tuple[float, Any]:
        start = time.process_time()
        found = mvhoib.oinfo(series, order, name, sigma=sigma, precision=precision, device="cpu")
        return time.process_time() - start, found

    with threadpool_limits(1):
        for sigma in (1, 0.3):  # loads the compiled kernels
            mvhoib.oinfo(series[:, :40], 4, "renyi_excess", sigma=sigma, precision="fast")
        for order, sigma in ((3, 1), (4, 1), (4, 0.5)):
            for name in ("renyi", "renyi_excess"):
                exact_seconds, exact = timed(order, name, sigma, "exact")
                runs = [timed(order, name, sigma, "fast") for _ in range(3 if sigma == 1 else 1)]
                seconds, found = min(runs, key=lambda run: run[0])
                error = np.abs(found.values - exact.values).max()
                measured.append((order, name, sigma, exact_seconds, seconds, found.error, error))
                for sgemm in sgemms:
                    rates.append(2 * len(a) ** 3 / timeit(sgemm, timer=time.process_time, number=1))
    print(f"The best sgemm did {max(rates) / 1e9:.0f} GFLOP/s.")
    titles = "Exact, s", "Fast, s", "Times sgemm", "Bits", "Largest error"
    row("Order", "Estimator", "Sigma", *titles, header=True)
    for order, name, sigma, exact_seconds, seconds, recorded, error in measured:
        floor = 2 * comb(series.shape[1], order) * comb(len(series), 2) / max(rates)
        bits = recorded["bits"] if recorded else 32
        row(
            order, name, f"{sigma:g}", exact_seconds, seconds, floor / seconds, bits, f"{error:.1e}"
        )


def tools(series: np.ndarray, device: str) -> None:
    row("Both orders", "Seconds", "Times THOI's speed", "Peak GB", header=True)
    reference, peak = isolated(thoi, series, device)
    row("THOI", reference, 1, peak)
    contenders: dict[str, Any] = {
        f"mvhoib {name}": partial(
            ours, series, (3, 4), {"estimator": name, "device": device}, repeats
        )
        for name, repeats in (("gaussian", 30), ("copula", 30), ("renyi", 2))
    }
    contenders |= {
        "hoi": partial(hoi, series),
        "Renyi by eigvalsh (extrapolated)": partial(eigendecomposition, series),
    }
    for name, work in contenders.items():
        seconds, peak = isolated(work)
        speed = reference / seconds
        row(name, seconds, f"{speed:,.0f}" if speed > 100 else speed, peak)


def growth(series: np.ndarray, device: str) -> None:
    row(
        "Quadruplets: regions",
        "Frames",
        "gaussian, s",
        "Peak GB",
        "renyi, s",
        "Peak GB",
        header=True,
    )
    for regions, frames in ((50, 200), (100, 200), (200, 200), (50, 600), (50, 1200)):
        cells: list[object] = []
        for name, repeats in (("gaussian", 10), ("renyi", 2)):
            options = {"estimator": name, "device": device}
            cells += isolated(ours, simulated(frames, regions), (4,), options, repeats)
        row(regions, frames, *cells)


def randomized(series: np.ndarray, device: str) -> None:
    row(
        "Frames",
        "Alpha",
        "Exact, ms a triplet",
        "Randomised, ms",
        "Correlation",
        "Plain form's",
        header=True,
    )

    backend = Backend(None if device == "cpu" else device)
    for data, alpha in (
        (series, 2),
        (series, 1.01),
        (simulated(400, 8), 1.01),
        (simulated(1200, 6), 1.01),
    ):
        tuples = np.unique(np.sort(some_triplets(data.shape[1], 100)), axis=0)
        values, times = [], []
        for name, more in (
            ("renyi", {}),
            ("renyi_randomized", {}),
            ("renyi_randomized", {"variance_reduction": False}),
        ):
            options = Estimator(name, alpha=alpha, **more)  # type: ignore[arg-type]
            start = time.perf_counter()
            values.append(
                backend.get(compute.on_device(z_scores(data), 3, options, backend, "o", tuples))
            )
            times.append(1e3 * (time.perf_counter() - start) / len(tuples))
        agreement = [f"{r:.4f}" for r in np.corrcoef(values)[0, 1:]] if data is series else ["", ""]
        row(len(data), f"{alpha:g}", *times[:2], *agreement)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", help="a subject's series; by default 196 x 116 simulated ones")
    parser.add_argument("--device", default="auto")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    series = (
        mvhoib.read_series(arguments.series).to_numpy(copy=True)
        if arguments.series
        else simulated(196, 116)
    )
    device = choose_device(arguments.device)
    print(f"{machine()}; device {device}; {series.shape[0]} frames x {series.shape[1]} regions")
    for part in arguments.parts:
        globals()[part](series, device)


if __name__ == "__main__":
    main()
