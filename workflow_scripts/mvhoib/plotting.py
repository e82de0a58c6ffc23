"""The report's brain figures, for a user's own tuples and values."""

import os

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mvhoib.base.files import AnyPath
from mvhoib.errors import InputError
from mvhoib.inputs.regions import Regions, read_labels
from mvhoib.report import brain
from mvhoib.report.placing import by_name, only_count, placed_members
from mvhoib.report.style import BLUE, RED

_MOST_TUPLES = 200


def _atlas(coordinates: ArrayLike | AnyPath) -> tuple[np.ndarray, Regions | None]:
    """Return the points, and their regions unless they are given as a bare array."""
    if isinstance(coordinates, str | os.PathLike):
        regions = Regions.aal() if coordinates == "aal" else read_labels(coordinates)
        if not regions.coordinates:
            raise InputError(f"{coordinates} has no coordinates. Give it the columns x, y and z.")
        return np.array(regions.coordinates), regions
    points = _numbers(coordinates, "coordinates")
    if points.ndim != 2 or points.shape[1] != 3:
        raise InputError(f"Give coordinates as regions x 3, not with the shape {points.shape}.")
    return points, None


def _numbers(given: object, name: str) -> np.ndarray:
    try:
        numbers = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be numbers.") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"Some {name} are missing or infinite. Drop or replace those.")
    return numbers


def _or_new(axes: Axes | None) -> Axes:
    return axes or pyplot.figure(figsize=(10.5, 3.2)).add_axes((0, 0, 0.95, 1))


def plot_tuples(
    table: pd.DataFrame,
    coordinates: ArrayLike | AnyPath,
    *,
    column: str = "value",
    axes: Axes | None = None,
) -> Axes:
    """Draw pairs and tuples of regions on a glass brain.

    Positive values are red and negative ones blue. Larger ones have thicker lines.

    Parameters
    ----------
    table : DataFrame
        Up to 200 rows, as from `Interactions.top` or of `effects.tsv`. Regions are found by its
        column `names`, and one that the atlas lacks is refused. Where the table or the coordinates
        have no names, its column `regions` counts the coordinates from 1, as in "3,6,10".
    coordinates : array of shape (regions, 3), "aal", or path
        The regions' centres in MNI mm, or a label table with the columns x, y and z.
    column : str, default "value"
        The column of the values, such as "t".
    axes : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes
        Save it with ``axes.figure.savefig``.

    Examples
    --------
    >>> import numpy as np
    >>> import mvhoib
    >>> series = np.random.default_rng(0).standard_normal((200, 4))
    >>> centres = [[-40, 20, 30], [40, 20, 30], [0, -60, 30], [0, 50, 0]]
    >>> axes = mvhoib.plot_tuples(mvhoib.oinfo(series).top(2), centres)
    >>> axes.figure.savefig("tuples.svg")
    """
    points, regions = _atlas(coordinates)
    for name in ("regions", column):
        if name not in table:
            raise InputError(f"The table has no column '{name}'. It has {list(table.columns)}.")
    if not 0 < len(table) <= _MOST_TUPLES:
        raise InputError(f"Give 1 to {_MOST_TUPLES} tuples to draw, not {len(table):,}.")
    if not table["regions"].astype(str).str.fullmatch(r" *\d+( *, *\d+)+ *").all():
        raise InputError("Each cell of 'regions' must list regions' numbers, as in '3,6,10'.")
    tuples = placed_members(table, len(points), regions)
    values = _numbers(table[column], f"values of '{column}'")
    colours = [RED if value > 0 else BLUE for value in values]
    axes = _or_new(axes)
    numbers = regions.atlas_numbers if regions else range(1, len(points) + 1)
    brain.draw_tuples(axes, tuples, colours, np.abs(values), points, numbers)
    return axes


def plot_regions(
    values: ArrayLike, coordinates: ArrayLike | AnyPath, *, axes: Axes | None = None
) -> Axes:
    """Draw a value for each region on a glass brain, with a colour bar.

    Parameters
    ----------
    values : array of shape (regions,), or Series
        Positive values are red and negative ones blue. A Series whose index names regions is
        matched to the atlas by those names, and may hold only some of them.
    coordinates : array of shape (regions, 3), "aal", or path
        The regions' centres in MNI mm, or a label table with the columns x, y and z.
    axes : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib Axes
        Save it with ``axes.figure.savefig``.

    Examples
    --------
    >>> import numpy as np
    >>> import mvhoib
    >>> axes = mvhoib.plot_regions(np.linspace(-1, 1, 116), "aal")
    >>> axes.figure.savefig("regions.svg")
    """
    (points, regions), numbers = _atlas(coordinates), _numbers(values, "values")
    if regions is not None and isinstance(values, pd.Series):
        names = [[name] for name in values.index if isinstance(name, str)]
        if names and not only_count(names, [[place] for place in range(len(names))]):
            points = points[np.ravel(by_name(names, regions))]
    if numbers.shape != (len(points),):
        raise InputError(f"Give one value for each of {len(points)} regions, not {numbers.shape}.")
    axes = _or_new(axes)
    brain.draw_regions(axes, numbers, points, "xyz", brain.limits_for(numbers, 1e-12))
    return axes
