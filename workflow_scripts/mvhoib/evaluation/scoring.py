"""How predictions are tabulated and scored: as classes, or as numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mvhoib.evaluation import metrics, regression
from mvhoib.training.cohort import Participant
from mvhoib.training.outcome import Loss, class_weights

Labels = tuple[str, ...] | list[str]


@dataclass(frozen=True)
class Scoring:
    """One way to score.

    Attributes:
        cells: a subject's part of a table, from them, their prediction and the study's labels.
        written: those of its columns that `predictions.tsv` has.
        columns: of `summarise`. `by_site` are those of `sites.tsv`.
        headline: the column that the verdicts and permutations use.
        merits: a number for each row, whose mean says how good the predictions are.
        bounded: whether merits are shares, and not in the outcome's unit.
    """

    cells: Callable[[Participant, float, Labels], dict[str, Any]]
    written: list[str]
    rates: Callable[[pd.DataFrame], dict[str, float]]
    summarise: Callable[[pd.DataFrame, bool], dict[str, float]]
    columns: list[str]
    by_site: list[str]
    headline: str
    merits: Callable[[pd.DataFrame], pd.Series]
    bounded: bool


def _of_class(participant: Participant, probability: float, labels: Labels) -> dict[str, Any]:
    probability = round(probability, 8)  # as the tables print it
    return {
        "positive": participant.positive,
        "label": labels[participant.positive],
        "predicted": labels[probability > 0.5],
        "probability": probability,
    }


SCORINGS: dict[Loss, Scoring] = {
    "logistic": Scoring(
        _of_class,
        ["label", "predicted", "probability"],
        metrics.rates,
        metrics.summarise,
        metrics.COLUMNS,
        ["subjects", "positives", "accuracy", "balanced_accuracy", "auc"],
        "balanced_accuracy",
        lambda table: metrics.correct(table) * class_weights(np.asarray(table["positive"], bool)),
        True,
    ),
    "squared": Scoring(
        lambda participant, value, _: {"observed": participant.value, "predicted": value},
        ["observed", "predicted"],
        regression.rates,
        regression.summarise,
        regression.COLUMNS,
        ["subjects", "r", "mae"],
        "r",
        lambda table: -regression.errors(table),
        False,
    ),
}
