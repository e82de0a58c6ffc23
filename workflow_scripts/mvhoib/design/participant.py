"""One included scan or person: their row of the sheet, and the way to their stored views."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mvhoib.base import store
from mvhoib.errors import InputError
from mvhoib.information import connectivity
from mvhoib.information.packing import Chosen
from mvhoib.information.views import (
    StoredView,
    View,
    open_summary,
    open_view,
    summary_path,
    view_path,
)
from mvhoib.series.stored import load_series
from mvhoib.settings.estimator import Estimator


@dataclass(frozen=True)
class Participant:
    """A row of the design: a person, or a person in one condition.

    Attributes:
        level: the place of their label among the design's `levels`.
        value: their continuous outcome, where the design has a `target`.
        person: who was scanned, where people have several rows.
        visit: their cell of the column `within`, if the design has one.
        family: the name that relatives share. They stay on one side of every split.
        fold: the fold that the sheet gives them, if it gives any.
        dead_regions: the regions, counted from 0, that are constant or missing in their series.
        source: the checksum of the series from which all their stored files must come.
    """

    id: str
    level: int = 0
    value: float | None = None
    person: str = ""
    family: str = ""
    site: str = ""
    fold: int | None = None
    covariates: dict[str, Any] = field(default_factory=dict)
    dead_regions: Sequence[int] = ()
    source: str = ""
    folder: Path = Path()
    visit: str = ""

    @property
    def name(self) -> str:
        """The person's id, as the sheet has it."""
        return self.person or self.id

    def view(self, order: int, estimator: Estimator) -> View:
        """Open one order's values. Gaussian tuples are computed on demand, and never read."""
        if order > 2 and estimator.from_correlations:
            path = summary_path(self.folder, order, estimator.estimator)
            return open_summary(path, estimator, self.source)
        return self.stored_view(order, estimator)

    def stored_view(self, order: int, estimator: Estimator) -> StoredView:
        """Open one order's stored tensor."""
        return open_view(view_path(self.folder, order, estimator.estimator), estimator, self.source)

    def series(self) -> np.ndarray:
        """Load the region series, (frames, regions)."""
        return load_series(self.folder, self.source)

    def correlations(self) -> np.ndarray:
        """Load the packed Pearson correlations, (time scales, pairs)."""
        path = self.folder / connectivity.NAME
        arrays, details = store.load(path, connectivity.KIND)
        if details["source"] != self.source:
            raise InputError(
                f"{path} was computed from other time series. Delete it and run the workflow again."
            )
        return arrays["correlations"].copy()


def levels_of(participants: Sequence[Participant]) -> np.ndarray:
    """Collect each participant's level."""
    return np.array([participant.level for participant in participants], np.int64)


def nats_of(
    participants: Sequence[Participant], chosen: Chosen, estimator: Estimator
) -> np.ndarray:
    """Read the chosen tuples of every participant, as (participants, tuples) in float32."""
    values = np.empty((len(participants), len(chosen.positions)), np.float32)
    if len(chosen.positions):
        for row, participant in zip(values, participants):
            row[:] = participant.view(chosen.order, estimator).nats(chosen)
    return values


def correlations_of(participants: Sequence[Participant]) -> np.ndarray:
    """Read every participant's correlations, as (participants, time scales, pairs)."""
    return np.array([participant.correlations() for participant in participants])
