"""Where the template's brain lies in an image, and how well its anatomy agrees there."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from nibabel.affines import apply_affine, voxel_sizes
from scipy import ndimage

from mvhoib.imaging.affine import CENTRE, Fit, Reference, Volume
from mvhoib.imaging.template import VOXEL_MM, mni

_SIZES = (0.8, 0.95)  # of the template's, at the starts
_PITCHES = (-0.3, 0.05, 0.4)  # in radians
_REFINED = 3
_DETAIL_MM = 9.0  # the SD of the smoothing that the high-pass takes away
_RIM_MM = 5.0


@dataclass(frozen=True)
class Placement:
    """A fit to the template, with the `alignment` and the share `in_view` that it gives."""

    fit: Fit
    alignment: float
    in_view: float


def in_view(sampled: np.ndarray) -> float:
    """Return the share of the brain in which an image on the template's grid is known."""
    return float(np.isfinite(sampled[mni().brain]).mean())


def alignment(sampled: np.ndarray, voxel_mm: float) -> float:
    """Measure how well fine detail inside the brain follows the template's tissues, from 0 to 1.

    It is the multiple correlation of the high-passed image, on the template's grid, with
    high-passed grey and white matter. So any contrast will do. The brain's outline, which a wrongly
    placed head matches too, is partialled out.
    """
    template = mni()
    thinned = (slice(None, None, 2),) * 3
    inside = ((template.depth > _RIM_MM) & np.isfinite(sampled))[thinned]
    if (
        inside.sum() < 200
        or sampled[thinned][inside].std() <= 1e-4 * sampled[thinned][inside].mean()
    ):
        return 0.0
    width = _DETAIL_MM / (2 * VOXEL_MM)
    support = ndimage.gaussian_filter(inside.astype(np.float32), width)[inside]

    def detail(volume: np.ndarray) -> np.ndarray:
        known = np.where(inside, volume[thinned], 0).astype(np.float32)
        return known[inside] - ndimage.gaussian_filter(known, width)[inside] / support

    def residual_sum_of_squares(columns: list[np.ndarray]) -> float:
        design = np.column_stack([np.ones(len(image)), *columns])
        return float(np.square(image - design @ np.linalg.lstsq(design, image)[0]).sum())

    image = detail(sampled).astype(float)
    image = image.clip(*np.quantile(image, [0.01, 0.99]))
    outlines, tissues = _blurred(round(voxel_mm))
    outline = list(map(detail, outlines))
    unexplained = residual_sum_of_squares(
        outline + list(map(detail, tissues))
    ) / residual_sum_of_squares(outline)
    return float(np.sqrt(max(1 - unexplained, 0)))


@cache
def _blurred(voxel_mm: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return the outline at several blurs, and the tissues as voxels of this size show them."""
    template = mni()
    voxel_blur = max(voxel_mm / 2.4, 1.5)

    def blur(volume: np.ndarray, sd_mm: float) -> np.ndarray:
        return ndimage.gaussian_filter(volume.astype(np.float32), sd_mm / VOXEL_MM)

    outlines = [blur(template.brain, sd) for sd in (voxel_blur, voxel_blur + 3, voxel_blur + 8)]
    return outlines, [blur(template.grey, voxel_blur), blur(template.white, voxel_blur)]


@cache
def _references() -> tuple[Reference, Reference]:
    """Build the template's references in a rough and in a fine band."""
    template = mni()
    scalp = (template.depth < -9) & (template.depth > -18)
    blurred = ndimage.gaussian_filter(template.brain.astype(np.float32), 6 / VOXEL_MM)
    tissues = template.brain, template.grey, template.white, scalp, blurred
    return Reference(tissues, (5, 25), 3, 10), Reference(tissues, (2, 8), 2, 1.5)


def _starting_centres(image: Volume) -> Iterator[np.ndarray]:
    """Yield guesses at the brain's centre, in the image's world.

    The first is the middle of the top 12 cm of the head, which ignores the neck. Where the field of
    view holds too little of a head along an axis, the places that either end implies follow.
    """
    bright = image.voxels > 0.4 * np.quantile(image.voxels, 0.98)
    points = apply_affine(image.affine, np.argwhere(bright | (image.voxels == image.voxels.max())))
    points = points[points[:, 2] > np.quantile(points[:, 2], 0.998) - 120]
    middle = points.mean(0)
    low, high = np.quantile(points, [0.002, 0.998], axis=0)
    yield middle
    for axis, half in enumerate((64, 80, 62)):
        if high[axis] - low[axis] < 1.6 * half:
            for place in (low[axis] + half, high[axis] - half):
                yield np.where(np.arange(3) == axis, place, middle)


def _placement_of(image: Volume, fit: Fit) -> Placement:
    sampled = image.at(apply_affine(fit.matrix, mni().grid))
    return Placement(fit, alignment(sampled, voxel_sizes(image.affine).max()), in_view(sampled))


def as_it_lies(image: Volume) -> Placement:
    """Judge an image where its header puts it, without moving it."""
    fine = _references()[1]
    return _placement_of(
        image, fine.fit(image.band(*fine.band), np.r_[CENTRE, np.zeros(9)], free=0)
    )


def place(image: Volume) -> Placement:
    """Fit the template to an image from several starts, and return the best placement.

    The fine band chooses among them, since a scalp fits the rough band too.
    """
    rough, fine = _references()
    blurred = image.band(*rough.band)
    sharp = image.band(*fine.band)
    rough_fits = []
    for centre, size, pitch in product(_starting_centres(image), _SIZES, _PITCHES):
        pose = np.r_[centre, pitch, 0, 0, [np.log(size)] * 3, 0, 0, 0]
        rough_fits.append(rough.fit(blurred, pose))
    distinct: list[Fit] = []
    for fit in sorted(rough_fits, key=lambda fit: fit.cost):
        if all(distance(fit.matrix, other.matrix) > 4 for other in distinct):
            distinct.append(fit)
    refined = (fine.fit(sharp, fit.pose) for fit in distinct[:_REFINED])
    return _placement_of(image, min(refined, key=lambda fit: fit.cost))


def distance(first: np.ndarray, second: np.ndarray) -> float:
    """Return the mean distance in mm between where two affines put the brain."""
    points = mni().grid[::4, ::4, ::4][mni().brain[::4, ::4, ::4]]
    gaps = apply_affine(first, points) - apply_affine(second, points)
    return float(np.linalg.norm(gaps, axis=1).mean())
