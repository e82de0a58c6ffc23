"""The memory and time of each kind of work, fitted to the benchmarks."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from math import comb

from mvhoib.base.limits import SAMPLED_PEOPLE, most_searched
from mvhoib.information import cost
from mvhoib.inputs.subject import Scan
from mvhoib.models.registry import METHODS
from mvhoib.models.sizes import dense_bytes
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Settings
from mvhoib.workflow import gpu_rates
from mvhoib.workflow.cutting import Needs

_DISK_BYTES_A_SECOND = 5e8
_COHORT_BYTES_A_BYTE = 4
_WEIGHED_FIT = 0.45  # the share of these estimates that a model with weighed views usually takes
_BY_KIND = {  # bytes a byte, fixed bytes, seconds a byte, fixed seconds
    "series": (40, 0, 6e-8, 0.005),
    "preprocessed": (3, 6e8, 5e-8, 0.1),
    "raw": (8, 1.2e9, 1e-6, 60),
}


def of_scans(scans: list[Scan]) -> Needs:
    """Estimate the series of some scans from their files' sizes. Compressed ones grow fourfold."""
    memory = seconds = 0.0
    for scan in scans:
        stored = 0
        with suppress(FileNotFoundError):  # the demo's are yet to be written
            stored = sum(map(os.path.getsize, scan.voxel_files()))
        stored *= 4 if scan.path.endswith(".gz") else 2
        factor, fixed, rate, start = _BY_KIND[scan.kind]
        if scan.part and scan.part.of_many:  # the file is held whole, and parsed once
            fixed = _COHORT_BYTES_A_BYTE * stored
            stored //= scan.part.row[1]
        memory = max(memory, fixed + factor * stored)
        seconds += start + rate * stored
    return Needs(4e8 + memory, seconds, spare=2 * seconds)


def of_view(
    rule: str, estimator: Estimator, order: int, regions: int, frames: int, memory_gb: float
) -> Needs:
    """Estimate the work on one subject's view."""
    each = cost.of_request(estimator, regions, frames, order, memory_gb=memory_gb)
    reading = 1e-3 + 2e-8 * regions * frames
    if rule == "summaries":  # a GPU takes 128 subjects at once
        seconds, on_gpu = 1.5 * each.seconds, gpu_rates.of_summary(each.tuples)
        return Needs(6e8 + 40 * 128 * regions**2, reading, seconds, seconds, on_gpu)
    saving = rounding = 2 * each.tuples / _DISK_BYTES_A_SECOND
    kernels = 0 if estimator.from_correlations else 4e-9 * regions * frames**2
    # The library's estimate for pairs at alpha = 2 covers the kernels, several times over.
    rest = 0 if order == 2 and not cost.holds_grams(estimator) else each.seconds
    return Needs(
        6e8 + each.memory + 2 * each.disk,
        reading + saving,
        kernels + rest + rounding,
        on_gpu=gpu_rates.of_tensor(estimator, each, frames),
    )


def of_checking(estimator: Estimator, regions: int, order: int) -> float:
    """Return the seconds to open one subject's view. A stored tensor is checked in full."""
    stored = 0 if estimator.from_correlations else 2 * comb(regions, order)
    return 2e-4 + stored / _DISK_BYTES_A_SECOND


def of_pass(
    estimator: Estimator, regions: int, order: int, subjects: int, rows: int, shares: int = 1
) -> Needs:
    """Estimate one share of a pass with so many rows of weights. Each opens all subjects."""
    tuples = comb(regions, order)
    return Needs(
        8e8 + subjects * (12 * regions**2 + 2e4),
        subjects * of_checking(estimator, regions, order),
        cost.of_pass(subjects, tuples, rows) / shares,
        on_gpu=gpu_rates.of_pass(estimator, subjects, tuples, rows) / shares,
    )


