"""A paper's first table: who took part, by group."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mvhoib.design.families import persons_of
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import capitalised, confound_name, p_value

_OWN_COLUMNS = ("characteristic", "all", "test", "p")
_UNITS = {"motion": "Head motion in mm", "frames": "Frames per scan"}
_FIRST = ("age", "sex", "site", "motion", "frames")
LEGEND = (
    "Each participant counts once in each column, with the age and the categories of their first "
    "scan and the mean of any other measure over their scans. The p-values are descriptive: they "
    "are not corrected for multiple tests, and do not allow for relatives."
)


@dataclass(frozen=True)
class _Column:
    """The scans of a group, a condition or the whole study, with their `person`."""

    scans: pd.DataFrame
    person: np.ndarray

    def of_people(self, name: str) -> "pd.Series[Any]":
        """Give each person's value of a characteristic, which may be missing."""
        by_person = self.scans[name].groupby(self.person)
        is_averaged = name != "age" and pd.api.types.is_numeric_dtype(self.scans[name])
        return by_person.mean() if is_averaged else by_person.first()


def _characteristics(findings: Findings) -> pd.DataFrame:
    """List what is known of each scan, in the order of the cohort."""
    people, design = findings.cohort.participants, findings.cohort.design
    scans = pd.DataFrame([person.covariates for person in people])
    if len({person.site for person in people}) > 1:
        scans["site"] = [person.site for person in people]
    scans = scans[sorted(scans, key=lambda name: (*_FIRST, name).index(name))]
    if design.target:
        scans = scans.drop(columns=design.target, errors="ignore")
        scans.insert(0, design.target, [person.value for person in people])
    return scans.dropna(axis=1, how="all")


def _columns(findings: Findings) -> dict[str, _Column]:
    """Give the groups, with the positive one of two first, and then all participants."""
    people, design = findings.cohort.participants, findings.cohort.design
    visits = [design.visits.index(p.visit) if design.within else 0 for p in people]
    in_time = np.argsort(visits, kind="stable")
    scans, persons = _characteristics(findings).iloc[in_time], persons_of(people)[in_time]
    levels = np.array([person.level for person in people])[in_time]
    labels = [] if findings.describes else list(enumerate(design.levels))
    columns = {}
    for level, label in reversed(labels) if len(labels) == 2 else labels:
        title = f"{label} (group)" if label in _OWN_COLUMNS else label
        columns[title] = _Column(scans[levels == level], persons[levels == level])
    return columns | {"all": _Column(scans, persons)}


def _mean_and_sd(values: "pd.Series[float]", decimals: int) -> str:
    if values.count() < 2:
        return f"{values.mean():.{decimals}f}" if values.count() else "n/a"
    return f"{values.mean():.{decimals}f} ({values.std():.{decimals}f})"


def _count_and_share(is_counted: "pd.Series[bool]") -> str:
    return f"{is_counted.sum()} ({is_counted.mean():.1%})"


def _test_of_numbers(groups: list["pd.Series[float]"], is_paired: bool) -> tuple[str, float]:
    if is_paired:
        complete = pd.concat(groups, axis=1).dropna().to_numpy().T
        if complete.shape[1] < 2 or not np.ptp(complete - complete[0], axis=1).any():
            return "", np.nan
        if len(groups) == 2:
            return "Paired t-test", stats.ttest_rel(*complete).pvalue
        return "Friedman test", stats.friedmanchisquare(*complete).pvalue
    known = [group.dropna() for group in groups]
    if min(map(len, known)) < 2 or max(group.nunique() for group in known) < 2:
        return "", np.nan
    if len(groups) == 2:
        moments = (number for g in known for number in (g.mean(), g.std(), len(g)))
        return "Welch's t-test", stats.ttest_ind_from_stats(*moments, equal_var=False).pvalue
    return "One-way ANOVA", stats.f_oneway(*known).pvalue


def _test_of_categories(groups: list["pd.Series[Any]"], is_paired: bool) -> tuple[str, float]:
    counts = pd.concat([group.value_counts() for group in groups], axis=1).fillna(0).to_numpy()
    if is_paired or len(counts) < 2 or not counts.sum(axis=0).all():
        return "", np.nan
    if counts.shape == (2, 2):
        return "Fisher's exact test", stats.fisher_exact(counts).pvalue
    return "Chi-squared test", stats.chi2_contingency(counts).pvalue


def _rows_of(name: str, columns: dict[str, _Column], is_paired: bool) -> Iterator[list[str]]:
    """Describe one characteristic: by its mean, or in a row for each of its categories."""
    values = [column.of_people(name) for column in columns.values()]
    *groups, everyone = values
    title = _UNITS.get(name) or capitalised(confound_name(name))
    is_number = pd.api.types.is_numeric_dtype(everyone)
    compare = _test_of_numbers if is_number else _test_of_categories
    test, p = compare(groups, is_paired) if groups else ("", np.nan)
    tested = [test, p_value(p) if test else ""]
    if is_number:
        size = everyone.std() or abs(everyone.mean()) or 1
        decimals = int(np.clip(1 - np.floor(np.log10(np.nan_to_num(size, nan=1))), 1, 6))
        yield [f"{title}, mean (SD)", *(_mean_and_sd(own, decimals) for own in values), *tested]
    for category in () if is_number else sorted(everyone.dropna().unique(), key=str):
        counts = (_count_and_share(own == category) for own in values)
        yield [f"{title}: {category}, n (%)", *counts, *tested]
        tested = ["", ""]
    if everyone.isna().any():
        yield [f"{title} missing, n (%)", *(_count_and_share(own.isna()) for own in values), "", ""]


def participants_table(findings: Findings) -> pd.DataFrame:
    """Describe the included participants, with every cell as the text that a paper prints."""
    columns, is_paired = _columns(findings), findings.cohort.design.within_people
    people = [len(set(column.person)) for column in columns.values()]
    scans = [len(column.scans) for column in columns.values()]
    rows = [["Participants, n", *map(str, people), "", ""]]
    if scans != people:
        rows.append(["Scans, n", *map(str, scans), "", ""])
    for name in columns["all"].scans:
        rows += _rows_of(str(name), columns, is_paired)
    table = pd.DataFrame(rows, columns=["characteristic", *columns, "test", "p"])
    return table if any(table["test"]) else table.drop(columns=["test", "p"])
