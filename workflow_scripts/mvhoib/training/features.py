"""The networks' inputs: read from each subject's views, and scaled as on the training subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from mvhoib.information import connectivity
from mvhoib.models import cross
from mvhoib.models.registry import Method
from mvhoib.store import Arrays, nested, section
from mvhoib.training import scaling
from mvhoib.training.cohort import Participant

SHRINKAGE = 0.3


def _scaled(name: str, features: np.ndarray, fitted: Arrays, design: scaling.Design) -> np.ndarray:
    flat = features.reshape(len(features), -1)
    if f"{name}/mean" not in fitted:
        fitted |= nested(name, scaling.fit(flat, *design))
    return scaling.apply(flat, section(name, fitted), *design).reshape(features.shape)


def tangent_features(
    pairs: np.ndarray, shrinkage: float, fitted: Arrays, design: scaling.Design
) -> np.ndarray:
    """Correlations (subjects, time scales, pairs) in tangent space, standardised.

    The first call adds its mean and scaling to `fitted`, so that must be on training subjects.
    """
    if "whitening" not in fitted:
        fitted["whitening"] = connectivity.whitener(pairs, shrinkage)
    embedded = connectivity.tangent(pairs, shrinkage, fitted["whitening"])
    return _scaled("tangent", embedded, fitted, design)


@dataclass
class Features:
    """Turns subjects into inputs. The first call fits it, so that must be on training subjects.

    Attributes:
        settings: `network`, `training`, `graph` and `tensors` (the views' estimators).
        regions: how many there are.
        design: from `scaling.describe_design`.
        arrays: what was fitted, with `screening<order>/...` given beforehand.
    """

    method: Method
    settings: dict[str, Any]
    regions: int
    design: dict[str, Any]
    arrays: Arrays

    def positions(self, order: int) -> np.ndarray:
        """(parts, taps, tuples): the packed positions that the encoder reads; -1 for a zero."""
        shape = self.settings["network"]
        if shape["encoder"] == "dense":
            return np.arange(comb(self.regions, order))[None, None]
        tuples = self.arrays[f"screening{order}/tuples"]
        return cross.neighbours(tuples, self.regions, shape["radius"], shape["centre_tap"])

    def of(self, participants: Sequence[Participant]) -> Arrays:
        """`Network`'s inputs, where `values<order>` has a second axis for inner parts.

        Also the ridge's features as `linear`, and in `per_nat<order>` what a nat of each
        subject's tensor comes to, once that is standardised.
        """
        design = scaling.design(participants, self.design)

        pairs = np.array([participant.correlations() for participant in participants])
        inputs = {"correlation": connectivity.unpack(pairs[:, 0], 1.0)}
        if 2 in self.method.orders:
            standard = tangent_features(pairs, SHRINKAGE, self.arrays, design)
            graph = [p.view(2, self.settings["graph"]).nats(slice(None)) for p in participants]
            inputs["linear"] = standard
            inputs["nodes"] = connectivity.unpack(standard.mean(1))
            inputs["graph"] = connectivity.strongest_edges(
                np.array(graph), self.settings["network"]["edge_share"]
            )
        for order in self.method.higher_orders:
            positions = self.positions(order)
            values = np.empty((len(participants), *positions.shape), np.float32)
            means = np.empty((len(participants), comb(self.regions, 2)), np.float32)
            inputs[f"per_nat{order}"] = per_nat = np.empty(len(participants))
            for at, participant in enumerate(participants):
                view = participant.view(order, self.settings["tensors"])
                values[at], means[at] = view.standardised(positions), view.pair_means
                per_nat[at] = view.scale / view.step
            values[:, positions < 0] = 0.0
            for name, features in ((f"values{order}", values), (f"means{order}", means)):
                inputs[name] = _scaled(name, features, self.arrays, design)
        return inputs
