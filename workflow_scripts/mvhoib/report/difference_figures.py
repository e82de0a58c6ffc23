"""The figures of what differs: the pairs' matrix, tuples on the brain, and their values."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mvhoib.design.terms import terms_of
from mvhoib.effects.correction import LEVEL
from mvhoib.effects.pairs import CORRELATION
from mvhoib.report.findings import Findings
from mvhoib.report.opening import leading_term
from mvhoib.report.outcome_charts import explain_values, value_panels
from mvhoib.report.phrases import joined
from mvhoib.report.style import (
    BLUE,
    GREY,
    MOST_NAMED_REGIONS,
    RED,
    Drawn,
    canvas,
    members_in,
    shortened,
)
from mvhoib.report.terms import effect_of, statistic_in_words

_DRAWN = 5
_MOST_NAMED_NETWORKS = 25
_SIGNIFICANT = "significant, family-wise or at a false discovery rate of 5%"
UNITS = {
    "correlation": "Correlation (Fisher's z)",
    "o": "O-information (nats)",
    "excess": "Excess (nats)",
}


def pair_statistics(term: Findings) -> np.ndarray:
    """Arrange the term's t or F of every pair's correlation as (regions, regions)."""
    rows = term.table("all_pairs")
    rows = rows[rows["measure"] == CORRELATION.name]
    statistics = np.zeros((len(term.cohort.regions),) * 2)
    statistics[tuple(np.transpose(members_in(rows)))] = rows[term.statistic].fillna(0)
    return statistics + statistics.T


def _matrix(term: Findings, statistics: np.ndarray) -> Figure:
    """Plot the statistics by network. Above the diagonal, only the pairs that differ are shown."""
    regions, networks = term.cohort.regions, term.networks
    in_networks = [region for members in networks.values() for region in members]
    order = list(dict.fromkeys([*in_networks, *range(len(regions))]))
    differs = np.zeros(statistics.shape, bool)
    rows = term.discoveries
    for first, second in members_in(rows[rows["measure"] == CORRELATION.name]):
        differs[first, second] = differs[second, first] = True
    shown = differs[np.ix_(order, order)] | np.tri(len(order), k=-1, dtype=bool)
    largest = max(np.abs(statistics).max(), 4)
    figure = canvas(5.6, 5.0)
    axes = figure.subplots()
    image = axes.imshow(
        np.where(shown, statistics[np.ix_(order, order)], np.nan),
        cmap="RdBu_r" if term.statistic == "t" else "Reds",
        vmin=-largest if term.statistic == "t" else 0,
        vmax=largest,
        interpolation="none",
        aspect="auto",
        extent=(0.5, len(order) + 0.5, len(order) + 0.5, 0.5),
    )
    figure.colorbar(image, shrink=0.7, label=term.statistic)
    axes.spines[:].set_visible(True)
    sizes = np.array([len(members) for members in networks.values()])
    if 0 < len(networks) <= _MOST_NAMED_NETWORKS:
        ends = sizes.cumsum() + 0.5
        axes.hlines(ends, 0.5, len(order) + 0.5, GREY, lw=0.4)
        axes.vlines(ends, 0.5, len(order) + 0.5, GREY, lw=0.4)
        _name_ticks(axes, ends - sizes / 2, list(networks), len(order))
    elif len(order) <= MOST_NAMED_REGIONS:
        names = [regions.names[region] for region in order]
        _name_ticks(axes, np.arange(len(order)) + 1, names, len(order))
        axes.set(xlabel="Region", ylabel="Region")
    else:
        axes.set(xlabel=f"Region's number{f', ordered by {term.grouping}' * bool(networks)}")
        shown_at = np.unique(np.linspace(0, len(order) - 1, 8).astype(int))
        numbers = np.array(regions.atlas_numbers)[order][shown_at].astype(str)
        axes.set_xticks(shown_at + 1, numbers)
        axes.set_yticks(shown_at + 1, numbers)
    return figure


def _name_ticks(axes: Axes, positions: np.ndarray, names: list[str], regions: int) -> None:
    """Name the positions on both axes. A name that would touch its neighbour moves aside."""
    names, gap = [shortened(name, 24) for name in names], regions / (MOST_NAMED_REGIONS + 1)
    steps = gap * np.arange(len(names))
    spread = np.minimum(np.maximum.accumulate(positions - steps), regions - steps[-1]) + steps
    size = 7 if len(names) <= 20 else 6
    axes.set_xticks(spread, names, rotation=90, size=size)
    axes.set_yticks(spread, names, size=size)
    axes.tick_params(length=0)


def strongest(term: Findings, least_order: int = 2) -> pd.DataFrame:
    """Select the discoveries to draw. Orders take turns, after those that pass over all orders.

    A tuple that has a cause is left out if any has none, since its other regions are bystanders.
    """
    rows = term.discoveries[term.discoveries["order"] >= least_order]
    if (without_cause := rows["explained_by"].isna()).any():
        rows = rows[without_cause]
    rows = rows.sort_values(term.statistic, key=np.abs, ascending=False, kind="stable")
    rows = rows.assign(weaker=rows["p_family"] >= LEVEL, turn=rows.groupby("order").cumcount())
    return rows.sort_values(["weaker", "turn"], kind="stable").head(_DRAWN)


def _on_the_brain(term: Findings, rows: pd.DataFrame, views: str, title: str) -> Drawn:
    from mvhoib.report import brain

    statistics, effect = rows[term.statistic].to_numpy(), effect_of(term)
    colours = [RED if statistic > 0 else BLUE for statistic in statistics]
    meanings = {RED: f"t > 0: {effect.rising}", BLUE: f"t < 0: {effect.falling}"}
    if term.statistic == "F":
        meanings = {RED: f"A significant {effect.noun}"}
    sizes, regions = np.abs(statistics), term.cohort.regions
    legend = (
        f"The figure shows the strongest findings that were {_SIGNIFICANT}. Lines join the regions "
        f"of a finding, and are thicker for a larger {term.statistic}. Tuples that an overlapping "
        "connection or triplet explains are left out, unless there are no others."
    )
    figure = brain.keyed_tuples(members_in(rows), colours, sizes, regions, meanings, views)
    return Drawn(figure, title, legend)


def _overview(term: Findings, statistics: np.ndarray) -> Drawn:
    """Draw the strongest discoveries, or else the mean statistic of each region's pairs."""
    from mvhoib.report import brain

    if len(term.discoveries):
        return _on_the_brain(term, strongest(term), "xz", "The strongest findings")
    figure, unit = Figure(figsize=(5.6, 2.9)), f"Mean {term.statistic}"
    means = statistics.sum(1) / (len(statistics) - 1)
    points, axes = np.array(term.cohort.regions.coordinates), figure.add_axes((0, 0, 0.95, 1))
    brain.draw_regions(axes, means, points, "xz", brain.limits_for(means, 4), unit=unit)
    legend = (
        "No single connection or tuple was significant. Each dot is a region, coloured by the mean "
        f"{term.statistic} of its connections. {statistic_in_words(term)}"
    )
    return Drawn(figure, "The mean effect in each region's connections", legend)


