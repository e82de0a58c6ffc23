"""The arguments of the public functions: their types, and the checks of series and tuples."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Protocol, TypedDict

import numpy as np

from mvhoib.errors import InputError
from mvhoib.information.interactions import Region, region_index
from mvhoib.series.grid import Grid, is_connectivity
from mvhoib.series.layout import evidence_of
from mvhoib.series.scores import without_blank_frames, z_scores
from mvhoib.settings.sections import Precision

log = logging.getLogger(__name__)


class SupportsArray(Protocol):
    """Whatever converts itself to a NumPy array, as a DataFrame does."""

    def __array__(self) -> np.ndarray[Any, Any]: ...


SeriesLike = SupportsArray | Sequence[SupportsArray] | Sequence[Sequence[float]]
TupleList = Iterable[Iterable[Region]]
Measure = Literal["o", "tc", "dtc", "s"]
GaussianEstimatorName = Literal["gaussian", "copula"]
KernelWidth = float | Literal["median"]


class GaussianKeywords(TypedDict, total=False):
    """The options of the estimators `gaussian` and `copula`."""

    shrinkage: float
    bias_correction: bool


class KeywordsBesideKernel(GaussianKeywords, total=False):
    """The estimators' options but for `alpha` and `sigma`, which a function may name itself."""

    probes: int
    variance_reduction: bool
    seed: int
    precision: Precision


class EstimatorKeywords(KeywordsBesideKernel, total=False):
    """The options of all estimators. `mvhoib.oinfo` describes them."""

    alpha: float
    sigma: KernelWidth


def _check_orientation(values: np.ndarray) -> None:
    """Refuse a connectivity matrix, and warn of a wide array whose columns look like frames."""
    rows, columns = values.shape
    if rows == columns and is_connectivity(values):
        raise InputError(
            f"The array ({rows} x {columns}) is a connectivity matrix, not a series. "
            "Give the regions' time series, frames x regions."
        )
    if rows < columns and not all(evidence_of(Grid(values), None, "auto").signs.values()):
        log.warning(
            "The series (%d x %d) look like regions x frames, but rows are read as frames. "
            "If rows are regions, transpose them.",
            rows,
            columns,
        )


def scores_and_names(series: SeriesLike) -> tuple[np.ndarray, tuple[str, ...]]:
    """Check the series, and return their z-scores (frames, regions) and the regions' names."""
    try:
        values = np.asarray(series, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The series must be numbers only: {error}.") from error
    if values.ndim != 2:
        raise InputError(f"The series have shape {values.shape}. Give frames x regions.")
    values = without_blank_frames(values)
    if len(values) < 5:
        raise InputError(f"The series have {len(values)} frames. Give 5 or more, as rows.")
    _check_orientation(values)
    names = getattr(series, "columns", range(1, values.shape[1] + 1))
    return z_scores(values), tuple(str(name) for name in names)


def indices_of(tuples: TupleList, names: tuple[str, ...]) -> np.ndarray:
    """Check the tuples, and return their 0-based regions (tuples, order), in the order given."""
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
