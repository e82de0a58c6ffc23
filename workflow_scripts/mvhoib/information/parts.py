"""The public functions that take a tuple's value apart: by region, and by frame."""

from typing import Unpack

import numpy as np

from mvhoib.information import compute, gaussian, packing, precision
from mvhoib.information.arguments import (
    EstimatorKeywords,
    GaussianEstimatorName,
    GaussianKeywords,
    Measure,
    SeriesLike,
    TupleList,
    indices_of,
    scores_and_names,
)
from mvhoib.information.backend import Backend
from mvhoib.information.measures import oinfo
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import EstimatorName


def gradient(
    series: SeriesLike,
    tuples: TupleList,
    estimator: EstimatorName = "gaussian",
    *,
    measure: Measure = "o",
    **options: Unpack[EstimatorKeywords],
) -> np.ndarray:
    """Compute each region's contribution: its tuple's value, less the value without that region.

    Parameters
    ----------
    series : array or DataFrame of shape (frames, regions)
        One scan, as for `oinfo`.
    tuples : list of tuples of int or str
        Regions by 0-based index or by name. All tuples have one length, from 3 to all regions.
    estimator : {"gaussian", "copula", "renyi", "renyi_excess", "renyi_randomized"}
        The estimator of entropy. The default is "gaussian".
    measure : {"o", "tc", "dtc", "s"}, default "o"
        The measure, as for `oinfo`.
    **options
        The estimator's options, as for `oinfo`.

    Returns
    -------
    ndarray of shape (tuples, order)
        In nats, with each tuple's regions in the order in which they were listed.

    Examples
    --------
    The first three regions are synergistic together, and the fourth adds nothing.

    >>> import numpy as np
    >>> import mvhoib
    >>> series = np.random.default_rng(0).standard_normal((500, 6))
    >>> series[:, 2] += series[:, 0] + series[:, 1]
    >>> contributions = mvhoib.gradient(series, [(0, 1, 2, 3)])
    >>> contributions < -0.05
    array([[ True,  True,  True, False]])
    """
    checked = Estimator(estimator, **options)
    scores, names = scores_and_names(series)
    listed = indices_of(tuples, names)
    whole = oinfo(series, None, estimator, measure=measure, tuples=listed.tolist(), **options)
    faces = np.sort(packing.faces(listed)).reshape(-1, whole.order - 1)
    face_values = compute.on_device(scores, whole.order - 1, checked, Backend(), measure, faces)
    return (whole.values - face_values.reshape(whole.order, -1)).T


def by_frame(
    series: SeriesLike,
    tuples: TupleList,
    estimator: GaussianEstimatorName = "gaussian",
    *,
    measure: Measure = "o",
    **options: Unpack[GaussianKeywords],
) -> np.ndarray:
    """Compute the local value of each listed tuple at each frame.

    A local value is the measure with each entropy replaced by the frame's -log density. The values
    are shifted so that their mean over the frames is `oinfo`'s value, whatever the options.

    Parameters
    ----------
    series : array or DataFrame of shape (frames, regions)
        One scan, as for `oinfo`.
    tuples : list of tuples of int or str
        Regions by 0-based index or by name. All tuples have one length, from 3 to all regions.
    estimator : {"gaussian", "copula"}, default "gaussian"
        The estimator of the density.
    measure : {"o", "tc", "dtc", "s"}, default "o"
        The measure, as for `oinfo`.
    **options
        `shrinkage` and `bias_correction`, as for `oinfo`.

    Returns
    -------
    ndarray of shape (frames, tuples)
        In nats. A frame that is NaN in every region stays NaN.

    Examples
    --------
    >>> import numpy as np
    >>> import mvhoib
    >>> series = np.random.default_rng(0).standard_normal((500, 6))
    >>> series[:, 2] += series[:, 0] + series[:, 1]
    >>> local = mvhoib.by_frame(series, [(0, 1, 2), (3, 4, 5)])
    >>> local.shape
    (500, 2)
    >>> np.allclose(local[:, 0].mean(), mvhoib.oinfo(series)[0, 1, 2])
    True
    """
    checked = Estimator(estimator, **options)
    scores, _ = scores_and_names(series)
    checked.require_correlations("by_frame")
    whole = oinfo(series, None, estimator, measure=measure, tuples=tuples, **options)
    assert whole.tuples is not None
    normal = gaussian.as_modelled(scores, checked)
    matrix = gaussian.correlation(normal, checked.shrinkage)
    finite = np.isfinite(np.asarray(series, np.float64))
    local_values = np.full((len(finite), len(whole)), np.nan)
    fluctuations = precision.fluctuations(matrix, normal, whole.tuples, measure)
    local_values[finite.any(axis=1)] = whole.values + fluctuations
    return local_values
