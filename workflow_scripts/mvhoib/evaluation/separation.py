"""Whether a model's held-out predictions are above chance, by every test that the study allows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from mvhoib.design.cohort import Cohort
from mvhoib.design.study import Design
from mvhoib.effects.confounds import LEAST_SHARE_LEFT, Confounds
from mvhoib.effects.correction import LEVEL
from mvhoib.evaluation import metrics, multiclass, regression

LEAST_PERMUTATIONS = 19  # for a p of 0.05


@dataclass(frozen=True)
class Separation:
    """The `answer`, the score and p of each scheme's test, and the variance that sites leave."""

    answer: Literal["yes", "no", "confounded_by_site", "too_few_permutations"]
    tests: dict[str, tuple[float, float]]
    share_left: float


def stratified_test(design: Design, predictions: pd.DataFrame) -> tuple[float, float]:
    """Compute a score and its one-sided p within people for conditions, or else within sites."""
    if design.target:
        return regression.within_sites(predictions)
    if design.is_multiclass:
        return multiclass.within(predictions, "subject" if design.within_people else "site")
    return (metrics.within_people if design.within_people else metrics.within_sites)(predictions)


def separation_of(
    cohort: Cohort, scores: Any, held_out: Callable[[str], pd.DataFrame], permuted: Any = None
) -> Separation:
    """Decide from a model's `scores`, its predictions by scheme, and any permutation test.

    `scores` and `permuted` are its rows of `metrics.tsv` and `permutation.tsv`. For conditions the
    interval does not count, as differences between people blur single scans.
    """
    design = cohort.design
    schemes = ("kfold", "loso") if design.within_people or len(cohort.sites) > 1 else ()
    tests = {name: stratified_test(design, rows) for name in schemes if len(rows := held_out(name))}
    if design.within_people:
        above = all(p < LEVEL / 2 for _, p in tests.values())
    else:
        low = scores.r_low if design.target else scores.balanced_accuracy_low
        chance = 0 if design.target else 1 / len(design.levels)
        above = low > chance and all(p < LEVEL for _, p in tests.values())
    share_left = Confounds.of(cohort, ["site"]).share_left()
    if not above and share_left < LEAST_SHARE_LEFT:
        return Separation("confounded_by_site", tests, share_left)
    if above and permuted is not None:
        if permuted.permutations < LEAST_PERMUTATIONS:
            return Separation("too_few_permutations", tests, share_left)
        above = permuted.p <= LEVEL
    return Separation("yes" if above else "no", tests, share_left)
