"""Choosing the tuples that the sparse encoder evaluates.

One pass over the cohort shortlists tuples for every split at once. Each inner part gets its own,
from the other parts alone, so its scores are unbiased: everyone else has a weight of exactly zero.
The fold then ranks its shortlist in float64, so the choice is the same however the pass was cut.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mvhoib.information import packing
from mvhoib.information.backend import Array, Backend
from mvhoib.information.cohort_pass import Best
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Adjustment
from mvhoib.training.cohort import Participant
from mvhoib.training.design import Design, orthonormal, unit_residual
from mvhoib.training.outcome import Groups, outcome_of, within
from mvhoib.training.splits import Split

_SPARE = 64  # shortlisted beyond those kept, against the rounding of float32
_LEAST_VARIANCE = 1e-4


@dataclass(frozen=True)
class Screening:
    """Each inner part's `tuples` (parts, keep, order), and their `strength` (parts, keep).

    Strength is the cube of t's excess over the best tuple left out, scaled to unit length. Tuples
    that chance put near the threshold are many and correlated; the cube lets one real one win.
    """

    tuples: np.ndarray
    strength: np.ndarray


class Contrasts:
    """Student's t of the outcome for each inner part of some splits, as products.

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
        place = {participant.id: at for at, participant in enumerate(everyone)}
        groups = [
            [participant for participant, own in zip(split.training, split.inner) if own != part]
            for split in splits
            for part in range(split.inner.max() + 1)
        ]
        bases, outcome = [], outcome_of(everyone)
        for people in groups:
            design = Design(adjustment.remove_confounds, adjustment.harmonise).fit(people)
            bases.append(
                orthonormal(within(design.transform(people).columns(), outcome.partners(people)))
            )
        partners = outcome.partners(everyone)
        self.partners = None if partners is None else backend.put(partners)
        self.rows, self.backend = len(groups), backend
        weights = np.zeros((1 + max(basis.shape[1] for basis in bases), self.rows, len(everyone)))
        members, freedom = np.zeros(weights.shape[1:]), np.empty((self.rows, 1))
        for row, (people, basis) in enumerate(zip(groups, bases)):
            where = [place[participant.id] for participant in people]
            weights[0, row, where] = unit_residual(
                within(outcome.targets(people).astype(float), outcome.partners(people)), basis
            )
            weights[1 : 1 + basis.shape[1], row, where] = basis.T
            units = len(people) if partners is None else len(people) // 2
            members[row, where], freedom[row] = 1.0, max(units - basis.shape[1] - 1, 1)
        self.weights, self.members, self.freedom = (
            backend.put(array.astype(dtype))
            for array in (weights.reshape(-1, len(everyone)), members, freedom)
        )

    def t(self, values: Array) -> Array:
        """(subjects, tuples) -> (splits x parts, tuples)."""
        values = within(values, self.partners)
        products = (self.weights @ values).reshape(-1, self.rows, values.shape[1])
        left = self.members @ (values * values)
        for product in products:
            left -= product * product
        left /= self.freedom
        return products[0] / self.backend.xp.sqrt(left.clip(_LEAST_VARIANCE, None))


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
        self.best = Best(sum(split.inner.max() + 1 for split in splits), keep + _SPARE, backend)
        self.absolute_t: Callable[[Array], Array]
        adjusted = adjustment.harmonise or adjustment.remove_confounds
        if backend.on_torch or not compiled or adjusted or type(outcome_of(everyone)) is not Groups:
            contrasts = Contrasts(everyone, splits, adjustment, backend, "float32")
            self.absolute_t = lambda block: abs(contrasts.t(block))
        else:
            from mvhoib.training.screening_kernel import Cells

            place = {participant.id: at for at, participant in enumerate(everyone)}
            cells = Cells([_cells_of(split, place) for split in splits], len(everyone))
            self.absolute_t = lambda block: cells.absolute_t(block, _LEAST_VARIANCE)

    def read(self, start: int, block: Array) -> None:
        self.best.offer(start, self.absolute_t(block))


def _cells_of(split: Split, place: dict[str, int]) -> list[list[list[int]]]:
    cells: list[list[list[int]]] = [[[], []] for _ in range(split.inner.max() + 1)]
    for participant, part in zip(split.training, split.inner):
        cells[part][participant.positive].append(place[participant.id])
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
    """From a split's shortlisted positions (parts, many), padded with -1."""
    chosen = packing.Chosen(np.unique(shortlist[shortlist >= 0]), order, regions)
    values = np.array(
        [p.view(order, estimator).standardised(chosen) for p in split.training], float
    )
    contrasts = Contrasts(split.training, [split], adjustment, Backend(), "float64")
    tuples, strengths = [], []
    for t in contrasts.t(values):
        ranked = np.argsort(-np.abs(t), kind="stable")
        best, threshold = ranked[:keep], abs(t[ranked[keep]]) if len(t) > keep else 0.0
        strength = (t[best] - np.sign(t[best]) * threshold) ** 3
        tuples.append(packing.unrank(chosen.positions[best], order, regions))
        strengths.append(strength / max(np.linalg.norm(strength), 1e-12))
    return Screening(np.array(tuples), np.array(strengths, np.float32))
