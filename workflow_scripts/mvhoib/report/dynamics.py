"""The report's findings, figure and methods paragraph for the experiment `dynamics`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mvhoib.report.findings import Findings
from mvhoib.report.style import KINDS, canvas, name_regions

TABLE = "experiments/dynamics"
TESTED_TABLES = {
    f"{TABLE}_networks": "means over the brain and its networks",
    TABLE: "values of single pairs",
}


def surviving(term: Findings, table: str) -> pd.DataFrame:
    """Select the rows that still differ given the autocorrelation, strongest first."""
    rows = term.table(table)
    if "survives" not in rows:
        return pd.DataFrame()
    return rows[rows["survives"] == "yes"].sort_values(["p_given", "p"])


def gradient_figure(findings: Findings) -> Figure:
    """Draw each region's place from redundancy to synergy, on the brain if it has coordinates."""
    table = findings.table(f"{TABLE}_regions")
    gradient = table["gradient"].to_numpy()
    if findings.cohort.regions.coordinates:
        from mvhoib.report import brain

        figure = Figure(figsize=(10.5, 3.0))
        axes, largest = figure.add_axes((0.01, 0.02, 0.93, 0.96)), max(np.abs(gradient).max(), 1)
        points = findings.cohort.regions.coordinates
        brain.draw_regions(axes, gradient, points, "xyz", (-largest, largest), "PRGn_r")
        return figure
    figure = canvas(10.5, 3.3)
    axes = figure.subplots()
    colours = np.where(gradient > 0, KINDS["synergy"], KINDS["redundancy"])
    axes.bar(table["region"], gradient, color=colours)
    axes.set_ylabel("Rank by synergy, less\nrank by redundancy")
    name_regions(axes, findings.cohort.regions.names)
    return figure


def dynamics_methods(findings: Findings) -> list[str]:
    """Describe the experiment, if it ran."""
    table = findings.table(TABLE)
    if table.empty:
        return []
    sentences = [
        "The synergy and redundancy of every pair of regions over one frame were obtained by "
        "integrated information decomposition (Mediano et al. 2021), with the minimum mutual "
        "information as redundancy. No lag crossed a censored frame or a join."
    ]
    if "p_family" in table:
        sentences.append(
            "They were tested in the study's linear model as one family, and each difference was "
            "tested again with the autocorrelation of the pair's regions among the confounds. It "
            "was kept only if the pair's coherence, which no filter of a region changes, differed "
            "too."
        )
    return sentences
