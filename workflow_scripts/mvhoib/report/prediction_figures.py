"""The figures of the sections on accuracy, on what the model relies on, and on training."""

from typing import Any

import numpy as np
import pandas as pd

from mvhoib.base.files import read_json
from mvhoib.models.registry import BASELINE, PAPER, SCREENED
from mvhoib.report import charts
from mvhoib.report.findings import Findings
from mvhoib.report.outcome_charts import CHARTS, confusion, explain_values, value_panels
from mvhoib.report.phrases import NOUNS
from mvhoib.report.style import (
    BLUE,
    GREY,
    KINDS,
    ORANGE,
    WIDE,
    Drawn,
    add_key,
    canvas,
    line,
    members_in,
)
from mvhoib.report.wording import wording_of

_DRAWN = 5  # interactions of each order in the figures
_KINDS = {colour: f"Mean O-information shows {kind}" for kind, colour in KINDS.items()}
_KINDS[GREY] = "Mean O-information does not differ from zero"
_RELEVANCE = (
    "A region's relevance is its share of the importance that the model gave to all connections "
    "and tuples."
)


def _faithfulness(table: pd.DataFrame) -> Drawn:
    """Plot the held-out score against the depth of the lists that are kept, or neutralised."""
    column, score, chance = ("auc", "AUC", 0.5) if "auc_top" in table else ("r", "r", 0.0)
    figure, intact, table = canvas(WIDE, 3.1), table[f"{column}_top"].iloc[0], table.iloc[1:]
    tests = {"Keeping only these": ("kept", "kept_random"), "Removing these": ("top", "random")}
    for axes, (title, (top, random)) in zip(figure.subplots(1, 2, sharey=True), tests.items()):
        steps = range(len(table))
        axes.plot(steps, table[f"{column}_{top}"], "o-", color=BLUE)
        axes.plot(steps, table[f"{column}_{random}"], "D--", color=ORANGE)
        axes.axhline(intact, color=GREY, lw=0.8)
        axes.axhline(chance, ls=":", color=GREY)
        axes.set(title=title, xlabel="Number of features of each kind")
        axes.set_xticks(steps, table["depth"])
    figure.axes[0].set_ylabel(f"Held-out {score}")
    key = {
        "Top-ranked features": line(BLUE, marker="o"),
        "Random features": line(ORANGE, "--", marker="D"),
        "All features": line(GREY, lw=0.8),
    }
    add_key(figure, key | charts.CHANCE)
    legend = (
        "The features are connections and tuples, and one is removed by setting it to its mean in "
        "the training data. If the ranking is informative, the blue line lies above the orange one "
        "on the left, and below it on the right. Each fold was tested with its own ranking."
    )
    return Drawn(figure, "Accuracy with and without the top-ranked features", legend)


def relevance_image(findings: Findings) -> Any:
    """Make the image of the regions' relevance, if the model is explained and they have places."""
    regions = findings.cohort.regions
    if not (findings.trained and findings.explained and regions.coordinates):
        return None
    from mvhoib.report import brain

    stored = read_json(findings.results / "work" / "atlas.json")["image"]
    atlas = findings.results / "work" / stored["labels"] if "labels" in (stored or ()) else None
    scores = findings.table("relevance")["relevance"].to_numpy()
    return brain.relevance_image(scores, regions, atlas)


def _on_the_brain(findings: Findings, best: dict[str, pd.DataFrame]) -> dict[str, Drawn]:
    from mvhoib.report import brain

    regions, edges, figures = findings.cohort.regions, findings.table("edges"), {}
    figure = brain.keyed_tuples(
        members_in(edges),
        [GREY] * len(edges),
        edges["pattern"].to_numpy(),
        regions,
        {GREY: "A top-ranked connection"},
    )
    legend = "Each line is a connection, and thicker lines have a stronger activation pattern."
    figures["edges_brain"] = Drawn(figure, "The model's top-ranked connections", legend)
    for name, rows in best.items():
        colours = [KINDS.get(kind, GREY) for kind in rows["kind"]]
        sizes = rows["gradcam"].to_numpy()
        figures[f"{name}_brain"] = Drawn(
            brain.keyed_tuples(members_in(rows), colours, sizes, regions, _KINDS),
            f"The model's top-ranked {name}",
            f"The figure shows {len(rows)} {name}, with priority for those that no connection or "
            "triplet explains. Thicker lines mark those that moved the model's score more.",
        )
    legend = f"{_RELEVANCE} Each projection shows the largest value along its line of sight."
    if not read_json(findings.results / "work" / "atlas.json")["image"]:
        legend += " The atlas had no image, so each region is drawn as a sphere at its centre."
    figure = brain.relevance(relevance_image(findings))
    return figures | {"relevance_brain": Drawn(figure, "Relevance on the brain", legend)}


