"""Affine registration by Gauss-Newton least squares, from several starts.

A band-passed image of any contrast is modelled as a mixture of a reference's tissues. Large errors,
as from signal loss, count for little, and points outside the field of view for nothing. A prior
keeps the head's proportions human, so that part of a brain is not stretched over a whole one. A fit
is quick enough to pay for the starts, and for trying mirrored heads.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec, voxel_sizes
from scipy import ndimage
from scipy.spatial.transform import Rotation

from mvhoib.imaging.template import VOXEL_MM, mni

CENTRE = np.array([0.0, -20.0, 10.0])  # of the template's brain
_SIZE_SD, _PROPORTION_SD, _SHEAR_SD = 0.15, 0.05, 0.03
_INDEPENDENT_POINTS = 300  # what the data weigh against the prior
_LEAST_IN_VIEW = 0.1
_STEPS = 25


@dataclass(frozen=True)
class Volume:
    voxels: np.ndarray
    affine: np.ndarray

    def at(self, points: np.ndarray) -> np.ndarray:
        """The values at world points (..., 3). Outside the field of view they are NaN."""
        where = apply_affine(np.linalg.inv(self.affine), points)
        seen = ((where > -0.5) & (where < np.array(self.voxels.shape) - 0.5)).all(-1)
        values = ndimage.map_coordinates(
            self.voxels, np.moveaxis(where, -1, 0), order=1, mode="nearest"
        )
        return np.where(seen, values, np.nan)

    def band(self, fine_mm: float, broad_mm: float) -> "Volume":
        """The difference of two smoothings, with these SDs."""
        fine, broad = (
            ndimage.gaussian_filter(self.voxels, sd / voxel_sizes(self.affine), mode="nearest")
            for sd in (fine_mm, broad_mm)
        )
        return Volume(fine - broad, self.affine)

    def coarse(self) -> "Volume":
        """Smoothed and thinned to about the template's voxels, with bright outliers clipped."""
        steps = np.maximum(1, np.floor(VOXEL_MM / voxel_sizes(self.affine) - 0.4)).astype(int)
        voxels = ndimage.gaussian_filter(self.voxels.astype(np.float32), (steps - 1) / 1.5)
        voxels = voxels[:: steps[0], :: steps[1], :: steps[2]]
        return Volume(
            voxels.clip(0, np.quantile(voxels, 0.998)), self.affine @ np.diag([*steps, 1])
        )

    def mirrored(self, axis: int) -> "Volume":
        """Along an axis of the world."""
        return Volume(self.voxels, np.diag(np.where(np.arange(4) == axis, -1, 1)) @ self.affine)


@dataclass(frozen=True)
class Fit:
    """`matrix` takes the template's world to the image's. A lower `cost` is a better fit.

    `correlation` is that of the image with the mixture, the brain's outline included.
    """

    pose: np.ndarray
    matrix: np.ndarray
    cost: float = np.inf
    correlation: float = 0.0


def matrix_of(pose: np.ndarray) -> np.ndarray:
    """Where the brain's centre goes, then a rotation vector, log zooms and shears."""
    shape = np.diag(np.exp(pose[6:9]))
    shape[np.triu_indices(3, 1)] = pose[9:]
    linear = Rotation.from_rotvec(pose[3:6]).as_matrix() @ shape
    return from_matvec(linear, pose[:3] - linear @ CENTRE)


def _prior() -> np.ndarray:
    """The precision matrix of a pose."""
    precision = np.zeros((12, 12))
    precision[6:9, 6:9] = np.linalg.inv(_SIZE_SD**2 + _PROPORTION_SD**2 * np.eye(3))
    precision[9:, 9:] = np.eye(3) / _SHEAR_SD**2
    return precision


class Reference:
    """Tissue maps on the template's grid, in one `band`, at every `step`-th voxel near the brain.

    An error of `tolerance` times the median one has half the weight of a small one.
    """

    def __init__(
        self, tissues: Iterable[np.ndarray], band: tuple[float, float], step: int, tolerance: float
    ) -> None:
        template, chosen = mni(), np.zeros(mni().brain.shape, bool)
        chosen[::step, ::step, ::step] = True
        chosen &= template.depth > -VOXEL_MM - band[0]
        self.band, self.tolerance, self.points = band, tolerance, template.grid[chosen]
        maps = [Volume(own.astype("f4"), template.affine).band(*band).voxels for own in tissues]
        self.tissues = np.column_stack([*(own[chosen] for own in maps), np.ones(chosen.sum())])
        self.slopes = np.array([[g[chosen] for g in np.gradient(own, VOXEL_MM)] for own in maps]).T

    def fit(self, image: Volume, pose: np.ndarray, free: int = 12) -> Fit:
        """From this pose, to an image in the same band. Only its first `free` numbers move."""
        pose = pose.copy()
        prior, trust = _prior() * (free == 12), np.ones(len(self.points))
        homogeneous = np.column_stack([self.points, np.ones(len(self.points))])
        for _ in range(_STEPS):
            matrix = matrix_of(pose)
            values = image.at(apply_affine(matrix, self.points))
            seen = np.isfinite(values)
            if seen.mean() < _LEAST_IN_VIEW or not values[seen].std():
                return Fit(pose, matrix)
            values, design = values[seen] / values[seen].std(), self.tissues[seen]
            mixture = _solve(design * trust[seen, None], values * trust[seen])
            errors, weight = values - design @ mixture, _INDEPENDENT_POINTS * seen.mean()
            cost = weight * np.log(errors.var() + 1e-9) + pose @ prior @ pose
            found = Fit(pose.copy(), matrix, cost, max(1 - errors.var(), 0) ** 0.5)
            if not free:
                break
            trust[seen] = 1 / np.hypot(1, errors / (self.tolerance * np.median(abs(errors)) + 1e-9))

            slopes = self.slopes[seen] @ mixture[:-1] @ np.linalg.inv(matrix[:3, :3])
            moves = [
                (matrix_of(pose + 1e-4 * one) - matrix)[:3].ravel() for one in np.eye(12)[:free]
            ]
            pulls = (slopes[:, :, None] * homogeneous[seen, None]).reshape(-1, 12)
            both = np.column_stack([values, pulls @ (1e4 * np.array(moves).T)]) * trust[seen, None]
            design *= trust[seen, None]
            both -= design @ _solve(design, both)
            products = both.T @ both
            products *= weight / (products[0, 0] + 1e-9)
            curvature = products[1:, 1:] + prior[:free, :free] + 1e-6 * np.eye(len(moves))
            step = np.linalg.solve(curvature, products[0, 1:] + (prior @ pose)[:free])
            reach = np.abs(step[:3]).max() + 70 * np.abs(step[3:]).max()
            pose[:free] -= step * min(1.5, 2 * self.band[0] / max(reach, 1e-9))
            if reach < 0.03 * self.band[0]:
                break
        return found


def _solve(design: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(design.T @ design, 1e-8, hermitian=True) @ (design.T @ values)
