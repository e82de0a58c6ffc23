"""Reading region series, with their columns matched to the study's regions."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mvhoib.errors import InputError, UnusableScan, suggestion
from mvhoib.files import AnyPath
from mvhoib.inputs.catalogue import CC200
from mvhoib.inputs.regions import Regions, key, read_labels
from mvhoib.series.formats import read_grid
from mvhoib.series.layout import counted_prefix, frames_are_rows
from mvhoib.settings.stages import AtlasSource

if TYPE_CHECKING:
    import pandas as pd


def read_series(
    path: AnyPath,
    regions: int | AnyPath | Sequence[str | int] | None = None,
    *,
    layout: str = "auto",
) -> "pd.DataFrame":
    """Read one scan's region series as a DataFrame, frames x regions.

    Args:
        path: delimited text, .1D, .xlsx, .mat, .npy or 2-D NIfTI, gzipped or not.
        regions: the expected regions: their number, their names or codes in order, "aal", or the
            path of an atlas's table. Columns that the file names are matched to them, and a
            region that it lacks is NaN. Without `regions`, the file's own names are kept.
        layout: `auto`, `frames_by_regions` or `regions_by_frames`.

    Raises:
        InputError: the file is unreadable or ambiguous, or has other regions.
    """
    import pandas as pd

    if not Path(path).is_file():
        raise InputError(f"{path} is no file. Check the path.")
    expected: Regions | None
    if isinstance(regions, int | np.integer):
        expected = Regions.numbered(int(regions))
    elif isinstance(regions, str | Path):
        expected = Regions.aal() if str(regions).lower() == "aal" else read_labels(regions)
    else:
        expected = None if regions is None else Regions(tuple(map(str, regions)))  # type: ignore[arg-type]
    values, names = read_values(path, expected, layout)
    return pd.DataFrame(values, columns=list(names))


def read_values(
    path: AnyPath, regions: Regions | None, layout: str = "auto"
) -> tuple[np.ndarray, tuple[str, ...]]:
    """`read_series` without pandas: the values and the regions' names."""
    try:
        grid = read_grid(path)
        upright = frames_are_rows(grid, regions, layout, path)
        values, labels = (grid.values, grid.columns) if upright else (grid.values.T, grid.rows)
        if labels is not None:
            labels = [label.lstrip("#").strip() for label in labels]
            label, count = Counter(labels).most_common(1)[0]
            if count > 1:
                raise InputError(
                    f"{path} names the region '{label}' {count} times. Name each once."
                )
            if counted_prefix(labels) == "":
                labels = None
        if regions is None or (
            regions == Regions.numbered(values.shape[1]) and not _numbers_them(labels)
        ):
            names = tuple(labels) if labels else Regions.numbered(values.shape[1]).names
            return np.ascontiguousarray(values), names
        return np.ascontiguousarray(_matched(values, labels, regions, path)), regions.names
    except InputError as error:
        raise UnusableScan(str(error)) from error


def _numbers_them(labels: list[str] | None) -> bool:
    """Whether the labels are the numbers from 1, in any order."""
    return labels is not None and set(labels) == set(Regions.numbered(len(labels)).names)


def _matched(
    values: np.ndarray, labels: list[str] | None, regions: Regions, path: AnyPath
) -> np.ndarray:
    positions = regions.positions()
    found = [positions.get(key(label)) for label in labels or ()]
    unnamed = labels is None or (set(found) == {None} and counted_prefix(labels) is not None)
    if labels is None or unnamed:
        if values.shape[1] != len(regions):
            raise InputError(
                f"{path} has {values.shape[1]} regions, not {len(regions)}, and no names that show "
                "which they are. Extract it with the study's atlas, or add a header."
            )
        return values
    if None in found:
        stranger = labels[found.index(None)]
        raise InputError(
            f"{path} has the region '{stranger}', which is not among the study's {len(regions)}."
            f"{suggestion(stranger, regions.names)} Extract it with the study's atlas."
        )
    if len(set(found)) < len(found):
        raise InputError(f"{path} names one region twice, in two spellings. Name each once.")
    matched = np.full((len(values), len(regions)), np.nan)
    matched[:, np.array(found)] = values
    return matched


def shared_regions(paths: Sequence[str], layout: str) -> Regions:
    """The regions that most of these files have. AAL's codes or names bring its coordinates."""
    votes: Counter[frozenset[str]] = Counter()
    orders: dict[frozenset[str], Counter[tuple[str, ...]]] = {}
    failure = None
    for path in paths:
        try:
            names = read_values(path, None, layout)[1]
        except UnusableScan as error:
            failure = failure or error
            continue
        votes[frozenset(names)] += 1
        orders.setdefault(frozenset(names), Counter())[names] += 1
    if not votes:
        raise InputError(f"None of the first {len(paths)} series files can be read. {failure}")
    count = Counter(len(names) for names in votes.elements()).most_common(1)[0][0]
    fitting = [names for names in votes if len(names) == count]
    best = max(fitting, key=lambda names: (not _numbers_them(list(names)), votes[names]))
    aal = Regions.aal()
    if (
        not _numbers_them(list(best))
        and {key(name) for name in best} <= aal.positions().keys()
        and count == len(aal)
    ):
        return aal
    return (
        Regions.numbered(count)
        if _numbers_them(list(best))
        else Regions(orders[best].most_common(1)[0][0])
    )


def regions_without_image(source: AtlasSource) -> Regions | None:
    """The study's regions, unless an image has to be opened to know them."""
    if source.peeked:
        return shared_regions(source.peeked, source.layout)
    if source.image or source.maps or source.for_images:
        return None
    if source.labels:
        return read_labels(source.labels)
    if source.name == CC200:
        return Regions.numbered(200)
    return Regions.aal() if source.name == "aal" else None
