"""The few sentences at the top of the report. Each follows from a stated rule."""

from dataclasses import dataclass
from typing import Any

from mvhoib.models.registry import BASELINE, WITHOUT_HIGHER_ORDERS
from mvhoib.report.findings import Findings

LEVEL = 0.05


@dataclass(frozen=True)
class Answer:
    question: str
    answer: str
    tone: str  # good, neutral or caution
    detail: str


def percent(value: float) -> str:
    return f"{100 * value:.1f}%"


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def _p(p: float) -> str:
    return f"p {p_value(p)}" if p < 0.001 else f"p = {p_value(p)}"


def _compared(question: str, test: Any, other: str, answers: tuple[str, str, str]) -> Answer:
    detail = (
        f"Balanced accuracy differs from {other} by {100 * test.difference:+.1f} points "
        f"(95% CI {100 * test.low:+.1f} to {100 * test.high:+.1f}, {_p(test.p)})."
    )
    if test.p >= LEVEL:
        return Answer(question, answers[1], "neutral", detail)
    better = test.difference > 0
    return Answer(question, answers[0 if better else 2], "good" if better else "caution", detail)


def _against_chance(found: Findings) -> Answer:
    lead, (negative, positive) = found.metrics(found.lead), found.cohort.labels
    detail = (
        f"On held-out subjects, {found.lead} has a balanced accuracy of "
        f"{percent(lead.balanced_accuracy)} (95% CI {percent(lead.balanced_accuracy_low)} to "
        f"{percent(lead.balanced_accuracy_high)}; chance is 50%) and an AUC of {lead.auc:.2f}."
    )
    above = lead.balanced_accuracy_low > 0.5
    if len(permuted := found.table("experiments/permutation")):
        test = permuted[permuted["model"] == found.lead].iloc[0]
        detail += f" Against {test.permutations} label permutations, {_p(test.p)}."
        above = above and test.p <= max(LEVEL, 1 / (test.permutations + 1) + 1e-6)
    answer, tone = ("Yes, above chance", "good") if above else ("Not shown", "caution")
    return Answer(f"Can it tell {positive} from {negative}?", answer, tone, detail)


def _interactions(found: Findings) -> Answer:
    table, confirmed = found.table("interactions"), found.table("confirmation")
    certain = table[table["p_corrected"] < LEVEL]
    replicated = int((confirmed["p_corrected"] < LEVEL).sum())
    detail = (
        f"{len(certain)} of the top {len(table)} survive correction for every possible tuple, and "
        f"{replicated} of {len(confirmed)} found in one half of the cohort hold in the other."
    )
    if len(certain):
        detail += f" The best-ranked survivor is {certain['names'].iloc[0]}."
    shown = len(certain) or replicated
    answer, tone = ("Yes", "good") if shown else ("Not shown", "neutral")
    return Answer("Do the top interactions differ between the groups?", answer, tone, detail)


def _confounds(found: Findings) -> Answer:
    question, table = "Do confounds predict the label?", found.table("confounds")
    if not len(table):
        return Answer(question, "Not known", "neutral", "The sheet gives no confound that varies.")
    together = table[table["confound"] == "all"].iloc[0]
    alone = table[table["confound"] != "all"]
    strongest = alone.loc[alone["auc"].idxmax()]
    detail = (
        f"With no brain data, {', '.join(alone['confound'])} reach an AUC of {together.auc:.2f} "
        f"together. The strongest alone is {strongest.confound} ({strongest.auc:.2f})."
    )
    if max(together.auc_low, strongest.auc_low) > 0.5:
        return Answer(question, "Yes: take care", "caution", detail)
    return Answer(question, "No sign of it", "good", detail)


def verdict(found: Findings) -> list[Answer]:
    answers = [_against_chance(found)]
    if found.explained:
        answers.append(
            _compared(
                f"Do {found.higher_orders} add anything?",
                found.comparison(found.lead, WITHOUT_HIGHER_ORDERS),
                "the same model on pairs alone",
                ("Yes", "No gain shown", "No, they do harm"),
            )
        )
    if found.lead != BASELINE:
        accuracy = percent(found.metrics(BASELINE).balanced_accuracy)
        answers.append(
            _compared(
                "Does it beat the linear baseline?",
                found.comparison(found.lead, BASELINE),
                f"{BASELINE} ({accuracy})",
                ("Yes", "No difference shown", "No, it is worse"),
            )
        )
    if found.explained:
        answers.append(_interactions(found))
    return [*answers, _confounds(found)]
