"""A model: a network per inner part, linear paths, and weights for their scores.

The paper's fitting is one network on all training subjects, whose last epoch predicts as it is.
`fit` is given the training subjects only, and `predict` treats each subject alone.
"""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import torch

from mvhoib.base.learner import Learner
from mvhoib.design.participant import Participant
from mvhoib.design.splits import Split
from mvhoib.information import connectivity
from mvhoib.models.batch import Batch, TupleBatch
from mvhoib.models.multiview import view_name
from mvhoib.models.network import Network, network_class
from mvhoib.models.registry import METHODS, Method
from mvhoib.settings.stages import ModelSettings
from mvhoib.training import trainer
from mvhoib.training.features import Features, Inputs
from mvhoib.training.linear_paths import LinearPaths, fit_linear_paths
from mvhoib.training.stacking import Stacking, has_room


@dataclass(frozen=True)
class Member:
    """One inner part's trained network."""

    state: trainer.State
    curve: list[trainer.Epoch]


@dataclass(eq=False, repr=False)
class Ensemble(Learner):
    """The model `name` of `METHODS`. `score_names` say what `stacking` weighs, in its order.

    `held_out` are those scores of the training subjects, (subjects, scores). They are not saved.
    """

    name: str
    settings: ModelSettings
    regions: Sequence[str]
    features: Features
    device: str = "cpu"
    linear: LinearPaths = field(init=False)
    members: list[Member] = field(init=False)
    score_names: list[str] = field(init=False)
    held_out: np.ndarray = field(init=False)
    stacking: Stacking = field(init=False)

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def single(self) -> bool:
        """Whether it is fitted as in the paper: one network, with nobody held out."""
        return "fitting" in self.method.published

    def with_settings(self, settings: ModelSettings) -> "Ensemble":
        """Make an unfitted model on the same features."""
        return Ensemble(self.name, settings, self.regions, self.features, self.device)

    def with_fewer_orders(self, name: str) -> "Ensemble":
        """Make the unfitted model of this name, on this one's features of the orders it reads."""
        highest = max(METHODS[name].orders)
        features = copy(self.features)
        features.orders = {
            order: tuples for order, tuples in features.orders.items() if order <= highest
        }
        features.whole = {
            order: tuples for order, tuples in features.whole.items() if order <= highest
        }
        return Ensemble(name, self.settings, self.regions, features, self.device)

    def compact(self) -> "Ensemble":
        """Make the same fitted model, with its weights over every tuple moved into its features.

        Each of its orders then has one component for each network: the weighted sum itself.
        """
        model = copy(self)
        model.features = copy(self.features)
        model.features.whole = {}
        model.members = [Member(dict(member.state), member.curve) for member in self.members]
        for order, tuples in self.features.whole.items():
            name = f"encoders.{view_name(order)}.weight"
            directions = np.array([member.state[name] for member in self.members])
            model.features.whole[order] = tuples.along(directions)
            for member in model.members:
                member.state[name] = np.ones(1, np.float32)
        return model

    def self_contained(self, training: Sequence[Participant]) -> "Ensemble":
        """Make the same fitted model, so that it predicts anyone without its training subjects."""
        model = self.compact()
        model.features.whole = {
            order: tuples.with_weights(training, self.device)
            for order, tuples in model.features.whole.items()
        }
        return model

    def fit(self, split: Split) -> Self:
        """Fit the features and the model to the split's training subjects."""
        return self.fit_on(self.features.fit_transform(split.training), split)

    def fit_on(
        self,
        inputs: Inputs,
        split: Split,
        checkpoints: Path | None = None,
        shared: LinearPaths | None = None,
    ) -> Self:
        """Fit the model to the `inputs` of `split.training`, whose features are fitted already.

        `shared` are the linear paths of another model on the same inputs, which are not refitted.
        """
        options = self.settings.training
        outcome = split.design.outcome
        weights = outcome.weights(split.training, options.balance_classes)
        target_tensor = torch.tensor(outcome.targets(split.training), dtype=torch.float32)
        weight_tensor = torch.tensor(weights, dtype=torch.float32)
        self.linear = fit_linear_paths(
            self.method, self.settings, self.features, inputs, split, shared or LinearPaths()
        )
        scores = self.linear.held_out()
        observed = outcome.values(split.training)
        log_bayes_factors = list(self.linear.log_bayes_factors.values()) or [0.0]
        residuals = None
        if scores:
            of_ridges = np.column_stack(list(scores.values()))
            alone = Stacking(outcome.loss).fit(of_ridges, observed, weights, log_bayes_factors)
            residuals = alone.residuals(of_ridges, observed, weights)
            if not has_room(residuals, weights):
                options = replace(options, epochs=1)
        members = []
        for part, batch in enumerate(self.batches(inputs)):
            held_out = np.zeros(len(weights), bool) if self.single else split.inner == part
            trainer.seed_torch(self.device, split.key.seed, part, 1 << 20)
            network = self._network(batch.take(trainer.rows_of(~held_out)))
            curve, logits = trainer.train(
                network,
                batch,
                target_tensor,
                weight_tensor,
                held_out,
                options,
                (split.key.seed, part),
                self.device,
                checkpoints and checkpoints / f"{self.name}{part}.safetensors",
                outcome.loss,
                residuals,
            )
            members.append(Member(trainer.state_of(network.state_dict()), curve))
            for name, values in zip(network.score_names, logits):
                scores.setdefault(name, np.zeros(len(weights)))[held_out] = values
        self.members = members
        self.score_names = list(scores) or network.score_names
        if self.single:
            self.stacking = Stacking(outcome.loss).pass_through(observed)
        else:
            self.held_out = np.column_stack(list(scores.values()))
            self.stacking = Stacking(outcome.loss).fit(
                self.held_out, observed, weights, log_bayes_factors
            )
        return self

    def predict(self, participants: Sequence[Participant]) -> np.ndarray:
        """Predict the probability of the positive label, or the value."""
        return self.predict_on(self.features.transform(participants))

    def predict_on(self, inputs: Inputs) -> np.ndarray:
        """Predict as `predict` does, from subjects' inputs that are built already."""
        return self.stacking.predict(self.scores_on(inputs))

    def predict_on_each(self, variants: Iterable[Inputs]) -> np.ndarray:
        """Predict from several variants of the same subjects' inputs, as (variants, subjects)."""
        return np.array([self.stacking.predict(scores) for scores in self.scores_on_each(variants)])

    def scores_on(self, inputs: Inputs) -> np.ndarray:
        """Compute the scores that `stacking` weighs, as (subjects, scores)."""
        return next(self.scores_on_each([inputs]))

    def scores_on_each(self, variants: Iterable[Inputs]) -> Iterator[np.ndarray]:
        """Yield `scores_on` for each of several inputs, with the networks rebuilt only once."""
        networks: list[Network] = []
        for inputs in variants:
            networks = networks or [network for network, _ in self.networks(inputs)]
            by_member = [self._score(*pair) for pair in zip(networks, self.batches(inputs))]
            yield np.column_stack([*self.linear.scores(inputs), *np.mean(by_member, 0)])

    def networks(self, inputs: Inputs) -> list[tuple[Network, Batch]]:
        """Rebuild each member's trained network, and pair it with its inputs."""
        networks = []
        for member, batch in zip(self.members, self.batches(inputs)):
            network = self._network(batch.take(torch.arange(1)))
            trainer.restore(network, member.state)
            networks.append((network, batch))
        return networks

    def batches(self, inputs: Inputs) -> list[Batch]:
        """Arrange the inputs for each inner part's network."""
        kind = network_class(self.method)
        unread = np.empty((len(inputs.correlations), 0))
        pairs = (inputs.pairs.nodes, inputs.pairs.graph) if inputs.pairs else (unread, unread)
        matrices = (
            connectivity.unpack(inputs.correlations, 1.0) if kind.reads_correlation else unread
        )
        nodes, graph, correlation, extra_input = map(
            torch.from_numpy, (*pairs, matrices, kind.extra_input(matrices))
        )
        orders = [order for order in inputs.orders if order <= max(self.method.orders)]
        return [
            Batch(
                len(self.regions),
                nodes,
                graph,
                correlation,
                extra_input,
                {order: self._tuples(inputs, order, part) for order in orders},
            )
            for part in range(1 if self.single else self.settings.folds.inner)
        ]

    def _tuples(self, inputs: Inputs, order: int, part: int) -> TupleBatch:
        """Select one order's inputs for an inner part. A dense encoder's are the same for all."""
        features = self.features.orders.get(order)
        if features and features.screening:
            values = inputs.orders[order].values[:, part]
            tuples = torch.tensor(features.screening.tuples[part])
            strength = torch.tensor(features.screening.strength[part])
        else:
            values = inputs.orders[order].values[:, part if self.method.whole else 0]
            tuples = strength = torch.empty(0)
        means = torch.from_numpy(inputs.orders[order].means)
        return TupleBatch(torch.from_numpy(values), means, tuples, strength)

    def _network(self, examples: Batch) -> Network:
        return network_class(self.method)(examples, self.settings, self.method).to(self.device)

    def _score(self, network: Network, batch: Batch) -> np.ndarray:
        size = self.settings.training.batch_size
        rows = torch.arange(len(batch))
        return trainer.score(network, batch, rows, size, self.device).double().numpy()
