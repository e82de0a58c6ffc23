"""The public entry points: O-information, mutual information, and their cost."""

import logging
from collections.abc import Sequence
from typing import Unpack

import numpy as np
from tqdm.auto import tqdm

from mvhoib.base.devices import choose_device
from mvhoib.errors import InputError
from mvhoib.information import compute, cost, packing, renyi
from mvhoib.information.arguments import (
    EstimatorKeywords,
    KernelWidth,
    KeywordsBesideKernel,
    Measure,
    SeriesLike,
    TupleList,
    indices_of,
    scores_and_names,
)
from mvhoib.information.backend import Backend
from mvhoib.information.frame_pairs import Kernels
from mvhoib.information.interactions import Interactions
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import EstimatorName, WorkLimits

log = logging.getLogger(__name__)
_BAR_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def oinfo(
    series: SeriesLike,
    order: int | None = None,
    estimator: EstimatorName = "gaussian",
    *,
    measure: Measure = "o",
    tuples: TupleList | None = None,
    device: str = "auto",
    memory_gb: float = WorkLimits.memory_gb,
    max_tuples: int = WorkLimits.max_tuples,
    max_hours: float = WorkLimits.max_hours,
    progress: bool | None = None,
    **options: Unpack[EstimatorKeywords],
) -> Interactions:
    """Compute the O-information of every triplet or quadruplet of regions, or of listed tuples.

    O-information is positive where regions repeat the same information (redundancy), and
    negative where they hold information together that no part of them holds (synergy).

    Parameters
    ----------
    series : array or DataFrame of shape (frames, regions)
        One scan. Frames that are NaN in every region are dropped, and each region is then
        z-scored. A region that is constant or has a missing value carries no information.
        Regions are named by a DataFrame's columns, and otherwise "1", "2" and so on.
    order : int, optional
        Regions in a tuple, 3 or 4. The default is the length of the listed tuples, or else 3.
    estimator : {"gaussian", "copula", "renyi", "renyi_excess", "renyi_randomized"}
        The estimator of entropy. The default, "gaussian", sees only the correlations, and
        "copula" those of the ranks. The Renyi estimators see nonlinear dependence too.
    measure : {"o", "tc", "dtc", "s"}, default "o"
        O-information, total correlation, dual total correlation, or S-information, which is the
        sum of those two.
    tuples : list of tuples of int or str, optional
        Compute only these, with regions by 0-based index or by name. All have one length, from 3
        to all regions. Above 4, a tuple that the frames cannot support is refused.
    device : str, default "auto"
        "auto", "cpu", "cuda" or "cuda:N".
    memory_gb : float, default 0.5
        Working memory of the Renyi estimators, beside the result and its sums.
    max_tuples : int, default 250_000_000
        A request for every tuple is refused at once if there are more.
    max_hours : float, default 24
        The same, for the estimated time on one core.
    progress : bool, optional
        Whether to show a progress bar. The default shows one on a terminal, after 2 s.

    Returns
    -------
    Interactions
        A value in nats for each tuple.

    Other Parameters
    ----------------
    shrinkage : float, default 0
        For "gaussian" and "copula": the weight of the identity in the correlation matrix, below 1.
    bias_correction : bool, default False
        For "gaussian" and "copula": subtract the value expected of independent regions.
    alpha : float, default 2
        For "renyi" and "renyi_randomized": the order of the entropy. 2 is by far the fastest.
    sigma : float or "median", default 1
        For the Renyi estimators: the kernel's width in standard deviations, or each region's
        median distance between frames.
    precision : {"exact", "fast"}, default "exact"
        For "renyi" at alpha = 2 and "renyi_excess": "fast" rounds the products to 8 or 16 bits,
        within about 0.001 nats of "exact", and the result's `error` says how closely. Pairs,
        listed tuples and scans of fewer than 32 regions are always exact.
    probes : int, default 30
        For "renyi_randomized": the number of random vectors that estimate each trace.
    variance_reduction : bool, default True
        For "renyi_randomized": sum the largest eigenvalues directly, and probe only the rest.
    seed : int, default 0
        For "renyi_randomized": the seed of the probes.

    Raises
    ------
    InputError
        If an argument is unusable, or the request is past a limit.

    References
    ----------
    Rosas, Mediano, Gastpar and Jensen (2019). Quantifying high-order interdependencies via
    multivariate extensions of the mutual information. Physical Review E 100, 032305.

    Examples
    --------
    A region that sums two others forms a synergistic triplet with them.

    >>> import numpy as np
    >>> import mvhoib
    >>> series = np.random.default_rng(0).standard_normal((500, 6))
    >>> series[:, 2] += series[:, 0] + series[:, 1]
    >>> triplets = mvhoib.oinfo(series, order=3)
    >>> len(triplets)
    20
    >>> round(triplets[0, 1, 2], 1)
    -0.1
    """
    checked = Estimator(estimator, **options)
    scores, names = scores_and_names(series)
    listed = None if tuples is None else np.sort(indices_of(tuples, names))
    if order is None:
        order = 3 if listed is None else listed.shape[1]
    if order not in (3, 4) and (listed is None or listed.shape[1] < 3):
        raise InputError(
            f"order is {order!r}. Use 3 or 4, or mutual_information() for pairs. For more regions, "
            "list `tuples`, or use search()."
        )
    if listed is not None and listed.shape[1] != order:
        raise InputError(f"order is {order}, but the tuples have {listed.shape[1]} regions.")
    if measure not in ("o", "tc", "dtc", "s"):
        raise InputError(f"measure is {measure!r}. Use 'o', 'tc', 'dtc' or 's'.")
    if listed is None:
        limits = WorkLimits(max_tuples=max_tuples, max_hours=max_hours)
        cost.refuse_excess(checked, len(names), len(scores), order, limits)
    return _compute(
        scores, names, int(order), checked, measure, listed, device, memory_gb, progress
    )


