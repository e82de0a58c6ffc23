"""The linear model of a measure on the label and the confounds, and its t.

A label of more than two levels takes several columns. Its "t" is then the square root of F times
their number, which has no sign, and `as_reported` turns it into F.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import fdtrc, fdtri, ndtri, stdtr, stdtrit

from mvhoib.design.cohort import Cohort
from mvhoib.design.families import PersonCentring, families_of, members_of, persons_of
from mvhoib.design.projection import orthonormal, orthonormal_rows, unit_residual
from mvhoib.design.terms import Interaction, Term, products
from mvhoib.effects.confounds import Confounds
from mvhoib.settings.stages import InferenceSettings

Statistic = Literal["student", "welch", "conservative"]
LEAST_DF = 3
_MOST_SKEW = 0.41  # that of the label of two groups of 40% and 60%
_MOST_VARIANCE_RATIO = 1.05
SAMPLE_SIZE = 2000  # measures, from which the scans' variances are judged


@dataclass(frozen=True)
class Labels:
    """The real label and then its permutations, each (1 + permutations, scans).

    A slope is the product of a row of `weights` with the values. The fit is the slope times the
    row of `fitted`, which differs from `weights` only where scans have unequal spreads. A label of
    several `columns` takes so many rows in turn.
    """

    weights: np.ndarray
    fitted: np.ndarray
    columns: int = 1

    def __len__(self) -> int:
        return len(self.weights) // self.columns

    def first(self, permutations: int) -> "Labels":
        rows = (1 + permutations) * self.columns
        return Labels(self.weights[:rows], self.fitted[:rows], self.columns)


@dataclass(frozen=True)
class LinearModel:
    """Tests each column of values (scans, measures). t is of positive minus negative, or a slope.

    Attributes:
        tested: the label of each scan, as a number or as (scans, columns).
        confounds: (scans, columns), with a constant.
        families: the number of each scan's family.
        permutations: draws so many permutations of the scans, as the design allows.
        persons: the number of each scan's person, if each person has an intercept.
        statistic: `student` pools the variance. `welch` lets each scan have its own, by the HC2
            errors of MacKinnon and White (1985), and is Welch's t where there are no confounds.
            `conservative` serves without permutations: it is the smaller of Student's t and one
            whose errors are clustered by family.
        averaging: (units, scans), if the model's rows are not the scans but units made of them.
        wild_bootstrap: whether the null of F gives each family a random weight, in place of
            permuting them. That lets each group have its own variance.
        crossed: (scans, columns) of a second factor, if its interaction with `tested` is tested.
    """

    tested: np.ndarray
    confounds: np.ndarray
    families: np.ndarray
    permutations: Callable[[np.random.Generator, int], np.ndarray]
    persons: np.ndarray | None = None
    statistic: Statistic = "student"
    averaging: np.ndarray | None = None
    wild_bootstrap: bool = False
    crossed: np.ndarray | None = None

    @classmethod
    def of(cls, cohort: Cohort, settings: InferenceSettings) -> "LinearModel":
        """Build the model of the settings' term, with the statistic that is valid for it."""
        term = Term.of(cohort, settings.term)
        people, design = term.units.participants, term.units.design
        confounds = Confounds.of(term.units, settings.adjust)
        exchanged = people if "site" in confounds.columns else [replace(p, site="") for p in people]
        tested = design.tested_columns(people)
        model = cls(
            tested[:, 0] if tested.shape[1] == 1 else tested,
            confounds.matrix(),
            families_of(people),
            partial(design.permutations, exchanged),
            persons_of(people) if design.within_people else None,
            averaging=term.averaging,
        )
        if isinstance(design, Interaction):
            groups, visits = design.group_columns(people), design.visit_columns(people)
            model = replace(model, tested=groups, crossed=visits)
        if term.earlier is not None:
            model = model._with_confounds(term.earlier)
        if term.later is not None:
            fitted = np.hstack([model.basis, model.labels.T])
            model = model._with_confounds(unit_residual(term.later.T, fitted).T)
        if not settings.permutations:
            return model if model.tested.ndim > 1 else replace(model, statistic="conservative")
        if model._may_pool_variances(cohort):
            return model
        if model.tested.ndim > 1:
            return replace(model, wild_bootstrap=True)
        return replace(model, statistic="welch")

    def given(self, further: np.ndarray) -> "LinearModel":
        """Add these columns, which have a row for each scan, to the confounds."""
        further = self.of_units(further)
        spread = further.std(0)
        return self._with_confounds((further - further.mean(0)) / np.where(spread > 0, spread, 1))

    def _with_confounds(self, columns: np.ndarray) -> "LinearModel":
        return replace(self, confounds=np.column_stack([self.confounds, columns]))

    def of_units(self, values: np.ndarray) -> np.ndarray:
        """Turn a row for each scan into a row for each of the model's units."""
        return values if self.averaging is None else self.averaging @ values

    def columns(self, tested: np.ndarray) -> np.ndarray:
        """Give the (..., units, columns) that are tested, from `tested` or its permutations."""
        columns = tested.astype(float) if tested.ndim > 1 else tested.astype(float)[:, None]
        return columns if self.crossed is None else products(columns, self.crossed)

    @cached_property
    def basis(self) -> np.ndarray:
        """An orthonormal basis of the confounds, and then of the persons' intercepts."""
        if self.persons is None:
            return orthonormal(self.confounds)
        within = orthonormal(PersonCentring.of(self.persons)(self.confounds))
        scans = np.bincount(self.persons)
        return np.hstack([within, np.eye(len(scans))[self.persons] / np.sqrt(scans)])

    @property
    def df(self) -> int:
        """The residual degrees of freedom."""
        return max(len(self.tested) - self.basis.shape[1] - self.tested_df, LEAST_DF)

    @property
    def tested_df(self) -> int:
        """The degrees of freedom of F's numerator."""
        return len(self._left_of_label)

    @property
    def has_enough_df(self) -> bool:
        return len(self.tested) - self.basis.shape[1] - self.tested_df >= LEAST_DF

    @cached_property
    def _left_of_label(self) -> np.ndarray:
        if self.tested.ndim == 1:
            return unit_residual(self.tested.astype(float), self.basis)[None]
        rows = unit_residual(self.columns(self.tested).T, self.basis)
        rows = orthonormal_rows(rows)
        return rows[rows.any(1)] if rows.any() else rows[:1]

    @cached_property
    def labels(self) -> np.ndarray:
        """What the confounds leave of the label, as orthonormal rows (`tested_df`, units).

        If they leave nothing, or too few degrees of freedom, it is zero and so is every t.
        """
        return self._left_of_label if self.has_enough_df else np.zeros_like(self._left_of_label)

    @property
    def label(self) -> np.ndarray:
        """The first of `labels`, which is all of a label with one column."""
        return self.labels[0]

    @property
    def is_textbook(self) -> bool:
        """Whether the t or F distribution holds as far as the design goes.

        It would take relatives for strangers and the groups to vary alike, and an interaction's F
        would need sphericity.
        """
        if self.wild_bootstrap or self.crossed is not None:
            return False
        people = len(self.tested) if self.persons is None else self.persons.max() + 1
        return bool(self.families.max() + 1 == people)

    def drawn_permutations(self, count: int, seed: int) -> np.ndarray:
        """Draw the (count, scans) permutations that all of a study's tests share."""
        return self.permutations(np.random.default_rng([seed, 5]), count)

    def permuted_labels(self, count: int, seed: int, values: np.ndarray) -> Labels:
        """Give `label`, and so many permutations of it with the confounds regressed out again.

        This is the Smith method of Winkler et al. (2014). Welch's t has heavier tails where the
        smaller group varies more, which plain permutations would not show. So its permutations
        exchange scans in units of their spread, as some of the `values` (scans, measures) give it.
        """
        if self.tested.ndim > 1:
            return self._permuted_columns(count, seed)
        permutations = self.drawn_permutations(count, seed)
        if self.statistic != "welch" or not self.label.any():
            permuted = fitted = unit_residual(self.label[permutations], self.basis)
        else:
            spreads = self._spreads(values[:, :: 1 + values.shape[1] // SAMPLE_SIZE])
            permuted = (self.label * spreads)[permutations] / spreads
            permuted += permuted.mean(1, keepdims=True) - permuted @ self.basis @ self.basis.T
            permuted /= np.linalg.norm(permuted, axis=1, keepdims=True).clip(1e-12)
            fitted = permuted * spreads**2
            fitted /= (fitted * permuted).sum(1, keepdims=True).clip(1e-12)
        return Labels(np.vstack([self.label, permuted]), np.vstack([self.label, fitted]))

    def _permuted_columns(self, count: int, seed: int) -> Labels:
        """Permute a label of several columns. An interaction is built anew from permuted groups."""
        if self.wild_bootstrap:
            generator = np.random.default_rng([seed, 5])
            of_families = _mammen_weights(generator, (count, self.families.max() + 1))
            permuted = self.labels.T * of_families[:, self.families, None]
        elif self.crossed is None:
            permuted = self.labels.T[self.drawn_permutations(count, seed)]
        else:
            permuted = self.columns(self.tested[self.drawn_permutations(count, seed)])
        rows = orthonormal_rows(unit_residual(permuted.swapaxes(1, 2), self.basis))
        weights = np.vstack([self.labels, *rows[:, : self.tested_df]])
        return Labels(weights, weights, self.tested_df)

    def _spreads(self, values: np.ndarray) -> np.ndarray:
        """Fit the logarithm of each scan's spread as a line that rises to the label's rare end.

        The slope is taken at its upper 95% bound, since a small group that happens to lack
        outliers seems to vary little, and has the largest t for the same reason.
        """
        logs = np.log(np.abs(self.residuals(values)).mean(1).clip(1e-12))
        standard = (self.tested - self.tested.mean()) / self.tested.std()
        to_rare_end = standard if np.mean(standard**3) >= 0 else -standard
        slope = np.mean(to_rare_end * logs)
        error = np.std(logs - slope * to_rare_end) / np.sqrt(len(logs))
        return np.exp(max(slope + ndtri(0.95) * error, 0) * to_rare_end)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Regress the confounds out of each column, and scale the rest to unit length."""
        values = self.of_units(values)
        scaled = values / np.abs(values).max(0).clip(1e-12)
        return unit_residual(scaled.T.astype(float), self.basis).T

    def _leverage(self, of_label: np.ndarray) -> np.ndarray:
        """Give each scan's leverage: what it has through the label, plus through the confounds."""
        return of_label + np.square(self.basis).sum(1)

    def hc2_weights(self, labels: np.ndarray) -> np.ndarray:
        """Give each squared residual's weight in the variance of the slope on (..., scans)."""
        squares = np.square(labels)
        return squares / (1 - self._leverage(squares)).clip(1e-6)

    def t_of(self, correlation: np.ndarray) -> np.ndarray:
        """Turn partial correlations of values and label into Student's t."""
        return correlation * np.sqrt(self.df / (1 - np.square(correlation)).clip(1e-12))

    def p_of(self, t: np.ndarray) -> np.ndarray:
        """Give the uncorrected p of Student's t, or of F."""
        if self.tested_df == 1:
            return _two_sided(t, self.df)
        return fdtrc(self.tested_df, self.df, np.square(t) / self.tested_df)

    def t_at(self, p: float) -> float:
        """Give the absolute t that has this uncorrected p."""
        if self.tested_df == 1:
            return float(-stdtrit(self.df, p / 2))
        return float(np.sqrt(self.tested_df * fdtri(self.tested_df, self.df, 1 - p)))

    def correlations(self, residuals: np.ndarray) -> np.ndarray:
        """Give each column's partial correlation with the label, or else its multiple one."""
        if self.tested_df == 1:
            return self.label @ residuals
        return np.linalg.norm(self.labels @ residuals, axis=0)

    def test(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Compute the t of each column of `residuals`, and its two-sided, uncorrected p."""
        student = self.t_of(self.correlations(residuals))
        if self.statistic == "student":
            return student, self.p_of(student)
        if self.statistic == "welch":
            t, df = self._sandwich_t(residuals, np.arange(len(residuals)))
            return t, _two_sided(t, df)
        clustered = _two_sided(*self._sandwich_t(residuals, self.families))
        on_students_scale = np.abs(stdtrit(self.df, (clustered / 2).clip(1e-250)))
        t = np.sign(student) * np.fmin(np.abs(student), on_students_scale)
        return t, _two_sided(t, self.df)

    def _sandwich_t(
        self, residuals: np.ndarray, clusters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Compute t with HC2 errors by cluster, and Satterthwaite's degrees of freedom."""
        label = self.label
        slope = label @ residuals
        leverage = self._leverage(np.square(label))
        if self.persons is not None:
            leverage -= 1 / np.bincount(self.persons)[self.persons]
        of_cluster = np.bincount(clusters, leverage)[clusters].clip(max=0.5)
        if self.persons is not None:
            leverage = np.bincount(self.persons, leverage)[self.persons]
        leverage = np.maximum(leverage, of_cluster)
        weights = label / np.sqrt((1 - leverage).clip(1e-6))
        scores = _sums_by(clusters, (residuals - np.outer(label, slope)) * weights[:, None])

        sizes = _sums_by(clusters, np.square(label))
        upper = _sums_by(clusters, self.tested - self.tested.mean()) > 0
        variance, variance_of_variance = np.zeros((2, len(slope)))
        for group in (upper, ~upper):
            effective_count = sizes[group].sum() ** 2 / max(np.square(sizes[group]).sum(), 1e-300)
            group_variance = np.square(scores[group]).sum(0)
            variance += group_variance
            variance_of_variance += group_variance**2 / max(effective_count - 1, 1)
        variance = variance.clip(1e-24)
        df = (variance**2 / variance_of_variance.clip(1e-60)).clip(1, self.df)
        return slope / np.sqrt(variance), df

    def _may_pool_variances(self, cohort: Cohort) -> bool:
        """Tell whether permutations of Student's t, or of F, keep their error rate.

        Within people they do. Between people a single column must be near symmetric, as that of
        groups of like size is. And the edges must show that pooling does not understate the
        variance of any contrast.
        """
        if (self.persons is not None and self.crossed is None) or not self.label.any():
            return True
        if self.tested.ndim == 1:
            standard = (self.tested - self.tested.mean()) / self.tested.std()
            if abs(np.mean(standard**3)) > _MOST_SKEW:
                return False
        step = 1 + len(cohort.regions) ** 2 // (2 * SAMPLE_SIZE)
        edges = np.array([p.correlations()[0, ::step].copy() for p in cohort.participants])
        residuals = self.residuals(np.arctanh(edges.clip(-0.999, 0.999)))
        squares = np.square(residuals - self.labels.T @ (self.labels @ residuals)).sum(1)
        leverage = self._leverage(np.square(self.labels).sum(0))
        robust = (self.labels * squares / (1 - leverage).clip(1e-6)) @ self.labels.T
        pooled = squares.sum() / self.df
        return bool(np.linalg.eigvalsh(robust)[-1] <= _MOST_VARIANCE_RATIO * pooled)


def as_reported(table: pd.DataFrame, model: LinearModel) -> pd.DataFrame:
    """Add `F` to a table of a term with several levels or of a mixed design.

    `t` stays where the term has one degree of freedom.
    """
    if model.tested.ndim == 1 and model.averaging is None:
        return table
    table = table.assign(F=table["t"] ** 2 / model.tested_df)
    return table if model.columns(model.tested).shape[1] == 1 else table.assign(t=np.nan)


def _mammen_weights(generator: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Draw the two-point weights of Mammen (1993), with mean 0, variance 1 and skewness 1.

    They keep the residuals' skew. Random signs would remove it, and O-information is skewed.
    """
    golden = (1 + np.sqrt(5)) / 2
    return np.where(generator.random(shape) < golden / np.sqrt(5), 1 - golden, golden)


def _two_sided(t: np.ndarray, df: np.ndarray | int) -> np.ndarray:
    return 2 * stdtr(df, -np.abs(t))


def _sums_by(clusters: np.ndarray, rows: np.ndarray) -> np.ndarray:
    if clusters.max() + 1 == len(rows):
        return rows
    members = members_of(clusters)
    return np.add.reduceat(rows[np.concatenate(members)], np.cumsum([0, *map(len, members[:-1])]))
