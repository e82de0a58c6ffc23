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
    renyi_randomized,
    renyi_tensors,
)
from mvhoib.information.backend import Array, Backend
from mvhoib.information.cost import holds_grams
from mvhoib.information.frame_pairs import Kernels
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import WorkLimits

_CHECKED_TUPLES = 48  # on which randomised values are compared with exact ones
_MOST_FRAMES_AT_ONCE = 1000  # beyond them, pairs of frames come in chunks
_LEAST_NEIGHBOURS = 0.1  # the weight of all other frames, where a frame's own is 1


def _refuse_saturated(
    scaled: np.ndarray, window: int, tuples: np.ndarray | None, backend: Backend, memory: float
) -> None:
    """Raise if a long tuple's Renyi entropy would only count the frames.

    In many regions no frame is like another, and every Renyi entropy nears log(frames).
    """
    if tuples is None or tuples.shape[1] <= packing.HIGHEST:
        return
    kernels = Kernels(scaled, backend, memory, window)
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
    record: Callable[[dict[str, float]], object] = lambda error: None,
) -> Array:
    """Compute the measure from z-scored series (frames, regions), for `tuples` or for all.

    The values are float32, in nats, and stay on the backend's device. `memory` is in bytes, and
    `advance` is called with each share of the work that has been done. `record` is called with
    the error of `fast` values, if they are rounded.
    """
    frames, regions = scores.shape
    if options.from_correlations:
        matrix = gaussian.matrix_of(scores, options)
        bias = gaussian.bias(measure, order, frames) if options.bias_correction else 0.0
        if tuples is None:
            return gaussian.every_tuple(matrix, order, measure, backend, bias)
        if order > packing.HIGHEST:
            values = backend.put(precision.values(matrix, tuples, measure).astype(np.float32))
        else:
            entropy = gaussian.entropy(matrix, backend)
            values = combine.chosen_tuples(measure, tuples, entropy, backend)
        return values - bias

    if tuples is None and not holds_grams(options):
        tensors = renyi_tensors.every_tuple(
            scores, [order], options, backend, measure, memory, advance
        )
        values, error = tensors[order]
        record(error)
        return values
    if tuples is not None and options.estimator == "renyi_excess":
        ranked = excess.Ranked.of(scores, options.sigma)
        _refuse_saturated(ranked.scaled, ranked.window, tuples, backend, memory)
        return excess.of_listed(ranked, measure, tuples, backend, memory)

    scaled = renyi.in_kernel_widths(scores, options.sigma)
    _refuse_saturated(scaled, 0, tuples, backend, memory)
    if options.estimator == "renyi_randomized":
        entropy_of_grams = renyi_randomized.probed(options, frames, backend, memory)
    elif options.alpha == 2 and tuples is not None and frames > _MOST_FRAMES_AT_ONCE:
        used, inverse = np.unique(tuples, return_inverse=True)
        entropy = Kernels(scaled[:, used], backend, memory).of_listed()
        return combine.chosen_tuples(measure, inverse.reshape(tuples.shape), entropy, backend)
    else:
        entropy_of_grams = renyi.exact(options.alpha, backend, memory)
    count = comb(regions, order) if tuples is None else len(tuples)
    entropy_count = count + min(order * count, comb(regions, order - 1)) + regions
    entropy = renyi.batched(
        scaled, entropy_of_grams, backend, memory, lambda done: advance(done / entropy_count)
    )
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
    positions = generator.choice(len(values), min(_CHECKED_TUPLES, len(values)), replace=False)
    sample = (
        packing.unrank(positions, order, scores.shape[1]) if tuples is None else tuples[positions]
    )
    exact_estimator = Estimator("renyi", alpha=options.alpha, sigma=options.sigma)
    exact = backend.get(on_device(scores, order, exact_estimator, backend, measure, sample))
    rmse = float(np.sqrt(np.mean((values[positions] - exact) ** 2)))
    spread = float(exact.std())
    both_vary = spread > 0 and values[positions].std() > 0
    correlation = float(np.corrcoef(values[positions], exact)[0, 1]) if both_vary else float("nan")
    signal = spread if len(positions) > 1 else abs(exact[0])
    if rmse > signal:
        warnings.warn(
            f"The randomised estimator's noise (RMSE {rmse:.2g}) exceeds the signal (SD "
            f"{spread:.2g}). Use variance_reduction, more probes, or the exact estimator renyi.",
            RuntimeWarning,
            stacklevel=4,
        )
    return {"rmse": rmse, "sd": spread, "correlation": correlation, "tuples": len(positions)}
