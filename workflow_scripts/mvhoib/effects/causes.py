"""Which edge or triplet accounts for a tuple's difference.

One edge that differs moves every tuple that holds it, and others through the regions that resemble
its ends. So a tuple is tested again given each possible cause, and is explained if it then falls
short. One that cannot be told apart from its cause counts as explained too.

That test alone would miss much, since a cause is measured with noise and so is never wholly
removed. But information is bounded: a cause inside a tuple moves it by about its own difference
in nats at most, for each face that holds it. So only what lies beyond that reach counts.
"""

from dataclasses import dataclass, fields

import numpy as np

from mvhoib.design.projection import orthonormal, unit_residual
from mvhoib.effects.linear_model import LinearModel

MOST = 2000  # the strongest differing edges, and triplets, that are tried
_MOST_TOGETHER = 6  # edges
_TRACKING_T = 2.5
_BEYOND_FLOAT32 = 0.99  # a correlation whose distance from 1 needs more digits


@dataclass(frozen=True)
class Causes:
    """Edges and triplets that differ. An edge stands twice if two of its measures differ.

    Attributes:
        members: (causes, regions), as 0 or 1.
        values: (causes, scans).
        in_nats: whether each is in the unit of the tuples, which a correlation is not.
        family_wise: whether each differs after the correction for all orders.
    """

    members: np.ndarray
    values: np.ndarray
    in_nats: np.ndarray
    family_wise: np.ndarray

    @classmethod
    def none(cls, regions: int, scans: int) -> "Causes":
        flags = np.empty(0, bool)
        return cls(np.empty((0, regions), np.int16), np.empty((0, scans), np.float32), flags, flags)

    def __add__(self, more: "Causes") -> "Causes":
        names = [field.name for field in fields(self)]
        return Causes(*(np.concatenate([getattr(self, n), getattr(more, n)]) for n in names))

    def only(self, chosen: np.ndarray) -> "Causes":
        return Causes(*(getattr(self, field.name)[chosen] for field in fields(self)))


