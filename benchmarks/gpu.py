"""Times the GPU's work beside one core's, and beside the limits of the card.

python benchmarks/gpu.py [--series FILE]

A time is the median of warm calls, with the result on the host. `Busy` is the part of it for which
the card's kernels and copies ran, by torch's profiler.
"""

import argparse
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from math import comb
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import torch
from measure import machine, row
from threadpoolctl import threadpool_limits

import mvhoib
from mvhoib.base.devices import gpu_fault, start_torch
from mvhoib.commands.gpu_trials import simulated_cohort
from mvhoib.information import compute, renyi_tensors
from mvhoib.information.backend import Array, Backend
from mvhoib.information.interactions import Interactions
from mvhoib.information.view_writer import ViewWriter
from mvhoib.models.registry import MAIN, PAPER
from mvhoib.prediction.fitting import fit_split, prepare
from mvhoib.prediction.passes import run_share
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.reading import over_the_papers
from mvhoib.settings.sections import Adjustment, Folds, Settings, WorkLimits
from mvhoib.settings.split_key import SplitKey
from mvhoib.settings.stages import EffectSettings, ScreeningSettings, model_settings
from mvhoib.simulation.signals import simulate_series
from mvhoib.training import trainer
from mvhoib.training.adam import Adam

PARTS = ("subject", "storing", "cohort")
MEMORY = WorkLimits.memory_gb * 1e9
Work = Callable[[], object]


def seconds_of(work: Work, repeats: int = 7) -> float:
    """Return the median time of some work, after a call that warms it up."""
    times = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        work()
        torch.cuda.synchronize()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def on_the_card(work: Work) -> tuple[float, int]:
    """Return the seconds for which some work keeps the card busy, and its launches and copies."""
    with torch.profiler.profile(
        activities=[torch.profiler.ProfilerActivity.CUDA], acc_events=True
    ) as profile:
        work()
        torch.cuda.synchronize()
    events = [event for event in profile.key_averages() if event.device_time_total]
    return sum(e.device_time_total for e in events) / 1e6, sum(e.count for e in events)


def limits() -> dict[str, float]:
    """Print the card's rates, and return its operations a second at each precision."""
    row("Limit of the card", "Rate", header=True)
    square = torch.randn(8192, 8192, device="cuda")
    row(
        "Copying, read and written",
        f"{2 * square.nbytes / seconds_of(square.clone) / 1e9:,.0f} GB/s",
    )
    fetch = seconds_of(lambda: Backend("cuda").fetch(square)())
    row("Downloading to pinned memory", f"{square.nbytes / fetch / 1e9:,.0f} GB/s")
    rates = {}
    for precision, own in (("exact", square), ("fast", square.half())):
        rates[precision] = 2 * 8192**3 / seconds_of(partial(torch.mm, own, own))
        row(
            f"Products in {own.dtype}".replace("torch.", ""),
            f"{rates[precision] / 1e12:,.0f} TFLOP/s",
        )
    return rates


def _tensors(scores: np.ndarray, options: Estimator, backend: Backend) -> list[Array]:
    if options.from_correlations:
        return [compute.on_device(scores, order, options, backend) for order in (3, 4)]
    tensors = renyi_tensors.every_tuple(scores, [3, 4], options, backend, "o", MEMORY)
    return [values for values, _ in tensors.values()]


def _downloaded(scores: np.ndarray, options: Estimator, backend: Backend) -> list[np.ndarray]:
    return backend.fetch(*_tensors(scores, options, backend))()


def _estimators() -> list[tuple[str, Estimator]]:
    renyi: Any = product(("renyi", "renyi_excess"), ("exact", "fast"))
    linear = [("gaussian", Estimator()), ("copula", Estimator("copula"))]
    return linear + [(f"{name}, {own}", Estimator(name, precision=own)) for name, own in renyi]


def subject(scores: np.ndarray, rates: dict[str, float]) -> None:
    """Time a scan's triplets and quadruplets. The error is against the CPU's exact values."""
    columns = "A core, ms", "GPU, ms", "Busy, ms", "Products at the limit, ms", "Launches"
    row("Both orders", *columns, "Peak GB", "Largest error, nats", header=True)
    operations = 2 * comb(scores.shape[1], 4) * comb(len(scores), 2)
    exact: list[np.ndarray] = []
    for name, options in _estimators():
        on_core, on_gpu = (
            partial(_downloaded, scores, options, backend)
            for backend in (Backend(), Backend("cuda"))
        )
        exact = exact if options.rounds else on_core()
        torch.cuda.reset_peak_memory_stats()
        error = max(np.abs(found - own).max() for found, own in zip(on_gpu(), exact))
        times = f"{1e3 * seconds_of(on_core, 1):,.0f}", 1e3 * seconds_of(on_gpu)
        busy, launches = on_the_card(on_gpu)
        floor = "" if options.from_correlations else 1e3 * operations / rates[options.precision]
        peak = torch.cuda.max_memory_allocated() / 1e9
        row(name, *times, 1e3 * busy, floor, launches, peak, f"{error:.0e}")


