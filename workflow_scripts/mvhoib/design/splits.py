"""Who trains and who is held out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mvhoib.design.cohort import Cohort
from mvhoib.design.families import families_of, members_of
from mvhoib.design.participant import Participant, levels_of
from mvhoib.design.study import Design
from mvhoib.errors import InputError
from mvhoib.settings.sections import Folds
from mvhoib.settings.split_key import SplitKey

# Each way of dealing has its own stream of random numbers.
_FOLDS_STREAM, _HALVES_STREAM, _INNER_STREAM = 2, 3, 4
_FEWEST_SITES = 4  # for halves of sites
_LEAST_SHARE = 0.42  # of each level, in either half of the sites
_TRIES = 200


@dataclass(frozen=True)
class Split:
    """`inner` gives each training subject's validation part. It depends on them alone."""

    key: SplitKey
    design: Design
    training: list[Participant]
    inner: np.ndarray
    test: list[Participant]


def stratified(cohort: Cohort, parts: int, *seed: int) -> np.ndarray:
    """Deal the participants into parts, whatever the sheet's order.

    Families are dealt whole, the largest first and then by outcome and site, each to the part that
    has the fewest subjects.
    """
    people = cohort.participants
    by_id = np.array(sorted(range(len(people)), key=lambda row: people[row].id))
    families = [by_id[rows] for rows in members_of(families_of([people[row] for row in by_id]))]
    shuffled = [families[n] for n in np.random.default_rng(seed).permutation(len(families))]
    strata = cohort.outcome.strata(people)

    def stratum(family: np.ndarray) -> tuple[int, int, str]:
        return -len(family), int(strata[family].sum()), people[family[0]].site

    assigned = np.empty(len(people), np.int64)
    sizes = [0] * parts
    for family in sorted(shuffled, key=stratum):
        assigned[family] = part = sizes.index(min(sizes))
        sizes[part] += len(family)
    return assigned


def _linked_sites(people: Sequence[Participant]) -> np.ndarray:
    """Number each participant's site. Sites that share a person or a family count as one."""
    names = sorted({participant.site for participant in people})
    sites = np.searchsorted(names, [participant.site for participant in people])
    for family in members_of(families_of(people)):
        if np.ptp(sites[family]):
            sites[np.isin(sites, sites[family])] = sites[family].min()
    return np.unique(sites, return_inverse=True)[1]


def _halves_of_sites(cohort: Cohort, seed: int) -> np.ndarray | None:
    """Deal whole sites at random until each half has about half of each level's families."""
    people = cohort.participants
    sites = _linked_sites(people)
    if (count := sites.max() + 1) < _FEWEST_SITES:
        return None
    families = np.zeros((count, len(cohort.design.levels) or 1))
    for site, level, _ in set(zip(sites, levels_of(people), families_of(people))):
        families[site, level] += 1
    generator = np.random.default_rng([seed, _HALVES_STREAM, 1])
    for _ in range(_TRIES):
        parts = generator.integers(2, size=count)
        shares = parts @ families / families.sum(0).clip(1)
        if np.minimum(shares, 1 - shares).min() >= _LEAST_SHARE:
            return parts[sites]
    return None


def halves_are_of_sites(cohort: Cohort, seed: int) -> bool:
    """Tell whether no site has scans in both `halves`, because there are enough sites for that."""
    return _halves_of_sites(cohort, seed) is not None


def halves(cohort: Cohort, seed: int) -> tuple[Cohort, Cohort]:
    """Split a study for confirming: by site where there are enough, and otherwise by family."""
    parts = _halves_of_sites(cohort, seed)
    if parts is None:
        parts = stratified(cohort, 2, seed, _HALVES_STREAM)
    first, second = (
        [p for p, part in zip(cohort.participants, parts) if part == half] for half in (0, 1)
    )
    return cohort.only(first), cohort.only(second)


def _held_out(cohort: Cohort, key: SplitKey, folds: Folds) -> list[Participant]:
    people = cohort.participants
    if key.kind == "all":
        return []
    if key.kind == "half":
        return halves(cohort, key.seed)[0 if key.number else 1].participants
    if key.kind == "site":
        return [p for p in people if p.site == cohort.sites[key.number - 1]]
    if people[0].fold is not None:
        return [p for p in people if p.fold == key.number]
    parts = stratified(cohort, folds.count, key.seed, _FOLDS_STREAM)
    return [p for p, part in zip(people, parts) if part == key.number - 1]


def _against_the_rest(split: Split, level: int) -> Split:
    """Relabel a split, so that one level is positive and all others are negative."""

    def relabelled(people: list[Participant]) -> list[Participant]:
        return [replace(p, level=int(p.level == level)) for p in people]

    design = replace(split.design, levels=("the rest", split.design.levels[level]))
    training = relabelled(split.training)
    return replace(split, design=design, training=training, test=relabelled(split.test))


def make_split(cohort: Cohort, key: SplitKey, folds: Folds) -> Split:
    """Build a split. Relatives of a test subject do not train, wherever they are."""
    test = _held_out(cohort, key, folds)
    test_ids = {p.id for p in test}
    test_families = {p.family for p in test if p.family}
    training = [
        p for p in cohort.participants if p.id not in test_ids and p.family not in test_families
    ]
    unrelated = set(zip((p.level for p in training), families_of(training)))
    counts = Counter(level for level, _ in unrelated)
    if any(counts[level] < folds.inner for level in range(len(cohort.design.levels) or 1)):
        where = f"In {key}"
        if key.kind == "site":
            where = f"Without site '{cohort.sites[key.number - 1]}'"
        raise InputError(
            f"{where}, a label has fewer than {folds.inner} unrelated subjects to train on. "
            "Each label needs subjects at several sites and in several folds."
        )
    inner = stratified(cohort.only(training), folds.inner, key.seed, _INNER_STREAM)
    split = Split(key, cohort.design, training, inner, test)
    return _against_the_rest(split, key.level - 1) if key.level else split
