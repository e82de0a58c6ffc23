"""Matrix-based Renyi entropy from random probes: tr G^alpha is the mean of g' G^alpha g.

The plain form, Hutchinson's, is the paper's. Its noise comes from G's few dominant eigenvalues.
So the default finds their subspace Q with a second set of probes and sums it directly, as Hutch++
does (Meyer et al. 2021). The probes then see only the remainder, whose trace is known and
calibrates them.

Non-integer powers come from Lanczos quadrature. All terms share one seeded set of probes.
"""

from collections.abc import Callable

import numpy as np

from mvhoib.information.backend import Array, Backend
from mvhoib.settings.estimator import Estimator

_PLAIN_STEPS = 24
_DEFLATED_STEPS = 4  # the remainder's spectrum is narrow
_TINY = 1e-300


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(-2)


def _quadratic_forms(grams: Array, vectors: Array, power: int) -> Array:
    """Sum v' G^power v over the vectors, for each Gram matrix G."""
    for _ in range(power // 2):
        vectors = grams @ vectors
    return _dot(vectors, grams @ vectors if power % 2 else vectors).sum(-1)


def _lanczos_quadrature(
    apply: Callable[[Array], Array], vectors: Array, steps: int, backend: Backend, memory: float
) -> tuple[Array, Array]:
    """Find nodes and weights such that sum(weights f(nodes)) nears the sum of v' f(A) v.

    `apply` multiplies vectors (batch, frames, probes) by A. Both results are (batch, nodes).
    """
    xp = backend.xp
    squares = _dot(vectors, vectors)
    current = vectors / xp.sqrt(squares.clip(_TINY, None))[:, None]
    tridiagonal = backend.zeros((*squares.shape, steps, steps), "float64")
    previous_term = 0.0
    for step in range(steps):
        residual = apply(current) - previous_term
        diagonal = tridiagonal[..., step, step] = _dot(residual, current)
        if step + 1 < steps:
            residual = residual - diagonal[:, None] * current
            length = xp.sqrt(_dot(residual, residual))
            length = tridiagonal[..., step + 1, step] = xp.where(length > 1e-13, length, 0.0)
            previous_term = length[:, None] * current
            current = residual * xp.where(length > 0, 1 / length.clip(1e-13, None), 0.0)[:, None]
    nodes, bases = backend.eigh(tridiagonal, memory)
    weights = bases[..., 0, :] ** 2 * squares[..., None]
    return nodes.clip(0, None).reshape(len(nodes), -1), weights.reshape(len(nodes), -1)


def probed(
    options: Estimator, frames: int, backend: Backend, memory: float
) -> Callable[[Array], Array]:
    """Return a function that estimates the entropy of each Gram matrix of a batch."""
    xp = backend.xp
    alpha = options.alpha
    integer_power = float(alpha).is_integer()
    generator = np.random.default_rng(options.seed)
    probes = backend.put(generator.standard_normal((frames, options.probes)))
    sketch = backend.put(generator.standard_normal((frames, min(options.probes, frames))))

    def plain(grams: Array) -> Array:
        if integer_power:
            return _quadratic_forms(grams, probes, int(alpha)) / options.probes
        vectors = xp.broadcast_to(probes, (len(grams), *probes.shape))
        nodes, weights = _lanczos_quadrature(
            lambda v: grams @ v, vectors, _PLAIN_STEPS, backend, memory
        )
        return (weights * nodes**alpha).sum(-1) / options.probes

    def deflated(grams: Array) -> Array:
        basis = xp.linalg.qr(grams @ (grams @ sketch))[0]

        def project_out(vectors: Array) -> Array:
            return vectors - basis @ (basis.mT @ vectors)

        if integer_power:
            remainder = _quadratic_forms(grams, project_out(probes), int(alpha)) / options.probes
            return _quadratic_forms(grams, basis, int(alpha)) + remainder
        dominant = backend.eigvalsh(basis.mT @ (grams @ basis), memory).clip(0, None)
        nodes, weights = _lanczos_quadrature(
            lambda v: project_out(grams @ v), project_out(probes), _DEFLATED_STEPS, backend, memory
        )
        remaining_trace = (1 - dominant.sum(-1)).clip(0, None)
        calibration = remaining_trace / (weights * nodes).sum(-1).clip(1e-30, None)
        return (dominant**alpha).sum(-1) + calibration * (weights * nodes**alpha).sum(-1)

    trace = deflated if options.variance_reduction else plain
    return lambda grams: xp.log(trace(grams)) / (1 - alpha)
