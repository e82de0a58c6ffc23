"""The opening, verdicts, figures and methods of a study that describes one group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mvhoib.design.families import persons_of
from mvhoib.effects.correction import LEVEL
from mvhoib.effects.networks import WHOLE_BRAIN
from mvhoib.effects.power import POWER
from mvhoib.information.packing import NAMES
from mvhoib.report import dynamics, methods, reliability
from mvhoib.report.answers import Verdict, decided, unknown
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import caveat, counted, listed, stated_p
from mvhoib.report.style import GREY, KINDS, canvas, name_regions, shortened
from mvhoib.settings.stages import network_settings

SHOWN = 10  # rows of each of the page's lists
_MOST_NETWORKS = 30
_NAMED_IN_OPENING = 3
_ADJECTIVES = {"redundancy": "redundant", "synergy": "synergistic"}


@dataclass(frozen=True)
class Wording:
    """The words that the parts shared by all reports ask for."""

    sample: str
    rows: str
    title: str = "Redundancy and synergy in one group"
    outcome: str = "label"


def wording_of(findings: Findings) -> Wording:
    return Wording(sample(findings), "scans" if findings.cohort.design.within else "subjects")


def sample(findings: Findings) -> str:
    """Count the people, and their scans if they have several."""
    scans = len(findings.cohort.participants)
    people = persons_of(findings.cohort.participants).max() + 1
    return f"{scans:,} people" if people == scans else f"{scans:,} scans of {people:,} people"


def _kind_verdict(findings: Findings, kind: str) -> Verdict:
    heading = f"Are any tuples {_ADJECTIVES[kind]}?"
    tuples = findings.table("description/tuples")
    tuples = tuples[tuples["kind"] == kind]
    shown = tuples[tuples["shown"]]
    if shown.empty:
        sign = "positive" if kind == "redundancy" else "negative"
        detail = f"No tuple has a {sign} mean O-information."
        if len(tuples):
            detail = (
                f"None of the {len(tuples)} with the most {sign} means differs from zero, after "
                "correction for all tuples. A small group can show only a large mean."
            )
        return decided(kind, heading, False, detail)
    first = shown.loc[shown["mean"].abs().idxmax()]
    detail = (
        f"{len(shown)} of the {len(tuples)} listed differ from zero, after correction for all "
        f"tuples. The strongest of them is {first['names']}, with {first['mean']:+.2g} nats."
    )
    return decided(kind, heading, True, detail)


def standing_alone(findings: Findings) -> pd.DataFrame:
    """Select the tuples whose excess is due to neither a triplet nor a brain-wide shift."""
    tuples = findings.table("description/excess")
    alone = tuples["explained_by"].isna()
    if (findings.table("description/excess_levels")["p_family"] < LEVEL).any():
        alone &= tuples["p_beyond_level"] < LEVEL
    return tuples[alone]


def _beyond_pairs(findings: Findings) -> Verdict:
    question, heading = "beyond_pairs", "Is there more than correlations imply?"
    levels = findings.table("description/excess_levels")
    if levels.empty:
        detail = (
            f"The {findings.settings.estimator} estimator's values follow from the correlations. "
            "To ask this, set estimator: renyi_excess."
        )
        return unknown(question, heading, detail)
    shifted = levels[levels["p_family"] < LEVEL]
    shift = ""
    if len(shifted):
        shift = (
            f" The excess of {listed([NAMES[order] for order in shifted['order']])} is shifted "
            f"brain-wide ({stated_p(shifted['p_family'].min())}), as a global signal such as "
            "breathing or arousal would shift it."
        )
    if len(alone := standing_alone(findings)):
        detail = (
            f"In {counted(len(alone), 'tuple')}, the O-information goes beyond what the "
            f"correlations imply. The first is {alone['names'].iloc[0]}.{shift}"
        )
        return decided(question, heading, True, detail)
    if shift:
        detail = f"No single tuple was shown to hold more than its correlations imply.{shift}"
        return Verdict(question, "no", detail, heading, "Only brain-wide", "caution")
    detail = (
        "No tuple was shown to hold more than its correlations imply. The study would have shown "
        f"a triplet's excess of about {levels['detectable_d'][0]:.1f} SD {POWER:.0%} of the time."
    )
    return decided(question, heading, False, detail)


def _reliable(findings: Findings) -> Verdict:
    question, heading = "reliable", "Do a person's values repeat?"
    if noisy := reliability.noisy(findings):
        detail = f"In a typical tuple, differences between scans are mostly noise for {noisy}."
        return Verdict(question, "no", detail, heading, "Not all of them", "caution")
    if findings.table("reliability")["split_half"].isna().any():
        return unknown(question, heading, "Too few scans share a site.")
    detail = f"Every measure has a median reliability of {reliability.NOISY} or more."
    return decided(question, heading, True, detail)


def verdicts(findings: Findings) -> list[Verdict]:
    """Answer the questions of one group, in the order of verdicts.tsv."""
    of_kinds = [_kind_verdict(findings, kind) for kind in _ADJECTIVES]
    return [*of_kinds, _beyond_pairs(findings), _reliable(findings)]


def _where_highest(findings: Findings, kind: str) -> str:
    """Name the networks with the most redundancy or synergy, or else the regions."""
    table, column, noun = findings.table("description/networks"), "network", "networks"
    table = table[table["network"] != WHOLE_BRAIN]
    if table["network"].nunique() <= _NAMED_IN_OPENING:
        table, column, noun = findings.table("description/regional"), "name", "regions"
    highest = table[table["kind"] == kind].nlargest(_NAMED_IN_OPENING, "mean")
    return f"the {noun} {listed(highest[column].tolist())}"


def sentences(findings: Findings, verdicts: Mapping[str, Verdict]) -> list[str]:
    """Sum the description up for the report's first screen."""
    shown = [_ADJECTIVES[kind] for kind in _ADJECTIVES if verdicts[kind].answer == "yes"]
    not_shown = [adjective for adjective in _ADJECTIVES.values() if adjective not in shown]
    clauses = [f"some tuples of regions are {listed(shown)}"] if shown else []
    if not_shown:
        clauses.append(f"no tuple was shown to be {' or '.join(not_shown)}")
    limits = ["nothing is adjusted for confounds"]
    if noisy := reliability.noisy(findings):
        limits.append(f"differences between scans are mostly noise for {noisy}")
    return [
        f"In {sample(findings)}, {', and '.join(clauses)}.",
        f"Redundancy is highest in {_where_highest(findings, 'redundancy')}, and synergy in "
        f"{_where_highest(findings, 'synergy')}.",
        verdicts["beyond_pairs"].detail,
        caveat(limits),
    ]


