"""The scans' quality by group and site, its outliers, and motion against connectivity."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mvhoib.report.findings import Findings
from mvhoib.report.phrases import listed
from mvhoib.report.style import BLUE, GREY, ORANGE, WIDE, Drawn, add_key, canvas, line, shortened

MEASURES = {
    "motion": "Head motion (mm)",
    "frames": "Frames",
    "smoothness": "Temporal smoothness",
    "dead_regions": "Missing regions",
}
_FAR_OUT = 3  # interquartile ranges beyond a quartile (Tukey 1977)
_LEAST_SPREAD = 0.05  # of the median, so that one frame less among equal scans is no outlier
_LEAST_SCANS = 8
_OUTLIER = {"Outlier": line(ORANGE, "none", marker="x")}


def scans_of(findings: Findings) -> pd.DataFrame:
    """List the included scans, with their `group`, `site` and the measures that any of them has."""
    design = findings.cohort.design
    rows = pd.DataFrame(findings.cohort_record["subjects"]).set_index("id")
    people = findings.cohort.participants
    measured = rows.reindex(index=[p.id for p in people], columns=list(MEASURES))
    scans = measured.apply(pd.to_numeric, errors="coerce").dropna(axis=1, how="all")
    return scans.assign(
        group=[design.levels[p.level] if design.levels else "all" for p in people],
        site=[p.site for p in people],
    )


def far_out(scans: pd.DataFrame, measure: str) -> pd.Series:
    """Mark the scans that are far worse than their site's others. Smoothness can err both ways."""
    of_site = scans.groupby("site")[measure]
    low, median, high = (of_site.transform("quantile", share) for share in (0.25, 0.5, 0.75))
    reach = _FAR_OUT * np.maximum(high - low, _LEAST_SPREAD * median.abs())
    below, above = scans[measure] < low - reach, scans[measure] > high + reach
    worse = {"frames": below, "smoothness": below | above}.get(measure, above)
    return worse & (of_site.transform("count") >= _LEAST_SCANS)


def outliers(findings: Findings) -> list[dict[str, Any]]:
    """List the `scans` that are far out in each `measure`, with their values."""
    scans = scans_of(findings)
    return [
        {"measure": heading, "scans": scans[measure][marked].to_dict()}
        for measure, heading in MEASURES.items()
        if measure in scans and (marked := far_out(scans, measure)).any()
    ]


def _ranges(axes: Axes, scans: pd.DataFrame, measure: str, by: str) -> None:
    """Draw the range, quartiles and median of each group or site, and the outliers."""
    spread = scans.groupby(by)[measure].quantile(np.linspace(0, 1, 5)).unstack()
    least, low, median, high, most = spread.to_numpy(float).T
    rows = np.arange(len(spread))
    axes.hlines(rows, least, most, GREY, lw=0.8)
    axes.hlines(rows, low, high, BLUE, lw=5)
    axes.plot(median, rows, "o", color="white", markeredgecolor=BLUE, ms=5)
    marked = scans[far_out(scans, measure)]
    axes.plot(marked[measure], spread.index.get_indexer(marked[by]), "x", color=ORANGE)
    axes.set_yticks(rows, [shortened(name, 20) for name in spread.index])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    is_count = measure in ("frames", "dead_regions")
    axes.xaxis.set_major_locator(MaxNLocator(3, integer=is_count, min_n_ticks=1))


def varying(scans: pd.DataFrame) -> list[str]:
    """List the measures that differ between scans, or else those that are known."""
    known = [measure for measure in MEASURES if measure in scans]
    return [measure for measure in known if scans[measure].nunique() > 1] or known


def _histograms(scans: pd.DataFrame) -> Figure:
    measures = varying(scans)
    figure = canvas(min(1.5 + 2.7 * len(measures), WIDE), 2.6)
    for axes, measure in zip(figure.subplots(1, len(measures), squeeze=False)[0], measures):
        axes.hist(scans[measure].dropna(), 20, histtype="stepfilled", color=BLUE)
        marked = scans[measure][far_out(scans, measure)]
        axes.plot(marked, np.zeros(len(marked)), "x", color=ORANGE, clip_on=False, in_layout=False)
        axes.set(xlabel=MEASURES[measure], ylabel="Scans")
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    add_key(figure, _OUTLIER)
    return figure


