"""Interactions and relevance in the brain's space. These need the regions' coordinates."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mvhoib.inputs.regions import Regions
from mvhoib.report.glass import glass_views
from mvhoib.report.style import GREY, KINDS, members_in

_VOXEL_MM, _RADIUS_MM = 2.0, 8.0
_BESIDE_A_BAR = 0.88  # the share of the width that a colour bar and its numbers leave


def draw_tuples(
    axes: Axes,
    tuples: Sequence[Sequence[int]],
    colours: Sequence[str],
    sizes: np.ndarray,
    points: np.ndarray,
    numbers: Sequence[int],
    views: str = "xyz",
) -> None:
    """Draw tuples of the `points` (regions, 3) on a glass brain, thicker for larger `sizes`.

    Each point is marked with its number in the atlas, from `numbers`.
    """
    share = sizes / max(sizes.max(), 1e-12)
    for view, shown in glass_views(axes, views):
        projected = points[:, shown]
        for members, colour, weight in reversed(list(zip(tuples, colours, share))):
            corners = projected[list(members)]
            corners = corners[np.argsort(np.arctan2(*(corners - corners.mean(0)).T))]
            view.fill(
                *corners.T,
                color=colour,
                alpha=0.04 + 0.16 * weight,
                lw=0,
                zorder=1000,
            )
            ring = np.vstack([corners, corners[:1]]).T
            view.plot(
                *ring,
                color=colour,
                lw=0.6 + 1.8 * weight,
                alpha=0.3 + 0.6 * weight,
                zorder=1001,
            )
        for region in sorted({region for members in tuples for region in members}):
            disc = {"boxstyle": "circle,pad=0.18", "fc": "white", "ec": "#333", "lw": 0.7}
            view.text(
                projected[region, 0],
                projected[region, 1],
                str(numbers[region]),
                size=6.5,
                ha="center",
                va="center",
                bbox=disc,
                zorder=1002,
            )


def draw_regions(
    axes: Axes,
    values: ArrayLike,
    points: ArrayLike,
    views: str,
    limits: tuple[float, float],
    colours: str | None = None,
) -> None:
    """Draw a value at each of the `points` (regions, 3), on a colour scale between the `limits`."""
    scale = ScalarMappable(Normalize(*limits), colours or ("RdBu_r" if limits[0] < 0 else "Reds"))
    size, fills = min(60, 4000 / np.size(values)), scale.to_rgba(np.asarray(values))
    for view, shown in glass_views(axes, views, _BESIDE_A_BAR):
        across, up = np.asarray(points)[:, shown].T
        view.scatter(across, up, s=size, c=fills, edgecolors=GREY, linewidths=0.3, zorder=1000)
    _colour_bar(axes, scale)


def _colour_bar(axes: Axes, scale: ScalarMappable) -> None:
    bar = axes.inset_axes((0.97, 0.05, 0.02, 0.9))
    axes.figure.colorbar(scale, cax=bar, ticklocation="left")


def limits_for(values: ArrayLike, at_least: float) -> tuple[float, float]:
    """Choose a colour scale from zero, or around it if any value is negative."""
    largest = max(np.abs(values).max(), at_least)
    return -largest if np.min(np.asarray(values)) < 0 else 0, largest


def interactions(table: pd.DataFrame, regions: Regions, views: str = "xyz") -> Figure:
    """Draw the table's tuples on a glass brain, with thicker lines for more relevance."""
    figure = Figure(figsize=(10.5, 3.2) if views == "xyz" else (5.6, 2.9))
    colours = [KINDS.get(kind, GREY) for kind in table["kind"]]
    axes, points = figure.add_axes((0, 0, 1, 1)), np.array(regions.coordinates)
    sizes = table["gradcam"].to_numpy()
    draw_tuples(axes, members_in(table), colours, sizes, points, regions.atlas_numbers, views)
    return figure


def relevance_image(scores: np.ndarray, regions: Regions, atlas: Path | None) -> Any:
    """Make an image of the regions' scores.

    Each score fills its region of the atlas, or a ball at the region's centre if there is no atlas.
    """
    if atlas is not None:
        image: Any = nibabel.load(atlas)
        return nibabel.Nifti1Image(
            np.r_[0, scores].astype(np.float32)[np.asarray(image.dataobj)], image.affine
        )
    affine = nibabel.affines.from_matvec(np.eye(3) * _VOXEL_MM, [-90, -126, -72])
    volume = np.zeros((91, 109, 91), np.float32)
    axes = np.ix_(
        *(start + _VOXEL_MM * np.arange(n) for start, n in zip(affine[:3, 3], volume.shape))
    )
    for score, centre in zip(scores, regions.coordinates or ()):
        ball = (
            sum((axis - coordinate) ** 2 for axis, coordinate in zip(axes, centre)) <= _RADIUS_MM**2
        )
        volume[ball] = np.maximum(volume[ball], score)
    return nibabel.Nifti1Image(volume, affine)


def relevance(image: Any) -> Figure:
    """Draw the largest relevance along each line of sight through a glass brain, in percent."""
    figure = Figure(figsize=(10.5, 2.9))
    axes = figure.add_axes((0, 0, 1, 1))
    if nibabel.affines.obliquity(image.affine).max() > 1e-3:
        from nilearn.image import reorder_img

        image = reorder_img(image, resample="nearest")
    image = nibabel.as_closest_canonical(image)
    voxels = 100 * image.get_fdata(dtype=np.float32)
    scale = ScalarMappable(Normalize(0, max(voxels.max(), 1e-9)), "YlOrRd")
    corners = nibabel.affines.apply_affine(image.affine, [[-0.5] * 3, np.add(voxels.shape, -0.5)])
    is_left = np.linspace(corners[0, 0], corners[1, 0], 2 * len(voxels) + 1)[1::2] < 0
    parts = voxels[is_left], voxels, voxels[~is_left], voxels
    for (view, shown), part in zip(glass_views(axes, "lyrz", 0.93), parts):
        largest = np.ma.masked_less_equal(part.max(3 - sum(shown), initial=0).T, 1e-9)
        extent = tuple(corners[:, shown].T.ravel())
        view.imshow(scale.to_rgba(largest), origin="lower", extent=extent, interpolation="none")
    _colour_bar(axes, scale)
    return figure


def regional(table: pd.DataFrame, regions: Regions, statistic: str | None = None) -> Figure:
    """Draw each region's mean redundancy and synergy, and below them any t or F of the effect."""
    rows = 2 if statistic else 1
    figure = Figure(figsize=(10.5, 2.6 * rows))
    panels = figure.subplots(rows, 2, squeeze=False)
    figure.subplots_adjust(0.01, 0.01, 0.95, 1 - 0.1 / rows, 0.16, 0.14)
    points = np.array(regions.coordinates)
    for column, (kind, of_kind) in zip(panels.T, table.groupby("kind")):
        means = 1000 * of_kind["mean"]
        colours = "Greens" if kind == "redundancy" else "Purples"
        draw_regions(column[0], means, points, "xz", (means.min(), means.max()), colours)
        column[0].set_title(f"Mean {kind}, in thousandths of a nat")
        if statistic:
            draw_regions(
                column[1], of_kind[statistic], points, "xz", limits_for(table[statistic], 3)
            )
            column[1].set_title(f"The {statistic} of its difference")
    return figure