def _store(scores: np.ndarray, options: Estimator, folder: str, subjects: int) -> None:
    names = ("",) * scores.shape[1]
    with ViewWriter(backend := Backend("cuda"), 4, MEMORY) as writer:
        for number in range(subjects):
            for order, values in zip((3, 4), _tensors(scores, options, backend)):
                tensor = Interactions(values, order, names, {})
                writer.tensor(Path(folder, f"{number}-{order}"), tensor, "")


def storing(scores: np.ndarray, rates: dict[str, float], subjects: int = 40) -> None:
    """Time subject after subject as a job takes them, with their files."""
    row("Computed and stored", "ms a subject", "Busy, ms", header=True)
    for name, options in _estimators():
        with tempfile.TemporaryDirectory() as folder:
            work = partial(_store, scores, options, folder, subjects)
            row(name, *(1e3 * s / subjects for s in (seconds_of(work, 1), on_the_card(work)[0])))


def _step_seconds(fit: Work) -> float:
    """Return the time of the networks' training in a fit, for each of their steps."""
    spent, train = [], trainer.train

    def timed(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = train(*arguments)
        spent.append(time.perf_counter() - start)
        return result

    with (
        patch.object(trainer, "train", timed),
        patch.object(Adam, "minimise", autospec=True, side_effect=Adam.minimise) as steps,
    ):
        fit()
    return sum(spent) / steps.call_count


def cohort(scores: np.ndarray, rates: dict[str, float], subjects: int = 200) -> None:
    """Time the pass over a simulated cohort's quadruplets, and a step of each kind of training."""
    people = simulated_cohort(subjects, scores.shape[1], "cuda")
    keys = tuple(SplitKey(0, "fold", number) for number in range(1, 11))
    screening = ScreeningSettings(splits=keys, folds=Folds(), adjustment=Adjustment(), keep=1024)
    row(f"{subjects} subjects", "A core, s", "GPU, s", "Busy, s", header=True)
    arguments = Estimator(), screening, EffectSettings(seed=0, orders=(4,))
    on_gpu, on_core = (
        partial(run_share, people, 4, (0, 1), backend, *arguments)
        for backend in (Backend("cuda"), Backend())
    )
    gpu, busy = seconds_of(on_gpu, 1), on_the_card(on_gpu)[0]
    start = time.perf_counter()
    on_core()
    row("The pass over Gaussian quadruplets", time.perf_counter() - start, gpu, busy)
    for name, study in ((MAIN, Settings()), (PAPER, over_the_papers({}))):
        settings = model_settings(study, "gaussian")
        settings = replace(settings, training=replace(settings.training, epochs=2))
        recipe, steps = prepare(name, people, keys[:1], settings, "cuda"), []
        for device in ("cuda", "cuda", "cpu"):  # the first warms the card up
            torch.use_deterministic_algorithms(False)  # a GPU's job turns them on for itself
            steps.append(_step_seconds(partial(fit_split, replace(recipe, device=device), keys[0])))
        row(f"A step of training {name}", steps[2], steps[1], "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", help="a subject's series; by default 196 x 116 simulated ones")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--check", action="store_true", help="only fail if no GPU can be used")
    arguments = parser.parse_args()
    if fault := gpu_fault("cuda"):
        sys.exit(f"This needs a GPU, and none can be used here: {fault}")
    card = torch.cuda.get_device_name()
    print(f"{card}; mvhoib {mvhoib.__version__}; torch {torch.__version__}; {machine()}")
    if arguments.check:
        return
    os.environ.setdefault("KINETO_LOG_LEVEL", "6")  # or the profiler prints between the rows
    start_torch("cpu")
    if arguments.series:
        series = mvhoib.read_series(arguments.series).to_numpy()
    else:
        series = simulate_series(np.random.default_rng(0), 196, 116, (0, 1, 2), True)
    with threadpool_limits(1):
        rates = limits()
        for part in arguments.parts:
            globals()[part](z_scores(series), rates)


if __name__ == "__main__":
    main()
