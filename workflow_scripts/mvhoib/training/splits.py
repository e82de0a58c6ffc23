"""Who trains and who is held out.

A split's name is `seed<S>-` and then `fold<N>`, `site<N>`, `half` (for confirming interactions)
or `all` (the final model).
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mvhoib.errors import InputError
from mvhoib.settings.sections import Folds
from mvhoib.training.cohort import Cohort, Participant, labels_of
from mvhoib.training.families import families_of, members_of
from mvhoib.training.outcome import outcome_of

_HALVING = 3  # its stream of random numbers


@dataclass(frozen=True)
class Split:
    """`inner` gives each training subject's validation part. It depends on them alone."""

    name: str
    seed: int
    training: list[Participant]
    inner: np.ndarray
    test: list[Participant]


def stratified(participants: Sequence[Participant], parts: int, *seed: int) -> np.ndarray:
    """A part for each subject, whatever the sheet's order.

    Families are dealt whole, the largest first and then by outcome and site, each to the part that
    has the fewest subjects.
    """
    by_id = np.array(sorted(range(len(participants)), key=lambda at: participants[at].id))
    families = [by_id[own] for own in members_of(families_of([participants[at] for at in by_id]))]
    shuffled = [families[at] for at in np.random.default_rng(seed).permutation(len(families))]

    strata = outcome_of(participants).strata(participants)

    def stratum(family: np.ndarray) -> tuple[int, int, str]:
        return -len(family), int(strata[family].sum()), participants[family[0]].site

    assigned, sizes = np.empty(len(participants), np.int64), [0] * parts
    for family in sorted(shuffled, key=stratum):
        assigned[family] = part = sizes.index(min(sizes))
        sizes[part] += len(family)
    return assigned


def halves(people: Sequence[Participant], seed: int) -> tuple[list[Participant], list[Participant]]:
    """Those of the split `half`, for work that needs no inner parts."""
    held = stratified(people, 2, seed, _HALVING)
    return [p for p, out in zip(people, held) if not out], [
        p for p, out in zip(people, held) if out
    ]


def make_split(cohort: Cohort, name: str, folds: Folds) -> Split:
    parts = re.fullmatch(r"seed(\d+)-(fold|site|half|all)(\d*)", name)
    if not parts:
        raise InputError(f"'{name}' is no split. Use a name such as seed0-fold1.")
    seed, kind, number = int(parts[1]), parts[2], int(parts[3] or 0)
    people = cohort.participants
    if kind == "fold" and people[0].fold is not None:
        held = [participant.fold == number for participant in people]
    elif kind == "fold":
        held = list(stratified(people, folds.count, seed, 2) == number - 1)
    elif kind == "site":
        held = [participant.site == cohort.sites[number - 1] for participant in people]
    else:
        held = list(stratified(people, 2, seed, _HALVING) == (1 if kind == "half" else -1))
    test = [participant for participant, out in zip(people, held) if out]
    related = {participant.family for participant in test} - {""}  # they may be at other sites
    training = [p for p, out in zip(people, held) if not out and p.family not in related]
    families = set(zip(labels_of(training), families_of(training)))
    if (
        np.bincount([label for label, _ in families], minlength=cohort.outcome.classes).min()
        < folds.inner
    ):
        what = f"Without site '{cohort.sites[number - 1]}'" if kind == "site" else f"In {name}"
        raise InputError(
            f"{what}, a label has fewer than {folds.inner} unrelated subjects to train on. "
            "Each label needs subjects in several sites and folds."
        )
    return Split(name, seed, training, stratified(training, folds.inner, seed, 4), test)
