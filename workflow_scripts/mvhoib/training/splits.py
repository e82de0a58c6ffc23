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


@dataclass(frozen=True)
class Split:
    """`inner` gives each training subject's validation part. It depends on them alone."""

    name: str
    seed: int
    training: list[Participant]
    inner: np.ndarray
    test: list[Participant]


def stratified(participants: Sequence[Participant], parts: int, *seed: int) -> np.ndarray:
    """A part for each subject, dealt in turn within label and site, whatever the sheet's order."""
    by_id = sorted(range(len(participants)), key=lambda at: participants[at].id)
    shuffled = np.random.default_rng(seed).permutation(by_id)
    dealt = sorted(shuffled, key=lambda at: (participants[at].positive, participants[at].site))
    assigned = np.empty(len(participants), np.int64)
    assigned[dealt] = np.arange(len(participants)) % parts
    return assigned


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
        held = list(stratified(people, 2, seed, 3) == (1 if kind == "half" else -1))
    training = [participant for participant, out in zip(people, held) if not out]
    test = [participant for participant, out in zip(people, held) if out]
    if np.bincount(labels_of(training), minlength=2).min() < folds.inner:
        what = f"Without site '{cohort.sites[number - 1]}'" if kind == "site" else f"In {name}"
        raise InputError(
            f"{what}, a label has fewer than {folds.inner} subjects to train on. "
            "Each label needs subjects in several sites and folds."
        )
    return Split(name, seed, training, stratified(training, folds.inner, seed, 4), test)
