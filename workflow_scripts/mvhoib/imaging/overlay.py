"""Slices of a mean image, whole and bare, and again under the outlines that it should match."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from nibabel.affines import apply_affine
from PIL import Image
from scipy import ndimage

from mvhoib.errors import UnusableScan
from mvhoib.imaging.affine import Volume
from mvhoib.imaging.atlas import Atlas
from mvhoib.imaging.template import mni

_HEIGHT = 200
_FARTHEST_MM = 150  # from the brain's middle
_RED = (235, 70, 50)
_BLUE = (60, 170, 255)
_OUT_OF_VIEW = (45, 40, 70)
Outlines = list[tuple[tuple[int, ...], np.ndarray]]  # each a colour, and a mask of its pixels


@dataclass(frozen=True)
class Overlay:
    """`matrix` takes the atlas's world to the image's, after the `warp` on the template's grid."""

    image: Volume
    matrix: np.ndarray
    on_template: bool
    warp: np.ndarray | None = None

    def at(self, points: np.ndarray) -> np.ndarray:
        """Sample the image at points (..., 3) of the atlas's world."""
        if self.warp is not None:
            shifts = np.moveaxis(self.warp - mni().grid, -1, 0)
            moved = [Volume(shift, mni().affine).at(points) for shift in shifts]
            points = points + np.nan_to_num(np.stack(moved, -1))
        return self.image.at(apply_affine(self.matrix, points))

    def draw(self, atlas: Atlas) -> Image.Image:
        """Draw a sagittal, a coronal and an axial slice, bare above and outlined below."""
        corners = np.array(list(product(*((-0.5, n - 0.5) for n in self.image.voxels.shape))))
        corners = apply_affine(np.linalg.inv(self.matrix) @ self.image.affine, corners)
        window = np.quantile(self.image.voxels, [0.01, 0.998])
        columns = []
        for points, outlines in _slices(atlas, self.on_template, *map(tuple, corners)):
            values = (self.at(points) - window[0]) / max(np.ptp(window), 1e-12)
            grey = (255 * np.nan_to_num(values).clip(0, 1)).astype(np.uint8)
            tiles = np.zeros((2, _HEIGHT + 2, grey.shape[1] + 4, 3), np.uint8)
            shown = tiles[:, : len(grey), :-4]
            shown[:] = grey[..., None]
            shown[:, np.isnan(values)] = _OUT_OF_VIEW
            for colour, edge in outlines:
                shown[1, edge] = colour
            columns.append(np.concatenate(tiles))
        return Image.fromarray(np.hstack(columns))


@lru_cache(maxsize=1)
def _slices(
    atlas: Atlas, on_template: bool, *corners: tuple[float, ...]
) -> list[tuple[np.ndarray, Outlines]]:
    """Give the points of three slices, and their outlines. Runs on one grid all share them."""
    atlas_points = apply_affine(atlas.affine, atlas.voxels[::7])
    middle = np.quantile(atlas_points, [0.45, 0.5, 0.55], axis=0).diagonal()
    extent = np.vstack(
        [atlas_points, np.clip(corners, middle - _FARTHEST_MM, middle + _FARTHEST_MM)]
    )
    low = extent.min(0) - 2
    high = extent.max(0) + 2
    step = (high - low).max() / _HEIGHT
    slices = []
    for axis in range(3):
        spans = [[middle[a]] if a == axis else np.arange(low[a], high[a], step) for a in range(3)]
        points = np.rot90(np.stack(np.meshgrid(*spans, indexing="ij"), -1).squeeze(axis)).copy()
        slices.append((points, _outlines(atlas, on_template, points)))
    return slices


def _outlines(atlas: Atlas, on_template: bool, points: np.ndarray) -> Outlines:
    if on_template:
        tissues = (_BLUE, mni().white), (_RED, mni().brain.astype(np.float32))
        areas = [(colour, Volume(v, mni().affine).at(points) > 0.5) for colour, v in tissues]
    else:
        where = np.moveaxis(apply_affine(np.linalg.inv(atlas.affine), points), -1, 0)
        areas = [
            (_RED, ndimage.map_coordinates(atlas.labels, where, order=0, mode="grid-constant"))
        ]
    return [
        (colour, ndimage.maximum_filter(area, 2) != ndimage.minimum_filter(area, 2))
        for colour, area in areas
    ]


class UnusableImage(UnusableScan):
    """A scan that was read, and so can be shown. `kind` heads the reason of its exclusion."""

    def __init__(self, message: str, overlay: Overlay, kind: str, alignment: float | None) -> None:
        super().__init__(message)
        self.overlay = overlay
        self.kind = kind
        self.alignment = alignment
