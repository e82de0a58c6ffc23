"""The verdicts that rest on the tests: does anything differ, does a tuple, and beyond pairs?"""

from collections.abc import Callable
from typing import Any

from mvhoib.design.terms import terms_of
from mvhoib.effects.analysis import Summary
from mvhoib.effects.correction import LEVEL
from mvhoib.effects.power import POWER
from mvhoib.inputs.subject import MEASURED
from mvhoib.report.answers import Verdict, decided, unknown
from mvhoib.report.evidence import (
    count_significant,
    pooled_findings,
    shifts_of_excess,
    single_findings,
    stated_count,
)
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import (
    FAMILY_WISE,
    NOUNS,
    capitalised,
    confound_names,
    corrected,
    counted,
    joined,
    listed,
    stated_p,
    stated_statistic,
)
from mvhoib.report.terms import effect_of
from mvhoib.report.wording import wording_of

_NOTHING_LEFT = 0.005  # of the label's variance
_UNREALISTIC = {"Cohen's d": 2.0, "Cohen's dz": 2.0, "partial r": 0.7}  # effects above these
_KINDS_OF_TEST = {
    "brain": "the whole brain",
    "regions": "single regions",
    "networks": "the O-information of {measured}",
    "network_tuples": "combinations of {measured}",
    "clusters": "clusters of connections",
    "tuples": "single connections or tuples",
}


def named(findings: Findings, row: Any) -> str:
    """Name the connection or tuple in a row of a table, as "the triplet of regions a, b and c"."""
    names = [findings.cohort.regions.names[int(n) - 1] for n in row["regions"].split(",")]
    kind = "connection between" if len(names) == 2 else f"{NOUNS[len(names)]} of"
    return f"the {kind} regions {listed(names)}"


def adjustment(findings: Findings) -> str:
    """Say what the tests adjust for, and how much of the outcome those confounds explain."""
    summary, outcome = findings.effects_summary, effect_of(findings).outcome
    if not summary.adjusted:
        return "The tests were not adjusted for any confound."
    explain = "This confound explains" if len(summary.adjusted) == 1 else "These confounds explain"
    sentences = [
        f"The tests were adjusted for {confound_names(summary.adjusted)}.",
        f"{explain} {1 - summary.share_left:.0%} of the variance in {outcome}.",
        summary.lost_comparison,
    ]
    if summary.uses_first_age:
        sentences.append(
            "Age was taken at each participant's first scan, so ageing counts as change."
        )
    if summary.lost_regions:
        sentences.append(
            f"The adjustment for missing regions concerned {listed(summary.lost_regions)}, where "
            f"a loss of signal was related to {outcome}."
        )
    return joined(*sentences)


def without_measured_confounds(findings: Findings) -> str:
    """Say how the table of counts would read without the confounds that we measure."""
    summary = findings.effects_summary
    if not summary.edges:
        return ""
    measured = confound_names(name for name in summary.adjusted if name in MEASURED)
    family_wise, discoveries = summary.edges["without"]
    return (
        f"Without the adjustment for {measured}, the last two columns would count {family_wise:,} "
        f"and {discoveries:,} connections."
    )


def obstacle(findings: Findings) -> tuple[str, ...]:
    """Say why the tests could find little or nothing, if that is so, and then what to do."""
    summary = findings.effects_summary
    if summary.too_few_scans and (summary.relaxed or summary).too_few_scans:
        advice = ", or name fewer confounds in the setting effects.adjust" * bool(summary.adjusted)
        cause = f"There are too few {wording_of(findings).row}s for any test to reach p < 0.05."
        return cause, f"Add participants{advice}."
    if summary.distrust:
        cause, advice = summary.distrust.split(". ", 1)
        return f"{cause}.", advice
    if not summary.relaxed:
        return ()
    return (
        f"Confounds, above all {_strongest_confounds(summary)}, explain "
        f"{1 - summary.share_left:.0%} of the variance in {effect_of(findings).outcome}, which "
        "leaves too little to test.",
    )


def unequal_conditions(findings: Findings) -> str:
    """Warn of two conditions that vary unequally, where benchmarks/calibration.py errs most."""
    summary = findings.effects_summary
    if not (len(findings.term_levels) == 2 and summary.skewness not in (0, 1)):
        return ""
    return (
        f"The variance of the scans is unequal in {listed(findings.term_levels)}, which skews each "
        "participant's difference. The tests allow for this, but in such studies the chance of a "
        "false finding in a table can reach about 10%. Treat a corrected p above 0.02 with caution."
    )


def _strongest_confounds(summary: Summary) -> str:
    kept = summary.relaxed.adjusted if summary.relaxed else summary.adjusted
    return confound_names(name for name in summary.adjusted if name not in kept)


