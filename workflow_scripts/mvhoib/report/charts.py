"""Charts of models, training, sites, relevance and sweeps."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mvhoib.models.registry import BASELINE
from mvhoib.report.phrases import model_label
from mvhoib.report.style import BLUE, GREY, ORANGE, WIDE, add_key, canvas, line, shortened
from mvhoib.report.wording import Score

CHANCE = {"Chance": line(GREY, ":")}
_SCORES = {
    "linear": "Ridge: tangent space",
    "screened_pairs": "Ridge: selected connections",
    "screened_tuples": "Ridge: selected tuples",
    "fusion": "Neural: all views fused",
    "pairs": "Neural: all connections",
    "edges": "Neural: selected connections",
}


def _format_score_axis(axes: Any, score: Score) -> None:
    if score.chance is not None:
        axes.axvline(score.chance, ls=":", color=GREY)
    if score.factor == 100:
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(xlabel=score.heading.removesuffix(" (%)"))


def models(table: pd.DataFrame, lead: str, scores: tuple[Score, ...]) -> Figure:
    """Plot each model's first two scores with their intervals, the best on top."""
    table = table[table["scheme"] == "kfold"].sort_values(scores[0].column)
    figure, names = canvas(WIDE, 1.2 + 0.22 * len(table)), table["model"].map(model_label)
    colours = [{BASELINE: ORANGE, lead: BLUE}.get(model, GREY) for model in table["model"]]
    for axes, score in zip(figure.subplots(1, 2, sharey=True), scores):
        name = score.column
        axes.hlines(names, table[f"{name}_low"], table[f"{name}_high"], colors=colours)
        axes.scatter(table[name], names, color=colours, s=22)
        _format_score_axis(axes, score)
    kinds = {"Linear baseline": ORANGE, "Other models": GREY}
    kinds = kinds if lead == BASELINE else {"The report's model": BLUE} | kinds
    add_key(figure, {name: line(colour, marker="o") for name, colour in kinds.items()} | CHANCE)
    return figure


def training(runs: list[dict[str, Any]], weights: "pd.Series[float]") -> Figure:
    """Plot each network's loss curves, and the stacking weight of each score."""
    figure, key = canvas(WIDE, 3.1), {"One neural network": line(BLUE)}
    training_axes, validation_axes, *weighed = figure.subplots(1, 3 if len(weights) > 1 else 2)
    look: dict[str, Any] = {"color": BLUE, "alpha": 0.35, "lw": 1, "marker": ".", "ms": 3}
    for curve in (curve for run in runs for curve in run["curves"]):
        epochs = np.arange(1, len(curve) + 1)
        points = pd.DataFrame(curve)
        training_axes.plot(epochs, points["training"], **look)
        if points["validation"].isna().all():
            validation_axes.set_visible(False)
            continue
        validation_axes.plot(epochs, points["validation"], **look)
        key["The epoch that was kept"] = line(ORANGE, "none", marker="o", markersize=4)
        best = int(points["validation"].argmin())
        validation_axes.plot(
            best + 1, points["validation"][best], "o", color=ORANGE, markersize=3, zorder=3
        )
    training_axes.set(title="Training loss", xlabel="Epoch")
    validation_axes.set(title="Inner validation loss", xlabel="Epoch")
    for axes in (training_axes, validation_axes):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    for axes in weighed:
        names = [_SCORES.get(name, f"Neural: {name}") for name in weights.index]
        axes.barh(names[::-1], weights[::-1], color=BLUE)
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set(title="Weight in the prediction")
    add_key(figure, key)
    return figure