def mutual_information(
    series: SeriesLike,
    alpha: float = 2.0,
    sigma: KernelWidth = 1.0,
    *,
    estimator: EstimatorName = "renyi",
    device: str = "auto",
    progress: bool | None = None,
    **options: Unpack[KeywordsBesideKernel],
) -> np.ndarray:
    """Compute the mutual information of every pair of regions.

    Parameters
    ----------
    series : array or DataFrame of shape (frames, regions)
        One scan, as for `oinfo`.
    alpha : float, default 2
        The order of the Renyi entropy.
    sigma : float or "median", default 1
        The width of the Renyi estimators' kernel, in standard deviations.
    estimator : {"gaussian", "copula", "renyi", "renyi_excess", "renyi_randomized"}
        The estimator of entropy. The default is "renyi".
    device : str, default "auto"
        "auto", "cpu", "cuda" or "cuda:N".
    progress : bool, optional
        Whether to show a progress bar. The default shows one on a terminal, after 2 s.
    **options
        The estimator's other options, as for `oinfo`.

    Returns
    -------
    ndarray of shape (regions, regions)
        Symmetric, in nats, with 0 on the diagonal.

    Examples
    --------
    Gaussian regions with the correlation r share -log(1 - r^2) / 2 nats.

    >>> import numpy as np
    >>> import mvhoib
    >>> series = np.random.default_rng(0).standard_normal((500, 6))
    >>> series[:, 1] += series[:, 0]
    >>> pairs = mvhoib.mutual_information(series, estimator="gaussian")
    >>> r = np.corrcoef(series.T)[0, 1]
    >>> print(f"{pairs[0, 1]:.2f} {-np.log(1 - r**2) / 2:.2f}")
    0.37 0.37
    """
    checked = Estimator(estimator, alpha=alpha, sigma=sigma, **options)
    scores, names = scores_and_names(series)
    pairs = _compute(scores, names, 2, checked, "tc", None, device, WorkLimits.memory_gb, progress)
    return pairs.dense()


