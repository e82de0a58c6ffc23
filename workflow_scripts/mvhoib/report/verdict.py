"""The six questions at the top of the report. Each answer follows from a stated rule.

`no` means not shown. `unknown` means that this run could not ask.
"""

from dataclasses import dataclass, replace
from typing import Literal

from mvhoib.effects.correction import LEVEL
from mvhoib.information.packing import NAMES
from mvhoib.models.registry import BASELINE, WITHOUT_HIGHER_ORDERS
from mvhoib.report.designs import design_of
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import stated_p

COLUMNS = ["question", "answer", "detail"]
_LEAST_PERMUTATIONS = 19  # for a p of 0.05


@dataclass(frozen=True)
class Verdict:
    """`question`, `answer` and `detail` go to verdicts.tsv. The rest is the report's wording."""

    question: str
    answer: Literal["yes", "no", "unknown"]
    detail: str
    asked: str
    said: str
    tone: Literal["good", "neutral", "caution"] = "neutral"


def _decided(question: str, asked: str, shown: bool, detail: str) -> Verdict:
    if shown:
        return Verdict(question, "yes", detail, asked, "Yes", "good")
    return Verdict(question, "no", detail, asked, "Not shown")


def _unknown(question: str, asked: str, detail: str) -> Verdict:
    return Verdict(question, "unknown", detail, asked, "Not known")


def _compared(question: str, asked: str, found: Findings, against: str, other: str) -> Verdict:
    test = found.comparison(found.lead, against)
    detail = design_of(found).compared(test, other)
    if test.p < LEVEL and test.difference < 0:
        return Verdict(question, "no", detail, asked, "No, it is worse", "caution")
    return _decided(question, asked, test.p < LEVEL, detail)


def _separates(found: Findings) -> Verdict:
    design = design_of(found)
    asked, (above, detail) = design.question, design.separates()
    if len(permuted := found.table("experiments/permutation")):
        test = permuted[permuted["model"] == found.lead].iloc[0]
        detail += f" Against {test.permutations} permutations, {stated_p(test.p)}."
        if above and test.permutations < _LEAST_PERMUTATIONS:
            detail += f" That test cannot pass with fewer than {_LEAST_PERMUTATIONS}."
            return _unknown("separates", asked, detail)
        above = above and test.p <= LEVEL
    verdict = _decided("separates", asked, above, detail)
    return replace(verdict, said="Yes, above chance") if above else replace(verdict, tone="caution")


def _beats_baseline(found: Findings) -> Verdict:
    question = "beats_baseline", "Does it beat the linear baseline?"
    if found.lead == BASELINE:
        return _unknown(*question, "Only the baseline was run.")
    score = design_of(found).brief(found.metrics(BASELINE))
    return _compared(*question, found, BASELINE, f"{BASELINE} ({score})")


def interactions_differ(found: Findings) -> Verdict:
    question = (
        "interactions_differ",
        f"Do any {found.higher_orders} differ {design_of(found).differs}?",
    )
    effects, account = found.effects, found.account
    adjusted = ", ".join(account["adjusted"])
    if not account["testable"]:
        detail = f"Adjusting for {adjusted} leaves nothing of the outcome, or too few subjects."
        return _decided(*question, False, detail)
    counts = ", ".join(
        f"{'at least ' * (order in account['cut_off'])}{count:,} "
        f"{NAMES[order].removesuffix('s' * (count == 1))}"
        for order, count in ((o, int((effects["order"] == o).sum())) for o in found.orders)
    )
    how = f"{account['permutations']:,} permutations" if account["permutations"] else "Bonferroni"
    detail = f"Of all that were tested, these differ: {counts} (5% family-wise, by {how}; "
    detail += f"adjusted for {adjusted})."
    if not found.estimator.from_correlations:
        detail += " Tuples are tested on their excess over what the correlations imply."
    return _decided(*question, bool((effects["order"] > 2).any()), detail)


def beyond_pairs(found: Findings) -> Verdict:
    question = "beyond_pairs", "Does any difference lie beyond pairs?"
    if found.estimator.from_correlations:
        detail = (
            f"The {found.settings.estimator} estimator's values are functions of the pairs' "
            "correlations. The estimator renyi_excess can tell."
        )
        return _unknown(*question, detail)
    tuples = found.effects[found.effects["order"] > 2]
    own = tuples[tuples["explained_by"].isna()]
    if len(own):
        best = own.loc[own["t"].abs().idxmax()]
        detail = (
            f"Tuples that differ, with no edge or triplet to account for them: {len(own):,} of "
            f"{len(tuples):,}. The strongest is {best.names} "
            f"(t = {best.t:.1f}, {stated_p(best.p_family)})."
        )
    elif len(tuples):
        detail = f"Pairs that differ account for all {len(tuples):,} tuples that do."
    else:
        detail = "No tuple differs in its excess over what the correlations imply."
    return _decided(*question, len(own) > 0, detail)


def _higher_orders_add(found: Findings, support: Verdict) -> Verdict:
    """A gain counts only with the `support` of a tuple: a model can also gain by reading a
    confound, or one edge, better through the tuples that it moves."""
    asked = f"Do {found.higher_orders} add anything?"
    verdict = _compared(
        "higher_orders_add", asked, found, WITHOUT_HIGHER_ORDERS, "the same model on pairs alone"
    )
    if verdict.answer == "yes" and support.answer != "yes":
        doubt = " But no tuple bears it out, so the gain may come from a confound or from pairs."
        return _decided(verdict.question, asked, False, verdict.detail + doubt)
    return verdict


def _confounds(found: Findings) -> Verdict:
    design, table = design_of(found), found.table("confounds")
    question, asked = "confounds", f"Do confounds predict the {design.outcome}?"
    if not len(table):
        return _unknown(question, asked, "No confound varies.")
    together = table[table["confound"] == "all"].iloc[-1]
    alone = table.drop(together.name)
    score = design.of_confounds
    strongest, low = alone.loc[alone[score.column].idxmax()], f"{score.column}_low"
    detail = (
        f"With no connectivity, {', '.join(alone['confound'])} reach an {score.heading} of "
        f"{together[score.column]:.2f} together. The strongest alone is {strongest.confound} "
        f"({strongest[score.column]:.2f})."
    )
    if max(together[low], strongest[low]) > score.chance:
        return Verdict(question, "yes", detail, asked, "Yes: take care", "caution")
    return Verdict(question, "no", detail, asked, "No sign of it", "good")


def verdicts(found: Findings) -> list[Verdict]:
    if found.explained:
        differ, beyond = interactions_differ(found), beyond_pairs(found)
        add = _higher_orders_add(found, differ if beyond.answer == "unknown" else beyond)
    else:
        add, differ, beyond = (
            _unknown(question, "", "No model with explained higher orders was run.")
            for question in ("higher_orders_add", "interactions_differ", "beyond_pairs")
        )
    return [_separates(found), add, _beats_baseline(found), differ, beyond, _confounds(found)]