def of_gram(estimator: Estimator, regions: int, order: int, subjects: int, shares: int) -> Needs:
    """Estimate the pass that sums the subjects' inner products. Symmetry halves its work."""
    products = of_pass(estimator, regions, order, subjects, subjects // 3, shares)
    return replace(products, memory=products.memory + 24 * subjects**2)


def of_weights(model: str, estimator: Estimator, regions: int, subjects: int, rows: int) -> Needs:
    """Estimate the passes that make so many `rows` of weights over all of a model's tuples."""
    orders = METHODS[model].orders if METHODS[model].whole else ()
    return sum((of_pass(estimator, regions, order, subjects, rows) for order in orders), Needs())


def weight_bytes(model: str, regions: int, networks: int) -> int:
    """Return the size of a final model's weights over every tuple, if it has those."""
    orders = METHODS[model].orders if METHODS[model].whole else ()
    return sum(4 * networks * comb(regions, order) for order in orders)


def of_dynamics(regions: int, subjects: int) -> Needs:
    """Estimate the experiment `dynamics`, which holds two matrices for each scan."""
    values = subjects * regions**2
    return Needs(1e9 + 20 * values, 0.01 * subjects + 1e-6 * values, spare=120)


def of_networks(regions: int, subjects: int, orders: tuple[int, ...]) -> Needs:
    """Estimate the experiment `networks`."""
    held = min(subjects, most_searched(regions))
    searched = [order for order in orders if order < regions]
    seconds = subjects * (0.01 + 4e-10 * regions**3) + 1e-5 * held * regions * sum(searched)
    memory = 1e9 + held * regions * (16 * regions + 40 * max(searched, default=0))
    return Needs(memory, seconds, spare=60)


def of_listing(estimator: Estimator, regions: int, subjects: int) -> Needs:
    """Estimate a job that reads each subject's series, and the values of the listed tuples."""
    each = 3e-3 + 1e-6 * regions**2 + 2 * of_checking(estimator, regions, 4)
    return Needs(3e9 + 20 * subjects * regions**2, subjects * each, spare=10 * subjects * each)


def of_hypotheses(estimator: Estimator, subjects: int, frames: int, path: str | None) -> Needs:
    """Estimate the job that measures named tuples. A row of their table has 10 bytes or more."""
    rows = os.path.getsize(path) / 10 if path and os.path.isfile(path) else 0
    each = 3e-3 + 1e-6 * rows
    if not estimator.from_correlations:
        each += frames**2 * (1e-6 + 1e-9 * rows)
    return Needs(1.5e9 + 12 * subjects * rows, subjects * each, spare=60 + 10 * subjects * each)


def of_reliability(estimator: Estimator, regions: int, subjects: int) -> Needs:
    """Estimate the job that measures a sample of tuples in the halves of a sample of scans."""
    scans = min(subjects, 2 * SAMPLED_PEOPLE)
    each = 0.01 + 1e-7 * regions**2 + (0 if estimator.from_correlations else 0.1)
    return Needs(1.5e9, scans * each, spare=120 if estimator.from_correlations else 600)


def of_description(
    estimator: Estimator, regions: int, subjects: int, orders: Sequence[int]
) -> Needs:
    """Estimate the job that describes one group, with a pass for each order."""
    passes = (of_pass(estimator, regions, order, subjects, 1) for order in orders)
    return sum(passes, of_listing(estimator, regions, subjects))


def of_tables(subjects: int) -> Needs:
    """Estimate a job that only gathers results."""
    return Needs(1.2e9 + 5e4 * subjects, 2e-3 * subjects, spare=60 + 0.1 * subjects)


def of_report(estimator: Estimator, regions: int, subjects: int) -> Needs:
    """Estimate the job that draws the figures, and reads the values of its findings."""
    listing = replace(of_listing(estimator, regions, subjects), memory=2e9)
    return of_tables(subjects) + listing + Needs(cpu=5)


def of_ridge(regions: int, subjects: int) -> Needs:
    """Estimate the tangent features and their ridge, in one fold."""
    features = regions**2
    return Needs(
        5e8 + 60 * subjects * features + 40 * min(subjects, features) ** 2,
        subjects * (1e-3 + 2.5e-9 * regions**3 + 4e-10 * min(subjects, features) ** 2),
    )


def _of_whole_fit(settings: Settings, orders: int, subjects: int) -> Needs:
    """Estimate one fold of a model that reads Gram matrices. No tuple enters it."""
    parts = settings.folds.inner
    epoch = 1.5e-4 * subjects * (parts - 1)
    epochs = min(settings.training.epochs, settings.training.patience + 4 + 2000 // subjects)
    return Needs(
        8e8 + (60 + 20 * orders * parts) * subjects**2,
        0.1 + 2e-10 * orders * parts * subjects**3,
        epoch * epochs,
        epoch * (settings.training.epochs - epochs),
        gpu_rates.of_training(epoch, subjects * (parts - 1), settings.training) * epochs,
    )


def of_fit(
    settings: Settings, model: str, estimator: Estimator, regions: int, subjects: int
) -> Needs:
    """Estimate one fold. It holds a few matrices and the screened values of each subject."""
    shape = settings.network
    training = settings.training
    parts = settings.folds.inner
    method = METHODS[model]
    if method.whole:
        return _of_whole_fit(settings, len(method.orders), subjects)
    widths = sum(shape.graph_widths)
    ridge = of_ridge(regions, subjects)
    memory = ridge.memory + 5e8 + 200 * training.batch_size * regions * (regions + widths)
    step = 4e-4 + 5e-11 * regions * widths * (regions + widths)  # seconds for one subject
    reading = 0.0
    for order in method.higher_orders:
        if shape.encoder == "dense":
            held = dense_bytes(regions, order, shape, training.batch_size)
            memory += held + 20 * subjects * comb(regions, order)
            step += 1e-9 * held / training.batch_size
        elif method.published:
            paths = (shape.tuples + regions) * (2 * order * shape.radius) ** len(shape.channels)
            memory += paths * (16 * subjects + 4 * training.batch_size * sum(shape.channels))
            step += 3.5e-11 * paths * math.prod(shape.channels)
        else:
            memory += 20 * subjects * parts * shape.tuples * (2 * order * shape.radius + 1)
            step += 2e-8 * shape.tuples * sum(shape.channels)
        reading += 2e-6 * shape.tuples + 2 * of_checking(estimator, regions, order)
    # Ours has a network for each inner part, which is trained on all the other parts.
    examples = subjects * (1 if method.published else parts - 1) if method.network else 0
    epoch = step * examples
    waited = max(training.patience, 45 * training.batch_size // subjects)
    epochs = training.epochs if method.published else min(training.epochs, waited + 4)
    linear = 0.0 if method.published else ridge.cpu
    whole = Needs(
        memory,
        linear + subjects * reading,
        epoch * epochs,
        on_gpu=gpu_rates.of_training(epoch, examples, training) * epochs,
        keeps_gpu=bool(method.published or (shape.encoder == "dense" and method.higher_orders)),
    )
    usual = whole * (_WEIGHED_FIT if method.lower_orders(shape) else 1)
    return replace(usual, spare=whole.cpu + epoch * training.epochs - usual.seconds)
