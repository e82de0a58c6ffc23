"""Participants who keep their small views, as every fit of a job reads those several times."""

from copy import deepcopy
from dataclasses import dataclass, field

from mvhoib.design.cohort import Cohort
from mvhoib.design.participant import Participant
from mvhoib.information.views import StoredView
from mvhoib.settings.estimator import Estimator


@dataclass(frozen=True)
class _Remembering(Participant):
    """Keeps copies, since a mapped view holds its file open. Higher orders would be too large."""

    kept: dict[tuple[int, Estimator], StoredView] = field(default_factory=dict, compare=False)

    def stored_view(self, order: int, estimator: Estimator) -> StoredView:
        if order > 2:
            return super().stored_view(order, estimator)
        if (order, estimator) not in self.kept:
            self.kept[order, estimator] = deepcopy(super().stored_view(order, estimator))
        return self.kept[order, estimator]


def remembering(cohort: Cohort) -> Cohort:
    """Return the same cohort, whose views of regions and pairs are each read only once."""
    return cohort.only([_Remembering(**vars(participant)) for participant in cohort.participants])
