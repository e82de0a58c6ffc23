"""The report's findings and figure for the experiment `dynamics`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mvhoib.report.findings import Findings
from mvhoib.report.style import KINDS, WIDE, Drawn, add_key, canvas, name_regions, swatch

TABLE = "experiments/dynamics"
_GRADIENT = "Synergy rank minus redundancy rank"
TESTED_TABLES = {
    f"{TABLE}_networks": "means over the brain and its networks",
    TABLE: "values of single connections",
}


def surviving(term: Findings, table: str) -> pd.DataFrame:
    """Select the rows that still differ given the autocorrelation, strongest first."""
    rows = term.table(table)
    if "survives" not in rows:
        return pd.DataFrame()
    return rows[rows["survives"] == "yes"].sort_values(["p_given", "p"])


def _gradient(findings: Findings) -> Figure:
    """Draw each region's place from redundancy to synergy, on the brain if it has coordinates."""
    table = findings.table(f"{TABLE}_regions")
    gradient = table["gradient"].to_numpy()
    if findings.cohort.regions.coordinates:
        from mvhoib.report import brain

        figure = Figure(figsize=(WIDE, 3.0))
        axes, largest = figure.add_axes((0.01, 0.02, 0.96, 0.96)), max(np.abs(gradient).max(), 1)
        points = findings.cohort.regions.coordinates
        brain.draw_regions(axes, gradient, points, "xyz", (-largest, largest), "PRGn_r", _GRADIENT)
        return figure
    figure = canvas(WIDE, 3.8)
    axes = figure.subplots()
    colours = np.where(gradient > 0, KINDS["synergy"], KINDS["redundancy"])
    axes.bar(table["region"], gradient, color=colours)
    axes.set_ylabel(_GRADIENT.replace(" minus", "\nminus"))
    name_regions(axes, findings.cohort.regions.names)
    add_key(figure, {f"Leans towards {kind}": swatch(colour) for kind, colour in KINDS.items()})
    return figure


def figures(findings: Findings) -> dict[str, Drawn]:
    if findings.table(f"{TABLE}_regions").empty:
        return {}
    legend = (
        "The regions were ranked by their mean synergy and by their mean redundancy over time, and "
        "the figure shows the difference of the two ranks. Purple regions lean towards synergy, "
        "and green regions towards redundancy."
    )
    return {"dynamics": Drawn(_gradient(findings), "Regions from redundancy to synergy", legend)}
