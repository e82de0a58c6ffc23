"""The public entry points: O-information, mutual information, and their cost."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from mvhoib.devices import choose_device
from mvhoib.errors import InputError
from mvhoib.information import compute, cost, packing, renyi
from mvhoib.information.arguments import Listed, indices_of, scores_and_names
from mvhoib.information.backend import Backend
from mvhoib.information.frame_pairs import Kernels
from mvhoib.information.interactions import Interactions
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import WorkLimits

log = logging.getLogger(__name__)
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def oinfo(
    series: Any,
    order: int | None = None,
    estimator: str = "gaussian",
    *,
    measure: str = "o",
    tuples: Listed | None = None,
    device: str = "auto",
    memory_gb: float = WorkLimits.memory_gb,
    max_tuples: int = WorkLimits.max_tuples,
    max_hours: float = WorkLimits.max_hours,
    progress: bool | None = None,
    **options: Any,
) -> Interactions:
    """O-information of every triplet or quadruplet, or of listed tuples of any length.

    Values are in nats: + is redundancy, - is synergy.
    Regions are z-scored first. One that is constant or has a missing value carries no information.

    Args:
        series: frames x regions, as a DataFrame or an array.
        order: 3 or 4. The default is the length of the listed tuples, or else 3.
        estimator: `gaussian`, `copula`, `renyi`, `renyi_excess` or `renyi_randomized`.
        measure: `o`, `tc` (total correlation), `dtc` (its dual), or their sum `s` (S-information).
        tuples: compute only these, given by 0-based index or by name. All have one length, from 3
            to all regions. Above 4, a tuple that the frames cannot support is refused.
        device: `auto`, `cpu` or `cuda`.
        memory_gb: working memory of the Renyi estimators, beside the result and its sums.
        max_tuples, max_hours: a larger request is refused at once.
        progress: show a bar. The default shows one on a terminal, once work passes 2 s.
        **options: the estimator's own.
            `shrinkage` (0) and `bias_correction` (False) for `gaussian` and `copula`;
            `sigma` (1, or "median") for the Renyi estimators, and `alpha` (2) but for the excess;
            `probes` (30), `variance_reduction` (True) and `seed` (0) for `renyi_randomized`.
    """
    chosen = Estimator(estimator, **options)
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
        cost.refuse_excess(chosen, len(names), len(scores), order, limits)
    return _run(scores, names, int(order), chosen, measure, listed, device, memory_gb, progress)


def mutual_information(
    series: Any,
    alpha: float = 2.0,
    sigma: float | str = 1.0,
    *,
    estimator: str = "renyi",
    device: str = "auto",
    progress: bool | None = None,
    **options: Any,
) -> np.ndarray:
    """Mutual information between regions, in nats: regions x regions, with 0 on the diagonal.

    The arguments are those of `oinfo`.
    """
    chosen = Estimator(estimator, alpha=alpha, sigma=sigma, **options)
    scores, names = scores_and_names(series)
    pairs = _run(scores, names, 2, chosen, "tc", None, device, WorkLimits.memory_gb, progress)
    return pairs.dense()


def estimate_cost(
    regions: int, frames: int, order: int = 3, estimator: str = "gaussian", **options: Any
) -> cost.Cost:
    """Rough `seconds` (one core), `memory` and `disk` (bytes) that `oinfo` needs for one scan."""
    if order not in (2, 3, 4):
        raise InputError(f"order is {order!r}. Use 2, 3 or 4.")
    return cost.of_request(Estimator(estimator, **options), regions, frames, order)


def _run(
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
    if len(names) < order:
        raise InputError(f"The series have {len(names)} regions (columns); {order} are needed.")
    if not memory_gb > 0:
        raise InputError(f"memory_gb is {memory_gb!r}. It must be positive.")
    cost.refuse_long(options, len(scores))
    device = choose_device(device)
    backend = Backend.on(device)
    listed = None if tuples is None else len(tuples)
    needs = cost.of_request(options, len(names), len(scores), order, listed, memory_gb)
    log.log(logging.WARNING if needs.seconds > 60 else logging.DEBUG, "%s", needs)
    with tqdm(
        total=1.0,
        desc=packing.NAMES.get(order, "tuples"),
        bar_format=_BAR,
        delay=0 if progress else 2,
        disable=None if progress is None else not progress,
    ) as bar:
        done = [0.0]

        def advance(share: float) -> None:
            step = min(share, 0.9999 - done[0])  # shares are estimates: never pass the total
            done[0] += step
            bar.update(step)

        values = backend.get(
            compute.on_device(
                scores, order, options, backend, measure, tuples, memory_gb * 1e9, advance
            )
        )
        advance(1.0)
    error = None
    if options.estimator == "renyi_randomized":
        error = compute.measured_error(values, scores, order, options, backend, measure, tuples)
    settings = {"measure": measure, **options.settings(), "frames": len(scores)}
    return Interactions(values, order, names, settings, tuples, error)


def of_order(
    series: np.ndarray,
    names: Sequence[str],
    order: int,
    options: Estimator,
    device: str,
    limits: WorkLimits,
) -> Interactions:
    """The workflow's view of an order: mutual information at 2, O-information above.

    At 1 it is each region's Renyi entropy, since a z-scored region's Gaussian entropy is constant.
    """
    measure, scores = "tc" if order == 2 else "o", z_scores(series)
    if order == 1:
        scaled = renyi.in_kernel_widths(scores, options.sigma)
        entropies = Kernels(scaled, Backend(), limits.memory_gb * 1e9).of_regions()
        return Interactions(entropies.astype(np.float32), 1, tuple(names), options.settings())
    cost.refuse_excess(options, len(names), len(series), order, limits)
    return _run(
        scores, tuple(names), order, options, measure, None, device, limits.memory_gb, False
    )
