"""The check of precision `fast`: a scan is rounded only if a sample of its tuples can bear it."""

import logging
from math import comb

import numpy as np

log = logging.getLogger(__name__)

TOLERANCE = 1e-3  # nats
SAMPLED_REGIONS = 12
# The largest error among millions of tuples is up to so many times the sample's RMSE.
_LARGEST_OVER_RMSE = 7
Record = dict[str, float]  # the `error` of a result


def record_of(errors: np.ndarray, bits: int) -> Record:
    """Describe the sample's errors, in nats, at so many bits."""
    rmse, largest = float(np.sqrt(np.mean(errors**2))), float(np.abs(errors).max())
    return {"rmse": rmse, "largest": largest, "tuples": len(errors), "bits": bits}


def is_tolerable(errors: np.ndarray) -> bool:
    """Return whether the sample's errors promise that all tuples are within the tolerance."""
    return bool(_LARGEST_OVER_RMSE * np.sqrt(np.mean(errors**2)) <= TOLERANCE)


def unrounded(order: int) -> Record:
    """Return the record of an order's values that were computed exactly after all."""
    return {"rmse": 0.0, "largest": 0.0, "tuples": comb(SAMPLED_REGIONS, order), "bits": 32}


def refused(order: int) -> Record:
    """Log that a scan is computed exactly, since it failed the check, and return its record."""
    log.warning(
        "Rounding could move this scan's values by more than %g nats, so they are computed exactly "
        "despite `precision: fast`. A wider sigma would avoid that.",
        TOLERANCE,
    )
    return unrounded(order)
