"""The charts that depend on the form of the outcome: of predictions, and of a tuple's values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mvhoib.design.families import members_of, persons_of
from mvhoib.design.participant import levels_of
from mvhoib.evaluation.metrics import correct, reliability, roc_curve
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import model_label
from mvhoib.report.style import (
    BLUE,
    GREY,
    ORANGE,
    WIDE,
    add_key,
    canvas,
    line,
    shortened,
    stacked_names,
)
from mvhoib.report.wording import wording_of

_WIDTHS = {BLUE: 3, ORANGE: 1.2}  # so that both models show where their curves coincide


def _held_out(findings: Findings, model: str) -> pd.DataFrame:
    table = findings.table("predictions")
    return table[(table["model"] == model) & (table["scheme"] == "kfold")]


def _key_of_models(figure: Figure, models: list[str], dotted: str) -> None:
    samples = dict(zip(map(model_label, models), (line(BLUE), line(ORANGE))))
    add_key(figure, samples | {dotted: line(GREY, ":")})


def _classes(findings: Findings, models: list[str]) -> Figure:
    """Plot the ROC curve, the accuracy by fold and the calibration."""
    figure = canvas(WIDE, 3.6)
    roc, folds, calibration = figure.subplots(1, 3)
    for model, colour in zip(models, (BLUE, ORANGE)):
        held_out = _held_out(findings, model)
        roc.plot(*roc_curve(held_out), color=colour, lw=_WIDTHS[colour])
        by_fold = correct(held_out).groupby(held_out["fold"].astype(int)).mean()
        folds.plot(by_fold.index + 0.16 * models.index(model) - 0.08, by_fold, "o", color=colour)
        curve = reliability(held_out, findings.settings.training.balance_classes)
        calibration.plot(
            curve["predicted"], curve["observed"], "o-", color=colour, lw=_WIDTHS[colour], ms=4
        )
    for axes in (roc, calibration):
        axes.plot([0, 1], [0, 1], ":", color=GREY)
        axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    folds.axhline(
        max(held_out["positive"].mean(), 1 - held_out["positive"].mean()), ls=":", color=GREY
    )
    folds.xaxis.set_major_locator(MaxNLocator(integer=True))
    folds.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    roc.set(title="ROC curve", xlabel="1 - specificity", ylabel="Sensitivity")
    folds.set(title="Accuracy by fold", xlabel="Fold", ylim=(min(0.3, folds.get_ylim()[0]), 1.02))
    positive = shortened(findings.cohort.design.labels[1], 18)
    calibration.set(title="Calibration", xlabel=f"Predicted probability of {positive}")
    calibration.set(ylabel=f"Observed share of {positive}")
    _key_of_models(figure, models, "Chance, or perfect calibration")
    return figure


def confusion(findings: Findings, models: list[str]) -> Figure:
    """Plot each model's confusion matrix: counts, shaded by their share of the true label."""
    labels = [shortened(label, 14) for label in findings.cohort.design.levels]
    table = findings.table("confusion")
    figure = canvas(WIDE, 2.4 + 0.35 * len(labels))
    for axes, model in zip(figure.subplots(1, len(models), squeeze=False)[0], models):
        cells = table[(table["model"] == model) & (table["scheme"] == "kfold")]
        counts = cells["subjects"].to_numpy().reshape(len(labels), -1)
        shares = cells["share"].to_numpy().reshape(counts.shape)
        places = range(len(labels))
        mesh = axes.pcolormesh(places, places, shares, cmap="Blues", clim=(0, 1))
        for (true, given), count in np.ndenumerate(counts):
            colour = "white" if shares[true, given] > 0.6 else "black"
            axes.text(given, true, str(count), ha="center", va="center", color=colour)
        _name_levels(axes, labels)
        axes.set_yticks(places, labels)
        axes.invert_yaxis()
        axes.set(title=model_label(model), xlabel="Predicted", ylabel="True")
    figure.colorbar(mesh, ax=figure.axes, label="Share of the row", format=PercentFormatter(1))
    return figure