def _by_group_and_site(scans: pd.DataFrame, splits: list[str]) -> Figure:
    measures = varying(scans)
    heights = [0.6 + 0.2 * scans[by].nunique() for by in splits]
    figure = canvas(min(3 + 2.5 * len(measures), WIDE), 0.9 + sum(heights))
    panels = figure.subplots(
        len(splits), len(measures), sharex="col", sharey="row", squeeze=False, height_ratios=heights
    )
    for (row, column), axes in np.ndenumerate(panels):
        _ranges(axes, scans, measures[column], splits[row])
        axes.set_title(MEASURES[measures[column]] if row == 0 else "")
    key = {
        "Range": line(GREY, lw=0.8),
        "Middle half": line(BLUE, lw=5),
        "Median": line(BLUE, "none", marker="o", markerfacecolor="white"),
    }
    add_key(figure, key | _OUTLIER)
    return figure


def motion_correlations(findings: Findings, motion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each scan's mean correlation, and each pair's correlation with motion over the scans.

    The latter is QC-FC (Ciric et al. 2017). Scans whose `motion` is NaN are left out of both.
    """
    known = np.flatnonzero(np.isfinite(motion))
    scores = (motion[known] - motion[known].mean()) / motion[known].std()
    regions = len(findings.cohort.regions)
    sums = np.zeros((3, regions * (regions - 1) // 2))
    means = []
    for row, score in zip(known, scores):
        pairs = findings.cohort.participants[row].correlations()[0].astype(float)
        sums += [pairs, pairs**2, score * pairs]
        means.append(pairs.mean())
    mean, mean_square, covariance = sums / len(known)
    return np.array(means), covariance / np.sqrt((mean_square - mean**2).clip(1e-12))


@dataclass(frozen=True)
class Quality:
    """The included `scans` with their measures, and each pair's `qc_fc` where motion is known."""

    scans: pd.DataFrame
    qc_fc: np.ndarray | None = None

    @classmethod
    def of(cls, findings: Findings) -> "Quality":
        scans = scans_of(findings)
        if "motion" not in scans or scans["motion"].nunique() <= 2:
            return cls(scans)
        means, qc_fc = motion_correlations(findings, scans["motion"].to_numpy(float))
        scans.loc[scans["motion"].notna(), "mean_correlation"] = means
        return cls(scans, qc_fc)


def _motion(scans: pd.DataFrame, qc_fc: np.ndarray) -> Drawn:
    figure = canvas(WIDE, 2.8)
    of_scans, of_pairs = figure.subplots(1, 2)
    of_scans.plot(scans["motion"], scans["mean_correlation"], ".", color=BLUE, alpha=0.5)
    of_scans.set(title="Scans", xlabel=MEASURES["motion"], ylabel="Mean correlation")
    of_pairs.hist(qc_fc, 40, histtype="stepfilled", color=BLUE)
    of_pairs.axvline(0, color=GREY, ls=":")
    of_pairs.set(title="Connections", xlabel="Correlation with head motion (QC-FC)", ylabel="Count")
    legend = (
        "On the left, each dot is a scan. The right panel shows how strongly each connection "
        "correlated with head motion across scans, before any adjustment. If motion had no "
        "influence, these correlations would centre on zero (dotted line). Their median absolute "
        f"value was {np.median(np.abs(qc_fc)):.2f}."
    )
    return Drawn(figure, "Head motion and connectivity", legend)


def quality_figures(quality: Quality) -> dict[str, Drawn]:
    """Draw the measures of quality, and motion against connectivity if motion is known."""
    scans = quality.scans
    splits = [by for by in ("group", "site") if scans[by].nunique() > 1]
    figure = _by_group_and_site(scans, splits) if splits else _histograms(scans)
    first = "Each panel shows how a measure was distributed over the included scans."
    if splits:
        first = f"Each row summarises the included scans of one {listed(splits, 'or')}."
    legend = (
        f"{first} An outlier is worse than its site's quartile by more than {_FAR_OUT} "
        f"interquartile ranges, at a site with at least {_LEAST_SCANS} scans. Outliers stayed in "
        "the analysis."
    )
    if same := [MEASURES[m].lower() for m in MEASURES if m in scans and m not in varying(scans)]:
        legend += f" Measures that were the same in all scans are not shown ({listed(same)})."
    figures = {"quality": Drawn(figure, "Scan quality", legend)}
    if quality.qc_fc is not None:
        figures["motion"] = _motion(scans, quality.qc_fc)
    return figures
