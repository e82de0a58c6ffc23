"""Normalisation to MNI with dipy: affine, then symmetric diffeomorphic, through the T1 if any."""

import logging

import numpy as np
from dipy.align import imaffine, transforms
from dipy.align.imwarp import SymmetricDiffeomorphicRegistration
from dipy.align.metrics import CCMetric
from nibabel.affines import apply_affine, voxel_sizes
from scipy import ndimage

from mvhoib.imaging.template import VOXEL_MM, mni

Volume = tuple[np.ndarray, np.ndarray]  # voxels and affine
logging.getLogger("dipy").setLevel(logging.WARNING)


def _sampled(volume: Volume, points: np.ndarray) -> np.ndarray:
    where = np.moveaxis(apply_affine(np.linalg.inv(volume[1]), points), -1, 0)
    return ndimage.map_coordinates(volume[0], where, order=1)


def _coarse(volume: Volume) -> Volume:
    """Smoothed and thinned to about the template's voxel size, with bright outliers clipped."""
    steps = np.maximum(1, np.floor(VOXEL_MM / voxel_sizes(volume[1]) - 0.4)).astype(int)
    voxels = ndimage.gaussian_filter(volume[0].astype(np.float32), (steps - 1) / 1.5)
    voxels = voxels[:: steps[0], :: steps[1], :: steps[2]]
    return voxels.clip(0, np.quantile(voxels, 0.998)), volume[1] @ np.diag([*steps, 1])


def _crown(volume: Volume) -> np.ndarray:
    """The centre of the top 12 cm of the head. Unlike the centre of mass, it ignores the neck."""
    points = apply_affine(volume[1], np.argwhere(volume[0] > 0.25 * np.quantile(volume[0], 0.98)))
    return points[points[:, 2] > np.quantile(points[:, 2], 0.998) - 120].mean(0)


def _linear(
    fixed: Volume, moving: Volume, kinds: list[type], mask: np.ndarray | None = None
) -> np.ndarray:
    """The matrix from the fixed image's world to the moving one's, by mutual information."""
    matrix = np.eye(4)
    matrix[:3, 3] = _crown(moving) - _crown(fixed)
    for kind in kinds:
        levels = 3 if kind is kinds[-1] else 2
        registration = imaffine.AffineRegistration(
            metric=imaffine.MutualInformationMetric(nbins=32),
            level_iters=[100, 50, 15][:levels],
            sigmas=[2.0, 1.0, 0.0][:levels],
            factors=[4, 2, 1][:levels],
            verbosity=0,
        )
        matrix = registration.optimize(
            fixed[0],
            moving[0],
            kind(),
            None,
            static_grid2world=fixed[1],
            moving_grid2world=moving[1],
            starting_affine=matrix,
            static_mask=mask,
        ).affine
    return matrix


def _warped_grid(aligned: np.ndarray, near_brain: np.ndarray) -> np.ndarray:
    """(x, y, z, 3): the voxel of `aligned` that belongs at each voxel of the template.

    The target is the mixture of the template's tissues that best fits the image, so that a BOLD
    image is matched to something of its own contrast.
    """
    template = mni()
    tissues = np.stack(
        [
            template.t1,
            template.grey,
            template.white,
            ndimage.gaussian_filter(template.brain * 1.0, 0.5),
        ],
        -1,
    )
    target = (
        tissues @ np.linalg.lstsq(tissues[near_brain], aligned[near_brain], rcond=None)[0]
    ).clip(0)
    registration = SymmetricDiffeomorphicRegistration(
        CCMetric(3, sigma_diff=3.0, radius=3), level_iters=[30, 15, 3]
    )
    registration.verbosity = 0
    mapping = registration.optimize(target, aligned * near_brain)
    return np.stack([mapping.transform(axis) for axis in np.indices(aligned.shape, np.float32)], -1)


def to_mni(bold: Volume, t1: Volume | None) -> np.ndarray:
    """(x, y, z, 3): for each voxel of the template, its place in the BOLD image's world."""
    template, bold = mni(), _coarse(bold)
    anatomy = bold if t1 is None else _coarse(t1)
    shift, rigid, affine = (
        transforms.TranslationTransform3D,
        transforms.RigidTransform3D,
        transforms.AffineTransform3D,
    )
    # Only the brain and its rim steer the fit, because the template has no skull.
    near_brain = ndimage.binary_dilation(template.brain, iterations=2)
    matrix = _linear(
        (template.t1, template.affine), anatomy, [shift, rigid, affine], near_brain.astype(np.int32)
    )
    grid = np.moveaxis(np.indices(template.brain.shape), 0, -1)
    aligned = _sampled(anatomy, apply_affine(matrix @ template.affine, grid))
    to_world = matrix @ template.affine
    if t1 is not None:
        to_world = np.linalg.inv(_linear(bold, anatomy, [shift, rigid])) @ to_world
    return apply_affine(to_world, _warped_grid(aligned, near_brain))
