"""Ridge regression, with leave-one-out scores in closed form.

They come from the hat matrix, as in the PRESS statistic (Allen 1974, Technometrics 16:125).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mvhoib.base.learner import Learner
from mvhoib.design.families import members_of
from mvhoib.design.projection import orthonormal

_PENALTIES = np.logspace(-2, 1.5, 8)  # times the features' total variance


def _families_by_size(families: np.ndarray) -> list[np.ndarray]:
    """List the members of the families of each size, as (families, size)."""
    members = members_of(families)
    return [np.array([m for m in members if len(m) == size]) for size in set(map(len, members))]


def _left_out_residuals(
    residuals: np.ndarray, basis: np.ndarray, shrinkage: np.ndarray, groups: list[np.ndarray]
) -> np.ndarray:
    """Compute the residuals of refits without each family.

    The hat matrix is B diag(shrinkage) B', with B the `basis`.
    """
    errors = np.empty(len(residuals))
    for members in groups:
        rows = basis[members]
        complement = (1 + 1e-9) * np.eye(members.shape[1]) - (rows * shrinkage) @ rows.mT
        errors[members] = np.linalg.solve(complement, residuals[members, None])[..., 0]
    return errors


def _spectra(features: np.ndarray) -> Iterator[tuple[int, tuple[np.ndarray, np.ndarray]]]:
    """Decompose X X', with X the first time scale, then the first two, and so on.

    Each item is the number of scales, and the eigenvalues with their vectors.
    """
    subjects = len(features)
    gram = 0.0
    for scales, of_scale in enumerate(features.swapaxes(0, 1), 1):
        if subjects <= of_scale.shape[1]:
            gram = gram + (of_scale @ of_scale.T).astype(np.float64)
            spectrum, basis = np.linalg.eigh(gram)
            kept = spectrum > 1e-6 * spectrum[-1]  # the rest is the rounding of float32
            yield scales, (spectrum[kept], basis[:, kept])
        else:
            flat = features[:, :scales].reshape(subjects, -1).astype(np.float64)
            spectrum, right = np.linalg.eigh(flat.T @ flat)
            kept = spectrum > 1e-10 * spectrum[-1]
            yield scales, (spectrum[kept], flat @ right[:, kept] / np.sqrt(spectrum[kept]))


@dataclass(eq=False, repr=False)
class Ridge(Learner):
    """Ridge on (subjects, time scales, pairs), with the slower scales only where they help.

    `held_out` is each training subject's score with their family left out. The penalty and
    the scales are those whose held-out scores correlate best with the labels. Their squared error
    would also judge their scale, which `Stacking` sets anyway, and pick too small a penalty.
    """

    coefficients: np.ndarray = field(init=False)
    intercept: np.ndarray = field(init=False)
    held_out: np.ndarray = field(init=False)

    def fit(
        self,
        features: np.ndarray,
        labels: np.ndarray,
        weights: np.ndarray,
        nuisance: np.ndarray | None = None,
        families: np.ndarray | None = None,
    ) -> Self:
        """Choose the penalty and the scales, and fit the coefficients.

        `nuisance` (subjects, columns) holds a constant and what was removed from the features.
        Its columns are fitted without a penalty, and their part is left out of the scores.
        Otherwise a held-out subject would still be in the site's mean that was taken from it.
        """
        count = len(labels)
        root_weights = np.sqrt(weights)
        if nuisance is None:
            nuisance = np.ones((count, 1))
        unpenalised = orthonormal(root_weights[:, None] * nuisance)
        groups = _families_by_size(np.arange(count) if families is None else families)
        flat = features.reshape(count, -1)
        nuisance_basis = unpenalised.astype(features.dtype)
        scaled = flat * root_weights.astype(features.dtype)[:, None]
        scaled -= nuisance_basis @ (nuisance_basis.T @ scaled)
        targets = root_weights * (2.0 * labels - 1)
        targets -= unpenalised @ (unpenalised.T @ targets)
        null_errors = _left_out_residuals(
            targets, unpenalised, np.ones(unpenalised.shape[1]), groups
        )
        best_agreement = -np.inf
        for scales, (spectrum, basis) in _spectra(scaled.reshape(features.shape)):
            full_basis = np.hstack([unpenalised, basis])
            projections = basis.T @ targets
            for penalty in _PENALTIES * max(spectrum.sum() / count, 1e-12):
                shrinkage = spectrum / (spectrum + penalty)
                residuals = targets - basis @ (shrinkage * projections)
                errors = _left_out_residuals(
                    residuals, full_basis, np.r_[np.ones(unpenalised.shape[1]), shrinkage], groups
                )
                scores = null_errors - errors
                agreement = scores @ targets / max(np.linalg.norm(scores), 1e-12)
                if agreement > best_agreement:
                    best_agreement = agreement
                    best_scales = scales
                    dual = residuals / penalty
                    self.held_out = scores / root_weights
        self.coefficients = (dual.astype(scaled.dtype) @ scaled).astype(np.float64)
        self.coefficients[best_scales * features.shape[2] :] = 0.0
        self.intercept = np.array(
            -self.coefficients @ (weights.astype(flat.dtype) @ flat) / weights.sum()
        )
        return self

    def score(self, features: np.ndarray) -> np.ndarray:
        """Score features (subjects, time scales, pairs)."""
        return features.reshape(len(features), -1) @ self.coefficients + self.intercept
