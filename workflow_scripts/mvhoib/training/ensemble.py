"""A model: a network per inner part, linear paths, and weights for their scores.

The paper's fitting is one network on all training subjects, whose last epoch predicts as it is.
`fit` is given the training subjects only, and `predict` treats each subject alone.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
import torch

from mvhoib.files import fingerprint
from mvhoib.information import connectivity
from mvhoib.models.batch import Batch, TupleBatch
from mvhoib.models.network import Network, network_class
from mvhoib.models.registry import METHODS, Method
from mvhoib.settings.plain import plain
from mvhoib.settings.stages import ModelSettings
from mvhoib.training import trainer
from mvhoib.training.cohort import Participant
from mvhoib.training.evidence import Evidence
from mvhoib.training.families import families_of
from mvhoib.training.features import Features, Inputs
from mvhoib.training.linear import LARGE_COHORT, Ridge, Weighing
from mvhoib.training.outcome import outcome_of
from mvhoib.training.part import Part
from mvhoib.training.screened import ScreenedRidge
from mvhoib.training.splits import Split
from mvhoib.versions import VERSIONS

SCREENED_PAIRS, SCREENED_TUPLES = "screened_pairs", "screened_tuples"


@dataclass(frozen=True)
class Member:
    """One inner part's trained network."""

    state: trainer.State
    curve: list[trainer.Epoch]


