"""The public functions that take a tuple's value apart: by region, and by frame."""

from typing import Any

import numpy as np

from mvhoib.information import compute, gaussian, packing, precision
from mvhoib.information.arguments import Listed, indices_of, scores_and_names
from mvhoib.information.backend import Backend
from mvhoib.information.measures import oinfo
from mvhoib.settings.estimator import Estimator


def gradient(
    series: Any, tuples: Listed, estimator: str = "gaussian", *, measure: str = "o", **options: Any
) -> np.ndarray:
    """Each region's contribution: its tuple's value, less the value without that region.

    The result is tuples x order, in nats, with the regions as you listed them. The arguments are
    those of `oinfo`.
    """
    chosen, (scores, names) = Estimator(estimator, **options), scores_and_names(series)
    listed = indices_of(tuples, names)
    whole = oinfo(series, None, estimator, measure=measure, tuples=listed.tolist(), **options)
    faces = np.sort(packing.faces(listed)).reshape(-1, whole.order - 1)
    without = compute.on_device(scores, whole.order - 1, chosen, Backend(), measure, faces)
    return (whole.values - without.reshape(whole.order, -1)).T


def by_frame(
    series: Any, tuples: Listed, estimator: str = "gaussian", *, measure: str = "o", **options: Any
) -> np.ndarray:
    """Local values, frames x tuples, in nats. Their mean over the frames is `oinfo`'s value.

    A frame that is NaN in every region stays NaN. The estimator is `gaussian` or `copula`.
    """
    chosen, (scores, _) = Estimator(estimator, **options), scores_and_names(series)
    chosen.require_correlations("by_frame")
    whole = oinfo(series, None, estimator, measure=measure, tuples=tuples, **options)
    assert whole.tuples is not None
    normal = gaussian.as_modelled(scores, chosen)
    matrix = gaussian.correlation(normal, chosen.shrinkage)
    given = np.isfinite(np.asarray(series, np.float64))
    found = np.full((len(given), len(whole)), np.nan)
    local = precision.fluctuations(matrix, normal, whole.tuples, measure)
    found[given.any(axis=1)] = whole.values + local
    return found
