"""Choosing the tuples that the sparse encoder evaluates.

One pass over the cohort shortlists tuples for every split at once. Each inner part gets its own,
from the other parts alone, so its scores are unbiased: everyone else has a weight of exactly zero.
The fold then ranks its shortlist in float64, so the choice is the same however the pass was cut.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mvhoib.design.nuisance import NuisanceCoding
from mvhoib.design.participant import Participant
from mvhoib.design.projection import orthonormal, unit_residual
from mvhoib.design.splits import Split
from mvhoib.information import packing
from mvhoib.information.backend import Array, Backend
from mvhoib.information.cohort_pass import Best
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Adjustment

_SPARE = 64  # shortlisted beyond those kept, against the rounding of float32
_LEAST_VARIANCE = 1e-4
_MOST_PRODUCTS = 1 << 24  # at once: a small cohort's blocks are wide, and splits may be many


@dataclass(frozen=True)
class Screening:
    """Each inner part's `tuples` (parts, keep, order), and their `strength` (parts, keep).

    Strength is the cube of t's excess over the best tuple left out, scaled to unit length. Tuples
    that chance put near the threshold are many and correlated; the cube lets one real one win.
    """

    tuples: np.ndarray
    strength: np.ndarray


class Contrasts:
    """Student's t of the outcome for each inner part of some splits, by matrix products.

    It is that of a linear model with `adjustment`'s confounds and sites, within people if paired.
    """

    def __init__(
        self,
        everyone: Sequence[Participant],
        splits: Sequence[Split],
        adjustment: Adjustment,
        backend: Backend,
        dtype: str,
    ) -> None:
        row_of = {participant.id: row for row, participant in enumerate(everyone)}
        groups = [
            [person for person, inner in zip(split.training, split.inner) if inner != part]
            for split in splits
            for part in range(split.inner.max() + 1)
        ]
        design = splits[0].design
        bases = []
        for people in groups:
            coding = NuisanceCoding(adjustment.remove_confounds, adjustment.harmonise).fit(people)
            bases.append(orthonormal(design.centring(people)(coding.transform(people).columns())))
        self.centre = design.centring(everyone).on(backend, dtype)
        self.rows = len(groups)
        self.backend = backend
        weights = np.zeros((1 + max(basis.shape[1] for basis in bases), self.rows, len(everyone)))
        members = np.zeros(weights.shape[1:])
        df_resid = np.empty((self.rows, 1))
        for row, (people, basis) in enumerate(zip(groups, bases)):
            columns = [row_of[participant.id] for participant in people]
            centre = design.centring(people)
            weights[0, row, columns] = unit_residual(centre(design.outcome.targets(people)), basis)
            weights[1 : 1 + basis.shape[1], row, columns] = basis.T
            observations = len(people) - centre.intercepts
            members[row, columns] = 1.0
            df_resid[row] = max(observations - basis.shape[1] - 1, 1)
        self.weights, self.members, self.df_resid = (
            backend.put(array.astype(dtype))
            for array in (weights.reshape(-1, len(everyone)), members, df_resid)
        )

    def t(self, values: Array) -> Array:
        """Compute t, as (splits x parts, tuples), from values (subjects, tuples)."""
        values = self.centre(values)
        products = (self.weights @ values).reshape(-1, self.rows, values.shape[1])
        residual_variance = self.members @ (values * values)
        for product in products:
            residual_variance -= product * product
        residual_variance /= self.df_resid
        return products[0] / self.backend.xp.sqrt(residual_variance.clip(_LEAST_VARIANCE, None))


class Shortlister:
    """The reader of a pass that keeps each inner part's largest |t|."""

    def __init__(
        self,
        everyone: Sequence[Participant],
        splits: Sequence[Split],
        adjustment: Adjustment,
        keep: int,
        backend: Backend,
        compiled: bool = True,
    ) -> None:
        rows = int(sum(split.inner.max() + 1 for split in splits))
        self.best = Best(rows, keep + _SPARE, backend)
        self.absolute_t: Callable[[Array], Array]
        adjusted = adjustment.harmonise or adjustment.remove_confounds
        if backend.on_torch or not compiled or adjusted or splits[0].design.preset != "groups":
            contrasts = Contrasts(everyone, splits, adjustment, backend, "float32")
            self.absolute_t = lambda block: abs(contrasts.t(block))
            rows = len(contrasts.weights)
        else:
            from mvhoib.training.screening_kernel import Cells

            row_of = {participant.id: row for row, participant in enumerate(everyone)}
            cells = Cells([_cells_of(split, row_of) for split in splits])
            self.absolute_t = lambda block: cells.absolute_t(block, _LEAST_VARIANCE)
        self.width = max(_MOST_PRODUCTS // rows, 1)

    def read(self, start: int, block: Array) -> None:
        """Offer a block (subjects, tuples), whose first tuple has the packed position `start`."""
        for column in range(0, block.shape[1], self.width):
            self.best.offer(start + column, self.absolute_t(block[:, column : column + self.width]))


def _cells_of(split: Split, row_of: dict[str, int]) -> list[list[list[int]]]:
    """List the rows of a split's training subjects, by inner part and level."""
    cells: list[list[list[int]]] = [[[], []] for _ in range(split.inner.max() + 1)]
    for participant, part in zip(split.training, split.inner):
        cells[part][participant.level].append(row_of[participant.id])
    return cells


def choose(
    shortlist: np.ndarray,
    split: Split,
    order: int,
    regions: int,
    estimator: Estimator,
    adjustment: Adjustment,
    keep: int,
) -> Screening:
    """Choose each inner part's `keep` tuples with the largest |t|.

    `shortlist` holds the split's packed positions (parts, many), padded with -1.
    """
    chosen = packing.Chosen(np.unique(shortlist[shortlist >= 0]), order, regions)
    values = np.array(
        [p.view(order, estimator).standardised(chosen) for p in split.training], float
    )
    contrasts = Contrasts(split.training, [split], adjustment, Backend(), "float64")
    tuples, strengths = [], []
    for t in contrasts.t(values):
        ranked = np.argsort(-np.abs(t), kind="stable")
        best = ranked[:keep]
        threshold = abs(t[ranked[keep]]) if len(t) > keep else 0.0
        strength = (t[best] - np.sign(t[best]) * threshold) ** 3
        tuples.append(packing.unrank(chosen.positions[best], order, regions))
        strengths.append(strength / max(np.linalg.norm(strength), 1e-12))
    return Screening(np.array(tuples), np.array(strengths, np.float32))