@dataclass(eq=False, repr=False)
class Ensemble(Part):
    """`name` is a key of `METHODS`. `score_names` say what `weighing` weighs, in its order."""

    name: str
    settings: ModelSettings
    regions: Sequence[str]
    features: Features
    device: str = "cpu"
    ridge: Ridge | None = field(init=False)
    screened: dict[str, ScreenedRidge] = field(init=False)
    members: list[Member] = field(init=False)
    score_names: list[str] = field(init=False)
    weighing: Weighing = field(init=False)

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def single(self) -> bool:
        return "fitting" in self.method.published

    def with_settings(self, settings: ModelSettings) -> "Ensemble":
        """An unfitted model on the same features."""
        return Ensemble(self.name, settings, self.regions, self.features, self.device)

    def with_fewer_orders(self, name: str) -> "Ensemble":
        """The unfitted model of this name, on this one's features of the orders that it reads."""
        features, highest = copy(self.features), max(METHODS[name].orders)
        features.orders = {order: own for order, own in features.orders.items() if order <= highest}
        return Ensemble(name, self.settings, self.regions, features, self.device)

    def fit(self, split: Split, checkpoints: Path | None = None) -> Self:
        return self.fit_on(self.features.fit_transform(split.training), split, checkpoints)

    def fit_on(
        self,
        inputs: Inputs,
        split: Split,
        checkpoints: Path | None = None,
        ridge: Ridge | None = None,
    ) -> Self:
        """`fit`, for a caller who has fitted the features to `split.training` already, and
        perhaps their `ridge`."""
        options, outcome = self.settings.training, outcome_of(split.training)
        labels = outcome.targets(split.training)
        weights = outcome.weights(split.training, options.balance_classes)
        targets = [torch.tensor(values, dtype=torch.float32) for values in (labels, weights)]
        scores, members = self._fit_linear(inputs, split, labels, weights, ridge), []
        identity = self._identity(split)
        for part, batch in enumerate(self.batches(inputs)):
            held_out = (split.inner == part) & (not self.single)
            trainer.seed_torch(split.seed, part, 1 << 20)
            network = self._network(batch.take(trainer.rows_of(~held_out)))
            checkpoint = None
            if checkpoints is not None:
                checkpoint = trainer.Checkpoint(
                    checkpoints / f"{self.name}{part}.safetensors", identity
                )
            curve = trainer.train(
                network,
                batch,
                targets[0],
                targets[1],
                held_out,
                options,
                (split.seed, part),
                self.device,
                checkpoint,
                outcome.loss,
            )
            members.append(Member(trainer.state_of(network.state_dict()), curve))
            if not self.single:
                for name, values in zip(network.score_names, self._score(network, batch, held_out)):
                    scores.setdefault(name, np.zeros(len(labels)))[held_out] = values
        self.members, self.score_names = members, list(scores) or network.score_names
        weighing, observed = Weighing(outcome.loss), outcome.values(split.training)
        if self.single:
            self.weighing = weighing.unweighed(observed)
        else:
            columns = np.column_stack(list(scores.values()))
            self.weighing = weighing.fit(columns, observed, weights, self._evidence(inputs, split))
        return self

    def _evidence(self, inputs: Inputs, split: Split) -> list[float]:
        """For each linear path, in the order of their scores. A lone first score needs none."""
        if not self.screened:
            return [0.0]
        evidence = Evidence.of(split.training, inputs.nuisance.columns())
        spread = [evidence.spread(inputs.pairs.tangent[:, 0])] if inputs.pairs else []
        return spread + [
            evidence.single(self.features, inputs, own.orders) for own in self.screened.values()
        ]

    def _fit_linear(
        self,
        inputs: Inputs,
        split: Split,
        labels: np.ndarray,
        weights: np.ndarray,
        ridge: Ridge | None,
    ) -> dict[str, np.ndarray]:
        """The linear paths' held-out scores.

        Those on screened tuples serve small cohorts, where the networks pay a higher price.
        """
        shape, scores = self.settings.network, dict[str, np.ndarray]()
        self.ridge, self.screened = None, {}
        linear = shape.weigh_views and network_class(self.method).has_linear_path
        if not linear or self.method.published:
            return scores
        if inputs.pairs:
            adjusted = inputs.nuisance.columns(), families_of(split.training)
            self.ridge = ridge or Ridge().fit(inputs.pairs.tangent, labels, weights, *adjusted)
            scores["linear"] = self.ridge.held_out
        if len(labels) < LARGE_COHORT and shape.encoder == "sparse" and shape.centre_tap:
            lower = [order for order in self.features.orders if order <= 2]
            groups = {SCREENED_PAIRS: lower, SCREENED_TUPLES: self.method.higher_orders}
            self.screened = {
                name: ScreenedRidge(orders).fit(self.features, inputs, split, weights)
                for name, orders in groups.items()
                if orders
            }
        return scores | {name: own.held_out for name, own in self.screened.items()}

    def predict(self, participants: Sequence[Participant]) -> np.ndarray:
        """The probability of the positive label, or the value."""
        return self.predict_on(self.features.transform(participants))

    def predict_on(self, inputs: Inputs) -> np.ndarray:
        """`predict`, for a caller who has the subjects' inputs already."""
        everyone = np.ones(len(inputs.correlations), bool)
        by_member = [self._score(*trained, everyone) for trained in self.networks(inputs)]
        scores = [*(own.score(inputs) for own in self.screened.values()), *np.mean(by_member, 0)]
        if self.ridge and inputs.pairs:
            scores.insert(0, self.ridge.score(inputs.pairs.tangent))
        return self.weighing.predict(np.column_stack(scores))

    def networks(self, inputs: Inputs) -> list[tuple[Network, Batch]]:
        """Each member's trained network, and its own inputs."""
        networks = []
        for member, batch in zip(self.members, self.batches(inputs)):
            network = self._network(batch.take(torch.arange(1)))
            trainer.restore(network, member.state)
            networks.append((network, batch))
        return networks

    def batches(self, inputs: Inputs) -> list[Batch]:
        """The inputs of each inner part's network."""
        kind, unread = network_class(self.method), np.empty((len(inputs.correlations), 0))
        pairs = (inputs.pairs.nodes, inputs.pairs.graph) if inputs.pairs else (unread, unread)
        full = connectivity.unpack(inputs.correlations, 1.0) if kind.reads_correlation else unread
        nodes, graph, correlation, own = map(torch.from_numpy, (*pairs, full, kind.own_input(full)))
        read = [order for order in inputs.orders if order <= max(self.method.orders)]
        return [
            Batch(
                len(self.regions),
                nodes,
                graph,
                correlation,
                own,
                {order: self._tuples(inputs, order, part) for order in read},
            )
            for part in range(1 if self.single else self.settings.folds.inner)
        ]

    def _tuples(self, inputs: Inputs, order: int, part: int) -> TupleBatch:
        read, own = inputs.orders[order], self.features.orders.get(order)
        screening = own.screening if own else None
        values = torch.from_numpy(read.values[:, part if screening else 0]).contiguous()
        tuples, strength = (
            (screening.tuples[part], screening.strength[part]) if screening else ([], [])
        )
        return TupleBatch(
            values, torch.from_numpy(read.means), torch.tensor(tuples), torch.tensor(strength)
        )

    def _network(self, examples: Batch) -> Network:
        return network_class(self.method)(examples, self.settings, self.method).to(self.device)

    def _identity(self, split: Split) -> str:
        people = [
            (p.id, p.positive, p.value, p.family, p.site, p.covariates, p.source)
            for p in split.training
        ]
        model = self.name, VERSIONS.training, plain(self.settings), list(self.regions)
        return fingerprint(model, split.name, split.inner.tolist(), people)

    def _score(self, network: Network, batch: Batch, chosen: np.ndarray) -> np.ndarray:
        size, rows = self.settings.training.batch_size, trainer.rows_of(chosen)
        return trainer.score(network, batch, rows, size, self.device).double().numpy()
