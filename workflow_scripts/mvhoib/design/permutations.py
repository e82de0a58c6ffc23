"""Permutations within exchangeability blocks (Winkler et al. 2015, NeuroImage 123:253).

Each function returns (permutations, rows): the row whose label each row takes.
"""

from collections.abc import Sequence

import numpy as np

from mvhoib.design.families import members_of, numbered


def between_people(
    families: np.ndarray, sites: Sequence[str], generator: np.random.Generator, count: int
) -> np.ndarray:
    """Draw permutations that keep each row's site, and each family whole.

    A family trades places with one that has as many members at the same sites. Members at one site
    also trade places among themselves.
    """
    site_numbers = numbered(sites)
    exchangeable: dict[tuple[int, ...], list[np.ndarray]] = {}
    for members in members_of(families):
        members = members[np.argsort(site_numbers[members], kind="stable")]
        exchangeable.setdefault(tuple(site_numbers[members]), []).append(members)
    permutations = np.empty((count, len(families)), np.int64)
    for members_sites, block in exchangeable.items():
        rows = np.array(block)
        moved = rows[generator.random((count, len(rows))).argsort(1)]
        within_site = (np.array(members_sites) + generator.random(moved.shape)).argsort(2)
        permutations[:, rows] = np.take_along_axis(moved, within_site, 2)
    return permutations


def within_people(
    persons: np.ndarray,
    levels: np.ndarray,
    families: np.ndarray,
    generator: np.random.Generator,
    count: int,
) -> np.ndarray:
    """Draw permutations of each person's conditions, whichever of them the person has.

    Relatives may respond alike, so all of a family get the same new order of conditions.
    """
    new_places = np.tile(np.arange(levels.max() + 1), (count, families.max() + 1, 1))
    draws, family = np.indices(new_places.shape[:2])
    for last in range(levels.max(), 0, -1):  # the Fisher-Yates shuffle
        other = (generator.random(draws.shape) * (last + 1)).astype(np.int64)
        swapped = new_places[draws, family, other]
        new_places[draws, family, other] = new_places[:, :, last]
        new_places[:, :, last] = swapped
    permutations = np.empty((count, len(persons)), np.int64)
    for scans in members_of(persons):
        scans = scans[np.argsort(levels[scans], kind="stable")]
        permutations[:, scans] = scans[new_places[:, families[scans[0]], levels[scans]].argsort(1)]
    return permutations