def estimate_cost(
    regions: int,
    frames: int,
    order: int = 3,
    estimator: EstimatorName = "gaussian",
    **options: Unpack[EstimatorKeywords],
) -> cost.Cost:
    """Estimate roughly what `oinfo` needs for every tuple of one scan, without computing any.

    Parameters
    ----------
    regions, frames : int
        The size of the scan.
    order : int, default 3
        Regions in a tuple: 2, 3 or 4.
    estimator : {"gaussian", "copula", "renyi", "renyi_excess", "renyi_randomized"}
        The estimator of entropy. The default is "gaussian".
    **options
        The estimator's options, as for `oinfo`.

    Returns
    -------
    Cost
        The number of `tuples`, the `seconds` on one core, and the bytes of `memory` and of
        `disk`. It prints as a sentence.

    Examples
    --------
    >>> import mvhoib
    >>> cost = mvhoib.estimate_cost(regions=116, frames=200, order=4)
    >>> cost.tuples, cost.disk
    (7160245, 28640980)
    """
    if order not in (2, 3, 4):
        raise InputError(f"order is {order!r}. Use 2, 3 or 4.")
    return cost.of_request(Estimator(estimator, **options), regions, frames, order)


def _compute(
    scores: np.ndarray,
    names: tuple[str, ...],
    order: int,
    options: Estimator,
    measure: str,
    tuples: np.ndarray | None,
    device: str,
    memory_gb: float,
    progress: bool | None,
) -> Interactions:
    """Compute a checked request on the chosen device, with a progress bar."""
    if len(names) < order:
        raise InputError(f"The series have {len(names)} regions (columns); {order} are needed.")
    if not memory_gb > 0:
        raise InputError(f"memory_gb is {memory_gb!r}. It must be positive.")
    cost.refuse_long(options, len(scores))
    device = choose_device(device)
    backend = Backend.on(device)
    listed_count = None if tuples is None else len(tuples)
    needs = cost.of_request(options, len(names), len(scores), order, listed_count, memory_gb)
    is_long = needs.seconds > 60 and (device == "cpu" or cost.holds_grams(options))
    log.log(logging.WARNING if is_long else logging.DEBUG, "%s", needs)
    error: dict[str, float] = {}
    with tqdm(
        total=1.0,
        desc=packing.NAMES.get(order, "tuples"),
        bar_format=_BAR_FORMAT,
        delay=0 if progress else 2,
        disable=None if progress is None else not progress,
    ) as bar:
        done = 0.0

        def advance(share: float) -> None:
            nonlocal done
            step = min(share, 0.9999 - done)  # shares are estimates: never pass the total
            done += step
            bar.update(step)

        values = backend.get(
            compute.on_device(
                scores,
                order,
                options,
                backend,
                measure,
                tuples,
                memory_gb * 1e9,
                advance,
                error.update,
            )
        )
        advance(1.0)
    if options.estimator == "renyi_randomized":
        error = compute.measured_error(values, scores, order, options, backend, measure, tuples)
    settings = {"measure": measure, **options.settings(), "frames": len(scores)}
    return Interactions(values, order, names, settings, tuples, error or None)


def of_order(
    series: np.ndarray,
    names: Sequence[str],
    order: int,
    options: Estimator,
    device: str,
    limits: WorkLimits,
) -> Interactions:
    """Compute the workflow's view of an order: mutual information at 2, O-information above.

    At 1 it is each region's Renyi entropy, since a z-scored region's Gaussian entropy is constant.
    """
    measure = "tc" if order == 2 else "o"
    scores = z_scores(series)
    if order == 1:
        scaled = renyi.in_kernel_widths(scores, options.sigma)
        entropies = Kernels(scaled, Backend(), limits.memory_gb * 1e9).of_regions()
        return Interactions(entropies.astype(np.float32), 1, tuple(names), options.settings())
    cost.refuse_excess(options, len(names), len(series), order, limits)
    return _compute(
        scores, tuple(names), order, options, measure, None, device, limits.memory_gb, False
    )
