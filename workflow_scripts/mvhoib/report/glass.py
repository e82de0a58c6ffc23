"""Empty glass brains, from nilearn's outlines.

nilearn itself takes a second to import, and draws each of a view's 300 strokes as an artist.
"""

from functools import cache
from itertools import groupby
from operator import itemgetter

import numpy as np
from matplotlib import path
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.transforms import Affine2D, Bbox

from mvhoib.base.files import file_of_package, read_json

_SIDE = "side", (0.38, 0, 0, 0.38, -108, -70)  # a drawing, and nilearn's affine from it to MNI mm
_DRAWINGS = dict.fromkeys("xlr", _SIDE) | {
    "y": ("back", (0.39, 0, 0, 0.39, -73, -73)),
    "z": ("top", (0.36, 0, 0, 0.37, -71, -107)),
}
_CURVES = {2: path.Path.LINETO, 3: path.Path.CURVE3, 4: path.Path.CURVE4}  # by number of points


@cache
def _outline(direction: str) -> tuple[list[tuple[path.Path, str, float]], Bbox]:
    """Read a view's lines in mm, with their colours and widths, and the box around them."""
    name, affine = _DRAWINGS[direction]
    file = f"plotting/glass_brain_files/brain_schematics_{name}.json"
    drawing = read_json(file_of_package("nilearn", file))
    to_mm, lines = Affine2D.from_values(*affine), []
    for (colour, weight), alike in groupby(drawing["paths"], itemgetter("edgecolor", "linewidth")):
        strokes = [item["pts"] for line in alike for item in line["items"]]
        codes = [[path.Path.MOVETO] + [_CURVES[len(s)]] * (len(s) - 1) for s in strokes]
        joined = path.Path(to_mm.transform(np.vstack(strokes)), np.concatenate(codes))
        lines.append((joined, colour, weight))
    corners = np.reshape(drawing["metadata"]["bounds"], (2, 2)).T
    return lines, Bbox(to_mm.transform(corners)).expanded(1.05, 1.05)


def glass_views(axes: Axes, directions: str, share: float = 1.0) -> list[tuple[Axes, list[int]]]:
    """Draw views side by side, in the left `share` of the axes' place.

    A direction is the axis x, y or z along which a view looks, or the side l or r. Each view comes
    with the two columns of MNI coordinates that it shows.
    """
    axes.set_axis_off()
    left, bottom, width, height = axes.get_position().bounds
    scale = share * width / sum(_outline(direction)[1].width for direction in directions)
    views = []
    for direction in directions:
        lines, box = _outline(direction)
        view = axes.figure.add_axes((left, bottom, scale * box.width, height), aspect="equal")
        left += scale * box.width
        for line, colour, weight in lines:
            view.add_artist(PathPatch(line, fill=False, ec=colour, lw=weight, alpha=0.7))
        view.set(xlim=box.intervalx, ylim=box.intervaly, xinverted=direction == "l")
        view.set_axis_off()
        for place, side in ((0.1, "L"), (0.9, "R")) if direction in "yz" else ():
            view.text(place, 0.95, side, transform=view.transAxes, size=12, ha="center", va="top")
        views.append((view, {"y": [0, 2], "z": [0, 1]}.get(direction, [1, 2])))
    return views