def _values(term: Findings) -> Drawn:
    """Draw a panel for each of the strongest discoveries, with its value in every scan."""
    rows = strongest(term)
    columns = (rows["measure"] + "_" + rows["regions"].str.replace(",", "_")).tolist()
    values = term.scan_values[columns].to_numpy(float).T
    figure = value_panels(term, members_in(rows), values, rows["measure"].map(UNITS).tolist())
    legend = joined(
        f"Each panel shows one of the strongest findings that were {_SIGNIFICANT}.",
        explain_values(figure, term),
        "The values are not adjusted for confounds. Selecting the strongest findings exaggerates "
        "their effects.",
    )
    return Drawn(figure, "Values of the strongest findings", legend)


def _of_all_pairs(term: Findings, statistics: np.ndarray) -> Drawn:
    legend = (
        f"Each cell is the {term.statistic} of the correlation between two regions. Below the "
        f"diagonal are all connections, and above it only those that were {_SIGNIFICANT}. "
        f"{statistic_in_words(term)}"
    )
    return Drawn(_matrix(term, statistics), "The test of every connection", legend)


def difference_figures(findings: Findings) -> dict[str, Drawn]:
    """Draw the figures of every term. The names of the second and third end in their number."""
    figures: dict[str, Drawn] = {}
    has_coordinates = bool(findings.cohort.regions.coordinates)
    for number, term in enumerate(findings.by_term, 1):
        suffix, statistics, own = str(number) if number > 1 else "", pair_statistics(term), {}
        is_leading = term is leading_term(findings)
        if is_leading and has_coordinates:
            own["overview"] = _overview(term, statistics)
        name = "overview" if is_leading and not has_coordinates else f"pair_matrix{suffix}"
        own[name] = _of_all_pairs(term, statistics)
        if has_coordinates and len(tuples := strongest(term, 3)):
            title = "The strongest tuples on the brain"
            own[f"differing_brain{suffix}"] = _on_the_brain(term, tuples, "xyz", title)
        if len(term.discoveries) and len(findings.scan_values):
            own[f"differing_values{suffix}"] = _values(term)
        figures |= {name: of_term(term, drawn) for name, drawn in own.items()}
    return figures


def of_term(term: Findings, drawn: Drawn) -> Drawn:
    """Name the term in a figure's title, if the design has several."""
    if len(terms_of(term.cohort.design)) == 1:
        return drawn
    return replace(drawn, title=f"{drawn.title}: {effect_of(term).noun}")
