"""The questions at the top of the report, and the answers that rest on the predictions."""

from dataclasses import replace

from mvhoib.effects.correction import LEVEL
from mvhoib.effects.power import POWER
from mvhoib.evaluation.separation import LEAST_PERMUTATIONS, separation_of
from mvhoib.models.registry import BASELINE
from mvhoib.report import differences
from mvhoib.report.answers import Verdict, decided, unknown
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import confound_name, confound_names, joined, stated_p, stated_score
from mvhoib.report.wording import wording_of

QUESTIONS = {  # in the order of verdicts.tsv, and as they read where a study cannot ask them
    "separates": "Can a model predict the outcome?",
    "higher_orders_add": "Do triplets and quadruplets improve the prediction?",
    "beats_baseline": "Is the model better than a linear baseline?",
    "interactions_differ": "Do any triplets or quadruplets of regions differ?",
    "beyond_pairs": differences.BEYOND_PAIRS[1],
    "confounds": "Do confounds alone predict the outcome?",
    "anything_differs": "Does connectivity differ?",
}
UNTRAINED = "No model was trained, because the cohort is too small to cross-validate."
UNTESTED = "Single connections and tuples were not tested, because mvhoib is not among the models."


def _power(size: str) -> str:
    if not size:
        return "The study is so small that it could have missed an effect of any size."
    return f"The study had {POWER:.0%} power to detect {size}."


def _compared(question: str, heading: str, findings: Findings, against: str, other: str) -> Verdict:
    """Decide whether the lead model beats the model `against`, which the text calls `other`."""
    wording, test = wording_of(findings), findings.comparison(findings.lead, against)
    scores = findings.metrics(findings.lead), findings.metrics(against)
    summary = wording.describe_difference(test, *scores, other)
    if test.p >= LEVEL:
        return decided(question, heading, False, summary, _power(wording.detectable_gain(test)))
    if test.difference < 0:
        return Verdict(question, heading, "no", "No, it is worse", summary, tone="caution")
    return decided(question, heading, True, summary)


def _separates(findings: Findings) -> Verdict:
    """Say whether predictions are above chance, also by permutations if those were run."""
    wording, scores = wording_of(findings), findings.metrics(findings.lead)
    permuted = findings.table("experiments/permutation")
    test = permuted[permuted["model"] == findings.lead].iloc[0] if len(permuted) else None
    separation = separation_of(findings.cohort, scores, findings.held_out, test)
    question = "separates", wording.question
    summary = f"In cross-validation, the model had {stated_score(scores, findings.cohort.design)}."
    more = wording.describe_separation(separation)
    if separation.answer == "confounded_by_site":
        cause = (
            f"Site explains {1 - separation.share_left:.0%} of the variance in {wording.outcome}, "
            "so a model that recognises the site cannot be told from one that reads the brain."
        )
        return replace(unknown(*question, cause, summary, *more), tone="caution")
    if test is not None:
        more.append(f"A test with {test.permutations} permutations gave {stated_p(test.p)}.")
    if separation.answer == "too_few_permutations":
        cause = (
            "The permutation test cannot reach p < 0.05 with fewer than "
            f"{LEAST_PERMUTATIONS} permutations."
        )
        return unknown(*question, cause, summary, *more)
    if separation.answer == "yes":
        return decided(*question, True, summary, *more)
    more.append(_power(wording.detectable_score(scores)))
    return replace(decided(*question, False, summary, *more), tone="caution")


def _beats_baseline(findings: Findings) -> Verdict:
    question = "beats_baseline", QUESTIONS["beats_baseline"]
    if findings.lead == BASELINE:
        return unknown(*question, "The linear baseline was the only model that was run.")
    return _compared(*question, findings, BASELINE, "the linear baseline")


def _higher_orders_add(findings: Findings, support: Verdict) -> Verdict:
    """Decide whether the model beats its twin on pairs alone.

    A gain counts only with the `support` of a tuple that differs: a model can also gain by reading
    a confound, or one edge, better through the tuples that it moves.
    """
    question = "higher_orders_add", f"Do {findings.higher_orders} improve the prediction?"
    verdict = _compared(*question, findings, findings.twin, "the same model on connections alone")
    if support.answer == "unknown":
        return unknown(*question, support.summary, support.more, verdict.detail)
    if verdict.answer == "yes" and support.answer == "no":
        doubt = (
            "The prediction improved, but the tests found no tuple that could explain the gain, "
            "so it may come from a confound or from single connections."
        )
        return decided(*question, False, doubt, verdict.detail)
    return verdict


def _confounds(findings: Findings) -> Verdict:
    """Decide whether the confounds predict the outcome, together or the strongest alone."""
    wording, table = wording_of(findings), findings.table("confounds")
    question = "confounds", f"Do confounds alone predict {wording.outcome}?"
    if not len(table):
        return unknown(*question, "No known confound varies in this cohort.")
    together = table[table["confound"] == "all"].iloc[-1]
    alone = table.drop(together.name)
    column, chance = wording.confound_score.column, wording.confound_score.chance
    strongest = alone.loc[alone[column].idxmax()]
    score = "a correlation of r =" if column == "r" else "an AUC of"
    together_score, strongest_score = (
        f"{score} {row[column]:.2f} (95% CI {row[f'{column}_low']:.2f} to "
        f"{row[f'{column}_high']:.2f})"
        for row in (together, strongest)
    )
    sentences = [
        f"A model of only {confound_names(alone['confound'])} had {together_score}; chance is "
        f"{chance:g}.",
        f"The strongest single confound was {confound_name(strongest.confound)}, with "
        f"{strongest_score}." * (len(alone) > 1),
    ]
    if together[f"{column}_low"] <= chance and strongest[f"{column}_low"] <= chance:
        return replace(decided(*question, False, *sentences), tone="good")
    if together[f"{column}_low"] <= chance:
        sentences.reverse()
    warning = "The model's accuracy may therefore partly reflect a confound."
    more = joined(sentences[1], warning)
    return Verdict(*question, "yes", "Yes, take care", sentences[0], more, "caution")


def verdicts(findings: Findings) -> list[Verdict]:
    """Answer the questions that this run can ask, in the order in which the page shows them."""
    answers = []
    if findings.tested:
        differ = differences.interactions_differ(findings)
        beyond = differences.beyond_pairs(findings)
        answers += [differences.anything_differs(findings), differ, beyond]
    if not findings.trained:
        return [*answers, unknown("separates", wording_of(findings).question, UNTRAINED)]
    answers.append(_separates(findings))
    if findings.tested:
        support = differ if findings.estimator.from_correlations else beyond
        if findings.settings.effects.moderator:
            why = "The tests were of an interaction, so they cannot confirm a gain in prediction."
            support = unknown(support.question, support.heading, why)
        answers.append(_higher_orders_add(findings, support))
    return [*answers, _beats_baseline(findings), _confounds(findings)]


def with_unasked(findings: Findings, answers: list[Verdict]) -> list[Verdict]:
    """List all questions as verdicts.tsv does. Those that the run could not ask are unknown."""
    asked = {answer.question: answer for answer in answers}
    cause = UNTESTED if findings.trained else UNTRAINED
    return [asked.get(name) or unknown(name, heading, cause) for name, heading in QUESTIONS.items()]
