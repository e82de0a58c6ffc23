"""The included subjects, as training sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mvhoib import store
from mvhoib.errors import InputError
from mvhoib.files import AnyPath, read_json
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
from mvhoib.inputs.regions import Regions
from mvhoib.series.stored import load_series
from mvhoib.settings.estimator import Estimator
from mvhoib.training.outcome import Outcome, outcome_of


@dataclass(frozen=True)
class Participant:
    """`source` is the checksum of the series from which all their stored files must come.

    A continuous outcome is `value`. In a paired design, two participants are of one `person`.
    """

    id: str
    positive: bool
    site: str
    fold: int | None
    covariates: dict[str, Any]
    source: str
    folder: Path
    family: str = ""
    value: float | None = None
    person: str = ""

    def view(self, order: int, estimator: Estimator) -> View:
        """Gaussian tuples are computed when asked for, whether or not their tensor is stored."""
        if order > 2 and estimator.from_correlations:
            path = summary_path(self.folder, order, estimator.estimator)
            return open_summary(path, estimator, self.source)
        return self.stored_view(order, estimator)

    def stored_view(self, order: int, estimator: Estimator) -> StoredView:
        return open_view(view_path(self.folder, order, estimator.estimator), estimator, self.source)

    def series(self) -> np.ndarray:
        return load_series(self.folder, self.source)

    def correlations(self) -> np.ndarray:
        path = self.folder / connectivity.NAME
        arrays, details = store.load(path, connectivity.KIND)
        if details["source"] != self.source:
            raise InputError(f"{path} is of other series. Delete it and run the workflow again.")
        return arrays["correlations"].copy()


@dataclass(frozen=True)
class Cohort:
    """`labels` are the negative and the positive one. `sites` include those wholly excluded."""

    participants: list[Participant]
    regions: Regions
    labels: tuple[str, str]
    sites: list[str]

    @classmethod
    def read(cls, path: AnyPath) -> "Cohort":
        stored, subjects = read_json(path), Path(path).parents[1] / "subjects"
        people = [Participant(**p, folder=subjects / p["id"]) for p in stored["participants"]]
        return cls(
            people, Regions.from_json(stored["regions"]), tuple(stored["labels"]), stored["sites"]
        )

    @property
    def outcome(self) -> Outcome:
        return outcome_of(self.participants)

    def shuffled(self, seed: int, permutation: int) -> "Cohort":
        """The cohort with its outcome permuted, as its design allows."""
        generator, people = np.random.default_rng([seed, 1, permutation]), self.participants
        others = (people[at] for at in self.outcome.exchanges(people, generator, 1)[0])
        shuffled = [replace(p, positive=o.positive, value=o.value) for p, o in zip(people, others)]
        return replace(self, participants=shuffled)


def labels_of(participants: Sequence[Participant]) -> np.ndarray:
    return np.array([participant.positive for participant in participants], dtype=bool)


def nats_of(
    participants: Sequence[Participant], chosen: Chosen, estimator: Estimator
) -> np.ndarray:
    """(subjects, tuples), in float32."""
    values = np.empty((len(participants), len(chosen.positions)), np.float32)
    for row, participant in zip(values, participants if len(chosen.positions) else ()):
        row[:] = participant.view(chosen.order, estimator).nats(chosen)
    return values


def correlations_of(participants: Sequence[Participant]) -> np.ndarray:
    """(subjects, time scales, pairs)."""
    return np.array([participant.correlations() for participant in participants])
