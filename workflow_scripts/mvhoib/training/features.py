"""The networks' inputs: read from each subject's views, and scaled as on the training subjects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import comb

import numpy as np

from mvhoib.base.learner import Learner
from mvhoib.design.nuisance import Nuisance, NuisanceCoding
from mvhoib.design.participant import Participant, correlations_of, nats_of
from mvhoib.information import connectivity, packing
from mvhoib.information.packing import Chosen
from mvhoib.models import cross
from mvhoib.models.registry import Method
from mvhoib.settings.stages import ModelSettings
from mvhoib.training.scaling import Scaler
from mvhoib.training.screening import Screening
from mvhoib.training.tangent import TangentSpace
from mvhoib.training.whole import WholeTuples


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
    """The pairwise view. `tangent` is (subjects, time scales, pairs); the rest is as in `Batch`."""

    tangent: np.ndarray
    nodes: np.ndarray
    graph: np.ndarray


@dataclass(frozen=True)
class Inputs:
    """All that a model reads of some subjects. `correlations` are packed, (subjects, pairs)."""

    nuisance: Nuisance
    correlations: np.ndarray
    pairs: PairInputs | None
    orders: dict[int, TupleInputs]

    def screened_values(self, orders: Sequence[int]) -> np.ndarray:
        """Join these orders' screened tuples, without neighbours, as (subjects, parts, tuples)."""
        return np.concatenate([self.orders[order].values[:, :, 0] for order in orders], axis=2)


def _every_position(regions: int, order: int) -> np.ndarray:
    """List what a dense encoder reads, as (1, 1, tuples): the whole packed tensor."""
    return np.arange(comb(regions, order))[None, None]


@dataclass(eq=False, repr=False)
class TupleFeatures(Learner):
    """One order's values under the encoder's kernel. The dense encoder has no `screening`."""

    order: int
    regions: int
    settings: ModelSettings
    screening: Screening | None
    value_scaler: Scaler = field(init=False)
    mean_scaler: Scaler = field(init=False)

    def positions(self) -> np.ndarray:
        """List the packed positions that the encoder reads, as (parts, taps, tuples).

        A position of -1 stands for a zero.
        """
        if self.screening is None:
            return _every_position(self.regions, self.order)
        if self.order <= 2:
            return packing.rank(self.screening.tuples)[:, None]
        network = self.settings.network
        return cross.neighbours(
            self.screening.tuples, self.regions, network.radius, network.centre_tap
        )

    def fit_transform(self, people: Sequence[Participant], nuisance: Nuisance) -> TupleInputs:
        """Read the training subjects' values, fit the scalers to them, and scale them."""
        unscaled = self._read(people)
        self.value_scaler = Scaler().fit(unscaled.values, nuisance)
        self.mean_scaler = Scaler().fit(unscaled.means, nuisance)
        return self._scaled(unscaled, nuisance)

    def transform(self, people: Sequence[Participant], nuisance: Nuisance) -> TupleInputs:
        """Read subjects' values, and scale them as the training subjects' were."""
        return self._scaled(self._read(people), nuisance)

    def _scaled(self, unscaled: TupleInputs, nuisance: Nuisance) -> TupleInputs:
        values = self.value_scaler.transform(unscaled.values, nuisance)
        return TupleInputs(
            values, self.mean_scaler.transform(unscaled.means, nuisance), unscaled.per_nat
        )

    def _read(self, people: Sequence[Participant]) -> TupleInputs:
        positions = self.positions()
        values = np.empty((len(people), *positions.shape), np.float32)
        pairs = comb(self.regions, 2) if self.order > 2 else 0
        means = np.empty((len(people), pairs), np.float32)
        per_nat = np.empty(len(people))
        distinct, where = np.unique(positions.clip(0), return_inverse=True)
        where = np.where(positions < 0, -1, where.reshape(positions.shape))  # an appended zero
        chosen = Chosen(distinct, self.order, self.regions)
        for row, participant in enumerate(people):
            open_view = participant.stored_view if self.settings.reads_stored else participant.view
            view = open_view(self.order, self.settings.estimator_of(self.order))
            values[row] = np.append(view.standardised(chosen), 0.0)[where]
            means[row] = view.summary.pair_means[: means.shape[1]]
            per_nat[row] = view.summary.scale
        return TupleInputs(values, means, per_nat)


