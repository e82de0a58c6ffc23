"""What the report says of the explained model: what it relies on, and how far that repeats."""

import pandas as pd

from mvhoib.effects.correction import LEVEL
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import listed, stated_p

_KINDS = {"pairs": "connections"}


def shares(findings: Findings) -> list[str]:
    """Say, for each explainable model, how its held-out score divides among the views."""
    sentences = []
    for model, views in findings.table("contributions").groupby("model", sort=False):
        (view, share), *others = zip(views["view"].replace(_KINDS), views["share"])
        parts = [f"{view} accounted for {share:.0%} of the variance in the predictions"]
        parts += [f"{view} for {share:.0%}" for view, share in others]
        sentences.append(f"In {model}, {listed(parts)}.")
    return sentences


def faithfulness(findings: Findings) -> tuple[bool, str]:
    """Decide whether the list predicts better than random edges and tuples, and say so."""
    table = findings.table("faithfulness")
    column, score = ("r", "r") if findings.cohort.design.target else ("auc", "AUC")
    if findings.cohort.design.is_multiclass:
        score = "macro AUC"
    row = table[table["depth"] <= findings.settings.explanation.top].iloc[-1]
    figures = (
        f"With all features, the held-out {score} was {table[f'{column}_top'].iloc[0]:.3f}. "
        f"Keeping only the {row.removed:.0f} top-ranked features gave "
        f"{row[f'{column}_kept']:.3f}, and keeping as many random ones gave "
        f"{row[f'{column}_kept_random']:.3f} ({stated_p(row.p_kept)}). Removing the top-ranked "
        f"features gave {row[f'{column}_top']:.3f}, and removing random ones gave "
        f"{row[f'{column}_random']:.3f} ({stated_p(row.p)})."
    )
    if 2 * min(row.p, row.p_kept) < LEVEL:  # either of two tests may show it
        return True, f"The top-ranked features mattered more than random ones. {figures}"
    return False, (
        "The top-ranked features did no better than random ones, so the lists below do not "
        "explain the predictions. Either the model predicts little, or it draws on so many "
        f"features that no short list accounts for it. {figures}"
    )


def agreement(findings: Findings, unit: str) -> str:
    """Say how far the models of two halves agree on `regions`, `pairs` or an order of tuples."""
    row = findings.table("agreement").set_index("unit").loc[unit].to_dict()
    noun = _KINDS.get(unit, unit)
    text = (
        "Two models that were trained on separate halves of the cohort shared "
        f"{row['top_overlap'] * row['top']:.0f} of their top {row['top']:.0f} {noun} "
        f"({row['chance_overlap'] * row['top']:.1f} would be expected by chance)."
    )
    if pd.notna(row["correlation"]):
        text += (
            f" Over all {noun}, their relevance scores correlated at r = {row['correlation']:.2f}."
        )
    return text
