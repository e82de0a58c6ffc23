"""Interactions and relevance in the brain's space. These need the regions' coordinates."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from nilearn import plotting
from numpy.typing import ArrayLike

from mvhoib.inputs.regions import Regions
from mvhoib.report.style import GREY, KINDS, members_in

_VOXEL_MM, _RADIUS_MM = 2.0, 8.0


def draw_tuples(
    axes: Axes,
    tuples: Sequence[Sequence[int]],
    colours: Sequence[str],
    sizes: np.ndarray,
    points: np.ndarray,
    numbers: Sequence[int],
    views: str = "ortho",
) -> None:
    """Draw tuples of the `points` (regions, 3) on a glass brain, thicker for larger `sizes`.

    Each point is marked with its number in the atlas, from `numbers`.
    """
    display = plotting.plot_glass_brain(
        None, display_mode=views, figure=axes.figure, axes=axes, colorbar=False
    )
    share = sizes / max(sizes.max(), 1e-12)
    # Each view of a glass brain projects along one axis and keeps the other two, in order.
    for view in display.axes.values():
        projected = np.delete(points, "xyz".index(view.direction), axis=1)
        for members, colour, weight in reversed(list(zip(tuples, colours, share))):
            corners = projected[list(members)]
            corners = corners[np.argsort(np.arctan2(*(corners - corners.mean(0)).T))]
            view.ax.fill(
                *corners.T,
                color=colour,
                alpha=0.04 + 0.16 * weight,
                lw=0,
                zorder=1000,
            )
            ring = np.vstack([corners, corners[:1]]).T
            view.ax.plot(
                *ring,
                color=colour,
                lw=0.6 + 1.8 * weight,
                alpha=0.3 + 0.6 * weight,
                zorder=1001,
            )
        for region in sorted({region for members in tuples for region in members}):
            disc = {"boxstyle": "circle,pad=0.18", "fc": "white", "ec": "#333", "lw": 0.7}
            view.ax.text(
                *projected[region],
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
    plotting.plot_markers(
        np.asarray(values),
        np.asarray(points),
        node_size=min(60, 4000 / np.size(values)),
        node_cmap=colours or ("RdBu_r" if limits[0] < 0 else "Reds"),
        node_vmin=limits[0],
        node_vmax=limits[1],
        alpha=1,
        display_mode=views,
        figure=axes.figure,
        axes=axes,
        node_kwargs={"edgecolors": GREY, "linewidths": 0.3},
    )


def limits_for(values: ArrayLike, at_least: float) -> tuple[float, float]:
    """Choose a colour scale from zero, or around it if any value is negative."""
    largest = max(np.abs(values).max(), at_least)
    return -largest if np.min(np.asarray(values)) < 0 else 0, largest


def interactions(table: pd.DataFrame, regions: Regions, views: str = "ortho") -> Figure:
    """Draw the table's tuples on a glass brain, with thicker lines for more relevance."""
    figure = pyplot.figure(figsize=(10.5, 3.2) if views == "ortho" else (5.6, 2.9))
    colours = [KINDS.get(kind, GREY) for kind in table["kind"]]
    axes, points = figure.add_axes((0, 0, 1, 1)), np.array(regions.coordinates)
    sizes = table["gradcam"].to_numpy()
    draw_tuples(axes, members_in(table), colours, sizes, points, regions.atlas_numbers, views)
    pyplot.close(figure)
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
    """Draw the image of relevance on a glass brain, in percent."""
    figure = pyplot.figure(figsize=(10.5, 2.9))
    in_percent = nibabel.Nifti1Image(100 * image.get_fdata(), image.affine)
    plotting.plot_glass_brain(
        in_percent,
        display_mode="lyrz",
        figure=figure,
        cmap="YlOrRd",
        colorbar=True,
        threshold=1e-9,
        vmin=0,
        resampling_interpolation="nearest",
        cbar_tick_format="%.1f",
    )
    pyplot.close(figure)
    return figure


def regional(table: pd.DataFrame, regions: Regions, statistic: str | None = None) -> Figure:
    """Draw each region's mean redundancy and synergy, and below them any t or F of the effect."""
    rows = 2 if statistic else 1
    figure, panels = pyplot.subplots(rows, 2, figsize=(10.5, 2.6 * rows), squeeze=False)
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
    pyplot.close(figure)
    return figure
