"""Charts of the regions' redundancy and synergy, and of the networks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mvhoib.effects.correction import LEVEL
from mvhoib.report.findings import Findings
from mvhoib.report.outcome_charts import draw_values, explain_values
from mvhoib.report.phrases import FAMILY_WISE, joined
from mvhoib.report.style import (
    BLUE,
    GREY,
    KINDS,
    WIDE,
    Drawn,
    add_key,
    canvas,
    name_regions,
    shortened,
    swatch,
)
from mvhoib.report.terms import statistic_in_words

_MOST_NETWORKS = 30
_SIGNIFICANCE = {f"Significant ({FAMILY_WISE})": BLUE, "Not significant": GREY}


def _regional_bars(table: pd.DataFrame, names: Sequence[str], statistic: str) -> Figure:
    """Plot redundancy and synergy as bars, for regions that have no coordinates."""
    figure = canvas(WIDE, 5.1)
    panels = figure.subplots(2, 2, sharex=True)
    for (means, tests), (kind, rows) in zip(panels.T, table.groupby("kind")):
        means.bar(rows["region"], rows["mean"], color=KINDS[str(kind)])
        means.set(title=f"Mean {kind}", ylabel="Nats")
        tests.bar(
            rows["region"], rows[statistic], color=np.where(rows["p_family"] < LEVEL, BLUE, GREY)
        )
        tests.set(title=f"Test of {kind}", ylabel=statistic)
        name_regions(tests, names)
    add_key(figure, {name: swatch(colour) for name, colour in _SIGNIFICANCE.items()})
    return figure


def regional(findings: Findings) -> Drawn:
    table, regions = findings.table("regional"), findings.cohort.regions
    if regions.coordinates:
        from mvhoib.report import brain

        figure = brain.regional(table, regions, findings.statistic)
    else:
        figure = _regional_bars(table, regions.names, findings.statistic)
    measure = "O-information" if findings.estimator.from_correlations else "excess"
    legend = (
        f"A region's redundancy is the mean positive {measure} of the triplets that contain it, "
        "and its synergy is the mean negative one. The top row shows their means over all scans, "
        f"and the bottom row their tests. {statistic_in_words(findings)}"
    )
    return Drawn(figure, "Redundancy and synergy of each region", legend)


def networks(findings: Findings) -> Drawn:
    """Plot the whole brain's values and, if there are networks, the test of each."""
    table, grouping = findings.table(findings.networks_table), findings.grouping
    scans = findings.table(f"{findings.networks_table}_scans")
    strongest = table[findings.statistic].abs().nlargest(_MOST_NETWORKS).index
    shown = table.loc[strongest].sort_index(ascending=False)
    if len(shown) <= 1:
        figure = canvas(4.2, 3.2)
        values = figure.subplots()
    else:
        figure = canvas(WIDE, max(3.2, 1.1 + 0.2 * len(shown)))
        values, tests = figure.subplots(1, 2, width_ratios=[1, 2])
    draw_values(
        values, scans["value"][scans["network"] == table["network"][0]].to_numpy(), findings
    )
    values.set(title="Whole brain", ylabel="O-information (nats)")
    explained = explain_values(figure, findings)
    if len(shown) <= 1:
        legend = f"The figure shows the O-information of all regions together. {explained}"
        return Drawn(figure, "O-information of the whole brain", legend)
    colours = np.where(shown["p_family"] < LEVEL, BLUE, GREY)
    tests.barh(range(len(shown)), shown[findings.statistic], 0.7, color=colours)
    tests.set_yticks(range(len(shown)), [shortened(name, 30) for name in shown["network"]])
    tests.axvline(0, color=GREY, lw=0.8)
    margin = max(1, 4 - len(shown) / 2)  # keeps the bars of few networks slim
    tests.set_ylim(-margin, len(shown) - 1 + margin)
    tests.set(title=f"Test of each {grouping}", xlabel=findings.statistic)
    samples = list(map(swatch, _SIGNIFICANCE.values()))
    tests.legend(samples, list(_SIGNIFICANCE), loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    legend = joined(
        "The left panel shows the O-information of all regions together.",
        explained,
        f"The right panel shows the test of each {grouping}, adjusted for the confounds.",
        statistic_in_words(findings),
    )
    return Drawn(figure, f"O-information of the whole brain and of each {grouping}", legend)