def _explanation_figures(findings: Findings) -> dict[str, Drawn]:
    """Draw the top tuples and the regions."""
    values = np.array(read_json(findings.results / "work" / "distributions.json"))
    of_regions = charts.relevance(findings.table("relevance"))
    figures = {
        "faithfulness": _faithfulness(findings.table("faithfulness")),
        "relevance": Drawn(of_regions, "The most relevant regions", _RELEVANCE),
    }
    table = findings.table("interactions")
    table = table.sort_values("explained_by", key=pd.notna, kind="stable")  # unexplained first
    best = {f"{NOUNS[int(str(n))]}s": rows.head(_DRAWN) for n, rows in table.groupby("order")}
    for name, rows in best.items():
        units = ["O-information (nats)"] * len(rows)
        figure = value_panels(findings, members_in(rows), values[rows.index], units)
        legend = f"Each panel is one of the model's {name}. {explain_values(figure, findings)}"
        figures[name] = Drawn(figure, f"Values of the model's top-ranked {name}", legend)
    return figures | (_on_the_brain(findings, best) if findings.cohort.regions.coordinates else {})


def _training(findings: Findings) -> Drawn:
    weights = findings.score_weights()
    legend = "Each line is the neural network of one fold."
    if findings.lead != PAPER:
        legend = "Each line is one neural network, of which every fold trained several."
    if len(weights) > 1:
        legend += (
            " The bars show how much weight each part of the model had in the final prediction, "
            "averaged over the folds."
        )
    return Drawn(
        charts.training(findings.folds_of(findings.lead), weights), "Learning curves", legend
    )


def prediction_figures(findings: Findings) -> dict[str, Drawn]:
    """Draw the figures of a run that trained, under the names of their files."""
    models = list(dict.fromkeys([findings.lead, BASELINE]))
    wording, design, figures = wording_of(findings), findings.cohort.design, {}
    title = "Cross-validated predictions"
    if design.is_multiclass:
        legend = f"Each cell counts {wording.row}s, and correct predictions lie on the diagonal."
        figures["confusion"] = Drawn(confusion(findings, models), title, legend)
    else:
        of_design = CHARTS[design.preset]
        figures["accuracy"] = Drawn(
            of_design.predictions(findings, models), title, of_design.legend
        )
    if findings.compares_many:
        figures["models"] = Drawn(
            charts.models(findings.table("metrics"), findings.lead, wording.scores),
            "Accuracy of every model",
            "All models were tested on the same folds. The bars are 95% confidence intervals.",
        )
    if len(findings.cohort.sites) > 1:
        figures["sites"] = Drawn(
            charts.sites(findings.table("sites"), models, wording.site_score),
            "Accuracy at each site",
            f"Each row is a site with its number of {wording.row}s, all predicted while held out.",
        )
    if findings.explained:
        figures |= _explanation_figures(findings)
    if len(swept := findings.table("experiments/sweep")):
        score = "r" if design.target else "accuracy"
        score += " of each level against the rest" * design.is_multiclass
        figures["sweep"] = Drawn(
            charts.sweep(swept),
            "Inner validation of the bottleneck's settings",
            f"The numbers are the inner validation {score} in percent, averaged over the folds. "
            "Darker cells are higher. The betas weigh the information bottleneck of connections, "
            "triplets and quadruplets, and sigma is its kernel width. No test data were used.",
        )
    if findings.lead not in (BASELINE, SCREENED):
        figures["training"] = _training(findings)
    return figures
