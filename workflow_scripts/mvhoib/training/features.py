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
from mvhoib.training.cohort import Participant, correlations_of, nats_of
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


@dataclass(frozen=True)
class PublishedTuples:
    """One order's values as the paper's encoder reads them: in nats, and with nothing fitted."""

    order: int
    regions: int
    settings: ModelSettings

    def positions(self) -> np.ndarray:
        shape = self.settings.network
        if shape.encoder == "dense":
            return np.arange(comb(self.regions, self.order))[None, None]
        elements = cross.lattice(self.regions, self.order, shape.tuples)
        return cross.reach(elements, self.regions, shape.radius, len(shape.channels))[None]

    def transform(self, people: Sequence[Participant]) -> TupleInputs:
        positions = self.positions()
        distinct, where = np.unique(positions.clip(0), return_inverse=True)
        read = nats_of(people, Chosen(distinct, self.order, self.regions), self.settings.tensors)
        values = read.astype(np.float32).take(where.reshape(positions.shape), axis=1)
        values[:, positions < 0] = 0.0
        return TupleInputs(values, np.empty((len(people), 0), np.float32), np.ones(len(people)))


class Features:
    """Turns subjects into inputs. `space` is None for a model that reads no tangent features."""

    def __init__(
        self,
        method: Method,
        settings: ModelSettings,
        regions: int,
        screenings: Mapping[int, Screening],
    ) -> None:
        self.settings, self.regions = settings, regions
        self.design = Design(settings.training.remove_confounds, settings.training.harmonise)
        self.graph_alone = "graph" in method.published
        self.space = TangentSpace() if 2 in method.orders and not self.graph_alone else None
        published = method.higher_orders if "tensors" in method.published else ()
        self.published = [PublishedTuples(order, regions, settings) for order in published]
        self.orders = {
            order: TupleFeatures(order, regions, settings, screenings.get(order))
            for order in sorted({*method.higher_orders, *screenings} - set(published))
        }

    def fit_transform(self, training: Sequence[Participant]) -> Inputs:
        nuisance, pairs = self.design.fit(training).transform(training), correlations_of(training)
        tangent = self.space.fit_transform(pairs, nuisance) if self.space else None
        orders = {
            order: own.fit_transform(training, nuisance) for order, own in self.orders.items()
        }
        orders |= {own.order: own.transform(training) for own in self.published}
        return Inputs(nuisance, pairs[:, 0], self._pairs(training, tangent), orders)

    def transform(self, people: Sequence[Participant]) -> Inputs:
        nuisance, pairs = self.design.transform(people), correlations_of(people)
        tangent = self.space.transform(pairs, nuisance) if self.space else None
        orders = {order: own.transform(people, nuisance) for order, own in self.orders.items()}
        orders |= {own.order: own.transform(people) for own in self.published}
        return Inputs(nuisance, pairs[:, 0], self._pairs(people, tangent), orders)

    def _pairs(
        self, people: Sequence[Participant], tangent: np.ndarray | None
    ) -> PairInputs | None:
        if tangent is None and not self.graph_alone:
            return None
        every = Chosen(np.arange(comb(self.regions, 2)), 2, self.regions)
        information = np.array([p.view(2, self.settings.graph).nats(every) for p in people])
        share = self.settings.network.edge_share
        graph = connectivity.strongest_edges(information, share, scaled=tangent is not None)
        if tangent is None:
            return PairInputs(np.empty((len(people), 0, 0)), graph, graph)
        return PairInputs(tangent, connectivity.unpack(tangent.mean(1)), graph)
