"""The report's words for the term that is tested: the label, the visit, or their interaction."""

from mvhoib.design.terms import terms_of
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import listed
from mvhoib.report.wording import Wording, wording_of


def term_wording(findings: Findings) -> Wording:
    """Adapt the study's wording to the term of these findings."""
    wording, design = wording_of(findings), findings.cohort.design
    if findings.tested and (design.within or not findings.effects_summary.has_sign):
        wording.effect_size = "partial r"
    if len(terms_of(design)) == 1:
        return wording
    first, *_, last = design.visits
    label, visit, _ = terms_of(design)
    if findings.term == label:
        wording.tested = (
            "compared between the groups in a linear model of each person's mean over the visits "
            "that all groups have"
        )
        if len(design.levels) == 2:
            wording.effect_size = "Cohen's d"
    elif findings.term == visit:
        wording.outcome, wording.differs = "visit", "between the visits"
        wording.sign = f"{design.within} {last} minus {design.within} {first}"
        wording.tested = (
            "compared between the visits in a linear model with an intercept for each person"
        )
        if len(design.visits) == 2:
            wording.effect_size = "Cohen's dz"
    else:
        wording.outcome, wording.differs = "interaction", "in how the groups change over the visits"
        wording.sign = f"the change in {design.levels[1]} minus that in {design.levels[0]}"
        wording.tested = (
            "tested for an interaction of group and visit, over the visits that all groups have, "
            "in a linear model with an intercept for each person"
        )
    return wording


def statistic_in_words(findings: Findings) -> str:
    """Say what the term's t or F is of, as a sentence without its full stop."""
    if findings.statistic == "t":
        return f"t is of {term_wording(findings).sign}"
    df = findings.effects_summary.df if findings.tested else ()
    name = f"F({df[0]}, {df[1]})" if df else "F"
    return f"{name} compares {listed(findings.term_levels) or 'all groups and visits'} at once"