def _regional_bars(table: pd.DataFrame, names: Sequence[str]) -> Figure:
    figure = canvas(10.5, 3.3)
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
    titles = {kind: f"Mean {kind}" for kind in _ADJECTIVES}
    panels = figure.subplots(1, len(titles), sharey=True)
    places = np.arange(len(names))
    for axes, (kind, title) in zip(panels, titles.items()):
        rows = table[table["kind"] == kind]
        axes.barh(places, rows["mean"], 0.7, color=KINDS[kind])
        axes.hlines(places, rows["low"], rows["high"], color=GREY)
        axes.set(title=title, xlabel="Nats")
        axes.xaxis.set_major_locator(MaxNLocator(3))
    panels[0].set_yticks(places, [shortened(name, 30) for name in names])
    panels[0].invert_yaxis()
    return figure


def figures(findings: Findings) -> dict[str, Figure]:
    """Draw the figures, under the names of their files."""
    regions = findings.cohort.regions
    regional = findings.table("description/regional")
    drawn = {}
    if regions.coordinates:
        from mvhoib.report import brain

        drawn["regional"] = brain.regional(regional, regions)
        tuples = findings.table("description/tuples").query("order == 3 and rank <= @SHOWN")
        if len(tuples):
            strongest = tuples["mean"].abs().groupby(tuples["kind"]).transform("max")
            widths = tuples["mean"].abs() / strongest
            drawn["overview"] = brain.interactions(tuples.assign(gradcam=widths), regions, "xz")
    else:
        drawn["regional"] = _regional_bars(regional, regions.names)
    networks = findings.table("description/networks")
    if networks["network"].nunique() > 1:
        drawn["by_network" if "overview" in drawn else "overview"] = _network_bars(networks)
    return drawn


def paragraphs(findings: Findings) -> tuple[list[str], list[str]]:
    """Write the methods, and list the references that they cite."""
    settings = findings.settings
    linear = network_settings(settings).estimator.estimator
    description = [
        f"The O-information (Rosas et al. 2019) of all {findings.higher_orders} of regions, of "
        f"each {findings.grouping} and of the whole brain was obtained with "
        f"{methods.estimator_phrase(linear, settings.information)}.",
        "A region's redundancy and synergy were the means of the positive and negative parts of "
        f"its triplets' values (Gatica et al. 2021), and a {findings.grouping}'s the means of its "
        "regions'.",
        "Repeated scans and relatives were averaged first, and no confound was adjusted for.",
        "A tuple's mean was tested against zero by Student's t, with Bonferroni's correction for "
        "all tuples, after a transformation for skewness (Hall 1992), and confirmed by "
        "Wilcoxon's signed ranks.",
    ]
    shrinkage = findings.table("description/networks")["shrinkage"].max()
    if shrinkage > settings.information.shrinkage:
        description.append(
            f"Networks that were near-singular in any scan were shrunk by {shrinkage:g} in all."
        )
    if len(levels := findings.table("description/excess_levels")):
        description += [
            "The excess O-information was obtained with "
            f"{methods.estimator_phrase('renyi_excess', settings.information)}.",
            f"In {levels['people'][0]} unrelated people or families, each tuple's excess, and the "
            "median over tuples, were compared by a paired t with those of one surrogate of each "
            "scan, whose random phases all regions shared (Prichard and Theiler 1994), with "
            "Bonferroni's correction.",
        ]
    data = methods.data_sentences(findings, sample(findings))
    description += dynamics.dynamics_methods(findings)
    return methods.with_references([data + reliability.methods(findings), description])
