"""Regions that are spheres around points."""

from collections.abc import Sequence

import numpy as np
from nibabel.affines import apply_affine


def sphere_labels(
    centres: Sequence[Sequence[float]], radius: float, shape: Sequence[int], affine: np.ndarray
) -> np.ndarray:
    """Label a grid's voxels from 1 by the nearest centre within `radius` mm, and the rest 0.

    A voxel that holds a centre counts even if its own middle is farther away.
    """
    from scipy.spatial import KDTree

    points = np.array(centres)
    places = apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))
    distances, nearest = KDTree(points).query(places, distance_upper_bound=radius + 1e-6)
    labels = np.where(np.isfinite(distances), nearest + 1, 0).astype(np.int16)
    holding = np.rint(apply_affine(np.linalg.inv(affine), points)).astype(int)
    for number, voxel in enumerate(holding, 1):
        if ((voxel >= 0) & (voxel < shape)).all() and not labels[tuple(voxel)]:
            labels[tuple(voxel)] = number
    return labels
