"""A fitted model: a network per inner part, a linear path, and weights for their scores.

`fit` is given the training subjects only, and `predict` treats each subject alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from mvhoib import store
from mvhoib.files import AnyPath, fingerprint
from mvhoib.models.network import Batch, Network, network_class
from mvhoib.models.registry import METHODS
from mvhoib.models.sizes import refuse_dense
from mvhoib.store import Arrays, nested, section
from mvhoib.training import linear, scaling, trainer
from mvhoib.training.cohort import Participant, class_weights, labels_of
from mvhoib.training.features import Features
from mvhoib.training.splits import Split

KIND = "model"


@dataclass
class Classifier:
    """`details` hold `model`, `settings`, `regions`, `design`, `members`, and last `summary`."""

    arrays: Arrays
    details: dict[str, Any]
    device: str = "cpu"

    @classmethod
    def unfitted(
        cls,
        model: str,
        split: Split,
        regions: Sequence[str],
        settings: dict[str, Any],
        screenings: dict[int, Arrays],
        device: str = "cpu",
    ) -> "Classifier":
        options = settings["training"]
        arrays: Arrays = {}
        for order in METHODS[model].higher_orders:
            refuse_dense(len(regions), order, settings)
            arrays |= nested(f"screening{order}", screenings.get(order, {}))
        design = scaling.describe_design(
            split.training, options["remove_confounds"], options["harmonise"]
        )
        details = {"model": model, "settings": settings, "regions": list(regions), "design": design}
        return cls(arrays, details | {"members": int(split.inner.max()) + 1}, device)

    @classmethod
    def load(cls, path: AnyPath, device: str = "cpu") -> "Classifier":
        return cls(*store.load(path, KIND), device)

    def save(self, path: AnyPath) -> None:
        store.save(path, KIND, self.arrays, self.details)

    @property
    def features(self) -> Features:
        details = self.details
        method, regions = METHODS[details["model"]], len(details["regions"])
        return Features(method, details["settings"], regions, details["design"], self.arrays)

    def inputs(self, participants: Sequence[Participant]) -> Arrays:
        inputs = self.features.of(participants)
        return inputs | network_class(self.features.method).own_inputs(inputs["correlation"])

    def member(self, part: int, inputs: Arrays, rows: Any = slice(0, 1)) -> tuple[Network, Batch]:
        """One inner part's network, with its weights once it has any, and its own inputs."""
        batch = {
            name: torch.from_numpy(array[:, part % array.shape[1]] if "values" in name else array)
            for name, array in inputs.items()
            if not name.startswith(("linear", "per_nat"))
        }
        example = {name: values[rows] for name, values in batch.items()}
        method = self.features.method
        for order in method.higher_orders:
            for name, array in section(f"screening{order}", self.arrays).items():
                example[f"{name}{order}"] = torch.tensor(array[part])
        network = network_class(method)(example, self.details["settings"], method)
        if state := section(f"member{part}", self.arrays):
            trainer.restore(network, state)
        return network.to(self.device), batch

    def fit(
        self, split: Split, checkpoints: Path | None = None, inputs: Arrays | None = None
    ) -> "Classifier":
        """`inputs` are `self.inputs(split.training)`, for a caller who has them already."""
        settings = self.details["settings"]
        options, labels = settings["training"], labels_of(split.training)
        weights = class_weights(labels, options["balance_classes"])
        inputs = inputs or self.inputs(split.training)
        people = [(p.id, p.positive, p.site, p.covariates, p.source) for p in split.training]
        identity = fingerprint(self.details, split.name, split.inner.tolist(), people)
        targets = (
            torch.tensor(labels, dtype=torch.float32),
            torch.tensor(weights, dtype=torch.float32),
        )
        scores: dict[str, np.ndarray] = {}
        if self._has_linear_path():
            ridge, scores["linear"] = linear.fit_time_scales(inputs["linear"], labels, weights)
            self.arrays |= nested("ridge", ridge)
        curves = []
        for part in range(self.details["members"]):
            held_out = split.inner == part
            trainer.seed_torch(split.seed, part, 1 << 20)
            network, batch = self.member(part, inputs, ~held_out)
            checkpoint = None
            if checkpoints is not None:
                checkpoint = trainer.Checkpoint(checkpoints / f"member{part}.safetensors", identity)
            curves.append(
                trainer.train(
                    network,
                    batch,
                    *targets,
                    held_out,
                    options,
                    (split.seed, part),
                    self.device,
                    checkpoint,
                )
            )
            self.arrays |= nested(f"member{part}", trainer.state_of(network.state_dict()))
            for name, values in zip(network.score_names, self._score(network, batch, held_out)):
                scores.setdefault(name, np.zeros(len(labels)))[held_out] = values
        table = np.column_stack(list(scores.values()))
        weighing = linear.fit_weights(table, labels, weights)
        self.arrays |= nested("weights", weighing)
        self.details["summary"] = {
            "curves": curves,
            "weights": dict(zip(scores, weighing["importance"].tolist())),
            "validation": linear.validation(linear.probabilities(table, weighing), labels, weights),
        }
        return self

    def predict(self, participants: Sequence[Participant]) -> np.ndarray:
        """The probability of the positive label."""
        inputs, everyone = self.inputs(participants), np.ones(len(participants), bool)
        members = (self.member(part, inputs) for part in range(self.details["members"]))
        scores = list(np.mean([self._score(*member, everyone) for member in members], axis=0))
        if self._has_linear_path():
            scores.insert(0, linear.ridge_scores(inputs["linear"], section("ridge", self.arrays)))
        return linear.probabilities(np.column_stack(scores), section("weights", self.arrays))

    def _has_linear_path(self) -> bool:
        method = self.features.method
        weighed = self.details["settings"]["network"]["weigh_views"]
        return weighed and 2 in method.orders and network_class(method).has_linear_path

    def _score(self, network: Network, batch: Batch, chosen: np.ndarray) -> np.ndarray:
        size = self.details["settings"]["training"]["batch_size"]
        rows = torch.from_numpy(np.flatnonzero(chosen))
        return trainer.score(network, batch, rows, size, self.device).double().numpy()
