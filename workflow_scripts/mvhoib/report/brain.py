"""Interactions and relevance in the brain's space. These need the regions' coordinates."""

from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure
from nilearn import plotting

from mvhoib.inputs.regions import Regions
from mvhoib.report.style import GREY, KINDS

_VOXEL_MM, _RADIUS_MM = 2.0, 8.0


def interactions(table: pd.DataFrame, regions: Regions) -> Figure:
    """The table's tuples on a glass brain. Lines join their members, thicker for more relevance."""
    tuples = [[int(number) - 1 for number in listed.split(",")] for listed in table["regions"]]
    points = np.array(regions.coordinates)
    figure = pyplot.figure(figsize=(10.5, 3.2))
    display = plotting.plot_glass_brain(None, display_mode="ortho", figure=figure, colorbar=False)
    share = (table["gradcam"] / max(table["gradcam"].max(), 1e-12)).to_numpy()
    # Each view of a glass brain projects along one axis and keeps the other two, in order.
    for view in display.axes.values():
        flat = np.delete(points, "xyz".index(view.direction), axis=1)
        for members, kind, weight in reversed(list(zip(tuples, table["kind"], share))):
            corners = flat[members]
            corners = corners[np.argsort(np.arctan2(*(corners - corners.mean(0)).T))]
            view.ax.fill(
                *corners.T,
                color=KINDS.get(kind, GREY),
                alpha=0.04 + 0.16 * weight,
                lw=0,
                zorder=1000,
            )
            ring = np.vstack([corners, corners[:1]]).T
            view.ax.plot(
                *ring,
                color=KINDS.get(kind, GREY),
                lw=0.6 + 1.8 * weight,
                alpha=0.3 + 0.6 * weight,
                zorder=1001,
            )
        for region in sorted({region for members in tuples for region in members}):
            disc = {"boxstyle": "circle,pad=0.18", "fc": "white", "ec": "#333", "lw": 0.7}
            view.ax.text(
                *flat[region],
                str(region + 1),
                size=6.5,
                ha="center",
                va="center",
                bbox=disc,
                zorder=1002,
            )
    pyplot.close(figure)
    return figure


def relevance_image(scores: np.ndarray, regions: Regions, atlas: Path | None) -> Any:
    """Each region's score in its own voxels, or in a ball at its centre where there is no atlas."""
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
        ball = sum((axis - at) ** 2 for axis, at in zip(axes, centre)) <= _RADIUS_MM**2
        volume[ball] = np.maximum(volume[ball], score)
    return nibabel.Nifti1Image(volume, affine)


def relevance(image: Any) -> Figure:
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


def regional(table: pd.DataFrame, regions: Regions) -> Figure:
    """Each region's mean redundancy and synergy, and below them the t of their difference."""
    figure, panels = pyplot.subplots(2, 2, figsize=(10.5, 5.2))
    figure.subplots_adjust(0.01, 0.01, 0.95, 0.95, 0.16, 0.14)
    largest = max(table["t"].abs().max(), 3)
    for (means, tests), (kind, own) in zip(panels.T, table.groupby("kind")):
        sequential = {"node_cmap": "Greens" if kind == "redundancy" else "Purples", "node_vmin": 0}
        diverging = {"node_cmap": "RdBu_r", "node_vmin": -largest, "node_vmax": largest}
        for axes, values, title, colours in (
            (means, 1000 * own["mean"], f"Mean {kind}, in thousandths of a nat", sequential),
            (tests, own["t"], "The t of its difference", diverging),
        ):
            plotting.plot_markers(
                values.to_numpy(),
                regions.coordinates,
                node_size=min(60, 4000 / len(regions)),
                alpha=1,
                display_mode="xz",
                axes=axes,
                annotate=True,
                node_kwargs={"edgecolors": GREY, "linewidths": 0.3},
                **colours,
            )
            axes.set_title(title)
    pyplot.close(figure)
    return figure