def _name_levels(axes: Axes, labels: Sequence[str]) -> None:
    """Write the labels under the axis, slanted if they might otherwise touch."""
    is_crowded = len(labels) * max(map(len, labels)) > 16
    slant: dict[str, Any] = {"rotation": 50, "ha": "right", "rotation_mode": "anchor"}
    names = [shortened(label, 14) for label in labels]
    axes.set_xticks(range(len(labels)), names, **(slant if is_crowded else {}))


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
    figure, positive = canvas(WIDE, 3.6), shortened(findings.cohort.design.labels[1], 14)
    roc, *panels = figure.subplots(1, 1 + len(models))
    for axes, model, colour in zip(panels, models, (BLUE, ORANGE)):
        held_out = _held_out(findings, model)
        roc.plot(*roc_curve(held_out), color=colour, lw=_WIDTHS[colour])
        pairs = held_out.pivot(index="positive", columns="subject", values="probability")
        _paired_lines(axes, pairs.to_numpy(), findings, colour)
        axes.axhline(0.5, ls=":", color=GREY)
        axes.set(title=model_label(model), ylim=(-0.02, 1.02))
        axes.set(ylabel=f"Predicted probability of {positive}")
    roc.plot([0, 1], [0, 1], ":", color=GREY)
    roc.set(title="ROC curve", xlabel="1 - specificity", ylabel="Sensitivity")
    _key_of_models(figure, models, "Chance")
    return figure


def _against_observed(findings: Findings, models: list[str]) -> Figure:
    """Plot each model's predictions against the observed outcome."""
    figure = canvas(WIDE, 4.1)
    target = shortened(str(findings.settings.target), 40)
    panels = figure.subplots(1, len(models), sharey=True, squeeze=False)[0]
    for axes, model, colour in zip(panels, models, (BLUE, ORANGE)):
        held_out = _held_out(findings, model)
        axes.scatter(
            held_out["observed"], held_out["predicted"], 14, colour, alpha=0.6, linewidths=0
        )
        ends = [held_out["observed"].min(), held_out["observed"].max()]
        axes.plot(ends, ends, ":", color=GREY)
        axes.set(title=model_label(model), xlabel=f"Observed {target}")
    panels[0].set_ylabel(f"Predicted {target}")
    _key_of_models(figure, models, "Perfect prediction")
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


def _by_visit(axes: Axes, values: np.ndarray, findings: Findings) -> None:
    """Draw a line for each person over the visits, and a thick one for each group's medians."""
    design, people = findings.cohort.design, findings.cohort.participants
    persons = persons_of(people)
    courses = np.full((len(design.visits), persons.max() + 1), np.nan)
    courses[[design.visits.index(p.visit) for p in people], persons] = values
    groups = np.array([people[scans[0]].level for scans in members_of(persons)])
    for level in range(len(design.levels)):
        of_group, colour = courses[:, groups == level], f"C{level}"
        axes.plot(of_group, ".-", color=colour, alpha=0.3, lw=0.8)
        axes.plot(pd.DataFrame(of_group).median(axis=1), color=colour, lw=3)
    _name_levels(axes, design.visits)
    axes.set_xlabel(shortened(str(design.within), 20))


@dataclass(frozen=True)
class Charts:
    """The charts of one kind of study.

    `predictions` plots up to two models, as the `legend` says. `of_tuple` draws one tuple's values.
    """

    predictions: Callable[[Findings, list[str]], Figure]
    legend: str
    of_tuple: Callable[[Axes, np.ndarray, Findings], None]


CHARTS = {
    "groups": Charts(
        _classes,
        "The left panel shows sensitivity against specificity over all thresholds. The middle "
        "panel shows the accuracy in each fold. The right panel shows whether the predicted "
        "probabilities match the observed shares.",
        _violins,
    ),
    "conditions": Charts(
        _within_people,
        "The left panel shows sensitivity against specificity over all thresholds. In the other "
        "panels each thin line joins a participant's two scans, and the thick line the medians.",
        _paired_values,
    ),
    "continuous": Charts(_against_observed, "Each dot is a participant.", _scatter),
}


def draw_values(axes: Axes, values: np.ndarray, findings: Findings) -> None:
    """Draw a measure's value in every scan, in the way that suits the design."""
    design = findings.cohort.design
    (_by_visit if design.within else CHARTS[design.preset].of_tuple)(axes, values, findings)


def explain_values(figure: Figure, findings: Findings) -> str:
    """Add any key that `draw_values` needs, and give its sentence for the legend."""
    design = findings.cohort.design
    if not design.within:
        return wording_of(findings).distributions
    add_key(figure, {name: line(f"C{n}", lw=3) for n, name in enumerate(design.levels)}, 3)
    return "Each thin line is a participant, and the thick lines join each group's medians."


def value_panels(
    findings: Findings, tuples: list[list[int]], values: np.ndarray, units: Sequence[str]
) -> Figure:
    """Draw a panel for each tuple, from its `values` (tuples, scans)."""
    figure = canvas(max(WIDE / 5 * len(tuples), 4.2), 3.4)
    panels = figure.subplots(1, len(tuples), squeeze=False)[0]
    for axes, members, of_tuple, unit in zip(panels, tuples, values, units):
        draw_values(axes, of_tuple, findings)
        axes.set_title(stacked_names(members, findings.cohort.regions.names), loc="center", size=8)
        axes.set_ylabel(unit)
    return figure
