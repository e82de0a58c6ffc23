"""Chooses the code that computes every tuple of the Renyi estimators at alpha = 2."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from mvhoib.information import excess, renyi, renyi_products, rounding
from mvhoib.information.backend import Array, Backend, first_fault
from mvhoib.information.cost import FEWEST_FAST_REGIONS
from mvhoib.information.frame_pairs import Kernels
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator

Tensors = dict[int, tuple[Array, rounding.Record]]  # by order: the values, and their `error` if any
Advance = Callable[[float], object]
_TRIAL_MEMORY = 3e4  # bytes, so that the trial takes several pieces and chunks
_TRIAL_TOLERANCE = {False: 1e-5, True: rounding.TOLERANCE}  # nats, by whether it rounds


def _scan_of(scores: np.ndarray, options: Estimator) -> np.ndarray | excess.Ranked:
    if options.estimator == "renyi_excess":
        return excess.Ranked.of(scores, options.sigma)
    return renyi.in_kernel_widths(scores, options.sigma)


def _region_by_region(
    scan: np.ndarray | excess.Ranked,
    order: int,
    measure: str,
    backend: Backend,
    memory: float,
    rounds: bool = False,
    advance: Advance = lambda share: None,
) -> tuple[Array, rounding.Record]:
    """Compute one order in many small steps, which suit a CPU."""
    error: rounding.Record = {}
    if isinstance(scan, excess.Ranked):
        kernels = Kernels(scan.scaled, backend, memory, scan.window)
    else:
        kernels = Kernels(scan, backend, memory)
    if rounds and order > 2:
        from mvhoib.information import renyi_fast

        values, error = renyi_fast.every_tuple(kernels, order, measure, advance)
    else:
        values = renyi_products.every_tuple(kernels, order, measure, advance)
    if isinstance(scan, excess.Ranked):
        excess.subtract_twins(values, scan, order, measure, backend)
    return values, error


def _trial_error(device: str, estimator: Estimator, rounds: bool) -> float:
    """Return the largest error of the large launches on a small scan, in nats."""
    from mvhoib.information.renyi_gpu import Scan

    series = np.random.default_rng(0).standard_normal((60, 13)).cumsum(1)
    scan, backend = _scan_of(z_scores(series), estimator), Backend(device)
    found = Scan(scan, 4, backend, _TRIAL_MEMORY).every_tuple([3, 4], "s", rounds)
    errors = [
        backend.get(values) - _region_by_region(scan, order, "s", Backend(), 1e8)[0]
        for order, values in found.items()
    ]
    return float(np.abs(np.concatenate(errors)).max())


@cache
def launches_fault(device: str, name: str, rounds: bool) -> str:
    """Try an estimator's large launches against the CPU, once. Log and return any fault."""
    if device == "meta":  # it has no values to check
        return ""
    if rounds:
        note = (
            "The GPU's float16 products are not used (%s), so `precision: fast` computes exact "
            "values, which takes longer."
        )
    else:
        note = (
            "The GPU's large Renyi products are not used (%s). The results are the same, but they "
            "take longer."
        )
    trial = partial(_trial_error, device, Estimator(name), rounds)  # type: ignore[arg-type]
    return first_fault(trial, _TRIAL_TOLERANCE[rounds], note)


def every_tuple(
    scores: np.ndarray,
    orders: Sequence[int],
    options: Estimator,
    backend: Backend,
    measure: str,
    memory: float,
    advance: Advance = lambda share: None,
) -> Tensors:
    """Compute the measure for every tuple of these orders, from z-scores (frames, regions).

    The values are packed, and stay on the device. A GPU takes triplets and quadruplets together.
    """
    scan = _scan_of(scores, options)
    rounds = options.rounds and scores.shape[1] >= FEWEST_FAST_REGIONS
    fault = partial(launches_fault, backend.device, options.estimator)
    if not backend.on_torch or min(orders) < 3 or fault(False):
        rounds &= not backend.on_torch
        return {
            order: _region_by_region(scan, order, measure, backend, memory, rounds, advance)
            for order in orders
        }
    from mvhoib.information.renyi_gpu import Scan

    on_device = Scan(scan, max(orders), backend, memory)
    records = {order: rounding.unrounded(order) if rounds else {} for order in orders}
    if rounds := rounds and 4 in orders and not fault(True):
        errors = on_device.rounding_errors(measure)
        rounds = rounding.is_tolerable(errors)
        records[4] = rounding.record_of(errors, 16) if rounds else rounding.refused(4)
    values = on_device.every_tuple(orders, measure, rounds, advance)
    return {order: (values[order], records[order]) for order in orders}
