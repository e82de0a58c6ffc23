"""The networks' inputs: read from each subject's views, and scaled as on the training subjects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import comb

import numpy as np

from mvhoib.information import connectivity, packing
from mvhoib.information.packing import Chosen
from mvhoib.models import cross
from mvhoib.models.registry import Method
from mvhoib.settings.stages import ModelSettings
from mvhoib.training.cohort import Participant, correlations_of
from mvhoib.training.design import Design, Nuisance
from mvhoib.training.part import Part
from mvhoib.training.scaling import Scaler
from mvhoib.training.screening import Screening
from mvhoib.training.tangent import TangentSpace


@dataclass(frozen=True)
class TupleInputs:
    """One order of some subjects.

    Attributes:
        values: (subjects, parts, taps, tuples).
        means: (subjects, pairs), the mean over all tuples that hold each pair.
        per_nat: (subjects,), what a nat comes to once the subject's tensor is standardised.
    """

    values: np.ndarray
    means: np.ndarray
    per_nat: np.ndarray


@dataclass(frozen=True)
class PairInputs:
    """`tangent` is (subjects, time scales, pairs). The others are those of `Batch`."""

    tangent: np.ndarray
    nodes: np.ndarray
    graph: np.ndarray


@dataclass(frozen=True)
class Inputs:
    """`correlations` are packed, (subjects, pairs)."""

    nuisance: Nuisance
    correlations: np.ndarray
    pairs: PairInputs | None
    orders: dict[int, TupleInputs]


@dataclass(eq=False, repr=False)
class TupleFeatures(Part):
    """One order's values under the encoder's kernel. The dense encoder has no `screening`."""

    order: int
    regions: int
    settings: ModelSettings
    screening: Screening | None
    value_scaler: Scaler = field(init=False)
    mean_scaler: Scaler = field(init=False)

    def positions(self) -> np.ndarray:
        """(parts, taps, tuples): the packed positions that the encoder reads; -1 for a zero."""
        if self.screening is None:
            return np.arange(comb(self.regions, self.order))[None, None]
        if self.order <= 2:
            return packing.rank(self.screening.tuples)[:, None]
        shape = self.settings.network
        return cross.neighbours(self.screening.tuples, self.regions, shape.radius, shape.centre_tap)

    def fit_transform(self, people: Sequence[Participant], nuisance: Nuisance) -> TupleInputs:
        read = self._read(people)
        self.value_scaler = Scaler().fit(read.values, nuisance)
        self.mean_scaler = Scaler().fit(read.means, nuisance)
        return self._scaled(read, nuisance)

    def transform(self, people: Sequence[Participant], nuisance: Nuisance) -> TupleInputs:
        return self._scaled(self._read(people), nuisance)

    def _scaled(self, read: TupleInputs, nuisance: Nuisance) -> TupleInputs:
        values = self.value_scaler.transform(read.values, nuisance)
        return TupleInputs(values, self.mean_scaler.transform(read.means, nuisance), read.per_nat)

    def _read(self, people: Sequence[Participant]) -> TupleInputs:
        positions = self.positions()
        values = np.empty((len(people), *positions.shape), np.float32)
        means = np.empty((len(people), comb(self.regions, 2) * (self.order > 2)), np.float32)
        per_nat, chosen = np.empty(len(people)), Chosen(positions, self.order, self.regions)
        for at, participant in enumerate(people):
            opened = participant.stored_view if self.settings.reads_stored else participant.view
            view = opened(self.order, self.settings.estimator_of(self.order))
            values[at] = view.standardised(chosen)
            means[at] = view.summary.pair_means[: means.shape[1]]
            per_nat[at] = view.summary.scale
        values[:, positions < 0] = 0.0
        return TupleInputs(values, means, per_nat)


class Features:
    """Turns subjects into inputs. `space` is None for a model that does not read pairs."""

    def __init__(
        self,
        method: Method,
        settings: ModelSettings,
        regions: int,
        screenings: Mapping[int, Screening],
    ) -> None:
        self.settings, self.regions = settings, regions
        self.design = Design(settings.training.remove_confounds, settings.training.harmonise)
        self.space = TangentSpace() if 2 in method.orders else None
        self.orders = {
            order: TupleFeatures(order, regions, settings, screenings.get(order))
            for order in sorted({*method.higher_orders, *screenings})
        }

    def fit_transform(self, training: Sequence[Participant]) -> Inputs:
        nuisance, pairs = self.design.fit(training).transform(training), correlations_of(training)
        return Inputs(
            nuisance,
            pairs[:, 0],
            self._pairs(training, self.space.fit_transform(pairs, nuisance))
            if self.space
            else None,
            {order: own.fit_transform(training, nuisance) for order, own in self.orders.items()},
        )

    def transform(self, people: Sequence[Participant]) -> Inputs:
        nuisance, pairs = self.design.transform(people), correlations_of(people)
        return Inputs(
            nuisance,
            pairs[:, 0],
            self._pairs(people, self.space.transform(pairs, nuisance)) if self.space else None,
            {order: own.transform(people, nuisance) for order, own in self.orders.items()},
        )

    def _pairs(self, people: Sequence[Participant], tangent: np.ndarray) -> PairInputs:
        every = Chosen(np.arange(tangent.shape[-1]), 2, self.regions)
        information = np.array([p.view(2, self.settings.graph).nats(every) for p in people])
        graph = connectivity.strongest_edges(information, self.settings.network.edge_share)
        return PairInputs(tangent, connectivity.unpack(tangent.mean(1)), graph)
