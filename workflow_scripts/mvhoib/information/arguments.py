"""What the public functions are given: series and tuples, checked."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mvhoib.errors import InputError
from mvhoib.information.interactions import region_index
from mvhoib.series.scores import without_blank_frames, z_scores

Listed = Iterable[Sequence[int | str]]


def scores_and_names(series: Any) -> tuple[np.ndarray, tuple[str, ...]]:
    try:
        values = np.asarray(series, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The series must be numbers only: {error}.") from error
    if values.ndim != 2:
        raise InputError(f"The series have shape {values.shape}. Give frames x regions.")
    values = without_blank_frames(values)
    if len(values) < 5:
        raise InputError(f"The series have {len(values)} frames. Give 5 or more, as rows.")
    names = getattr(series, "columns", range(1, values.shape[1] + 1))
    return z_scores(values), tuple(str(name) for name in names)


def indices_of(tuples: Listed, names: tuple[str, ...]) -> np.ndarray:
    """(tuples, order), with the members in the order given."""
    rows = []
    for members in tuples:
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise InputError(f"`tuples` holds {members!r}. Give a list of tuples: [(0, 1, 2)].")
        rows.append([region_index(member, names) for member in members])
    if len({len(row) for row in rows}) != 1:
        raise InputError(
            "`tuples` must list one or more tuples, all of the same length. Ask for each length "
            "in a call of its own."
        )
    for row in rows:
        if len(set(row)) < len(row):
            raise InputError(f"The tuple {tuple(row)} repeats a region. List distinct ones.")
    return np.array(rows, dtype=np.int64)
