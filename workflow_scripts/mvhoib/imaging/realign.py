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
    """The matrix of x, y, z shifts (mm) after rotations (radians) about the world's origin."""
    return from_matvec(Rotation.from_euler("xyz", parameters[3:]).as_matrix(), parameters[:3])


def parameters_of(matrix: np.ndarray) -> np.ndarray:
    return np.r_[matrix[:3, 3], Rotation.from_matrix(matrix[:3, :3]).as_euler("xyz")]


def realign(volumes: np.ndarray, affine: np.ndarray) -> np.ndarray:
    """(frames, 4, 4): where each frame has the point that the first has at a world position."""
    widths, to_voxels = _SMOOTHING_MM / voxel_sizes(affine), np.linalg.inv(affine)

    def smooth(volume: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(volume, widths, mode="nearest", output=np.float64)

    reference = smooth(volumes[0])
    slopes = np.stack(np.gradient(reference), -1) @ to_voxels[:3, :3]
    steepness, last = np.linalg.norm(slopes, axis=-1), np.array(reference.shape) - 1
    steepness[[0, -1]] = steepness[:, [0, -1]] = steepness[:, :, [0, -1]] = 0
    chosen = np.argsort(-steepness, axis=None)[: min(_POINTS, steepness.size // 3)]
    voxels = np.unravel_index(np.sort(chosen), reference.shape)
    points, values, slopes = (
        apply_affine(affine, np.column_stack(voxels)),
        reference[voxels],
        slopes[voxels],
    )
    design = np.column_stack([slopes, np.cross(points, slopes), values])  # the last absorbs gain

    matrices, matrix = [np.eye(4)], np.eye(4)
    for volume in volumes[1:]:
        spline = ndimage.spline_filter(smooth(volume), mode="mirror")
        for _ in range(_STEPS):
            where = apply_affine(to_voxels @ matrix, points)
            seen = ((where >= 0.5) & (where <= last - 0.5)).all(1)
            found = ndimage.map_coordinates(spline, where[seen].T, prefilter=False, mode="mirror")
            step = np.linalg.lstsq(design[seen], found - values[seen], rcond=None)[0][:6]
            matrix = matrix @ np.linalg.inv(rigid(step))
            if np.abs(step[:3]).max() + 80 * np.abs(step[3:]).max() < 0.01:
                break
        matrices.append(matrix)
    return np.array(matrices)
