"""The terms of a design, each as a simpler design on units that are made of the scans.

Most designs have the one term `label`, and their units are the scans. Group by visit has three:

- `label` compares the groups, on each person's mean over the visits that all groups have.
- The visit's term compares the visits within people, as if they were conditions.
- Their interaction asks whether the groups change differently over the visits that all have.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mvhoib.design.cohort import Cohort
from mvhoib.design.families import members_of, persons_of
from mvhoib.design.participant import Participant
from mvhoib.design.study import Design

LABEL = "label"


def terms_of(design: Design) -> tuple[str, ...]:
    """Name a design's terms, as the column `term` of the tables has them."""
    if not (design.within and design.levels):
        return (LABEL,)
    return LABEL, design.within, f"{LABEL}:{design.within}"


@dataclass(frozen=True)
class Interaction(Design):
    """Group by visit. Each person has an intercept."""

    def tested_columns(self, people: Sequence[Participant]) -> np.ndarray:
        """Multiply each group's centred column by each visit's."""
        groups, visits = super().tested_columns(people), self.visit_columns(people)
        products = (groups - groups.mean(0))[:, :, None] * visits[:, None]
        return products.reshape(len(people), groups.shape[1] * visits.shape[1])

    def visit_columns(self, people: Sequence[Participant]) -> np.ndarray:
        return np.eye(len(self.visits))[[self.visits.index(p.visit) for p in people], 1:]


@dataclass(frozen=True)
class Term:
    """What one term tests.

    Attributes:
        units: the rows of its linear model, with their design.
        averaging: (units, scans), which makes the units' values. None if they are the scans.
        earlier: (units, columns) of the other terms that this one is adjusted for.
        later: those of a term that is adjusted for this one. They only lower the error, which
            makes the sums of squares those of type II.
    """

    units: Cohort
    averaging: np.ndarray | None = None
    earlier: np.ndarray | None = None
    later: np.ndarray | None = None

    @classmethod
    def of(cls, cohort: Cohort, name: str) -> "Term":
        """Build the cohort's term of this name."""
        names = terms_of(cohort.design)
        if len(names) == 1:
            return cls(cohort)
        return (_group_term, _visit_term, _interaction_term)[names.index(name)](cohort)

    @property
    def levels(self) -> tuple[str, ...]:
        """The levels that it compares. A slope and an interaction have none."""
        return () if isinstance(self.units.design, Interaction) else self.units.design.levels


def _crossed(cohort: Cohort, visits: tuple[str, ...]) -> Interaction:
    return Interaction(cohort.design.levels, True, within=cohort.design.within, visits=visits)


def _shared_visits(cohort: Cohort) -> tuple[str, ...]:
    """List the visits that every group has. Any other would pass for a difference of the groups."""
    groups = Counter(visit for visit, _ in {(p.visit, p.level) for p in cohort.participants})
    return tuple(v for v in cohort.design.visits if groups[v] == len(cohort.design.levels))


def _returning(cohort: Cohort, visits: Sequence[str]) -> tuple[list[Participant], np.ndarray]:
    """Select the scans at these visits of people who have two, and give their `averaging`."""
    people = cohort.participants
    persons, at_visit = persons_of(people), np.array([p.visit in visits for p in people])
    rows = np.flatnonzero(at_visit & (np.bincount(persons, at_visit)[persons] > 1))
    return [people[row] for row in rows], np.eye(len(people))[rows]


def _mean_person(scans: Sequence[Participant]) -> Participant:
    """Average a person's numeric covariates. A category is that of their first scan."""
    covariates: dict[str, Any] = {}
    for name in dict.fromkeys(name for scan in scans for name in scan.covariates):
        values = [scan.covariates[name] for scan in scans if name in scan.covariates]
        covariates[name] = values[0] if isinstance(values[0], str) else float(np.mean(values))
    dead = sorted({region for scan in scans for region in scan.dead_regions})
    return replace(scans[0], covariates=covariates, dead_regions=dead)


def _group_term(cohort: Cohort) -> Term:
    people, visits = cohort.participants, _shared_visits(cohort)
    rows = np.flatnonzero([p.visit in visits for p in people])
    scans_of = [rows[members] for members in members_of(persons_of([people[r] for r in rows]))]
    averaging = np.zeros((len(scans_of), len(people)))
    for weights, scans in zip(averaging, scans_of):
        weights[scans] = 1 / len(scans)
    persons = [_mean_person([people[row] for row in scans]) for scans in scans_of]
    attended = averaging @ np.array([[p.visit == visit for visit in visits] for p in people])
    units = replace(cohort, participants=persons, design=Design(cohort.design.levels))
    return Term(units, averaging, earlier=attended)


def _visit_term(cohort: Cohort) -> Term:
    visits = cohort.design.visits
    scans, averaging = _returning(cohort, visits)
    by_visit = [replace(scan, level=visits.index(scan.visit)) for scan in scans]
    units = replace(cohort, participants=by_visit, design=Design(visits, within_people=True))
    return Term(units, averaging, later=_crossed(cohort, visits).tested_columns(scans))


def _interaction_term(cohort: Cohort) -> Term:
    design = _crossed(cohort, _shared_visits(cohort))
    scans, averaging = _returning(cohort, design.visits)
    units = replace(cohort, participants=scans, design=design)
    return Term(units, averaging, earlier=design.visit_columns(scans))
