"""The charts that depend on the form of the outcome: of predictions, and of a tuple's values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mvhoib.design.participant import levels_of
from mvhoib.evaluation.metrics import correct, reliability, roc_curve
from mvhoib.report.findings import Findings
from mvhoib.report.style import BLUE, GREY, ORANGE, canvas, members_in, shortened, stacked_names


def _held_out(findings: Findings, model: str) -> pd.DataFrame:
    table = findings.table("predictions")
    return table[(table["model"] == model) & (table["scheme"] == "kfold")]


def _classes(findings: Findings, models: list[str]) -> Figure:
    """Plot the ROC curve, the accuracy by fold and the calibration."""
    figure = canvas(10.5, 3.3)
    roc, folds, calibration = figure.subplots(1, 3)
    for model, colour in zip(models, (BLUE, ORANGE)):
        held_out = _held_out(findings, model)
        roc.plot(*roc_curve(held_out), color=colour, label=model)
        by_fold = correct(held_out).groupby(held_out["fold"].astype(int)).mean()
        folds.plot(by_fold.index + 0.16 * models.index(model) - 0.08, by_fold, "o", color=colour)
        curve = reliability(held_out, findings.settings.training.balance_classes)
        calibration.plot(curve["predicted"], curve["observed"], "o-", color=colour, markersize=4)
    for axes in (roc, calibration):
        axes.plot([0, 1], [0, 1], ":", color=GREY)
        axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    folds.axhline(
        max(held_out["positive"].mean(), 1 - held_out["positive"].mean()), ls=":", color=GREY
    )
    folds.xaxis.set_major_locator(MaxNLocator(integer=True))
    folds.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    roc.set(title="ROC", xlabel="1 - specificity", ylabel="Sensitivity")
    folds.set(title="Accuracy by fold", xlabel="Fold", ylim=(min(0.3, folds.get_ylim()[0]), 1.02))
    calibration.set(title="Calibration", xlabel="Predicted probability", ylabel="Observed share")
    roc.legend(loc="lower right")
    return figure


def confusion(findings: Findings, models: list[str]) -> Figure:
    """Plot each model's confusion matrix: counts, shaded by their share of the true label."""
    labels = [shortened(label, 14) for label in findings.cohort.design.levels]
    table = findings.table("confusion")
    figure = canvas(10.5, 2.2 + 0.35 * len(labels))
    for axes, model in zip(figure.subplots(1, len(models), squeeze=False)[0], models):
        cells = table[(table["model"] == model) & (table["scheme"] == "kfold")]
        counts = cells["subjects"].to_numpy().reshape(len(labels), -1)
        shares = cells["share"].to_numpy().reshape(counts.shape)
        axes.pcolormesh(range(len(labels)), range(len(labels)), shares, cmap="Blues", clim=(0, 1))
        for (true, given), count in np.ndenumerate(counts):
            colour = "white" if shares[true, given] > 0.6 else "black"
            axes.text(given, true, str(count), ha="center", va="center", color=colour)
        axes.set_xticks(range(len(labels)), labels)
        axes.set_yticks(range(len(labels)), labels)
        axes.invert_yaxis()
        axes.set(title=model, xlabel="Predicted", ylabel="True")
    return figure


def _name_levels(axes: Axes, labels: Sequence[str]) -> None:
    """Write the labels under the axis, slanted if they are more than two."""
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if len(labels) > 2 else {}
    axes.set_xticks(range(len(labels)), [shortened(label, 12) for label in labels], **slant)


def _paired_lines(axes: Axes, pairs: np.ndarray, findings: Findings, colour: str = BLUE) -> None:
    """Draw a line for each person and one for the medians. `pairs` is (conditions, people).

    A person's line breaks at a condition that they lack, which is NaN.
    """
    axes.plot(pairs, "o-", color=colour, alpha=min(0.45, 12 / pairs.shape[1]), lw=1, ms=3)
    axes.plot(np.nanmedian(pairs, axis=1), color=colour, lw=3)
    _name_levels(axes, findings.cohort.design.labels)
    axes.set_xlim(-0.3, len(pairs) - 0.7)