def sites(table: pd.DataFrame, models: list[str], score: Score) -> Figure:
    """Plot the held-out score of up to two models at each site."""
    schemes = {"kfold": "Cross-validated", "loso": "With the site left out"}
    shown = [scheme for scheme in schemes if scheme in set(table["scheme"])]
    sizes = table.groupby("site")["subjects"].first().sort_values()
    figure = canvas(WIDE if len(shown) > 1 else 7, 1.4 + 0.21 * len(sizes))
    panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for axes, scheme in zip(panels, shown):
        for model, colour, marker in zip(models, (BLUE, ORANGE), "oD"):
            by_site = table[(table["model"] == model) & (table["scheme"] == scheme)].set_index(
                "site"
            )
            rows = np.arange(len(sizes)) + 0.12 - 0.24 * models.index(model)
            axes.plot(
                by_site[score.column][sizes.index],
                rows,
                marker,
                color=colour,
                markersize=4.5,
            )
        _format_score_axis(axes, score)
        axes.grid(axis="y", color="#eceef1")
        limits = 0 if score.chance else -1, 1.02
        axes.set(title=schemes[scheme], xlim=limits, ylim=(-0.6, len(sizes) - 0.4))
    names = [f"{shortened(site, 30)} (n = {size})" for site, size in sizes.items()]
    panels[0].set_yticks(range(len(sizes)), names)
    samples = (line(colour, "none", marker=marker) for colour, marker in zip((BLUE, ORANGE), "oD"))
    add_key(figure, dict(zip(map(model_label, models), samples)) | CHANCE)
    return figure


def relevance(table: pd.DataFrame, most: int = 15) -> Figure:
    """Plot the most relevant regions' shares of all relevance."""
    best = table.nlargest(most, "relevance")[::-1]
    figure = canvas(7, 1.0 + 0.2 * len(best))
    axes = figure.subplots()
    axes.barh(range(len(best)), best["relevance"], color=BLUE)
    axes.set_yticks(range(len(best)), [shortened(name, 40) for name in best["name"]])
    axes.axvline(1 / len(table), ls=":", color=GREY)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="Share of relevance", ylabel="Region")
    add_key(figure, {"The share if all regions were equally relevant": line(GREY, ":")})
    return figure


def sweep(table: pd.DataFrame) -> Figure:
    """Plot the paper's heatmaps of the betas, then a curve for each beta and for sigma."""
    grid = table[table["swept"] == "betas"]
    widths = table[table["swept"] == "sigma"]
    first_betas = sorted(set(grid["beta1"]))
    best = grid.loc[grid["inner_accuracy"].idxmax()]
    figure = canvas(WIDE, 5)
    layout = figure.add_gridspec(2)
    top, bottom = (figure.add_subfigure(cell) for cell in (layout[0], layout[1]))
    limits = {
        "vmin": grid["inner_accuracy"].min() - 0.005,
        "vmax": grid["inner_accuracy"].max() + 0.005,
    }
    for axes, first in zip(top.subplots(1, len(first_betas), squeeze=False)[0], first_betas):
        plane = grid[grid["beta1"] == first].pivot(
            index="beta3", columns="beta2", values="inner_accuracy"
        )
        axes.imshow(plane, origin="lower", cmap="YlOrRd", aspect="auto", alpha=0.7, **limits)
        for (y, x), value in np.ndenumerate(plane):
            axes.text(x, y, f"{100 * value:.1f}", ha="center", va="center", fontsize=8)
        axes.set_xticks(range(plane.shape[1]), [f"{beta:g}" for beta in plane.columns])
        axes.set_yticks(range(plane.shape[0]), [f"{beta:g}" for beta in plane.index])
        axes.set(title=f"beta 1 = {first:g}", xlabel="beta 2", ylabel="beta 3")
    names = ["beta1", "beta2", "beta3"]
    for axes, name in zip(bottom.subplots(1, 4, sharey=True), [*names, "sigma"]):
        others = [other for other in names if other != name]
        curve = widths if name == "sigma" else grid[(grid[others] == best[others]).all(axis=1)]
        axes.plot(
            [str(value) for value in curve[name]], 100 * curve["inner_accuracy"], "o-", color=BLUE
        )
        axes.set(xlabel=name.replace("beta", "beta "))
        if name == "beta1":
            axes.set(ylabel="Inner score (%)")
    return figure
