"""Which edge or triplet accounts for a tuple's difference.

One edge that differs moves every tuple that holds it, and others through the regions that resemble
its ends. So a tuple is tested again with each differing edge or triplet inside it as a
further confound, and with each stronger one that has one region outside. It is explained if it
then falls short. A tuple that cannot be told apart from its cause counts as explained too.

That test alone would miss much, since a cause is measured with noise and so is never wholly
removed. But information is bounded: a cause inside a tuple moves it by about its own difference
in nats at most, for each face that holds it. So only what lies beyond that reach counts.
"""

from dataclasses import dataclass

import numpy as np

from mvhoib.effects.linear_model import LinearModel
from mvhoib.training.design import orthonormal, unit_residual

MOST = 2000  # the strongest differing edges, and triplets, that are tried
_JOINTLY = 6  # edges


@dataclass(frozen=True)
class Causes:
    """Edges and triplets that differ: `members` (causes, regions) as 0 or 1, and their unit
    `residuals` (subjects, causes). An edge stands twice if two of its measures differ.

    `slopes` are their absolute differences, in the unit of the tuples'; 0 for a correlation.
    """

    members: np.ndarray
    residuals: np.ndarray
    slopes: np.ndarray

    def explain(
        self, model: LinearModel, tuples: np.ndarray, values: np.ndarray, needed: np.ndarray
    ) -> list[str | None]:
        """Each tuple's cause as 1-based regions, or None where its |t| stays above `needed`."""
        if not len(self.members):
            return [None] * len(tuples)
        order, sizes, residuals = tuples.shape[1], self.members.sum(1), model.residuals(values)
        shared = sum(self.members.T[column] for column in tuples.T)
        own, theirs = model.label @ residuals, model.label @ self.residuals
        likeness = residuals.T @ self.residuals
        partial = (own[:, None] - likeness * theirs) / np.sqrt(
            ((1 - likeness**2) * (1 - theirs**2)).clip(1e-12)
        )
        left = model.t_of(partial.clip(-1, 1)) * np.sign(own)[:, None]
        stronger = (np.abs(theirs) > np.abs(own)[:, None]) & (shared < order)
        inside = (shared == sizes) & (sizes < order)
        touching = inside | ((shared == sizes - 1) & stronger)
        reach = (
            inside * self.slopes * (order - 2) / np.abs(model.label @ values).clip(1e-12)[:, None]
        )
        t = model.t_of(np.abs(own))
        left = np.minimum(left, t[:, None] * (1 - reach))
        found = np.full(len(tuples), -1)
        for allowed in (touching, inside):  # a cause inside the tuple goes before any other
            remaining = np.where(allowed, left, np.inf)
            found = np.where(remaining.min(1) < needed, remaining.argmin(1), found)
        edges = touching & (sizes == 2)
        for at in np.flatnonzero((found < 0) & (edges.sum(1) > 1)):
            near = np.flatnonzero(edges[at])
            near = near[np.lexsort((left[at, near], ~inside[at, near]))[:_JOINTLY]]
            basis = orthonormal(self.residuals[:, near])
            label, rest = unit_residual(np.array([model.label, residuals[:, at]]), basis)
            given_all = model.t_of(label @ rest) * np.sign(own[at])
            if min(given_all, t[at] * (1 - reach[at, near].sum())) < needed[at]:
                found[at] = near[0]
        names = {at: ",".join(map(str, np.flatnonzero(self.members[at]) + 1)) for at in set(found)}
        return [None if at < 0 else names[at] for at in found]
