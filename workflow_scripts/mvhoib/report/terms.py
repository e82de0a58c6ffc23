"""The report's words for the term that is tested: the group, the visit, or their interaction."""

from dataclasses import dataclass, replace

from mvhoib.design.planned import Moderation, Trend
from mvhoib.design.terms import LABEL, Interaction, terms_of
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import listed

_PER_PERSON = "with an intercept for each participant"


@dataclass(frozen=True)
class Effect:
    """How sentences speak of a tested effect. The examples are those of two groups.

    Attributes:
        noun: "difference between the groups".
        differ: "differ between the groups".
        differed: "differed between the groups".
        did: its short form, "differed".
        rising: what a positive t means, "higher values in the MDD group than in the HC group".
        falling: what a negative t means.
        outcome: what confounds may explain, "group membership".
        tested: the test, to follow "were" in the methods.
        size: the name of the effect size in which the power is given.
    """

    noun: str
    differ: str
    differed: str
    did: str
    rising: str
    falling: str
    outcome: str
    tested: str
    size: str = "partial r"

    def direction(self, t: float) -> str:
        return self.rising if t > 0 else self.falling


def _difference(between: str, first: str, second: str, outcome: str, model: str) -> Effect:
    """Word a comparison of levels. `first` and `second` are phrases such as "at visit 1"."""
    where = f"between the {between}"
    return Effect(
        noun=f"difference {where}",
        differ=f"differ {where}",
        differed=f"differed {where}",
        did="differed",
        rising=f"higher values {second} than {first}",
        falling=f"lower values {second} than {first}",
        outcome=outcome,
        tested=f"compared {where} in a linear model{model and ' '}{model}",
    )


def _shown(noun: str, directions: tuple[str, str], outcome: str, tested: str) -> Effect:
    """Word an interaction or a trend."""
    kind = "trend" if noun.startswith("linear") else "interaction"
    article = "a" if kind == "trend" else "an"
    verbs = f"show {article} {noun}", f"showed {article} {noun}", f"showed the {kind}"
    return Effect(noun, *verbs, *directions, outcome, f"tested for {article} {noun}, {tested}")


def _of_label(findings: Findings) -> Effect:
    design = findings.cohort.design
    if target := design.target:
        return Effect(
            noun=f"association with {target}",
            differ=f"vary with {target}",
            differed=f"varied with {target}",
            did=f"varied with {target}",
            rising=f"values that rise with {target}",
            falling=f"values that fall with {target}",
            outcome=target,
            tested=f"regressed on {target} in a linear model",
        )
    noun = "condition" if design.within_people else "group"
    first, second = (f"in the {level} {noun}" for level in design.levels[:2])
    if design.within_people:
        effect = _difference("conditions", first, second, "the condition", _PER_PERSON)
    else:
        means = "of each participant's mean over the visits that all groups had"
        effect = _difference(
            "groups", first, second, "group membership", means * bool(design.within)
        )
    if design.is_multiclass:
        return effect
    return replace(effect, size="Cohen's dz" if design.within_people else "Cohen's d")


def _of_term(findings: Findings) -> Effect:
    design = findings.cohort.design
    label, *others = terms_of(design)
    if findings.term == label:
        return _of_label(findings)
    if findings.term == others[0]:
        earliest, *_, last = (f"at {design.within} {visit}" for visit in design.visits)
        effect = _difference("visits", earliest, last, "the visit", _PER_PERSON)
        return replace(effect, size="Cohen's dz") if len(design.visits) == 2 else effect
    first, second = design.levels[:2]
    change = f"change over the visits in the {second} group than in the {first} group"
    return _shown(
        "interaction of group and visit",
        (f"a more positive {change}", f"a more negative {change}"),
        "the interaction",
        f"over the visits that all groups had, in a linear model {_PER_PERSON}",
    )


def _moderated(design: Moderation, findings: Findings) -> Effect:
    study, column = findings.cohort.design, design.column
    outcome = study.target or ("condition" if study.within_people else "group")
    subject = f"slope over {outcome}"
    if not study.target:
        subject = f"difference of {study.levels[1]} minus {study.levels[0]}"
    where = f"at higher values of {column}"
    if len(design.categories) == 2:
        first, second = (c if isinstance(c, str) else f"{c:g}" for c in design.categories)
        where = f"where {column} is {second} than where it is {first}"
    return _shown(
        f"interaction of {outcome} and {column}",
        (f"a more positive {subject} {where}", f"a more negative {subject} {where}"),
        "the interaction",
        f"in a linear model with both main effects{f', and {_PER_PERSON}' * design.within_people}",
    )


def effect_of(findings: Findings) -> Effect:
    """Word the term of these findings, under any planned contrast."""
    effect = _of_term(findings)
    if not findings.settings.effects.contrast:
        return effect
    design = findings.tested_term.units.design
    if isinstance(design, Moderation):
        return _moderated(design, findings)
    if isinstance(design, Trend):
        order = listed(design.levels)
        return _shown(
            f"linear trend over {order}",
            (f"values that rise over {order}", f"values that fall over {order}"),
            effect.outcome,
            f"in equal steps{f', {_PER_PERSON}' * design.within_people}",
        )
    if isinstance(design, Interaction) and design.steps:
        return replace(effect, tested=f"{effect.tested}, as a difference of linear trends")
    return effect


def statistic_in_words(findings: Findings) -> str:
    """Say in a sentence how to read the term's t or F."""
    effect = effect_of(findings)
    if findings.statistic == "t":
        return f"A positive t means {effect.rising}."
    df = findings.effects_summary.df if findings.tested else ()
    name = f"F({df[0]}, {df[1]})" if df else "F"
    if effect.did != "differed":
        return f"{name} tests the {effect.noun}, and has no sign."
    column = "" if findings.term == LABEL else f"{findings.cohort.design.within} "
    return f"{name} compares {column}{listed(findings.term_levels)} at once, and has no sign."
