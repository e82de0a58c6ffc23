"""How predictions are tabulated and scored: as classes, or as numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mvhoib.design.outcome import Loss, class_weights
from mvhoib.design.participant import Participant
from mvhoib.design.study import Design
from mvhoib.evaluation import metrics, multiclass, regression

Labels = tuple[str, ...] | list[str]


@dataclass(frozen=True)
class Scoring:
    """One way to score.

    Attributes:
        cells: a subject's part of a table, from them, their prediction and the study's labels.
            A prediction is a number, or with three or more levels a probability for each.
        written: those of its columns that `predictions.tsv` has.
        columns: of `summarise`. `by_site` are those of `sites.tsv`.
        headline: the column that the verdicts and permutations use.
        merits: a number for each row, whose mean says how good the predictions are.
        bounded: whether merits are shares, and not in the outcome's unit.
    """

    cells: Callable[[Participant, Any, Labels], dict[str, Any]]
    written: list[str]
    rates: Callable[[pd.DataFrame], dict[str, float]]
    summarise: Callable[[pd.DataFrame, bool], dict[str, float]]
    columns: list[str]
    by_site: list[str]
    headline: str
    merits: Callable[[pd.DataFrame], pd.Series]
    bounded: bool


def _class_cells(participant: Participant, probability: float, labels: Labels) -> dict[str, Any]:
    probability = round(probability, 8)  # as the tables print it
    return {
        "positive": participant.level > 0,
        "label": labels[participant.level],
        "predicted": labels[probability > 0.5],
        "probability": probability,
    }


def _level_cells(
    participant: Participant, probabilities: Sequence[float], labels: Labels
) -> dict[str, Any]:
    rounded = np.round(probabilities, 8)  # as the tables print them
    return {
        "level": participant.level,
        "label": labels[participant.level],
        "predicted": labels[rounded.argmax()],
    } | {multiclass.PREFIX + label: float(p) for label, p in zip(labels, rounded)}


def _value_cells(participant: Participant, value: float, labels: Labels) -> dict[str, Any]:
    return {"observed": participant.value, "predicted": value}


def _balanced_hits(table: pd.DataFrame) -> pd.Series:
    """Weigh the correct rows so that their mean is the balanced accuracy."""
    return metrics.correct(table) * class_weights(np.asarray(table["positive"], bool))


SCORINGS: dict[Loss, Scoring] = {
    "logistic": Scoring(
        cells=_class_cells,
        written=["label", "predicted", "probability"],
        rates=metrics.rates,
        summarise=metrics.summarise,
        columns=metrics.COLUMNS,
        by_site=["subjects", "positives", "accuracy", "balanced_accuracy", "auc"],
        headline="balanced_accuracy",
        merits=_balanced_hits,
        bounded=True,
    ),
    "squared": Scoring(
        cells=_value_cells,
        written=["observed", "predicted"],
        rates=regression.rates,
        summarise=regression.summarise,
        columns=regression.COLUMNS,
        by_site=["subjects", "r", "mae"],
        headline="r",
        merits=lambda table: -regression.errors(table),
        bounded=False,
    ),
}


def scoring_for(design: Design) -> Scoring:
    """Choose the way to score a design's predictions."""
    if not design.is_multiclass:
        return SCORINGS[design.outcome.loss]
    return Scoring(
        cells=_level_cells,
        written=["label", "predicted", *(multiclass.PREFIX + label for label in design.levels)],
        rates=multiclass.rates,
        summarise=multiclass.summarise,
        columns=multiclass.COLUMNS,
        by_site=["subjects", "accuracy", "balanced_accuracy", "auc"],
        headline="balanced_accuracy",
        merits=multiclass.balanced_hits,
        bounded=True,
    )
