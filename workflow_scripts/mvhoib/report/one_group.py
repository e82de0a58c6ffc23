"""The summary and the verdicts of a study that describes one group."""

from collections.abc import Mapping

import pandas as pd

from mvhoib.effects.correction import LEVEL
from mvhoib.effects.networks import WHOLE_BRAIN
from mvhoib.effects.power import POWER
from mvhoib.report import reliability
from mvhoib.report.answers import Verdict, decided, unknown
from mvhoib.report.differences import blind_to_more_than_pairs, named
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import FAMILY_WISE, NOUNS, corrected, counted, joined, listed, stated_p
from mvhoib.report.wording import wording_of

SHOWN = 10  # rows of each of the page's lists
ADJECTIVES = {"redundancy": "redundant", "synergy": "synergistic"}
_NAMED_IN_OPENING = 3


def _kind_verdict(findings: Findings, kind: str) -> Verdict:
    heading = f"Are any {findings.higher_orders.replace(' and ', ' or ')} {ADJECTIVES[kind]}?"
    tuples = findings.table("description/tuples")
    tuples = tuples[tuples["kind"] == kind]
    shown, sign = tuples[tuples["shown"]], "positive" if kind == "redundancy" else "negative"
    if tuples.empty:
        return decided(kind, heading, False, f"No tuple had a {sign} mean O-information.")
    summary = (
        f"Of the {counted(len(tuples), 'tuple')} with the most {sign} mean O-information, "
        f"{len(shown) or 'none'} differed from zero {corrected(len(shown))}."
    )
    if shown.empty:
        return decided(kind, heading, False, summary, "A small group can reveal only large means.")
    first = shown.loc[shown["mean"].abs().idxmax()]
    strongest = f"The strongest was {named(findings, first)}, with {first['mean']:+.2g} nats."
    return decided(kind, heading, True, summary, strongest)


def standing_alone(findings: Findings) -> pd.DataFrame:
    """Select the tuples whose excess is due to neither a triplet nor a brain-wide shift."""
    tuples = findings.table("description/excess")
    alone = tuples["explained_by"].isna()
    if (findings.table("description/excess_levels")["p_family"] < LEVEL).any():
        alone &= tuples["p_beyond_level"] < LEVEL
    return tuples[alone]


def _beyond_pairs(findings: Findings) -> Verdict:
    question = "beyond_pairs", "Is there information beyond pairwise correlations?"
    levels = findings.table("description/excess_levels")
    if levels.empty:
        return unknown(*question, *blind_to_more_than_pairs(findings))
    shifted, shift = levels[levels["p_family"] < LEVEL], ""
    if len(shifted):
        shift = (
            f"The excess of {listed([f'{NOUNS[order]}s' for order in shifted['order']])} was "
            f"shifted in the whole brain ({stated_p(shifted['p_family'].min())}), which a global "
            "signal such as breathing or arousal can cause."
        )
    if len(alone := standing_alone(findings)):
        summary = (
            f"In {counted(len(alone), 'tuple')}, the O-information went beyond what the "
            f"correlations predict ({FAMILY_WISE})."
        )
        example = f"One of them was {named(findings, alone.iloc[0])}."
        return decided(*question, True, summary, example, shift)
    summary = "No single tuple had significantly more O-information than its correlations predict."
    if shift:
        return Verdict(*question, "no", "Only brain-wide", summary, shift, "caution")
    power = (
        f"The study had {POWER:.0%} power to detect an excess of about "
        f"{levels['detectable_d'][0]:.1f} standard deviations in a single triplet."
    )
    return decided(*question, False, summary, power)


def _reliable(findings: Findings) -> Verdict:
    question = "reliable", "Are a participant's values reliable?"
    if noisy := reliability.noisy(findings):
        return Verdict(*question, "no", "Not all of them", noisy, tone="caution")
    if findings.table("reliability")["split_half"].isna().any():
        return unknown(*question, "No site had enough scans to measure reliability.")
    summary = f"Every measure had a median reliability of at least {reliability.NOISY}."
    return decided(*question, True, summary)


def verdicts(findings: Findings) -> list[Verdict]:
    """Answer the questions of one group, in the order of verdicts.tsv."""
    of_kinds = [_kind_verdict(findings, kind) for kind in ADJECTIVES]
    return [*of_kinds, _beyond_pairs(findings), _reliable(findings)]


def _where_highest(findings: Findings, kind: str) -> str:
    """Name the networks with the most redundancy or synergy, or else the regions."""
    table, column, noun = findings.table("description/networks"), "network", findings.grouping
    table = table[table["network"] != WHOLE_BRAIN]
    if table["network"].nunique() <= _NAMED_IN_OPENING:
        table, column, noun = findings.table("description/regional"), "name", "region"
    highest = table[table["kind"] == kind].nlargest(_NAMED_IN_OPENING, "mean")
    return f"the {noun}s {listed(highest[column].tolist())}"


def sentences(findings: Findings, verdicts: Mapping[str, Verdict]) -> list[str]:
    """Sum the description up for the report's first screen."""
    clauses = [
        f"{'some' if verdicts[kind].answer == 'yes' else 'no'} tuples of regions were "
        f"significantly {adjective}"
        for kind, adjective in ADJECTIVES.items()
    ]
    return [
        f"In {wording_of(findings).sample}, {', and '.join(clauses)}.",
        f"Redundancy was highest in {_where_highest(findings, 'redundancy')}. Synergy was highest "
        f"in {_where_highest(findings, 'synergy')}.",
        verdicts["beyond_pairs"].summary,
        joined("No value was adjusted for confounds.", reliability.noisy(findings)),
    ]
