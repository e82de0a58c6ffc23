"""Charts of the regions' redundancy and synergy, and of the networks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mvhoib.effects.correction import LEVEL
from mvhoib.report.findings import Findings
from mvhoib.report.outcome_charts import CHARTS
from mvhoib.report.style import BLUE, GREY, KINDS, canvas, name_regions, shortened

_MOST_NETWORKS = 30


def regional(table: pd.DataFrame, names: Sequence[str], statistic: str) -> Figure:
    """Plot redundancy and synergy as bars, for regions that have no coordinates."""
    figure = canvas(10.5, 4.8)
    panels = figure.subplots(2, 2, sharex=True)
    for (means, tests), (kind, rows) in zip(panels.T, table.groupby("kind")):
        means.bar(rows["region"], rows["mean"], color=KINDS[str(kind)])
        means.set(title=f"Mean {kind}", ylabel="Nats")
        tests.bar(
            rows["region"], rows[statistic], color=np.where(rows["p_family"] < LEVEL, BLUE, GREY)
        )
        tests.set(title="Its difference", ylabel=statistic)
        name_regions(tests, names)
    return figure


def networks(findings: Findings) -> Figure:
    """Plot the whole brain's values, and the test of the whole brain and of each network."""
    table = findings.table(findings.networks_table)
    scans = findings.table(f"{findings.networks_table}_scans")
    whole = scans["value"][scans["network"] == table["network"][0]].to_numpy()
    shown = table.loc[table[findings.statistic].abs().nlargest(_MOST_NETWORKS).index].sort_index(
        ascending=False
    )
    figure = canvas(10.5, max(3.0, 0.8 + 0.2 * len(shown)))
    values, tests = figure.subplots(1, 2, width_ratios=[1, 2])
    CHARTS[findings.cohort.design.preset].of_tuple(values, whole, findings)
    values.set(title="The whole brain", ylabel="O-information (nats)")
    colours = np.where(shown["p_family"] < LEVEL, BLUE, GREY)
    tests.barh(range(len(shown)), shown[findings.statistic], 0.7, color=colours)
    tests.set_yticks(range(len(shown)), [shortened(name, 30) for name in shown["network"]])
    tests.axvline(0, color=GREY, lw=0.8)
    margin = max(1, 4 - len(shown) / 2)  # keeps the bars of few networks slim
    tests.set_ylim(-margin, len(shown) - 1 + margin)
    tests.set(title="Adjusted differences", xlabel=findings.statistic)
    return figure