def smallest_effect(findings: Findings, order: int) -> str:
    """Say how large an effect in one connection or tuple the study could have found."""
    summary = findings.effects_summary
    size = (summary.relaxed or summary).smallest_effects[order - 2]
    if size is None:
        return f"No effect in a single {NOUNS[order]} could have reached significance."
    unit, noun = effect_of(findings).size, NOUNS[order]
    power = f"{POWER:.0%} power to detect an effect of {unit} = {size:.2f}"
    if size > _UNREALISTIC[unit] and order not in set(findings.discoveries["order"]):
        return (
            f"With {wording_of(findings).people} participants, the study was too small to detect a "
            f"realistic effect in a single {noun}: it had {power}."
        )
    return f"In a single {noun}, the study had {power}, so smaller effects may have been missed."


def brain_wide_shift(findings: Findings) -> str:
    """Say whether the brain-wide level of the excess differs, which is one finding of its own."""
    rows = shifts_of_excess(findings)
    if rows.empty:
        return ""
    strongest = rows.loc[rows["statistic"].abs().idxmax()]
    return (
        "There was a brain-wide shift of the excess "
        f"({stated_statistic(findings.statistic, strongest.statistic)}, "
        f"{stated_p(strongest.p_family)}). A global signal, as from breathing or arousal, can "
        "cause such a shift, so the tests of single triplets and quadruplets were adjusted for it."
    )


def _verdict(
    findings: Findings,
    question: tuple[str, str],
    shows: Callable[[Summary], bool],
    order: int,
    *sentences: str,
) -> Verdict:
    """Answer by whether the tests' summary `shows` it, unless there is an obstacle.

    Where confounds take most of the label, the answer is no only if nothing shows without them.
    """
    summary, cause = findings.effects_summary, obstacle(findings)
    if not cause:
        power = "" if shows(summary) else smallest_effect(findings, order)
        return decided(*question, shows(summary), *sentences, power)
    if not summary.relaxed or summary.relaxed.too_few_scans or summary.distrust:
        return unknown(*question, *cause)
    without = f"Without the adjustment for {_strongest_confounds(summary)}"
    if shows(summary.relaxed):
        advice = (
            "The setting effects.adjust can leave a confound out, but that confound may then be "
            "the cause of what you find."
        )
        return unknown(*question, *cause, f"{without}, the answer would be yes.", advice)
    if summary.share_left < _NOTHING_LEFT:
        return unknown(*question, *cause)
    nothing = f"{without}, the test was still not significant."
    return decided(*question, False, nothing, *cause, smallest_effect(findings, order))


def p_among_terms(term: Findings) -> float:
    """Give the term's smallest p, corrected for all of its tests and for the design's terms."""
    terms = len(terms_of(term.cohort.design))
    return term.effects_summary.p_among(terms, term.effects.get("p_family", ()))


def findings_in_words(term: Findings) -> str:
    """State all of a term's significant results, unless its p-values cannot be trusted."""
    if term.effects_summary.distrust:
        return ""
    return joined(single_findings(term), pooled_findings(term))


def anything_differs(findings: Findings) -> Verdict:
    """Decide whether anything differs. The terms of a mixed design share the error equally."""
    terms = findings.by_term
    if len(terms) == 1:
        return term_differs(findings)
    answers, significant, more = set(), [], []
    for term in terms:
        answer, p, noun = term_differs(term).answer, p_among_terms(term), effect_of(term).noun
        if answer == "unknown":
            more += [f"The {noun} could not be tested.", *obstacle(term)]
        elif answer == "no":
            more.append(f"The {noun} was not significant.")
        elif p < LEVEL:
            significant.append(f"the {noun} ({stated_p(p)})")
            more.append(f"The {noun} was significant.")
        else:
            answer = "no"
            more.append(
                f"The {noun} was significant on its own, but not after correction for all "
                f"{len(terms)} effects ({stated_p(p)})."
            )
        answers.add(answer)
        more.append(findings_in_words(term))
    question = "anything_differs", "Does connectivity depend on the group, the visit, or both?"
    correction = "after correction for all tests of group, visit and their interaction"
    if significant:
        verb = "was" if len(significant) == 1 else "were"
        summary = f"{capitalised(listed(significant))} {verb} significant {correction}."
        return decided(*question, True, summary, *more)
    if "unknown" in answers:
        summary = "No effect was significant, but not all of them could be tested."
        return unknown(*question, summary, *more)
    return decided(*question, False, f"No effect was significant {correction}.", *more)


