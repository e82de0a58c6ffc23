"""Whether a tuple shows synergy or redundancy."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, stdtr

from mvhoib.base.ranks import mean_ranks
from mvhoib.design.cohort import Cohort
from mvhoib.design.families import families_of
from mvhoib.design.participant import Participant, levels_of
from mvhoib.effects.correction import LEVEL
from mvhoib.information.connectivity import pack
from mvhoib.information.excess import Ranked
from mvhoib.information.gaussian_blocks import of_chosen
from mvhoib.information.packing import Chosen
from mvhoib.series.scores import z_scores


def twins_of(participants: Sequence[Participant], chosen: Chosen, sigma: float | str) -> np.ndarray:
    """Compute what, added to the excess, gives Renyi O-information without its bias."""
    twins = []
    for participant in participants:
        pairs = pack(Ranked.of(z_scores(participant.series()), sigma).twin()[0])
        twins.append(of_chosen(pairs, chosen))
    return np.array(twins)


def differs_from_zero(values: np.ndarray, tests: int) -> np.ndarray:
    """Require both a one-sample t that allows for skew, and Wilcoxon's signed ranks.

    A sample of skewed values that lacks their long tail has a mean on the other side, and a small
    SD. The transformation of Hall (1992) takes that out of t. O-information has its long tail
    towards redundancy, and such a sample hides it. So for a negative mean the skewness is taken one
    standard error higher.
    """
    count, mean = len(values), values.mean(0)
    sd = values.std(0, ddof=1).clip(1e-12)
    t = np.abs(mean) / sd * np.sqrt(count)
    skewness = np.mean(((values - mean) / sd) ** 3, 0)
    against = np.where(mean < 0, skewness + np.sqrt(6 / count), -skewness)
    bend = against.clip(0) / np.sqrt(count)
    p = 2 * stdtr(count - 1, -(t - bend * (t**2 / 3 + 1 / 6) + bend**2 * t**3 / 27))
    ranks = np.sign(values) * mean_ranks(np.abs(values), axis=0)
    z = np.sign(mean) * ranks.sum(0) / np.linalg.norm(ranks, axis=0).clip(1e-12)
    return (p * tests < LEVEL) & (ndtr(-z) < LEVEL**2)


def kinds(values: np.ndarray, cohort: Cohort, tests: int) -> list[str | None]:
    """Name each column of (scans, tuples) by the sign of the group mean that is farthest from zero.

    The name is None unless that mean differs from zero, after Bonferroni's correction for all
    groups of so many `tests`. A family counts once.
    """
    positive = cohort.outcome.positive(cohort.participants)
    groups = [positive, ~positive]
    if cohort.design.is_multiclass:
        count = len(cohort.design.levels)
        groups = [levels_of(cohort.participants) == level for level in range(count)]
    families = families_of(cohort.participants)
    means, significant = [], []
    for group in groups:
        by_family = [values[group & (families == f)].mean(0) for f in np.unique(families[group])]
        means.append(np.mean(by_family, 0))
        significant.append(differs_from_zero(np.array(by_family), len(groups) * tests))
    names = np.where(significant, np.where(np.less(means, 0), "synergy", "redundancy"), "")
    farther = np.abs(means).argmax(0)
    return [str(names[group, column]) or None for column, group in enumerate(farther)]