def _within_people(findings: Findings, models: list[str]) -> Figure:
    """Plot the ROC curve of single scans, and each person's two predictions."""
    figure = canvas(10.5, 3.3)
    roc, *panels = figure.subplots(1, 1 + len(models))
    for axes, model, colour in zip(panels, models, (BLUE, ORANGE)):
        held_out = _held_out(findings, model)
        roc.plot(*roc_curve(held_out), color=colour, label=model)
        pairs = held_out.pivot(index="positive", columns="subject", values="probability")
        _paired_lines(axes, pairs.to_numpy(), findings, colour)
        axes.axhline(0.5, ls=":", color=GREY)
        axes.set(
            title=f"{model}, person by person", ylabel="Predicted probability", ylim=(-0.02, 1.02)
        )
    roc.plot([0, 1], [0, 1], ":", color=GREY)
    roc.set(title="ROC", xlabel="1 - specificity", ylabel="Sensitivity")
    roc.legend(loc="lower right")
    return figure


def _against_observed(findings: Findings, models: list[str]) -> Figure:
    """Plot each model's predictions against the observed outcome."""
    figure = canvas(10.5, 3.8)
    target = shortened(str(findings.settings.target), 40)
    panels = figure.subplots(1, len(models), sharey=True, squeeze=False)[0]
    for axes, model, colour in zip(panels, models, (BLUE, ORANGE)):
        held_out = _held_out(findings, model)
        axes.scatter(
            held_out["observed"], held_out["predicted"], 14, colour, alpha=0.6, linewidths=0
        )
        ends = [held_out["observed"].min(), held_out["observed"].max()]
        axes.plot(ends, ends, ":", color=GREY)
        axes.set(title=model, xlabel=f"Observed {target}", ylabel=f"Predicted {target}")
    return figure


def _violins(axes: Axes, values: np.ndarray, findings: Findings) -> None:
    """Draw a tuple's values in each group, with the median and quartiles."""
    labels = findings.cohort.design.labels
    levels = levels_of(findings.cohort.participants)
    colours = {1: ORANGE, 0: BLUE} if len(labels) == 2 else dict.fromkeys(range(len(labels)), BLUE)
    for position, (level, colour) in enumerate(colours.items()):
        group = values[levels == level]
        if np.ptp(group) > 0:
            for body in axes.violinplot(group, [position], widths=0.85, showextrema=False)[
                "bodies"
            ]:  # type: ignore[attr-defined]
                body.set(facecolor=colour, alpha=0.45)
        low, middle, high = np.quantile(group, [0.25, 0.5, 0.75])
        axes.plot([position, position], [low, high], color=colour, lw=3.5, solid_capstyle="butt")
        axes.plot(position, middle, "o", color="white", markeredgecolor=colour, markersize=4.5)
    _name_levels(axes, [labels[level] for level in colours])


def _paired_values(axes: Axes, values: np.ndarray, findings: Findings) -> None:
    _paired_lines(
        axes, findings.cohort.design.by_person(findings.cohort.participants, values), findings
    )


def _scatter(axes: Axes, values: np.ndarray, findings: Findings) -> None:
    """Draw a tuple's values against the outcome, with the least-squares line."""
    observed = findings.cohort.outcome.values(findings.cohort.participants)
    axes.scatter(observed, values, 8, BLUE, alpha=0.5, linewidths=0)
    ends = np.array([observed.min(), observed.max()])
    axes.plot(ends, np.polyval(np.polyfit(observed, values, 1), ends), color=ORANGE)
    axes.set(xlabel=shortened(str(findings.settings.target), 20))


@dataclass(frozen=True)
class Charts:
    """The charts of one kind of study.

    `predictions` plots up to two models, under the `caption`. `of_tuple` draws one tuple's values.
    """

    predictions: Callable[[Findings, list[str]], Figure]
    caption: str
    of_tuple: Callable[[Axes, np.ndarray, Findings], None]

    def distributions(self, findings: Findings, table: pd.DataFrame, values: np.ndarray) -> Figure:
        """Draw a panel for each row of the table, from its `values` (rows, subjects)."""
        figure = canvas(10.5, 3.0)
        panels = figure.subplots(1, len(table), squeeze=False)[0]
        for axes, rank, members, tuple_values in zip(
            panels, table["rank"], members_in(table), values
        ):
            self.of_tuple(axes, tuple_values, findings)
            names = stacked_names(members, findings.cohort.regions.names)
            axes.set_title(f"#{rank}: {names}", loc="center", fontsize=8)
        figure.supylabel("O-information (nats)", fontsize=9)
        return figure


CHARTS = {
    "groups": Charts(_classes, "Dotted lines mark chance, and perfect calibration.", _violins),
    "conditions": Charts(_within_people, "Dotted lines mark chance.", _paired_values),
    "continuous": Charts(_against_observed, "Perfect ones would lie on the dotted line.", _scatter),
}
