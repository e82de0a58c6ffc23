"""Charts of the regions' redundancy and synergy, and of the experiment `networks`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mvhoib.effects.correction import LEVEL
from mvhoib.report.findings import Findings
from mvhoib.report.outcome_charts import CHARTS
from mvhoib.report.style import BLUE, GREY, KINDS, canvas, shortened

_MOST_NETWORKS = 30


def regional(table: pd.DataFrame) -> Figure:
    """Region by region, where there is no brain to draw them on."""
    figure = canvas(10.5, 4.2)
    panels = figure.subplots(2, 2, sharex=True)
    for (means, tests), (kind, own) in zip(panels.T, table.groupby("kind")):
        means.bar(own["region"], own["mean"], color=KINDS[str(kind)])
        means.set(title=f"Mean {kind}", ylabel="Nats")
        tests.bar(own["region"], own["t"], color=np.where(own["p_family"] < LEVEL, BLUE, GREY))
        tests.set(title="Its difference", ylabel="t", xlabel="Region")
        tests.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def networks(found: Findings) -> Figure:
    """The whole brain's values, and the t of it and of each network."""
    table, scans = found.table("experiments/networks"), found.table("experiments/networks_scans")
    whole = scans["value"][scans["network"] == table["network"][0]].to_numpy()
    shown = table.loc[table["t"].abs().nlargest(_MOST_NETWORKS).index].sort_index(ascending=False)
    figure = canvas(10.5, max(3.0, 0.8 + 0.2 * len(shown)))
    values, tests = figure.subplots(1, 2, width_ratios=[1, 2])
    CHARTS[found.cohort.outcome.name].of_tuple(values, whole, found)
    values.set(title="The whole brain", ylabel="O-information (nats)")
    colours = np.where(shown["p_family"] < LEVEL, BLUE, GREY)
    tests.barh(range(len(shown)), shown["t"], 0.7, color=colours)
    tests.set_yticks(range(len(shown)), [shortened(name, 30) for name in shown["network"]])
    tests.axvline(0, color=GREY, lw=0.8)
    tests.set(title="Adjusted differences", xlabel="t", ylim=(-1, len(shown)))
    return figure
