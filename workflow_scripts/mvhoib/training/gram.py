"""Gram matrices: the inner products of subjects' tuples. No label enters them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mvhoib.design.participant import Participant
from mvhoib.information.backend import Array, Backend
from mvhoib.information.cohort_pass import CohortTuples
from mvhoib.settings.estimator import Estimator


def tuples_of(
    people: Sequence[Participant], order: int, regions: int, estimator: Estimator, device: str
) -> CohortTuples:
    """Open these subjects' tuples of one order for a pass."""
    views = (participant.view(order, estimator) for participant in people)
    return CohortTuples(views, order, regions, Backend.on(device))


class _InnerProducts:
    """The reader of a pass that sums X X' over its blocks."""

    def __init__(self, subjects: int, backend: Backend) -> None:
        self.total = backend.zeros((subjects, subjects), "float64")

    def read(self, start: int, block: Array) -> None:
        self.total += block @ block.T


def inner_products(tuples: CohortTuples, share: range | None = None) -> np.ndarray:
    """Sum each two subjects' products over all tuples, or over a `share` of them."""
    reader = _InnerProducts(len(tuples.means), tuples.backend)
    tuples.feed([reader], range(tuples.count) if share is None else share)
    return tuples.backend.get(reader.total)


@dataclass(frozen=True)
class Gram:
    """One order's `products` (subjects, subjects), between the subjects with these `ids`.

    Each element depends on its two subjects alone, as tuples are standardised within a subject. So
    one matrix serves every split and every labelling of a cohort.
    """

    ids: Sequence[str]
    products: np.ndarray

    @classmethod
    def of(
        cls,
        people: Sequence[Participant],
        order: int,
        regions: int,
        estimator: Estimator,
        device: str,
    ) -> "Gram":
        """Compute the matrix by a whole pass in this process."""
        tuples = tuples_of(people, order, regions, estimator, device)
        return cls([participant.id for participant in people], inner_products(tuples))

    def between(self, rows: Sequence[str], columns: Sequence[str]) -> np.ndarray:
        """Select the products of some subjects with others, by their ids."""
        place = {subject: row for row, subject in enumerate(self.ids)}
        return self.products[np.ix_([place[s] for s in rows], [place[s] for s in columns])]


Grams = dict[int, Gram]  # by order
