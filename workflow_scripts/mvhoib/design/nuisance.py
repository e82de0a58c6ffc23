"""The nuisance columns of a design: covariates and sites, coded as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mvhoib.base.learner import Learner
from mvhoib.base.titles import column_key
from mvhoib.design.participant import Participant
from mvhoib.errors import InputError
from mvhoib.inputs.subject import MEASURED


@dataclass(frozen=True)
class Column:
    """A number with its mean and SD, or one `level` of a category with its share."""

    name: str
    level: str | None
    mean: float
    sd: float

    def of(self, participant: Participant) -> float:
        """Centre and scale a participant's value. A missing one is taken to be the mean."""
        if (value := participant.covariates.get(self.name)) is None:
            return 0.0
        if self.level is not None:  # another sheet's codes may all look like numbers
            value = (value.casefold() if isinstance(value, str) else f"{value:g}") == self.level
        elif isinstance(value, str):
            raise InputError(f"'{participant.id}' has {self.name} '{value}'. Give a number.")
        return (value - self.mean) / self.sd


@dataclass(frozen=True)
class Nuisance:
    """Centred covariates and site indicators, each (participants, columns)."""

    covariates: np.ndarray
    sites: np.ndarray

    def columns(self) -> np.ndarray:
        """Join them, after a constant, as a linear model takes them."""
        return np.hstack([np.ones((len(self.sites), 1)), self.covariates, self.sites])


@dataclass(eq=False, repr=False)
class NuisanceCoding(Learner):
    """Codes the named covariates, and the sites. A site that `fit` did not see has no indicator."""

    names: Sequence[str]
    with_sites: bool
    columns: list[Column] = field(init=False)
    sites: list[str] = field(init=False)

    def fit(self, participants: Sequence[Participant]) -> Self:
        self.columns = [
            column
            for name in map(column_key, self.names)
            for column in _columns(participants, name)
        ]
        self.sites = sorted({p.site for p in participants}) if self.with_sites else []
        return self

    def transform(self, participants: Sequence[Participant]) -> Nuisance:
        covariates = [[column.of(p) for column in self.columns] for p in participants]
        sites = [[p.site == site for site in self.sites] for p in participants]
        return Nuisance(np.array(covariates, np.float32), np.array(sites, np.float32))


def covariate_names(participants: Sequence[Participant]) -> list[str]:
    """List the covariates that anyone has: the sheet's, and those measured from the series."""
    usual = ["age", "sex", "motion", *MEASURED]
    present = {name for participant in participants for name in participant.covariates}
    return [name for name in usual if name in present] + sorted(present - set(usual))


def _columns(participants: Sequence[Participant], name: str) -> list[Column]:
    """Code one covariate. A constant gets no column, and nor does a category's first level."""
    values = [p.covariates[name] for p in participants if p.covariates.get(name) is not None]
    if values and isinstance(values[0], str):
        levels = [value.casefold() for value in values]
        return [
            Column(name, level, levels.count(level) / len(levels), 1.0)
            for level in sorted(set(levels))[1:]
        ]
    if values and np.std(values) > 0:
        return [Column(name, None, float(np.mean(values)), float(np.std(values)))]
    return []
