"""Least squares by projection, which every linear model here is made of."""

import numpy as np


def orthonormal(columns: np.ndarray) -> np.ndarray:
    """Find an orthonormal basis of the columns' span, as (rows, rank)."""
    basis, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, singular_values > max(1e-6 * singular_values[0], 1e-12)]


def unit_residual(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Regress the basis out of (..., rows), and scale the rest to unit length, or to zero."""
    residual = values - values @ basis @ basis.T
    length = np.sqrt(np.einsum("...r,...r->...", residual, residual))[..., None]
    residual *= 1 / np.where(length > 1e-5, length, np.inf)
    return residual


def orthonormal_rows(rows: np.ndarray) -> np.ndarray:
    """Make (..., count, length) rows of unit length orthonormal, with zeros past their rank.

    A single row keeps its sign.
    """
    if rows.shape[-2] == 1:
        return rows
    _, singular_values, basis = np.linalg.svd(rows, full_matrices=False)
    return basis * (singular_values > 1e-5)[..., None]
