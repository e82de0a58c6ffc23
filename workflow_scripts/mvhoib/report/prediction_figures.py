"""The figures of the sections on accuracy, on what predicts, and on training."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mvhoib.base.files import atomic, read_json
from mvhoib.information.packing import NAMES
from mvhoib.models.registry import BASELINE, SCREENED
from mvhoib.report import charts
from mvhoib.report.findings import Findings
from mvhoib.report.outcome_charts import CHARTS, confusion
from mvhoib.report.style import BLUE, GREY, ORANGE, canvas
from mvhoib.report.wording import wording_of

_DRAWN = 5  # interactions of each order in the figures
RELEVANCE_IMAGE = "relevance.nii.gz"


def _faithfulness(table: pd.DataFrame) -> Figure:
    """Plot the held-out score against the number of edges and tuples that are neutralised."""
    column, score, chance = ("auc", "AUC", 0.5) if "auc_top" in table else ("r", "r", 0.0)
    figure = canvas(10.5, 2.6)
    axes = figure.subplots()
    for kind, label, style, colour in (
        ("top", "The listed ones", "o-", BLUE),
        ("random", "Random ones", "D--", ORANGE),
    ):
        axes.plot(table["removed"], table[f"{column}_{kind}"], style, color=colour, label=label)
    axes.axhline(chance, ls=":", color=GREY)
    axes.set(xlabel="Edges and tuples neutralised", ylabel=f"Held-out {score}")
    axes.set_xticks(table["removed"])
    figure.legend(loc="outside right center")
    return figure


def _explanation_figures(findings: Findings) -> dict[str, Figure]:
    """Draw the top tuples and the regions, and write the relevance image if there can be one."""
    table = findings.table("interactions")
    relevance = findings.table("relevance")
    values = np.array(read_json(findings.results / "work" / "distributions.json"))
    cohort = findings.cohort
    figures = {"relevance": charts.relevance(relevance)}
    figures["faithfulness"] = _faithfulness(findings.table("faithfulness"))
    table = table.sort_values("explained_by", key=pd.notna, kind="stable")  # unexplained first
    best = {NAMES[order]: rows.head(_DRAWN) for order, rows in table.groupby("order")}
    for name, rows in best.items():
        figures[name] = CHARTS[cohort.design.preset].distributions(
            findings, rows, values[rows.index]
        )
    if cohort.regions.coordinates:
        from mvhoib.report import brain

        figures |= {
            f"{name}_brain": brain.interactions(rows, cohort.regions) for name, rows in best.items()
        }
        edges = findings.table("edges")  # drawn as thick as the pattern that ranks them
        figures["edges_brain"] = brain.interactions(
            edges.assign(gradcam=edges["pattern"]), cohort.regions
        )
        stored = read_json(findings.results / "work" / "atlas.json")["image"]
        atlas = findings.results / "work" / stored["labels"] if "labels" in (stored or ()) else None
        image = brain.relevance_image(relevance["relevance"].to_numpy(), cohort.regions, atlas)
        with atomic(findings.results / RELEVANCE_IMAGE) as scratch:
            image.to_filename(scratch)
        figures["relevance_brain"] = brain.relevance(image)
    return figures


def prediction_figures(findings: Findings) -> dict[str, Figure]:
    """Draw the figures of a run that trained, under the names of their files."""
    compared_models = list(dict.fromkeys([findings.lead, BASELINE]))
    wording = wording_of(findings)
    design = findings.cohort.design
    if design.is_multiclass:
        figures = {"confusion": confusion(findings, compared_models)}
    else:
        figures = {"accuracy": CHARTS[design.preset].predictions(findings, compared_models)}
    if (metrics := findings.table("metrics"))["model"].nunique() > 2:
        figures["models"] = charts.models(metrics, findings.lead, wording.scores)
    if findings.lead not in (BASELINE, SCREENED):
        figures["training"] = charts.training(
            findings.folds_of(findings.lead), findings.score_weights()
        )
    if len(findings.cohort.sites) > 1:
        figures["sites"] = charts.sites(
            findings.table("sites"), compared_models, wording.site_score
        )
    if len(swept := findings.table("experiments/sweep")):
        figures["sweep"] = charts.sweep(swept)
    return figures | (_explanation_figures(findings) if findings.explained else {})
