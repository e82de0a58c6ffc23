"""The dense encoder's memory, known before it is built. Plain Python: the Snakefile imports it."""

from mvhoib.errors import InputError
from mvhoib.information.cost import size
from mvhoib.settings.sections import Architecture
from mvhoib.settings.stages import ModelSettings


def dense_bytes(regions: int, order: int, shape: Architecture, batch_size: int) -> int:
    """Estimate the bytes of one training step.

    Each tap keeps a copy of its input, and each layer some of its output.
    """
    taps = 2 * shape.radius * order + 1
    maps = taps * (1 + sum(shape.channels[:-1])) + 6 * sum(shape.channels)
    return 4 * batch_size * maps * regions**order


def refuse_dense(regions: int, order: int, settings: ModelSettings) -> None:
    """Raise, saying what would fit, if the dense encoder is chosen and is past its limit."""
    limit = settings.network.max_dense_gb
    needed = dense_bytes(regions, order, settings.network, settings.training.batch_size)
    if settings.network.encoder == "dense" and needed > limit * 1e9:
        most = int(regions * (limit * 1e9 / needed) ** (1 / order))
        raise InputError(
            f"The dense encoder needs about {size(needed)} for {regions} regions at order {order}, "
            f"past network.max_dense_gb = {limit:g}. Up to {most} regions would fit. "
            "Use network.encoder: sparse, or a smaller training.batch_size."
        )
