"""The MNI template that nilearn ships, and tissue masks made from it."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

VOXEL_MM = 3


@dataclass(frozen=True)
class Template:
    """Volumes on one 3 mm grid. `grey` and `white` are probabilities."""

    t1: np.ndarray
    grey: np.ndarray
    white: np.ndarray
    brain: np.ndarray
    affine: np.ndarray

    @cached_property
    def grid(self) -> np.ndarray:
        """Each voxel's place in the world, as (x, y, z, 3)."""
        return apply_affine(self.affine, np.moveaxis(np.indices(self.brain.shape), 0, -1))

    @cached_property
    def depth(self) -> np.ndarray:
        """Each voxel's depth in mm below the brain's surface, which is negative outside."""
        inside, outside = map(ndimage.distance_transform_edt, (self.brain, ~self.brain))
        return VOXEL_MM * np.where(self.brain, inside - 0.5, 0.5 - outside)

    def tissue_masks(self) -> dict[str, np.ndarray]:
        """Mask deep white matter and the ventricles, far enough from grey matter to hold none."""
        deep = ndimage.binary_erosion(self.brain, iterations=5)
        return {
            "white_matter": ndimage.binary_erosion(self.white > 0.9),
            "csf": deep & (self.grey + self.white < 0.15),
        }


def _averaged(volume: np.ndarray) -> np.ndarray:
    """Average 1 mm voxels in blocks. Thinning each axis at once spares most of the filtering."""
    for axis, size in enumerate(volume.shape):
        smoothed = ndimage.uniform_filter1d(volume, VOXEL_MM, axis)
        volume = smoothed.take(range(1, size, VOXEL_MM), axis)
    return volume


@cache
def mni() -> Template:
    """Load nilearn's MNI152 template, averaged into 3 mm voxels."""
    from nilearn import datasets

    loaders = (
        datasets.load_mni152_template,
        datasets.load_mni152_gm_template,
        datasets.load_mni152_wm_template,
    )
    images = [load(resolution=1) for load in loaders]
    every = (slice(1, None, VOXEL_MM),) * 3
    t1, grey, white = (_averaged(image.get_fdata(dtype=np.float32)) for image in images)
    affine = images[0].slicer[every].affine
    return Template(t1, grey, white, ndimage.binary_fill_holes(t1 > 0.15), affine)
