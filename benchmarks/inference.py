"""The Renyi excess's time and bias, and the permutation test against NumPy's sgemm."""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np
from measure import best_time, machine, row
from scipy import stats
from threadpoolctl import threadpool_limits

import mvhoib
from mvhoib.design.cohort import Cohort
from mvhoib.effects.bootstrap import drawn_labels
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.tabled_pass import TabledPass
from mvhoib.effects.tuple_pass import TuplePass
from mvhoib.information.backend import Backend
from mvhoib.information.cohort_pass import CohortTuples
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import EstimatorName
from mvhoib.settings.stages import InferenceSettings
from mvhoib.simulation.controls import ControlCohort

SCANS = ((200, 0.25), (60, 0.25), (200, 0.08), (100, 0.08), (60, 0.05))  # frames, and highest Hz
SHARES = 200
COMPARED: list[tuple[int, EstimatorName]] = [
    (2, "renyi_excess"),
    (3, "renyi_excess"),
    (4, "renyi_excess"),
    (3, "renyi"),
]


def values_of(series: np.ndarray, order: int, estimator: EstimatorName) -> np.ndarray:
    if order > 2:
        return mvhoib.oinfo(series, order, estimator).values
    return mvhoib.mutual_information(series, estimator=estimator)[
        np.triu_indices(series.shape[1], 1)
    ]


def times() -> None:
    series = ControlCohort(np.random.default_rng(0), regions=116).networks(200)
    row("Order", "`renyi`, s", "`renyi_excess`, s", "Ratio", header=True)
    for order in (2, 3, 4):
        work = [partial(values_of, series, order, name) for name in ("renyi", "renyi_excess")]
        turns = [[best_time(one, 1) for one in work] for _ in range(3 if order == 4 else 15)]
        plain, excess = np.min(turns, axis=0)
        row(order, float(plain), float(excess), float(excess / plain))


def bias() -> None:
    """Mean and standard error over 200 scans of four regions, in thousandths of a nat."""
    maker = ControlCohort(np.random.default_rng(0))
    columns = "Pairs", "Triplets", "Quadruplets", "`renyi` triplets"
    row("Correlation", "Frames", "Highest Hz", *columns, header=True)
    for correlation in (0, 0.5):
        for frames, highest in SCANS:
            sources = [maker.slow(5, frames, highest) for _ in range(200)]
            scans = [
                correlation**0.5 * s[:, :1] + (1 - correlation) ** 0.5 * s[:, 1:] for s in sources
            ]
            cells = []
            for order, name in COMPARED:
                means = [1000 * values_of(scan, order, name).mean() for scan in scans]
                cells.append(f"{np.mean(means):.1f} ± {stats.sem(means):.1f}")
            row(correlation, frames, highest, *cells)


def permutations(results: Path, timed: int) -> None:
    """Shares of a study's quadruplets, by each reader in turn, and a bare product of their size."""
    cohort = Cohort.read(results / "work/cohort.json")
    people, backend = cohort.participants, Backend()
    tuples = CohortTuples((p.view(4, Estimator()) for p in people), 4, len(cohort.regions), backend)
    model = LinearModel.of(cohort, InferenceSettings())
    labels = drawn_labels(model, 1000, 0)
    arguments = model, labels, 4, len(cohort.regions), tuples.means, tuples.spreads
    readers = TabledPass(*arguments), TuplePass(*arguments, backend)
    tuples.feed(readers, range(100))  # compiles
    weights, seconds = labels.weights.astype(np.float32), np.zeros(3)
    covered = 0
    for number in np.linspace(0, SHARES - 1, timed).astype(int):
        run = tuples.share(number, SHARES)
        covered += len(run)
        block = np.ones((len(people), len(run)), np.float32)
        product = np.ones((len(weights), len(run)), np.float32)
        times = [time.process_time()]
        for reader in readers:
            tuples.feed([reader], run)
            times.append(time.process_time())
        np.matmul(weights, block, out=product)
        seconds += np.diff([*times, time.process_time()])
    errors = np.subtract(*(reader.result().maxima for reader in readers))
    row("All quadruplets, 1,000 draws", "CPU seconds", "Largest error of a maximal t", header=True)
    tabled, in_floats, products = (seconds * tuples.count / covered).tolist()
    row("By tables", tabled, float(np.abs(errors).max()))
    row("By float32 products", in_floats, "")
    row("sgemm alone", products, "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, help="those of a study with the Gaussian estimator")
    parser.add_argument("--shares", type=int, default=20, help=f"how many of {SHARES} are timed")
    given = parser.parse_args()
    print(machine())
    with threadpool_limits(1):
        times()
        bias()
        if given.results:
            permutations(given.results, given.shares)


if __name__ == "__main__":
    main()
