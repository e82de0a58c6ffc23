"""What a request will cost, known before work starts. Plain Python: the Snakefile imports it."""

from dataclasses import dataclass
from math import comb

from mvhoib.base.limits import MOST_FRAMES, MOST_FRAMES_FOR_GRAMS
from mvhoib.errors import InputError
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import WorkLimits

FEWEST_FAST_REGIONS = 32  # with fewer, exact values take no longer than checking rounded ones


@dataclass(frozen=True)
class Cost:
    """Rough needs of one scan on one CPU core: seconds, and bytes of memory and of disk."""

    tuples: int
    seconds: float
    memory: int
    disk: int

    def __str__(self) -> str:
        return (
            f"{self.tuples:,} tuples: about {duration(self.seconds)} on one core, "
            f"{size(self.memory)} of memory and {size(self.disk)} on disk"
        )


def duration(seconds: float) -> str:
    """Write a rough duration in a unit that suits it."""
    for unit, length in (("weeks", 604800), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def size(count: float) -> str:
    """Write a count of bytes in MB or GB."""
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 0.1):.1f} MB"


def _seconds_per_entropy(options: Estimator, frames: int) -> float:
    """Estimate one entropy's time, with constants fitted to benchmarks/estimators.py."""
    if options.from_correlations:
        return 5e-7
    gram_seconds = 4e-9 * frames**2
    if options.estimator == "renyi_randomized":
        products = options.alpha + 2 if float(options.alpha).is_integer() else 9
        return gram_seconds + options.probes * frames * (products * frames * 5e-11 + 6e-8)
    return (
        gram_seconds if options.alpha == 2 else gram_seconds + 2e-8 * frames**2 + 5e-11 * frames**3
    )


def holds_grams(options: Estimator) -> bool:
    """Return whether the estimator holds whole Gram matrices, of frames x frames."""
    return options.estimator == "renyi_randomized" or options.alpha != 2


def refuse_long(options: Estimator, frames: int, where: str = "") -> None:
    """Raise if a scan has too many frames for its Renyi estimator. `where` starts the message."""
    most = MOST_FRAMES_FOR_GRAMS if holds_grams(options) else MOST_FRAMES
    if frames > most and not options.from_correlations:
        alternative = "renyi at alpha = 2, " if frames <= MOST_FRAMES else ""
        raise InputError(
            f"{where}{frames:,} frames exceed the limit of {most:,} for this Renyi estimator. "
            f"Use {alternative}gaussian or copula, or fewer frames."
        )


def of_request(
    options: Estimator,
    regions: int,
    frames: int,
    order: int,
    listed: int | None = None,
    memory_gb: float = WorkLimits.memory_gb,
) -> Cost:
    """Estimate the cost of every tuple of an order, or of so many `listed` ones."""
    tuples = comb(regions, order) if listed is None else listed
    table_bytes = 120 * comb(regions, order - 1)
    if listed is not None:
        entropies = listed + min(order * listed, comb(regions, order - 1)) + regions
        seconds = entropies * _seconds_per_entropy(options, frames)
        memory = 125 * order * listed + 5e7
    elif options.from_correlations:
        seconds = 2e-9 * tuples
        memory = 4 * tuples + table_bytes
    elif options.estimator in ("renyi", "renyi_excess") and options.alpha == 2:
        flops = {2: 1e9, 3: 2e10, 4: 8e10}[order]
        seconds = tuples * frames**2 / flops + 3e-8 * tuples
        memory = 16 * tuples + table_bytes + min(memory_gb * 1e9, 8200 * regions**2)
        if options.rounds and order > 2 and regions >= FEWEST_FAST_REGIONS:
            # Memory stays as it is, since a scan may turn out to need exact products.
            seconds /= 3 if options.sigma == "median" or float(options.sigma) >= 1 else 1.5
    else:
        seconds = (tuples + comb(regions, order - 1)) * _seconds_per_entropy(options, frames)
        memory = 4 * tuples + table_bytes + 5e7
    memory += 50 * frames * (frames if holds_grams(options) else regions)
    return Cost(tuples, seconds, int(memory), disk=4 * tuples)


def of_pass(subjects: int, tuples: int, rows: int) -> float:
    """Estimate the seconds of a pass that multiplies each block by so many rows of weights."""
    return tuples * (subjects * (2e-9 + 3e-11 * rows) + 1e-9 * rows)


def refuse_computed(regions: int, order: int, limits: WorkLimits) -> None:
    """Raise, saying what would fit, if a pass over this order's tuples is past the limit."""
    if (tuples := comb(regions, order)) > (limit := limits.max_computed_tuples):
        most = next(count for count in range(regions, 0, -1) if comb(count, order) <= limit)
        raise InputError(
            f"{regions} regions at order {order} are {tuples:,} tuples for each subject. That "
            f"exceeds the limit max_computed_tuples = {limit:,}. Up to {most} regions would fit. "
            "Use fewer regions, or raise the limit."
        )


def refuse_excess(
    options: Estimator,
    regions: int,
    frames: int,
    order: int,
    limits: WorkLimits,
) -> None:
    """Raise, saying what would fit, if every tuple of this order is past a limit."""
    refuse_long(options, frames)
    max_tuples = limits.max_tuples
    max_hours = limits.max_hours

    def fits(count: int) -> bool:
        cost = of_request(options, count, frames, order)
        return cost.tuples <= max_tuples and cost.seconds <= max_hours * 3600

    if fits(regions):
        return
    most = next((count for count in range(regions, order, -1) if fits(count)), order)
    cost = of_request(options, regions, frames, order)
    limit = (
        f"max_tuples = {max_tuples:,}" if cost.tuples > max_tuples else f"max_hours = {max_hours:g}"
    )
    faster = ", renyi at alpha = 2" if cost.tuples <= max_tuples else ""
    raise InputError(
        f"{regions} regions at order {order} are {cost}. That exceeds the limit {limit}. "
        f"Up to {most} regions would fit. Use fewer regions, a lower order{faster} "
        "or a list of tuples, or raise the limit."
    )
