"""The tangent embedding by matrix products, which take less time than an eigendecomposition.

With A the whitened matrix, Z = (A - 1) / (A + 1) has its eigenvalues between -1 and 1, and
log A = 2 artanh Z (Higham 2008, Functions of Matrices, section 11.3). That is Z times a function of
Z², for which a short polynomial stands in.
"""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.linalg import blas, lapack

from mvhoib.information import connectivity

_WIDEST = 32.0  # eigenvalues of A from 1 / 32 to 32 get their logarithm to within 1e-4
_LARGEST_SQUARE = ((_WIDEST - 1) / (_WIDEST + 1)) ** 2
_FEWEST_REGIONS = 48  # smaller matrices are decomposed as fast


def _coefficients() -> np.ndarray:
    """Fit the polynomial in Z², mapped onto -1 to 1. Each row has three successive terms."""
    domain = (0, _LARGEST_SQUARE)
    fitted = Chebyshev.interpolate(lambda y: 2 * np.arctanh(y**0.5) / y**0.5, 11, domain)
    return fitted.convert(domain, Polynomial).coef.reshape(4, 3).astype(np.float32)


def tangent(pairs: np.ndarray, shrinkage: float, whitening: np.ndarray) -> np.ndarray:
    """Compute `connectivity.tangent`, which itself takes the matrices of too wide a spectrum."""
    regions = whitening.shape[-1]
    if regions < _FEWEST_REGIONS:
        return connectivity.tangent(pairs, shrinkage, whitening)
    inverses = np.linalg.inv(whitening.astype(np.float64))
    roots, means = inverses.astype(np.float32), (inverses @ inverses).astype(np.float32)
    coefficients = _coefficients()
    powers = np.empty((3, regions, regions), np.float32)
    identity = powers[0] = np.eye(regions, dtype=np.float32)
    embedded = np.empty(pairs.shape, np.float32)
    for subject, scale in np.ndindex(pairs.shape[:2]):
        own = pairs[subject, scale]
        total = connectivity.unpack((1 - shrinkage) * own.astype(np.float32), 1.0) + means[scale]
        factor, _ = lapack.spotrf(total.T, lower=True, overwrite_a=True)
        half = blas.strsm(2**0.5, factor, roots[scale].T, side=1, lower=True, trans_a=True)
        cayley = identity - half @ half.T  # as 1 / (A + 1) = root (C + mean)⁻¹ root
        powers[1] = cayley @ cayley.T * (2 / _LARGEST_SQUARE) - identity
        if lapack.spotrf((identity - powers[1]).T, lower=True, overwrite_a=True)[1]:
            embedded[subject, scale] = connectivity.tangent(
                own[None, None], shrinkage, whitening[scale, None]
            )
            continue
        np.matmul(powers[1], powers[1].T, out=powers[2])
        cube = powers[1] @ powers[2]
        *lower, series = np.tensordot(coefficients, powers, 1)
        for terms in reversed(lower):  # Horner's rule in the cube (Paterson and Stockmeyer 1973)
            series = series @ cube + terms
        embedded[subject, scale] = connectivity.pack(cayley @ series)
    return embedded