def term_differs(findings: Findings) -> Verdict:
    """Decide by the omnibus tests, networks, clusters and strongest tuple, corrected together."""
    question = "anything_differs", f"Does connectivity {effect_of(findings).differ}?"
    smallest_p = findings.effects_summary.smallest_p
    if not smallest_p:
        how_many = "At least one" if findings.effects_summary.differing else "No"
        summary = f"{how_many} connection or tuple was significant after Bonferroni's correction."
    else:
        kinds = [_KINDS_OF_TEST[kind] for kind, p in smallest_p.items() if p < LEVEL]
        p = f"smallest {stated_p(min(smallest_p.values()))}, corrected for all tests together"
        summary = f"No test was significant, from the whole brain down to single connections ({p})."
        if kinds:
            measured = f"{findings.grouping}s" if findings.networks else "all regions together"
            where = listed(kinds).format(measured=measured)
            summary = f"The effect was significant in {where} ({p})."
    sentences = summary, findings_in_words(findings), adjustment(findings)
    return _verdict(findings, question, lambda summary: summary.anything_differs, 2, *sentences)


def interactions_differ(findings: Findings) -> Verdict:
    """Decide whether any tuple above pairs differs, after family-wise correction."""
    effect, orders = effect_of(findings), [order for order in findings.orders if order > 2]
    heading = (
        f"Do any {findings.higher_orders.replace(' and ', ' or ')} of regions {effect.differ}?"
    )
    found = listed([stated_count(findings, order, "p_family") for order in orders])
    count = sum(count_significant(findings, order, "p_family")[0] for order in orders)
    if not count:
        found = f"no {listed([NOUNS[order] for order in orders], 'or')}"
    draws = findings.effects_summary.permutations
    method = f"on {draws:,} bootstrap draws" if draws else "on Bonferroni's method"
    sentences = [
        f"{capitalised(found)} {effect.did} {corrected(count)}.",
        f"The correction covers all {findings.tested_kinds} together, and rests {method}.",
    ]
    if not findings.estimator.from_correlations:
        sentences.append(
            "The tests used the excess, which is the part of O-information that the correlations "
            "do not predict."
        )
    question = "interactions_differ", heading
    return _verdict(findings, question, lambda summary: summary.tuples > 0, 3, *sentences)


BEYOND_PAIRS = "beyond_pairs", "Does any effect go beyond pairwise connectivity?"


def blind_to_more_than_pairs(findings: Findings) -> tuple[str, str]:
    """Say that the study's estimator cannot see beyond pairs, and which one can."""
    name = findings.settings.estimator.replace("gaussian", "Gaussian")
    return (
        f"The {name} estimator computes O-information from pairwise "
        "correlations, so it cannot detect anything beyond them.",
        "To ask this question, run the study with the setting estimator: renyi_excess.",
    )


def beyond_pairs(findings: Findings) -> Verdict:
    """Decide whether any tuple differs with no edge or triplet to account for it."""
    if findings.estimator.from_correlations:
        return unknown(*BEYOND_PAIRS, *blind_to_more_than_pairs(findings))
    tuples = findings.effects[findings.effects["order"] > 2]
    unexplained, did = tuples[tuples["explained_by"].isna()], effect_of(findings).did
    if len(unexplained):
        best = unexplained.loc[unexplained[findings.statistic].abs().idxmax()]
        counts = unexplained["order"].value_counts().sort_index()
        found = listed([counted(count, NOUNS[int(str(order))]) for order, count in counts.items()])
        sentences = [
            f"{capitalised(found)} {did} in a way that no connection explains ({FAMILY_WISE}).",
            f"The strongest was {named(findings, best)} "
            f"({stated_statistic(findings.statistic, best[findings.statistic])}, "
            f"{stated_p(best.p_family)}).",
        ]
    elif len(tuples):
        sentences = ["Effects in single connections explain every tuple that was significant."]
    else:
        sentences = [f"No triplet or quadruplet {did} beyond what its correlations predict."]
    sentences.append(brain_wide_shift(findings))
    return _verdict(findings, BEYOND_PAIRS, lambda summary: summary.unexplained > 0, 3, *sentences)


def contrast_counts(findings: Findings) -> list[dict[Any, Any]]:
    """Count, for each two levels, the pairs that are higher and lower in the first of them."""
    rows = findings.table("contrasts")
    rows = rows[rows["order"] == 2]
    differs = rows["p_corrected"] < LEVEL
    signs = rows.assign(higher=differs & (rows["t"] > 0), lower=differs & (rows["t"] < 0))
    totals = signs.groupby(["level", "against"], sort=False)[["higher", "lower"]].sum()
    return totals.reset_index().to_dict("records")
