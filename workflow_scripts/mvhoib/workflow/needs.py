"""The memory and time of each kind of work, fitted to the benchmarks."""

import math
import os
from contextlib import suppress
from math import comb

from mvhoib.information import cost
from mvhoib.inputs.subject import Scan
from mvhoib.limits import most_searched
from mvhoib.models.registry import METHODS
from mvhoib.models.sizes import dense_bytes
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Settings
from mvhoib.workflow.cutting import Needs

_DISK_BYTES_A_SECOND = 5e8
_BY_KIND = {  # bytes a byte, fixed bytes, seconds a byte, fixed seconds
    "series": (40, 0, 2e-7, 0.01),
    "preprocessed": (3, 6e8, 5e-8, 0.1),
    "raw": (8, 1.2e9, 1e-6, 60),
}


def of_scans(scans: list[Scan]) -> Needs:
    """From file sizes alone. Compressed images grow about fourfold as float32."""
    memory = seconds = 0.0
    for scan in scans:
        stored = 0
        with suppress(FileNotFoundError):  # the demo's are yet to be written
            stored = sum(map(os.path.getsize, scan.voxel_files()))
        stored *= 4 if scan.path.endswith(".gz") else 2
        factor, fixed, rate, start = _BY_KIND[scan.kind]
        memory, seconds = max(memory, fixed + factor * stored), seconds + start + rate * stored
    return Needs(4e8 + memory, seconds)


def of_view(
    rule: str, estimator: Estimator, order: int, regions: int, frames: int, memory_gb: float
) -> Needs:
    """Of one subject."""
    each = cost.of_request(estimator, regions, frames, order, memory_gb=memory_gb)
    reading = 2e-3 + 2e-7 * regions * frames
    if rule == "summaries":  # a GPU takes 128 subjects at once
        return Needs(6e8 + 40 * 128 * regions**2, reading, 3 * each.seconds)
    saving = each.disk / _DISK_BYTES_A_SECOND
    kernels = 0 if estimator.from_correlations else 1e-8 * regions * frames**2
    # The library's estimate for pairs at alpha = 2 covers the kernels, several times over.
    rest = 0 if order == 2 and not cost.holds_grams(estimator) else each.seconds
    return Needs(6e8 + each.memory + 2 * each.disk, reading + saving, kernels + rest)


def of_checking(estimator: Estimator, regions: int, order: int) -> float:
    """Seconds to open one subject's view: every byte of a stored tensor is checked."""
    stored = 0 if estimator.from_correlations else 2 * comb(regions, order)
    return 2e-4 + stored / _DISK_BYTES_A_SECOND


def of_pass(estimator: Estimator, regions: int, order: int, subjects: int, rows: int) -> Needs:
    """Of a whole pass with so many rows of weights. It holds all correlations, and one block."""
    return Needs(
        8e8 + subjects * (12 * regions**2 + 2e4),
        subjects * of_checking(estimator, regions, order),
        cost.of_pass(subjects, comb(regions, order), rows),
    )


def of_networks(regions: int, subjects: int, orders: tuple[int, ...]) -> Needs:
    held, own = min(subjects, most_searched(regions)), [n for n in orders if n < regions]
    seconds = subjects * (0.01 + 4e-10 * regions**3) + 1e-5 * held * regions * sum(own)
    memory = 1e9 + held * regions * (16 * regions + 40 * max(own, default=0))
    return Needs(memory, seconds, spare=60)


def of_ridge(regions: int, subjects: int) -> Needs:
    """Of the tangent features and their ridge, in one fold."""
    features = regions**2
    return Needs(
        5e8 + 60 * subjects * features + 40 * min(subjects, features) ** 2,
        subjects * (1e-3 + 2.5e-9 * regions**3 + 4e-10 * min(subjects, features) ** 2),
    )


def of_fit(
    settings: Settings, model: str, estimator: Estimator, regions: int, subjects: int
) -> Needs:
    """Of one fold. It holds a few matrices and the screened values of a subject, and no tensor."""
    shape, training, parts = settings.network, settings.training, settings.folds.inner
    method, widths, ridge = METHODS[model], sum(shape.graph_widths), of_ridge(regions, subjects)
    memory = ridge.memory + 5e8 + 200 * training.batch_size * regions * (regions + widths)
    step, reading = 4e-4 + 5e-11 * regions * widths * (regions + widths), 0.0  # for one subject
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
    epoch = step * subjects * (1 if method.published else (parts - 1) * bool(method.network))
    waited = max(training.patience, 45 * training.batch_size // subjects)
    epochs = training.epochs if method.published else min(training.epochs, waited + 4)
    linear = 0.0 if method.published else ridge.cpu
    return Needs(
        memory, linear + subjects * reading, epoch * epochs, epoch * (training.epochs - epochs)
    )
