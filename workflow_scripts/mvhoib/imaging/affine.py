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
_SIZE_SD = 0.15
_PROPORTION_SD = 0.05
_SHEAR_SD = 0.03
_INDEPENDENT_POINTS = 300  # what the data weigh against the prior
_LEAST_IN_VIEW = 0.1
_STEPS = 25


@dataclass(frozen=True)
class Volume:
    """A 3-D image: its voxels, and the affine from their indices to the world in mm."""

    voxels: np.ndarray
    affine: np.ndarray

    def at(self, points: np.ndarray) -> np.ndarray:
        """Interpolate linearly at world points (..., 3). Points out of view give NaN."""
        where = apply_affine(np.linalg.inv(self.affine), points)
        seen = ((where > -0.5) & (where < np.array(self.voxels.shape) - 0.5)).all(-1)
        values = ndimage.map_coordinates(
            self.voxels, np.moveaxis(where, -1, 0), order=1, mode="nearest"
        )
        return np.where(seen, values, np.nan)

    def band(self, fine_mm: float, broad_mm: float) -> "Volume":
        """Band-pass the image: take the difference of two Gaussian smoothings with these SDs."""
        fine, broad = (
            ndimage.gaussian_filter(self.voxels, sd / voxel_sizes(self.affine), mode="nearest")
            for sd in (fine_mm, broad_mm)
        )
        return Volume(fine - broad, self.affine)

    def coarse(self) -> "Volume":
        """Smooth and thin the image to about the template's voxels, and clip bright outliers."""
        steps = np.maximum(1, np.floor(VOXEL_MM / voxel_sizes(self.affine) - 0.4)).astype(int)
        voxels = ndimage.gaussian_filter(self.voxels.astype(np.float32), (steps - 1) / 1.5)
        voxels = voxels[:: steps[0], :: steps[1], :: steps[2]]
        return Volume(
            voxels.clip(0, np.quantile(voxels, 0.998)), self.affine @ np.diag([*steps, 1])
        )

    def mirrored(self, axis: int) -> "Volume":
        """Reflect the image along an axis of the world."""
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
    """Build a pose's 4 x 4 affine.

    A pose is 12 numbers: where the brain's centre goes in mm, a rotation vector, the logarithms of
    three zooms, and three shears.
    """
    shape = np.diag(np.exp(pose[6:9]))
    shape[np.triu_indices(3, 1)] = pose[9:]
    linear = Rotation.from_rotvec(pose[3:6]).as_matrix() @ shape
    return from_matvec(linear, pose[:3] - linear @ CENTRE)


def _prior() -> np.ndarray:
    """Return the precision matrix of the Gaussian prior on a pose."""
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
        template = mni()
        sampled = np.zeros(template.brain.shape, bool)
        sampled[::step, ::step, ::step] = True
        sampled &= template.depth > -VOXEL_MM - band[0]
        self.band = band
        self.tolerance = tolerance
        self.points = template.grid[sampled]
        maps = [
            Volume(tissue.astype("f4"), template.affine).band(*band).voxels for tissue in tissues
        ]
        intercept = np.ones(sampled.sum())
        self.tissues = np.column_stack([*(tissue[sampled] for tissue in maps), intercept])
        self.gradients = np.array(
            [[slope[sampled] for slope in np.gradient(tissue, VOXEL_MM)] for tissue in maps]
        ).T

    def fit(self, image: Volume, pose: np.ndarray, free: int = 12) -> Fit:
        """Refine a pose to fit an image in the same band. Only its first `free` numbers move."""
        pose = pose.copy()
        prior = _prior() if free == 12 else np.zeros((12, 12))
        robust_weights = np.ones(len(self.points))
        homogeneous = np.column_stack([self.points, np.ones(len(self.points))])
        for _ in range(_STEPS):
            matrix = matrix_of(pose)
            values = image.at(apply_affine(matrix, self.points))
            seen = np.isfinite(values)
            if seen.mean() < _LEAST_IN_VIEW or not values[seen].std():
                return Fit(pose, matrix)

            # Fit the mixture of tissues at this pose.
            values = values[seen] / values[seen].std()
            design = self.tissues[seen]
            mixture = _least_squares(
                design * robust_weights[seen, None], values * robust_weights[seen]
            )
            residuals = values - design @ mixture
            data_weight = _INDEPENDENT_POINTS * seen.mean()
            cost = data_weight * np.log(residuals.var() + 1e-9) + pose @ prior @ pose
            latest = Fit(pose.copy(), matrix, cost, max(1 - residuals.var(), 0) ** 0.5)
            if not free:
                break
            scale = self.tolerance * np.median(abs(residuals)) + 1e-9
            robust_weights[seen] = 1 / np.hypot(1, residuals / scale)

            # Differentiate the image by the pose, through the twelve entries of its matrix.
            gradients = self.gradients[seen] @ mixture[:-1] @ np.linalg.inv(matrix[:3, :3])
            by_entry = (gradients[:, :, None] * homogeneous[seen, None]).reshape(-1, 12)
            differences = [
                (matrix_of(pose + 1e-4 * unit) - matrix)[:3].ravel() for unit in np.eye(12)[:free]
            ]
            jacobian = by_entry @ (1e4 * np.array(differences).T)

            # Take a Gauss-Newton step, with the mixture partialled out.
            system = np.column_stack([values, jacobian]) * robust_weights[seen, None]
            design *= robust_weights[seen, None]
            system -= design @ _least_squares(design, system)
            products = system.T @ system
            products *= data_weight / (products[0, 0] + 1e-9)
            curvature = products[1:, 1:] + prior[:free, :free] + 1e-6 * np.eye(free)
            step = np.linalg.solve(curvature, products[0, 1:] + (prior @ pose)[:free])
            step_mm = np.abs(step[:3]).max() + 70 * np.abs(step[3:]).max()
            pose[:free] -= step * min(1.5, 2 * self.band[0] / max(step_mm, 1e-9))
            if step_mm < 0.03 * self.band[0]:
                break
        return latest


def _least_squares(design: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(design.T @ design, 1e-8, hermitian=True) @ (design.T @ values)
