"""The charts that depend on the form of the outcome: of predictions, and of a tuple's values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from sklearn.metrics import roc_curve

from mvhoib.evaluation.metrics import correct, reliability
from mvhoib.report.findings import Findings
from mvhoib.report.style import BLUE, GREY, ORANGE, canvas, shortened


def _held_out(found: Findings, model: str) -> pd.DataFrame:
    table = found.table("predictions")
    return table[(table["model"] == model) & (table["scheme"] == "kfold")]


def _classes(found: Findings, models: list[str]) -> Figure:
    """ROC, accuracy by fold, and calibration."""
    figure = canvas(10.5, 3.3)
    roc, folds, calibration = figure.subplots(1, 3)
    for model, colour in zip(models, (BLUE, ORANGE)):
        own = _held_out(found, model)
        roc.plot(*roc_curve(own["positive"], own["probability"])[:2], color=colour, label=model)
        by_fold = correct(own).groupby(own["fold"].astype(int)).mean()
        folds.plot(by_fold.index + 0.16 * models.index(model) - 0.08, by_fold, "o", color=colour)
        curve = reliability(own, found.settings.training.balance_classes)
        calibration.plot(curve["predicted"], curve["observed"], "o-", color=colour, markersize=4)
    for axes in (roc, calibration):
        axes.plot([0, 1], [0, 1], ":", color=GREY)
        axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    folds.axhline(max(own["positive"].mean(), 1 - own["positive"].mean()), ls=":", color=GREY)
    folds.xaxis.set_major_locator(MaxNLocator(integer=True))
    folds.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    roc.set(title="ROC", xlabel="1 - specificity", ylabel="Sensitivity")
    folds.set(title="Accuracy by fold", xlabel="Fold", ylim=(min(0.3, folds.get_ylim()[0]), 1.02))
    calibration.set(title="Calibration", xlabel="Predicted probability", ylabel="Observed share")
    roc.legend(loc="lower right")
    return figure


def _lines(axes: Axes, pairs: np.ndarray, found: Findings, colour: str = BLUE) -> None:
    """`pairs` is (negative and positive, people)."""
    axes.plot([0, 1], pairs, "o-", color=colour, alpha=min(0.45, 12 / pairs.shape[1]), lw=1, ms=3)
    axes.plot([0, 1], np.median(pairs, axis=1), color=colour, lw=3)
    axes.set_xticks([0, 1], [shortened(label, 12) for label in found.cohort.labels])
    axes.set_xlim(-0.3, 1.3)


def _within_people(found: Findings, models: list[str]) -> Figure:
    """The ROC of single scans, and each person's two predictions."""
    figure = canvas(10.5, 3.3)
    roc, *panels = figure.subplots(1, 1 + len(models))
    for axes, model, colour in zip(panels, models, (BLUE, ORANGE)):
        own = _held_out(found, model)
        roc.plot(*roc_curve(own["positive"], own["probability"])[:2], color=colour, label=model)
        pairs = own.pivot(index="positive", columns="subject", values="probability")
        _lines(axes, pairs.to_numpy(), found, colour)
        axes.axhline(0.5, ls=":", color=GREY)
        axes.set(
            title=f"{model}, person by person", ylabel="Predicted probability", ylim=(-0.02, 1.02)
        )
    roc.plot([0, 1], [0, 1], ":", color=GREY)
    roc.set(title="ROC", xlabel="1 - specificity", ylabel="Sensitivity")
    roc.legend(loc="lower right")
    return figure


def _against_observed(found: Findings, models: list[str]) -> Figure:
    figure, target = canvas(10.5, 3.8), shortened(str(found.settings.target), 40)
    panels = figure.subplots(1, len(models), sharey=True, squeeze=False)[0]
    for axes, model, colour in zip(panels, models, (BLUE, ORANGE)):
        own = _held_out(found, model)
        axes.scatter(own["observed"], own["predicted"], 14, colour, alpha=0.6, linewidths=0)
        axes.plot(*[[own["observed"].min(), own["observed"].max()]] * 2, ":", color=GREY)
        axes.set(title=model, xlabel=f"Observed {target}", ylabel=f"Predicted {target}")
    return figure


def _violins(axes: Axes, values: np.ndarray, found: Findings) -> None:
    positive = found.cohort.outcome.sides(found.cohort.participants)
    for at, (group, colour) in enumerate(((values[positive], ORANGE), (values[~positive], BLUE))):
        if np.ptp(group) > 0:
            for body in axes.violinplot(group, [at], widths=0.85, showextrema=False)["bodies"]:  # type: ignore[attr-defined]
                body.set(facecolor=colour, alpha=0.45)
        low, middle, high = np.quantile(group, [0.25, 0.5, 0.75])
        axes.plot([at, at], [low, high], color=colour, lw=3.5, solid_capstyle="butt")
        axes.plot(at, middle, "o", color="white", markeredgecolor=colour, markersize=4.5)
    axes.set_xticks([0, 1], [shortened(label, 12) for label in reversed(found.cohort.labels)])


def _paired_values(axes: Axes, values: np.ndarray, found: Findings) -> None:
    people, outcome = found.cohort.participants, found.cohort.outcome
    both = np.array([values[outcome.partners(people)], values])
    _lines(axes, both[:, outcome.sides(people)], found)


def _scatter(axes: Axes, values: np.ndarray, found: Findings) -> None:
    observed = found.cohort.outcome.values(found.cohort.participants)
    axes.scatter(observed, values, 8, BLUE, alpha=0.5, linewidths=0)
    ends = np.array([observed.min(), observed.max()])
    axes.plot(ends, np.polyval(np.polyfit(observed, values, 1), ends), color=ORANGE)
    axes.set(xlabel=shortened(str(found.settings.target), 20))


@dataclass(frozen=True)
class Charts:
    """`predictions` takes up to two models."""

    predictions: Callable[[Findings, list[str]], Figure]
    caption: str
    of_tuple: Callable[[Axes, np.ndarray, Findings], None]

    def distributions(self, found: Findings, table: pd.DataFrame, values: np.ndarray) -> Figure:
        """A panel for each row of the table, from its `values` (rows, subjects)."""
        figure = canvas(10.5, 2.5)
        panels = figure.subplots(1, len(table), squeeze=False)[0]
        for axes, rank, regions, own in zip(panels, table["rank"], table["regions"], values):
            self.of_tuple(axes, own, found)
            axes.set_title(f"#{rank}: {regions.replace(',', ', ')}", loc="center", fontsize=9)
        figure.supylabel("O-information (nats)", fontsize=9)
        return figure


CHARTS = {
    "groups": Charts(_classes, "Dotted lines mark chance, and perfect calibration.", _violins),
    "conditions": Charts(_within_people, "Dotted lines mark chance.", _paired_values),
    "continuous": Charts(_against_observed, "Perfect ones would lie on the dotted line.", _scatter),
}