@dataclass(frozen=True)
class PublishedTuples:
    """One order's values as the paper's encoder reads them: in nats, and with nothing fitted."""

    order: int
    regions: int
    settings: ModelSettings

    def positions(self) -> np.ndarray:
        """List the packed positions that the encoder reads, as `TupleFeatures` does."""
        network = self.settings.network
        if network.encoder == "dense":
            return _every_position(self.regions, self.order)
        elements = cross.lattice(self.regions, self.order, network.tuples)
        return cross.reach(elements, self.regions, network.radius, len(network.channels))[None]

    def transform(self, people: Sequence[Participant]) -> TupleInputs:
        positions = self.positions()
        distinct, where = np.unique(positions.clip(0), return_inverse=True)
        unscaled = nats_of(
            people, Chosen(distinct, self.order, self.regions), self.settings.tensors
        )
        values = unscaled.astype(np.float32).take(where.reshape(positions.shape), axis=1)
        values[:, positions < 0] = 0.0
        return TupleInputs(values, np.empty((len(people), 0), np.float32), np.ones(len(people)))


class Features:
    """Turns subjects into inputs. `space` is None for a model that reads no tangent features.

    A model with a weight for every tuple has only `whole`, with one for each of its orders.
    """

    def __init__(
        self,
        method: Method,
        settings: ModelSettings,
        regions: int,
        screenings: Mapping[int, Screening],
        whole: Sequence[WholeTuples] = (),
    ) -> None:
        self.settings = settings
        self.regions = regions
        self.coding = NuisanceCoding(
            settings.training.remove_confounds, settings.training.harmonise
        )
        self.graph_alone = "graph" in method.published
        self.whole = {tuples.order: tuples for tuples in whole}
        reads_tangent = 2 in method.orders and not (self.graph_alone or method.whole)
        self.space = TangentSpace() if reads_tangent else None
        published = method.higher_orders if "tensors" in method.published else ()
        self.published = [PublishedTuples(order, regions, settings) for order in published]
        self.orders = {
            order: TupleFeatures(order, regions, settings, screenings.get(order))
            for order in sorted({*method.higher_orders, *screenings} - {*published, *self.whole})
        }

    def fit_transform(self, training: Sequence[Participant]) -> Inputs:
        """Fit every scaling to the training subjects, and return their inputs."""
        nuisance = self.coding.fit(training).transform(training)
        if self.whole:
            for whole in self.whole.values():
                whole.fit(training, nuisance)
            return self.transform(training)
        pairs = correlations_of(training)
        tangent = self.space.fit_transform(pairs, nuisance) if self.space else None
        orders = {
            order: tuples.fit_transform(training, nuisance) for order, tuples in self.orders.items()
        }
        orders |= {tuples.order: tuples.transform(training) for tuples in self.published}
        return Inputs(nuisance, pairs[:, 0].copy(), self._pairs(training, tangent), orders)

    def transform(self, people: Sequence[Participant]) -> Inputs:
        """Build the inputs of any subjects, each independently of the others."""
        nuisance = self.coding.transform(people)
        if self.whole:
            return self._whole_inputs(people, nuisance)
        pairs = correlations_of(people)
        tangent = self.space.transform(pairs, nuisance) if self.space else None
        orders = {
            order: tuples.transform(people, nuisance) for order, tuples in self.orders.items()
        }
        orders |= {tuples.order: tuples.transform(people) for tuples in self.published}
        return Inputs(nuisance, pairs[:, 0], self._pairs(people, tangent), orders)

    def distinct_tuples(self, orders: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Find each screened tuple once, though several inner parts may have kept it.

        The result is the part and the place of each in `Inputs.screened_values(orders)`.
        """
        keys = np.hstack(
            [(max(orders) + 1) * self.orders[order].positions()[:, 0] + order for order in orders]
        )
        _, first = np.unique(keys, return_index=True)
        return np.divmod(first, keys.shape[1])

    def _whole_inputs(self, people: Sequence[Participant], nuisance: Nuisance) -> Inputs:
        """Give each order's components in the place of its tuples."""
        unread = np.empty((len(people), 0), np.float32)
        orders = {
            order: TupleInputs(whole.transform(people, nuisance)[:, :, None], unread, unread)
            for order, whole in self.whole.items()
        }
        return Inputs(nuisance, unread, None, orders)

    def _pairs(
        self, people: Sequence[Participant], tangent: np.ndarray | None
    ) -> PairInputs | None:
        """Build the graph of the strongest edges and its node features, if the model reads them."""
        if tangent is None and not self.graph_alone:
            return None
        all_pairs = Chosen(np.arange(comb(self.regions, 2)), 2, self.regions)
        information = np.array([p.view(2, self.settings.graph).nats(all_pairs) for p in people])
        share = self.settings.network.edge_share
        graph = connectivity.strongest_edges(information, share, scaled=tangent is not None)
        if tangent is None:
            return PairInputs(np.empty((len(people), 0, 0)), graph, graph)
        return PairInputs(tangent, connectivity.unpack(tangent.mean(1)), graph)
