"""The figures of a study that describes one group."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mvhoib.report.findings import Findings
from mvhoib.report.one_group import ADJECTIVES, SHOWN
from mvhoib.report.style import (
    GREY,
    KINDS,
    WIDE,
    Drawn,
    canvas,
    members_in,
    name_regions,
    shortened,
)

_MOST_NETWORKS = 30
_INTERVALS = "The grey lines are 95% confidence intervals."


def _regional_bars(table: pd.DataFrame, names: Sequence[str]) -> Figure:
    figure = canvas(WIDE, 3.3)
    for axes, (kind, rows) in zip(figure.subplots(1, 2), table.groupby("kind")):
        axes.bar(rows["region"], rows["mean"], color=KINDS[str(kind)])
        axes.vlines(rows["region"], rows["low"], rows["high"], color=GREY, lw=0.8)
        axes.set(title=f"Mean {kind}", ylabel="Nats")
        name_regions(axes, names)
    return figure


def _network_bars(table: pd.DataFrame) -> Figure:
    names = table["network"].unique()[:_MOST_NETWORKS]
    table = table[table["network"].isin(names)]
    figure = canvas(6.5, 1.2 + 0.24 * len(names))
    panels = figure.subplots(1, len(ADJECTIVES), sharey=True)
    places = np.arange(len(names))
    for axes, kind in zip(panels, ADJECTIVES):
        rows = table[table["kind"] == kind]
        axes.barh(places, rows["mean"], 0.7, color=KINDS[kind])
        axes.hlines(places, rows["low"], rows["high"], color=GREY)
        axes.set(title=f"Mean {kind}", xlabel="Nats")
        axes.xaxis.set_major_locator(MaxNLocator(3))
    panels[0].set_yticks(places, [shortened(name, 30) for name in names])
    panels[0].invert_yaxis()
    return figure


def _extremes(findings: Findings, tuples: pd.DataFrame) -> Drawn:
    from mvhoib.report import brain

    sizes = tuples["mean"].abs()
    figure = brain.keyed_tuples(
        members_in(tuples),
        tuples["kind"].map(KINDS).tolist(),
        (sizes / sizes.groupby(tuples["kind"]).transform("max")).to_numpy(),
        findings.cohort.regions,
        {KINDS[kind]: f"The most {adjective} triplets" for kind, adjective in ADJECTIVES.items()},
        "xz",
    )
    legend = "Lines join the regions of a triplet, and are thicker for a more extreme mean."
    return Drawn(figure, "The most redundant and the most synergistic triplets", legend)


def figures(findings: Findings) -> dict[str, Drawn]:
    """Draw the figures, under the names of their files."""
    regions, regional = findings.cohort.regions, findings.table("description/regional")
    legend = (
        "A region's redundancy is the mean positive O-information of the triplets that contain it, "
        "and its synergy is the mean negative one. Noise raises both, most of all in short scans, "
        "so compare regions with each other and not with zero."
    )
    drawn = {}
    if regions.coordinates:
        from mvhoib.report import brain

        figure = brain.regional(regional, regions)
        tuples = findings.table("description/tuples")
        if len(tuples := tuples[(tuples["order"] == 3) & (tuples["rank"] <= SHOWN // 2)]):
            drawn["overview"] = _extremes(findings, tuples)
    else:
        figure, legend = _regional_bars(regional, regions.names), f"{legend} {_INTERVALS}"
    networks = findings.table("description/networks")
    if networks["network"].nunique() > 1:
        drawn["by_network" if drawn else "overview"] = Drawn(
            _network_bars(networks),
            f"Redundancy and synergy of each {findings.grouping}",
            f"Each bar is the mean over a {findings.grouping}'s regions. {_INTERVALS}",
        )
    return drawn | {"regional": Drawn(figure, "Redundancy and synergy of each region", legend)}
