"""Relatives: they stay on one side of every split, and move together in permutations."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from mvhoib.training.cohort import Participant


def numbered(keys: Iterable[Hashable]) -> np.ndarray:
    """A number from 0 for each distinct key, in order of appearance."""
    known: dict[Hashable, int] = {}
    return np.array([known.setdefault(key, len(known)) for key in keys], np.int64)


def families_of(participants: Sequence["Participant"]) -> np.ndarray:
    """Each subject's family by number. One without relatives is a family of one."""
    return numbered(p.family or (p.id,) for p in participants)


def members_of(families: np.ndarray) -> list[np.ndarray]:
    """The subjects of each family."""
    return np.split(np.argsort(families, kind="stable"), np.cumsum(np.bincount(families))[:-1])


def exchanges(
    families: np.ndarray, sites: Sequence[str], generator: np.random.Generator, count: int
) -> np.ndarray:
    """(count, subjects): permutations that keep each subject's site and each family whole.

    A family trades places with one that has as many members at the same sites. Members at one site
    also trade places among themselves.
    """
    site, alike = numbered(sites), dict[tuple[int, ...], list[np.ndarray]]()
    for members in members_of(families):
        members = members[np.argsort(site[members], kind="stable")]
        alike.setdefault(tuple(site[members]), []).append(members)
    drawn = np.empty((count, len(families)), np.int64)
    for at_sites, listed in alike.items():
        places = np.array(listed)
        moved = places[generator.random((count, len(places))).argsort(1)]
        inner = (np.array(at_sites) + generator.random(moved.shape)).argsort(2)
        drawn[:, places] = np.take_along_axis(moved, inner, 2)
    return drawn
