"""Who trains and who is held out.

A split's name is `seed<S>-` and then `fold<N>`, `site<N>`, `half` (for confirming interactions)
or `all` (the final model). With three or more levels, each has a model of its own, which tells it
from the rest. That model's split has `level<K>-` after the seed, with K counted from 1.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from mvhoib.design.cohort import Cohort
from mvhoib.design.families import families_of, members_of
from mvhoib.design.participant import Participant
from mvhoib.design.study import Design
from mvhoib.errors import InputError
from mvhoib.settings.sections import Folds

# Each way of dealing has its own stream of random numbers.
_FOLDS_STREAM, _HALVES_STREAM, _INNER_STREAM = 2, 3, 4


@dataclass(frozen=True)
class Split:
    """`inner` gives each training subject's validation part. It depends on them alone."""

    name: str
    seed: int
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


def halves(cohort: Cohort, seed: int) -> tuple[Cohort, Cohort]:
    """Give the training and the test side of the split `half`, without inner parts."""
    parts = stratified(cohort, 2, seed, _HALVES_STREAM)
    first, second = (
        [p for p, part in zip(cohort.participants, parts) if part == half] for half in (0, 1)
    )
    return cohort.only(first), cohort.only(second)


def _held_out(cohort: Cohort, kind: str, number: int, seed: int, folds: Folds) -> list[Participant]:
    people = cohort.participants
    if kind == "all":
        return []
    if kind == "half":
        return halves(cohort, seed)[1].participants
    if kind == "site":
        return [p for p in people if p.site == cohort.sites[number - 1]]
    if people[0].fold is not None:
        return [p for p in people if p.fold == number]
    parts = stratified(cohort, folds.count, seed, _FOLDS_STREAM)
    return [p for p, part in zip(people, parts) if part == number - 1]


def _against_the_rest(split: Split, level: int) -> Split:
    """Relabel a split, so that one level is positive and all others are negative."""

    def relabelled(people: list[Participant]) -> list[Participant]:
        return [replace(p, level=int(p.level == level)) for p in people]

    design = replace(split.design, levels=("the rest", split.design.levels[level]))
    training = relabelled(split.training)
    return replace(split, design=design, training=training, test=relabelled(split.test))


def make_split(cohort: Cohort, name: str, folds: Folds) -> Split:
    """Build the split of this name. Relatives of a test subject do not train, wherever they are."""
    parsed = re.fullmatch(r"seed(\d+)-(?:level(\d+)-)?(fold|site|half|all)(\d*)", name)
    if not parsed:
        raise InputError(f"'{name}' is no split. Use a name such as seed0-fold1.")
    seed, kind, number = int(parsed[1]), parsed[3], int(parsed[4] or 0)
    test = _held_out(cohort, kind, number, seed, folds)
    test_ids = {p.id for p in test}
    test_families = {p.family for p in test if p.family}
    training = [
        p for p in cohort.participants if p.id not in test_ids and p.family not in test_families
    ]
    unrelated = set(zip((p.level for p in training), families_of(training)))
    counts = Counter(level for level, _ in unrelated)
    if any(counts[level] < folds.inner for level in range(len(cohort.design.levels) or 1)):
        where = f"Without site '{cohort.sites[number - 1]}'" if kind == "site" else f"In {name}"
        raise InputError(
            f"{where}, a label has fewer than {folds.inner} unrelated subjects to train on. "
            "Each label needs subjects in several sites and folds."
        )
    inner = stratified(cohort.only(training), folds.inner, seed, _INNER_STREAM)
    split = Split(name, seed, cohort.design, training, inner, test)
    return _against_the_rest(split, int(parsed[2]) - 1) if parsed[2] else split


def fitted_splits(cohort: Cohort, name: str, folds: Folds) -> list[Split]:
    """Build the split of each model that is fitted in this one: itself, or one for each level."""
    names = [name]
    if (count := len(cohort.design.levels)) > 2:
        names = [name.replace("-", f"-level{level + 1}-") for level in range(count)]
    return [make_split(cohort, fitted, folds) for fitted in names]