class Explainer:
    """Seeks the causes of the tuples that one model tests.

    Tuples `of_correlations` are the Gaussian ones. The others are excesses, free of correlations.
    """

    def __init__(self, causes: Causes, model: LinearModel, of_correlations: bool) -> None:
        self.model, self.members = model, causes.members
        self.is_term = causes.in_nats | of_correlations
        self.sizes = causes.members.sum(1)
        self.residuals = model.residuals(causes.values.T)
        self.effects = model.labels @ self.residuals
        self.differences = np.where(causes.in_nats, _differences(model, causes.values.T), 0.0)
        self.names = [",".join(map(str, np.flatnonzero(row) + 1)) for row in causes.members]
        strengths = np.linalg.norm(self.effects, axis=0).round(4)
        self.ranks = np.argsort(np.lexsort((self.names, -strengths)))
        self.by_cause = np.ascontiguousarray(self.residuals.T, np.float32)

    def explain(
        self, tuples: np.ndarray, values: np.ndarray, needed_share: np.ndarray
    ) -> list[str | None]:
        """Name each tuple's cause by its 1-based regions, or give None where it stands alone.

        A tuple stands alone if it keeps more than `needed_share` of its Student's t. `values` are
        (scans, tuples). Each tuple is judged on the contrast of the levels that fits it best.
        """
        model, order = self.model, tuples.shape[1]
        residuals = model.residuals(values)
        effects = (model.labels @ residuals).T
        correlations = np.linalg.norm(effects, axis=1)
        contrasts = effects / correlations[:, None].clip(1e-12)
        rows, causes, inside, likeness = self._neighbours(tuples, residuals)
        of_cause = np.einsum("nc,cn->n", contrasts[rows], self.effects[:, causes])
        possible = self._possible(
            tuples, rows, causes, inside, correlations[rows], of_cause, likeness
        )
        rows, causes, inside = rows[possible], causes[possible], inside[possible]

        t = model.t_of(correlations)
        needed = needed_share * t
        given_cause = _partial(correlations[rows], likeness[possible], of_cause[possible])
        differences = _differences(model, values).clip(1e-12)
        reach = np.where(inside, (order - 2) * self.differences[causes] / differences[rows], 0.0)
        left = np.minimum(model.t_of(given_cause), t[rows] * (1 - reach))

        explained_by: list[str | None] = [None] * len(tuples)

        def ranked(chosen: np.ndarray) -> np.ndarray:
            """Sort candidates by row, and then the best first: one inside before any other."""
            keys = causes[chosen], left[chosen], ~inside[chosen], rows[chosen]
            return np.flatnonzero(chosen)[np.lexsort(keys)]

        least = np.full((2, len(tuples)), np.inf)  # of the causes outside, and of those inside
        np.minimum.at(least, (1 * inside, rows), left)
        enough = ranked((left < needed[rows]) & (left == least[1 * inside, rows]))
        for row, first in zip(*np.unique(rows[enough], return_index=True)):
            explained_by[row] = self.names[causes[enough[first]]]
        edges = ranked((self.sizes[causes] == 2) & (least.min(0) >= needed)[rows])
        for row, start, count in zip(*np.unique(rows[edges], True, return_counts=True)):
            together = edges[start : start + min(count, _MOST_TOGETHER)]
            label = contrasts[row] @ model.labels
            given_all = self._t_given(label, residuals[:, row], causes[together])
            if min(given_all, t[row] * (1 - reach[together].sum())) < needed[row]:
                explained_by[row] = self.names[causes[together[0]]]
        return explained_by

    def _neighbours(self, tuples: np.ndarray, residuals: np.ndarray) -> list[np.ndarray]:
        """List the causes that have at most one region outside a tuple.

        The columns are the tuple's row, the cause, whether it lies inside, and the correlation of
        the two. Each pair of them is found under the smallest region that they share.
        """
        by_tuple = np.ascontiguousarray(residuals.T, np.float32)
        found: list[tuple[np.ndarray, ...]] = [
            (np.empty(0, int), np.empty(0, int), np.empty(0, bool), np.empty(0))
        ]
        for region in np.unique(tuples):
            rows = np.flatnonzero((tuples == region).any(1))
            causes = np.flatnonzero(self.members[:, region])
            held = self.members[causes].T[tuples[rows]]  # (rows, order, causes)
            outside = self.sizes[causes] - held.sum(1)
            is_first = ~(held & (tuples[rows] < region)[..., None]).any(1)
            row, cause = np.nonzero((outside <= 1) & is_first)
            likeness = (by_tuple[rows] @ self.by_cause[causes].T)[row, cause]
            found.append((rows[row], causes[cause], outside[row, cause] == 0, likeness))
        rows, causes, inside, likeness = map(np.concatenate, zip(*found))
        for pair in np.flatnonzero(np.abs(likeness) > _BEYOND_FLOAT32):
            likeness[pair] = residuals[:, rows[pair]] @ self.residuals[:, causes[pair]]
        return [rows, causes, inside, likeness]

    def _possible(
        self,
        tuples: np.ndarray,
        rows: np.ndarray,
        causes: np.ndarray,
        inside: np.ndarray,
        of_tuple: np.ndarray,
        of_cause: np.ndarray,
        likeness: np.ndarray,
    ) -> np.ndarray:
        """Tell which `_neighbours` may be causes. `of_tuple` and `of_cause` are with the label.

        A cause lies inside the tuple, or has one region outside and is the stronger of the two. It
        must also track the tuple within the groups, or two unrelated effects would explain each
        other. One that is a term of the tuple's own formula does so, though noise may hide it.

        Copies of a region make triplets that are equally strong, up to rounding. So the causes are
        ranked once, by strength and then by name, and a triplet is explained only by one that ranks
        before it. No chain of causes can then return to its start.
        """
        order, ranks = tuples.shape[1], self.ranks
        lower_order = self.sizes[causes] < order
        itself = inside & ~lower_order
        own_ranks = np.full(len(tuples), len(ranks))
        own_ranks[rows[itself]] = ranks[causes[itself]]
        ranks_before = lower_order | (ranks[causes] < own_ranks[rows])
        as_strong = np.abs(of_cause) > of_tuple - 1e-5
        placed = np.where(inside, lower_order, as_strong & ranks_before)
        within_groups = self.model.t_of(_partial(likeness, of_tuple, of_cause))
        tracks = (np.abs(within_groups) > _TRACKING_T) | (inside & self.is_term[causes])
        return placed & tracks

    def _t_given(self, label: np.ndarray, residual: np.ndarray, causes: np.ndarray) -> float:
        """Test a tuple given several causes. The t is negative if its direction is reversed."""
        both = np.array([label, residual])
        label, rest = unit_residual(both, orthonormal(self.residuals[:, causes]))
        return float(self.model.t_of(label @ rest))


def _differences(model: LinearModel, values: np.ndarray) -> np.ndarray:
    """Measure the label's effect on each column of (scans, columns), in the values' own unit."""
    return np.linalg.norm(model.labels @ model.weighted(model.of_units(values)), axis=0)


def _partial(of_xy: np.ndarray, of_xz: np.ndarray, of_yz: np.ndarray) -> np.ndarray:
    """Compute the correlation of x and y given z, from the three plain ones."""
    scale = np.sqrt(((1 - of_xz**2) * (1 - of_yz**2)).clip(1e-12))
    return ((of_xy - of_xz * of_yz) / scale).clip(-1, 1)
