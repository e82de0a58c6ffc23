"""The report's summary: what was found, where, how well it predicts, and the limits."""

from collections.abc import Mapping

from mvhoib.effects.correction import LEVEL
from mvhoib.report import confirming, differences, evidence
from mvhoib.report.answers import Verdict
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import (
    FAMILY_WISE,
    joined,
    listed,
    stated_p,
    stated_score,
    stated_statistic,
)
from mvhoib.report.terms import effect_of
from mvhoib.report.verdict import UNTESTED, UNTRAINED
from mvhoib.report.wording import wording_of


def leading_term(findings: Findings) -> Findings:
    """Choose the term with the smallest corrected p."""
    return min(findings.by_term, key=differences.p_among_terms)


def _strongest(term: Findings) -> str:
    """Name the strongest discovery that no other explains, and count the tuples that others do."""
    row, summary = evidence.strongest_row(term), term.effects_summary
    direction = f", with {effect_of(term).direction(row.t)}" if term.statistic == "t" else ""
    sentence = (
        f"The strongest effect was in {differences.named(term, row)}{direction} "
        f"({stated_statistic(term.statistic, row[term.statistic])})."
    )
    if explained := summary.tuples - summary.unexplained:
        which = (
            f"{explained:,} of the tuples with {FAMILY_WISE}"
            if summary.unexplained
            else f"every tuple with {FAMILY_WISE}"
        )
        sentence += f" In {which}, an overlapping connection or triplet explains the effect."
    return sentence


def _where(term: Findings) -> list[str]:
    """Give a paragraph on single connections and tuples, and one on all coarser tests."""
    single = evidence.single_findings(term)
    paragraphs = single and joined(single, _strongest(term)), evidence.pooled_findings(term)
    return list(filter(None, paragraphs))


def _difference_found(findings: Findings) -> list[str]:
    term = leading_term(findings)
    shown = [
        effect_of(other).differed
        for other in findings.by_term
        if other is term or differences.p_among_terms(other) < LEVEL
    ]
    p = "smallest " * (len(shown) > 1) + stated_p(differences.p_among_terms(term))
    first = f"Connectivity {listed(shown)} ({p}, corrected for all tests)."
    where = _where(term) or [
        "The effect was diffuse: no single region, connection or tuple was significant."
    ]
    if len(shown) > 1:
        where[0] = f"The following results concern the {effect_of(term).noun}. {where[0]}"
    return [first, *where]


def _only_the_model_finds_it(verdicts: Mapping[str, Verdict]) -> bool:
    answers = {question: verdict.answer for question, verdict in verdicts.items()}
    return answers.get("separates") == "yes" and answers.get("anything_differs") == "no"


def _no_difference_found(findings: Findings, verdicts: Mapping[str, Verdict]) -> list[str]:
    effects = listed([effect_of(term).noun for term in findings.by_term], "or")
    first = f"Connectivity showed no significant {effects} after correction for all tests."
    if verdicts["anything_differs"].answer == "unknown":
        first = f"This study cannot tell whether there is any {effects}."
    elif _only_the_model_finds_it(verdicts):
        first = (
            f"The scans predicted {wording_of(findings).outcome} above chance, but the tests "
            f"found no significant {effects}."
        )
    leads = []
    for term in findings.by_term:
        if found := differences.findings_in_words(term):
            of_term = f" of the {effect_of(term).noun}" * (len(findings.by_term) > 1)
            leads.append(
                f"Some tests{of_term} were significant under a narrower correction, and need "
                f"confirmation in new data. {found}"
            )
    return [first, *leads]


def _prediction(findings: Findings, verdicts: Mapping[str, Verdict]) -> str:
    if not findings.trained:
        return UNTRAINED
    score = stated_score(findings.metrics(findings.lead), findings.cohort.design)
    outcome, separates = wording_of(findings).outcome, verdicts["separates"]
    if separates.answer == "no":
        return f"The model did not predict {outcome} significantly above chance: it had {score}."
    sentences = [f"In cross-validation, the model predicted {outcome} with {score}."]
    if separates.answer == "unknown":
        return joined(*sentences, separates.summary)
    orders = findings.higher_orders.capitalize()
    said = {
        ("beats_baseline", "yes"): "It was significantly better than a linear baseline.",
        ("beats_baseline", "no"): "It was not significantly better than a linear baseline.",
        ("higher_orders_add", "yes"): f"{orders} improved the prediction.",
        ("higher_orders_add", "no"): f"{orders} were not shown to improve the prediction.",
    }
    answers = {(question, verdict.answer) for question, verdict in verdicts.items()}
    sentences += [sentence for answer, sentence in said.items() if answer in answers]
    if _only_the_model_finds_it(verdicts):
        sentences.append(
            "The model may combine many effects that are too weak for any one test, or it may "
            "rely on a confound."
        )
    return joined(*sentences)


def _limits(findings: Findings, verdicts: Mapping[str, Verdict]) -> str:
    limits = []
    if "confounds" in verdicts and verdicts["confounds"].answer == "yes":
        outcome = wording_of(findings).outcome
        limits.append(f"Confounds alone also predicted {outcome}, and may inflate the accuracy.")
    if not findings.tested:
        return joined(*limits, UNTESTED)
    distrusted = (term for term in findings.by_term if term.effects_summary.distrust)
    term = next(distrusted, leading_term(findings))
    cause = differences.obstacle(term)
    limits.append(cause[0] if cause else differences.smallest_effect(term, 2))
    if not term.effects_summary.adjusted:
        limits.append(differences.adjustment(term))
    if findings.estimator.from_correlations:
        limits.append("This analysis cannot detect effects beyond pairwise correlations.")
    elif verdicts["beyond_pairs"].answer != "yes":
        limits.append("No effect was shown to go beyond pairwise connectivity.")
    return joined(*limits)


def sentences(findings: Findings, verdicts: Mapping[str, Verdict]) -> list[str]:
    """Sum the study up in a few short paragraphs, which agree with the `verdicts`."""
    if not findings.tested:
        of_tests = [evidence.pooled_findings(findings)]
    elif verdicts["anything_differs"].answer == "yes":
        of_tests = _difference_found(findings)
    else:
        of_tests = _no_difference_found(findings, verdicts)
    if findings.tested and verdicts["beyond_pairs"].answer == "yes":
        of_tests[min(1, len(of_tests) - 1)] += (
            " Part of the effect went beyond pairwise connectivity."
        )
    confirmed = joined(confirming.of_hypotheses(findings), confirming.of_replication(findings))
    paragraphs = *of_tests, confirmed, _prediction(findings, verdicts), _limits(findings, verdicts)
    return list(filter(None, paragraphs))
