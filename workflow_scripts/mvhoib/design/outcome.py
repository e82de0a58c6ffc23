"""What a model predicts: a class, or a number."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from mvhoib.design.participant import Participant, levels_of

People = Sequence[Participant]
Loss = Literal["logistic", "squared"]
_QUANTILES = 5


def class_weights(labels: np.ndarray, balance: bool = True) -> np.ndarray:
    """Weigh the rows, with a mean of 1, so that every class that occurs has the same total."""
    if not balance:
        return np.ones(len(labels))
    _, classes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return len(labels) / len(counts) / counts[classes]


class Classes:
    """The level of each participant. Each method returns an array with a place for each."""

    loss: Loss = "logistic"

    def values(self, people: People) -> np.ndarray:
        """Collect the outcome as it was observed."""
        return levels_of(people)

    def targets(self, people: People) -> np.ndarray:
        """Collect what a model's score is trained towards."""
        return levels_of(people).astype(float)

    def weights(self, people: People, balance: bool) -> np.ndarray:
        """Weigh the participants in the loss."""
        return class_weights(levels_of(people), balance)

    def positive(self, people: People) -> np.ndarray:
        """Mark those whom the tables' `positive` columns describe."""
        return levels_of(people) > 0

    def strata(self, people: People) -> np.ndarray:
        """Give whole numbers that every fold should hold in the same shares."""
        return levels_of(people)


class Number:
    """A continuous outcome, with the methods of `Classes`. Its upper half counts as positive."""

    loss: Loss = "squared"

    def values(self, people: People) -> np.ndarray:
        return np.array([participant.value for participant in people], float)

    def targets(self, people: People) -> np.ndarray:
        values = self.values(people)
        return (values - values.mean()) / max(values.std(), 1e-300)

    def weights(self, people: People, balance: bool) -> np.ndarray:
        return np.ones(len(people))

    def positive(self, people: People) -> np.ndarray:
        values = self.values(people)
        upper_halves = values > np.median(values), values >= np.median(values)
        return min(upper_halves, key=lambda upper: abs(upper.mean() - 0.5))

    def strata(self, people: People) -> np.ndarray:
        values = self.values(people)
        return np.searchsorted(np.sort(values), values) * _QUANTILES // len(values)


Outcome = Classes | Number
