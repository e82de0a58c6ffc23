"""Rigid realignment by Gauss-Newton least squares.

Frames of one run share their contrast, so the reference's gradients serve every frame and a
step costs one interpolation. dipy's general registration would take minutes a run.
"""

import numpy as np
from nibabel.affines import apply_affine, from_matvec, voxel_sizes
from scipy import ndimage
from scipy.spatial.transform import Rotation

_SMOOTHING_MM = 2.5
_POINTS = 20_000
_STEPS = 30


def rigid(parameters: np.ndarray) -> np.ndarray:
    """Build the affine of x, y, z shifts (mm) after rotations (radians) about the origin."""
    return from_matvec(Rotation.from_euler("xyz", parameters[3:]).as_matrix(), parameters[:3])


def parameters_of(matrix: np.ndarray) -> np.ndarray:
    """Return the six parameters from which `rigid` builds this affine."""
    return np.r_[matrix[:3, 3], Rotation.from_matrix(matrix[:3, :3]).as_euler("xyz")]


def realign(volumes: np.ndarray, affine: np.ndarray) -> np.ndarray:
    """Estimate the head's motion in volumes (frames, x, y, z).

    Each of the affines (frames, 4, 4) takes a world point of the first frame to its place in that
    frame.
    """
    widths = _SMOOTHING_MM / voxel_sizes(affine)
    to_voxels = np.linalg.inv(affine)

    def smooth(volume: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(volume, widths, mode="nearest", output=np.float64)

    reference = smooth(volumes[0])
    slopes = np.stack(np.gradient(reference), -1) @ to_voxels[:3, :3]
    steepness = np.linalg.norm(slopes, axis=-1)
    last = np.array(reference.shape) - 1
    steepness[[0, -1]] = steepness[:, [0, -1]] = steepness[:, :, [0, -1]] = 0
    chosen = np.argsort(-steepness, axis=None)[: min(_POINTS, steepness.size // 3)]
    voxels = np.unravel_index(np.sort(chosen), reference.shape)
    points = apply_affine(affine, np.column_stack(voxels))
    values = reference[voxels]
    slopes = slopes[voxels]
    design = np.column_stack([slopes, np.cross(points, slopes), values])  # the last absorbs gain

    matrix = np.eye(4)
    matrices = [matrix]
    for volume in volumes[1:]:
        spline = ndimage.spline_filter(smooth(volume), mode="mirror")
        for _ in range(_STEPS):
            where = apply_affine(to_voxels @ matrix, points)
            seen = ((where >= 0.5) & (where <= last - 0.5)).all(1)
            sampled = ndimage.map_coordinates(spline, where[seen].T, prefilter=False, mode="mirror")
            step = np.linalg.lstsq(design[seen], sampled - values[seen], rcond=None)[0][:6]
            matrix = matrix @ np.linalg.inv(rigid(step))
            if np.abs(step[:3]).max() + 80 * np.abs(step[3:]).max() < 0.01:
                break
        matrices.append(matrix)
    return np.array(matrices)
