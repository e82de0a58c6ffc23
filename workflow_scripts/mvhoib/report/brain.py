"""Interactions and relevance in the brain's space. These need the regions' coordinates."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from textwrap import fill
from typing import Any

import nibabel
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from mvhoib.inputs.regions import Regions
from mvhoib.report.glass import glass_views
from mvhoib.report.style import GREY, WIDE, line, shortened

_VOXEL_MM, _RADIUS_MM = 2.0, 8.0
_BESIDE_A_BAR = 0.85  # the share of the width that a colour bar and its numbers leave
_KEY_ROW = 0.17  # inches


def _apart(places: np.ndarray, gap: float) -> np.ndarray:
    """Move each of the (points, 2) to the nearest spot that is `gap` from all earlier ones."""
    turns = np.arange(600)
    spiral = gap / 4 * np.sqrt(turns) * np.exp(2.4j * turns)
    placed = np.empty(0, complex)
    for x, y in places:
        spots = complex(x, y) + spiral
        away = spots[:, None] - placed
        is_free = (np.maximum(abs(away.real), abs(away.imag)) >= gap).all(axis=1)
        placed = np.append(placed, spots[is_free.argmax()])
    return np.column_stack([placed.real, placed.imag])


def _number_points(view: Axes, places: np.ndarray, numbers: Sequence[int]) -> None:
    """Mark each place with its number. One that would cover another moves aside, on a thin line."""
    view.apply_aspect()
    mm_per_point = abs(view.viewLim.width) / (72 / view.figure.dpi * view.bbox.width)
    gap = (4 + 4.2 * max(2, len(str(max(numbers))))) * mm_per_point
    disc = {"boxstyle": "circle,pad=0.18", "fc": "white", "ec": "#333", "lw": 0.7}
    for number, place, spot in zip(numbers, places, _apart(places, gap)):
        if (spot != place).any():
            view.plot(*np.transpose([place, spot]), ".-", color="#333", lw=0.5, ms=3, zorder=1001)
        moved = Affine2D().translate(*(spot - place)) + view.transData
        look: dict[str, Any] = {"size": 6.5, "ha": "center", "va": "center", "bbox": disc}
        view.text(place[0], place[1], str(number), transform=moved, zorder=1002, **look)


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
                alpha=0.55 + 0.4 * weight,
                zorder=1001,
            )
        marked = sorted({region for members in tuples for region in members})
        _number_points(view, projected[marked], [numbers[region] for region in marked])


def draw_regions(
    axes: Axes,
    values: ArrayLike,
    points: ArrayLike,
    views: str,
    limits: tuple[float, float],
    colours: str | None = None,
    unit: str = "",
) -> None:
    """Draw a value at each of the `points` (regions, 3), on a colour scale between the `limits`."""
    scale = ScalarMappable(Normalize(*limits), colours or ("RdBu_r" if limits[0] < 0 else "Reds"))
    size, fills = min(60, 4000 / np.size(values)), scale.to_rgba(np.asarray(values))
    for view, shown in glass_views(axes, views, _BESIDE_A_BAR):
        across, up = np.asarray(points)[:, shown].T
        view.scatter(across, up, s=size, c=fills, edgecolors=GREY, linewidths=0.3, zorder=1000)
    _colour_bar(axes, scale, unit)


def _colour_bar(axes: Axes, scale: ScalarMappable, unit: str) -> None:
    bar = axes.inset_axes((0.97, 0.05, 0.02, 0.9))
    axes.figure.colorbar(scale, cax=bar, ticklocation="left", label=unit)
    bar.yaxis.set_label_position("right")


def limits_for(values: ArrayLike, at_least: float) -> tuple[float, float]:
    """Choose a colour scale from zero, or around it if any value is negative."""
    largest = max(np.abs(values).max(), at_least)
    return -largest if np.min(np.asarray(values)) < 0 else 0, largest


def keyed_tuples(
    tuples: Sequence[Sequence[int]],
    colours: Sequence[str],
    sizes: np.ndarray,
    regions: Regions,
    meanings: Mapping[str, str],
    views: str = "xyz",
) -> Figure:
    """Draw tuples above a key to the `meanings` of their colours and to their regions' numbers."""
    width, height, columns = (WIDE, 3.2, 4) if views == "xyz" else (5.6, 2.9, 2)
    numbers, marked = regions.atlas_numbers, sorted({r for members in tuples for r in members})
    named = [region for region in marked if regions.names[region] != str(numbers[region])]
    used = [colour for colour in meanings if colour in colours]
    labels = [fill(shortened(meanings[colour], 150), int(14 * width)) for colour in used]
    rows = -(-len(named) // columns)
    below = _KEY_ROW * (sum(label.count("\n") + 1 for label in labels) + rows + 1)
    figure = Figure(figsize=(width, height + below))
    axes = figure.add_axes((0, below / (height + below), 1, height / (height + below)))
    draw_tuples(axes, tuples, colours, sizes, np.array(regions.coordinates), numbers, views)
    samples = [line(colour, lw=2.5) for colour in used]
    corner = 0, below / (height + below)
    figure.legend(samples, labels, loc="upper left", bbox_to_anchor=corner, fontsize=8, borderpad=0)
    for place, region in enumerate(named):
        column, row = divmod(place, rows)
        x, y = 0.12 + column * width / columns, _KEY_ROW * (rows - row - 0.6)
        name = f"{numbers[region]}: {shortened(regions.names[region], 34)}"
        figure.text(x, y, name, size=8, transform=figure.dpi_scale_trans)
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
    figure = Figure(figsize=(WIDE, 2.9))
    axes = figure.add_axes((0, 0, 0.97, 1))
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
    _colour_bar(axes, scale, "Share of relevance (%)")
    return figure


def regional(table: pd.DataFrame, regions: Regions, statistic: str | None = None) -> Figure:
    """Draw each region's mean redundancy and synergy, and below them any t or F of the effect."""
    rows = 2 if statistic else 1
    figure = Figure(figsize=(WIDE, 2.6 * rows))
    panels = figure.subplots(rows, 2, squeeze=False)
    figure.subplots_adjust(0.01, 0.01, 0.97, 1 - 0.1 / rows, 0.14, 0.14)
    points = np.array(regions.coordinates)
    for column, (kind, of_kind) in zip(panels.T, table.groupby("kind")):
        means = 1000 * of_kind["mean"]
        colours = "Greens" if kind == "redundancy" else "Purples"
        limits = means.min(), means.max()
        draw_regions(column[0], means, points, "xz", limits, colours, "Thousandths of a nat")
        column[0].set_title(f"Mean {kind}")
        if statistic:
            limits = limits_for(table[statistic], 3)
            draw_regions(column[1], of_kind[statistic], points, "xz", limits, unit=statistic)
            column[1].set_title(f"Test of {kind}")
    return figure
