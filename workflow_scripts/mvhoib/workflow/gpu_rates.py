"""The seconds that work takes with a GPU, by the rates that benchmarks/gpu.py found on an H100."""

from mvhoib.information.cost import Cost, holds_grams
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Training

_FLOPS = 4e13  # of float32 products
_UPLOADED_BYTES_A_SECOND = 1.5e9  # from the files of stored tensors
_STEP_SECONDS = 0.02  # a step of training is some hundred small launches
_RANDOMISED_SPEEDUP = 25
_TRAINING_SPEEDUP = 50  # of a step that is large enough to fill the card


def of_summary(tuples: int) -> float:
    """Estimate one subject's Gaussian summary."""
    return 5e-11 * tuples


def of_tensor(estimator: Estimator, on_a_core: Cost, frames: int) -> float:
    """Estimate one subject's tensor, with its rounding and its download."""
    tuples = on_a_core.tuples
    if estimator.estimator == "renyi_randomized":
        return on_a_core.seconds / _RANDOMISED_SPEEDUP
    if holds_grams(estimator):  # a GPU finds eigenvalues no faster than a core
        return on_a_core.seconds
    if estimator.from_correlations:
        return 5e-4 + 1e-10 * tuples
    return 1e-3 + tuples * (4e-10 + 1.2 * frames**2 / _FLOPS)


def of_pass(estimator: Estimator, subjects: int, tuples: int, rows: int) -> float:
    """Estimate a pass that multiplies each block by so many rows of weights."""
    value = 2e-10 if estimator.from_correlations else 2 / _UPLOADED_BYTES_A_SECOND
    return tuples * (subjects * (value + 2 * rows / _FLOPS) + 2e-10 * rows)


def of_training(on_a_core: float, examples: int, training: Training) -> float:
    """Estimate an epoch over so many examples, which takes a core so many seconds."""
    return _STEP_SECONDS * examples / training.batch_size + on_a_core / _TRAINING_SPEEDUP
