"""What is predicted, in its three forms. Splits, screening, fitting and tests all ask it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from mvhoib.training.families import exchanges, families_of

if TYPE_CHECKING:
    from mvhoib.training.cohort import Participant

People = Sequence["Participant"]
Loss = Literal["logistic", "squared"]
_STRATA = 5


def class_weights(labels: np.ndarray, balance: bool = True) -> np.ndarray:
    """A weight per subject, with mean 1, that gives both labels the same total."""
    share = labels.mean()
    if not balance or share in (0, 1):
        return np.ones(len(labels))
    return np.where(labels, 0.5 / share, 0.5 / (1 - share))


class Groups:
    """Two groups of people. Each method gives an array with a place for each of `people`."""

    name, classes = "groups", 2
    loss: Loss = "logistic"

    def values(self, people: People) -> np.ndarray:
        return np.array([participant.positive for participant in people], bool)

    def targets(self, people: People) -> np.ndarray:
        """What a network's score is trained towards."""
        return self.values(people)

    def weights(self, people: People, balance: bool) -> np.ndarray:
        return class_weights(self.values(people), balance)

    def sides(self, people: People) -> np.ndarray:
        """The two halves whose tuples are described apart."""
        return self.values(people)

    def strata(self, people: People) -> np.ndarray:
        """Whole numbers that every fold should hold alike."""
        return self.values(people).astype(int)

    def partners(self, people: People) -> np.ndarray | None:
        """The place of the scan that each is compared with, if differences are what counts."""
        return None

    def exchanges(self, people: People, generator: np.random.Generator, count: int) -> np.ndarray:
        """(count, people): permutations that change nothing if the outcome has no effect."""
        return exchanges(families_of(people), [p.site for p in people], generator, count)


class Conditions(Groups):
    """Two conditions of each person."""

    name = "conditions"

    def partners(self, people: People) -> np.ndarray:
        place = {(p.person.casefold(), p.positive): at for at, p in enumerate(people)}
        return np.array([place[p.person.casefold(), not p.positive] for p in people])

    def exchanges(self, people: People, generator: np.random.Generator, count: int) -> np.ndarray:
        families = families_of(people)  # relatives may respond alike, so they swap together
        swapped = (generator.random((count, families.max() + 1)) < 0.5)[:, families]
        return np.where(swapped, self.partners(people), np.arange(len(people)))


class Continuous(Groups):
    """A number for each person."""

    name, classes = "continuous", 1
    loss: Loss = "squared"

    def values(self, people: People) -> np.ndarray:
        return np.array([participant.value for participant in people], float)

    def targets(self, people: People) -> np.ndarray:
        values = self.values(people)
        return (values - values.mean()) / max(values.std(), 1e-300)

    def weights(self, people: People, balance: bool) -> np.ndarray:
        return np.ones(len(people))

    def sides(self, people: People) -> np.ndarray:
        values = self.values(people)
        halves = values > np.median(values), values >= np.median(values)
        return min(halves, key=lambda higher: abs(higher.mean() - 0.5))

    def strata(self, people: People) -> np.ndarray:
        values = self.values(people)
        return np.searchsorted(np.sort(values), values) * _STRATA // len(values)


Outcome = Groups
OUTCOMES = {outcome.name: outcome for outcome in (Groups(), Conditions(), Continuous())}


def outcome_of(people: People) -> Outcome:
    first = people[0]
    return OUTCOMES[
        "continuous" if first.value is not None else "conditions" if first.person else "groups"
    ]


def within(values: np.ndarray, partners: np.ndarray | None) -> np.ndarray:
    """Rows less their person's mean, if there are `partners`. It works on either back end."""
    return values if partners is None else (values - values[partners]) / 2
