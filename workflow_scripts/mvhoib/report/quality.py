"""The scans' quality by group and site, its outliers, and motion against connectivity."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mvhoib.report.findings import Findings
from mvhoib.report.style import BLUE, GREY, ORANGE, canvas, shortened

MEASURES = {
    "motion": "Motion, mm",
    "frames": "Frames",
    "smoothness": "Smoothness",
    "dead_regions": "Dead regions",
}
_FAR_OUT = 3  # interquartile ranges beyond a quartile (Tukey 1977)
_LEAST_SPREAD = 0.05  # of the median, so that one frame less among equal scans is no outlier
_LEAST_SCANS = 8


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
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=is_count, min_n_ticks=1))


def _by_group_and_site(scans: pd.DataFrame) -> Figure:
    measures = [measure for measure in MEASURES if measure in scans]
    splits = [by for by in ("group", "site") if scans[by].nunique() > 1] or ["group"]
    heights = [0.6 + 0.2 * scans[by].nunique() for by in splits]
    figure = canvas(10.5, 0.5 + sum(heights))
    panels = figure.subplots(
        len(splits), len(measures), sharex="col", sharey="row", squeeze=False, height_ratios=heights
    )
    for (row, column), axes in np.ndenumerate(panels):
        _ranges(axes, scans, measures[column], splits[row])
        axes.set_title(MEASURES[measures[column]] if row == 0 else "")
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


def _motion(findings: Findings, motion: np.ndarray) -> Figure:
    means, qc_fc = motion_correlations(findings, motion)
    figure = canvas(10.5, 2.8)
    of_scans, of_pairs = figure.subplots(1, 2)
    of_scans.plot(motion[np.isfinite(motion)], means, ".", color=BLUE, alpha=0.5)
    of_scans.set(title="Scans", xlabel=MEASURES["motion"], ylabel="Mean correlation")
    of_pairs.hist(qc_fc, 40, histtype="stepfilled", color=BLUE)
    of_pairs.axvline(0, color=GREY, ls=":")
    of_pairs.set(
        title=f"Pairs: the median absolute QC-FC is {np.median(np.abs(qc_fc)):.2f}",
        xlabel="Correlation with motion, over the scans",
    )
    return figure


def quality_figures(findings: Findings) -> dict[str, Figure]:
    """Draw the measures of quality, and motion against connectivity if motion is known."""
    scans = scans_of(findings)
    figures = {"quality": _by_group_and_site(scans)}
    if "motion" in scans and scans["motion"].nunique() > 2:
        figures["motion"] = _motion(findings, scans["motion"].to_numpy(float))
    return figures
