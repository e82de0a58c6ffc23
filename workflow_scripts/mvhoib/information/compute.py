"""Sends a checked request to the fastest code that answers it."""

import warnings
from collections.abc import Callable
from math import comb

import numpy as np

from mvhoib.errors import InputError
from mvhoib.information import (
    combine,
    excess,
    gaussian,
    packing,
    precision,
    renyi,
    renyi_products,
    renyi_randomized,
)
from mvhoib.information.backend import Array, Backend
from mvhoib.information.frame_pairs import Kernels
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import WorkLimits

_CHECKED_TUPLES = 48
_MOST_FRAMES_AT_ONCE = 1000  # beyond them, pairs of frames come in chunks
_LEAST_NEIGHBOURS = 0.1  # the weight of all other frames, where a frame's own is 1


def _refuse_saturated(kernels: Kernels, tuples: np.ndarray | None) -> None:
    """In many regions no frame is like another, and every Renyi entropy nears log(frames)."""
    if tuples is None or tuples.shape[1] <= packing.HIGHEST:
        return
    if float(kernels.of_listed()(tuples).max()) > np.log(kernels.frames / _LEAST_NEIGHBOURS):
        raise InputError(
            f"{kernels.frames} frames are too few for a Renyi entropy of {tuples.shape[1]} "
            "regions: no frame is near another, so it would only count the frames. Use gaussian "
            "or copula, fewer regions, or a larger sigma."
        )


def on_device(
    scores: np.ndarray,
    order: int,
    options: Estimator,
    backend: Backend,
    measure: str = "o",
    tuples: np.ndarray | None = None,
    memory: float = WorkLimits.memory_gb * 1e9,
    advance: Callable[[float], object] = lambda share: None,
) -> Array:
    """float32 values from z-scored series, left on the backend's device."""
    frames, regions = scores.shape
    if options.from_correlations:
        matrix = gaussian.matrix_of(scores, options)
        if tuples is None:
            values = gaussian.every_tuple(matrix, order, measure, backend)
        elif order > packing.HIGHEST:
            values = backend.put(precision.values(matrix, tuples, measure).astype(np.float32))
        else:
            entropy = gaussian.entropy(matrix, backend)
            values = combine.chosen_tuples(measure, tuples, entropy, backend)
        if options.bias_correction:
            values -= gaussian.bias(measure, order, frames)
        return values

    if options.estimator == "renyi_excess":
        ranked = excess.Ranked.of(scores, options.sigma)
        _refuse_saturated(Kernels(ranked.scaled, backend, memory, ranked.window), tuples)
        return excess.values(ranked, order, measure, tuples, backend, memory, advance)

    scaled = renyi.in_kernel_widths(scores, options.sigma)
    _refuse_saturated(Kernels(scaled, backend, memory, 0), tuples)
    if options.estimator == "renyi_randomized":
        reduce = renyi_randomized.probed(options, frames, backend)
    elif options.alpha == 2 and tuples is None:
        return renyi_products.every_tuple(Kernels(scaled, backend, memory), order, measure, advance)
    elif options.alpha == 2 and tuples is not None and frames > _MOST_FRAMES_AT_ONCE:
        used, where = np.unique(tuples, return_inverse=True)
        entropy = Kernels(scaled[:, used], backend, memory).of_listed()
        return combine.chosen_tuples(measure, where.reshape(tuples.shape), entropy, backend)
    else:
        reduce = renyi.exact(options.alpha, backend)
    count = comb(regions, order) if tuples is None else len(tuples)
    work = count + min(order * count, comb(regions, order - 1)) + regions
    entropy = renyi.batched(scaled, reduce, backend, memory, lambda done: advance(done / work))
    if tuples is None:
        return combine.exhaustive(measure, order, regions, entropy, backend)
    return combine.chosen_tuples(measure, tuples, entropy, backend)


def measured_error(
    values: np.ndarray,
    scores: np.ndarray,
    order: int,
    options: Estimator,
    backend: Backend,
    measure: str,
    tuples: np.ndarray | None,
) -> dict[str, float]:
    """Compare randomised values with exact ones on a sample, and warn if they are mostly noise."""
    generator = np.random.default_rng(options.seed)
    picked = generator.choice(len(values), min(_CHECKED_TUPLES, len(values)), replace=False)
    sample = packing.unrank(picked, order, scores.shape[1]) if tuples is None else tuples[picked]
    exactly = Estimator("renyi", alpha=options.alpha, sigma=options.sigma)
    truth = backend.get(on_device(scores, order, exactly, backend, measure, sample))
    rmse, spread = float(np.sqrt(np.mean((values[picked] - truth) ** 2))), float(truth.std())
    varied = spread > 0 and values[picked].std() > 0
    agreement = float(np.corrcoef(values[picked], truth)[0, 1]) if varied else float("nan")
    if rmse > (spread if len(picked) > 1 else abs(truth[0])):
        warnings.warn(
            f"The randomised estimator's noise (RMSE {rmse:.2g}) exceeds the signal (SD "
            f"{spread:.2g}). Use variance_reduction, more probes, or the exact estimator renyi.",
            RuntimeWarning,
            stacklevel=4,
        )
    return {"rmse": rmse, "sd": spread, "correlation": agreement, "tuples": len(picked)}
