"""Rows that belong together: the scans of a person, and the people of a family."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mvhoib.design.participant import Participant
from mvhoib.information.backend import Array, Backend


def numbered(keys: Iterable[Hashable]) -> np.ndarray:
    """Give each distinct key a number from 0, in order of appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def families_of(participants: Sequence[Participant]) -> np.ndarray:
    """Number each participant's family. One without relatives is a family of one."""
    return numbered(p.family or (p.id,) for p in participants)


def persons_of(participants: Sequence[Participant]) -> np.ndarray:
    """Number the person of each participant."""
    return numbered(p.person.casefold() or (p.id,) for p in participants)


def members_of(numbers: np.ndarray) -> list[np.ndarray]:
    """List the rows that have each number."""
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])


@dataclass(frozen=True)
class PersonCentring:
    """Subtracts each person's mean from their rows, as an intercept for each person would.

    A row's mean is the sum over the first axis of `weights` times the values at `rows`. Both are
    empty in a design that compares people with each other, and nothing is then subtracted.

    Attributes:
        rows: (most scans of a person, rows).
        weights: the same shape, and zero where a person has fewer scans.
        intercepts: how many people there are, and so how many degrees of freedom it takes.
    """

    rows: Array = ()
    weights: Array = ()
    intercepts: int = 0

    @classmethod
    def of(cls, persons: np.ndarray) -> "PersonCentring":
        """Build it from the number of each row's person."""
        scans = members_of(persons)
        rows = np.zeros((max(map(len, scans)), len(persons)), np.int64)
        weights = np.zeros(rows.shape)
        for members in scans:
            rows[: len(members), members] = members[:, None]
            weights[: len(members), members] = 1 / len(members)
        return cls(rows, weights, len(scans))

    def on(self, backend: Backend, dtype: str) -> "PersonCentring":
        """Copy it to the device that holds the values."""
        if not self.intercepts:
            return self
        weights = backend.put(self.weights.astype(dtype))
        return PersonCentring(backend.put(self.rows), weights, self.intercepts)

    def __call__(self, values: Array) -> Array:
        """Centre `values`, which are (rows,) or (rows, columns)."""
        centred = values
        for rows, weights in zip(self.rows, self.weights):
            centred = centred - values[rows] * (weights[:, None] if values.ndim > 1 else weights)
        return centred
