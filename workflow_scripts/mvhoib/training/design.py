"""Covariates and sites as columns of numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mvhoib.errors import InputError
from mvhoib.inputs.scans import column_key
from mvhoib.inputs.subject import MEASURED
from mvhoib.training.cohort import Participant
from mvhoib.training.part import Part


@dataclass(frozen=True)
class Column:
    """A number with its mean and SD, or one `level` of a category with its share."""

    name: str
    level: str | None
    mean: float
    sd: float

    def of(self, participant: Participant) -> float:
        """Centred and scaled. A missing value is the mean."""
        if (value := participant.covariates.get(self.name)) is None:
            return 0.0
        if self.level is not None:  # another sheet's codes may all look like numbers
            value = (value.casefold() if isinstance(value, str) else f"{value:g}") == self.level
        elif isinstance(value, str):
            raise InputError(f"'{participant.id}' has {self.name} '{value}'. Give a number.")
        return (value - self.mean) / self.sd


@dataclass(frozen=True)
class Nuisance:
    """Centred covariates and site indicators, each (subjects, columns)."""

    covariates: np.ndarray
    sites: np.ndarray

    def columns(self) -> np.ndarray:
        """With a constant, as a linear model takes them."""
        return np.hstack([np.ones((len(self.sites), 1)), self.covariates, self.sites])


@dataclass(eq=False, repr=False)
class Design(Part):
    """A site that `fit` did not see has no indicator."""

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
    """All that anyone has: the sheet's, and those measured from the series."""
    usual = ["age", "sex", "motion", *MEASURED]
    known = {name for participant in participants for name in participant.covariates}
    return [name for name in usual if name in known] + sorted(known - set(usual))


def _columns(participants: Sequence[Participant], name: str) -> list[Column]:
    known = [p.covariates[name] for p in participants if p.covariates.get(name) is not None]
    if known and isinstance(known[0], str):
        levels = [value.casefold() for value in known]
        return [
            Column(name, level, levels.count(level) / len(levels), 1.0)
            for level in sorted(set(levels))[1:]
        ]
    if known and np.std(known) > 0:
        return [Column(name, None, float(np.mean(known)), float(np.std(known)))]
    return []


def orthonormal(columns: np.ndarray) -> np.ndarray:
    """A basis of the columns' span, (subjects, rank)."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > max(1e-6 * sizes[0], 1e-12)]


def unit_residual(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """What the basis leaves of (..., subjects), at unit length; zero if it leaves nothing."""
    residual = values - values @ basis @ basis.T
    length = np.linalg.norm(residual, axis=-1, keepdims=True)
    return residual / np.where(length > 1e-5, length, np.inf)
