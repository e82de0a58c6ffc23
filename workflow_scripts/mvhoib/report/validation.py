"""The short report of `mvhoib predict`: how well a final model does in another cohort."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from mvhoib import __version__
from mvhoib.base.files import AnyPath, write_text
from mvhoib.design.study import Design
from mvhoib.report import style
from mvhoib.report.phrases import model_label, stated_score
from mvhoib.report.templating import embedded, rendered_page
from mvhoib.report.wording import ContinuousWording, LevelsWording, Score, Wording


@dataclass(frozen=True)
class _Columns:
    """The part of a `Wording` that the tables of scores read."""

    scores: tuple[Score, ...]
    further_scores: tuple[Score, ...]
    difference: Score

    @classmethod
    def of(cls, design: Design) -> "_Columns":
        of_classes = LevelsWording if design.is_multiclass else Wording
        wording = ContinuousWording if design.target else of_classes
        return cls(wording.scores, wording.further_scores, wording.difference)


def headline(metrics: pd.DataFrame, design: Design) -> str:
    """Say whether the first model predicts above chance, by its interval."""
    row = metrics.iloc[0]
    if design.target:
        above, outcome = row.r_low > 0, design.target
    else:
        above, outcome = row.balanced_accuracy_low > 1 / len(design.levels), "the label"
    claim = (
        "predicted {} above chance, with"
        if above
        else "did not predict {} significantly above chance: it had"
    )
    return (
        f"In {row.subjects} new scans, the model {claim.format(outcome)} "
        f"{stated_score(row, design)}."
    )


def _calibration(curves: pd.DataFrame, design: Design) -> Figure:
    """Draw a panel for each model, with a line for each label."""
    figure, models = style.canvas(style.WIDE, 3.6), curves.groupby("model", sort=False)
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    quantity = style.shortened(design.target or "", 40)
    values = curves[["predicted", "observed"]].to_numpy()
    ends = [values.min(), values.max()] if design.target else [0, 1]
    for axes, (model, of_model) in zip(panels, models):
        for label, curve in of_model.groupby("label", sort=False, dropna=False):
            name = quantity or style.shortened(str(label), 20)
            axes.plot(curve["predicted"], curve["observed"], "o-", label=name)
        axes.plot(ends, ends, ":", color=style.GREY, label="Perfect calibration")
        axes.set(
            title=model_label(model),
            xlabel=f"Predicted {quantity or 'probability'}",
            ylabel=f"Observed {quantity or 'share'}",
        )
    panels[0].legend()
    panels[1].set_visible(len(models) > 1)
    return figure


def write_validation(
    path: AnyPath, tables: Mapping[str, pd.DataFrame], design: Design, cautions: Sequence[str]
) -> None:
    """Write the page from the `external_tables`. `cautions` are sentences that limit them."""
    with style.styled():
        calibration = style.rendered(_calibration(tables["calibration"], design))
    page = rendered_page(
        "validation.html",
        design.labels,
        headline=headline(tables["metrics"], design),
        cautions=cautions,
        design=design,
        wording=_Columns.of(design),
        tables={name: table.to_dict("records") for name, table in tables.items()},
        calibration=embedded(calibration),
        version=__version__,
    )
    write_text(path, page)
