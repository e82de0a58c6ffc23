"""Numbers, lists and names as the report's sentences spell them."""

from collections.abc import Iterable, Sequence
from typing import Any

from mvhoib.design.study import Design
from mvhoib.errors import how_many
from mvhoib.models.registry import BASELINE, MAIN, PAPER, SCREENED, WHOLE, WITHOUT_HIGHER_ORDERS

NOUNS = {2: "connection", 3: "triplet", 4: "quadruplet"}
FAMILY_WISE = "family-wise p < 0.05"
_MOST_NAMED = 3
_CONFOUNDS = {
    "frames": "scan length in frames",
    "motion": "head motion",
    "smoothness": "temporal smoothness",
    "dead_regions": "missing regions",
}
_MODELS = {
    MAIN: "full model",
    BASELINE: "linear baseline",
    WITHOUT_HIGHER_ORDERS: "connections only",
    WHOLE: "a weight for every tuple",
    WITHOUT_HIGHER_ORDERS.replace(MAIN, WHOLE): "connections only",
    PAPER: "as published",
    SCREENED: "linear model of selected tuples",
}


def percent(value: float) -> str:
    return f"{100 * value:.1f}%"


def p_value(p: float) -> str:
    if p < 0.001:
        return "< 0.001"
    return f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def stated_p(p: float) -> str:
    return f"p {p_value(p)}" if p < 0.001 else f"p = {p_value(p)}"


def stated_statistic(name: str, value: float) -> str:
    return f"{name} = {value:.1f}"


def stated_score(row: Any, design: Design) -> str:
    """Give the main score of a row of `metrics.tsv` with its interval, to follow "with"."""
    if design.target:
        return (
            f"a correlation of r = {row.r:.2f} between predicted and observed values "
            f"(95% CI {row.r_low:.2f} to {row.r_high:.2f})"
        )
    return (
        f"a balanced accuracy of {percent(row.balanced_accuracy)} (95% CI "
        f"{percent(row.balanced_accuracy_low)} to {percent(row.balanced_accuracy_high)}; "
        f"chance is {1 / len(design.levels):.0%})"
    )


def counted(count: int, noun: str) -> str:
    """Spell a count with its noun, as in "no scan", "one scan" and "1,200 scans"."""
    return f"{'one' if count else 'no'} {noun}" if count < 2 else how_many(count, noun)


def corrected(count: int) -> str:
    """Name the correction of a count of significant results, in words that suit zero too."""
    return f"({FAMILY_WISE})" if count else "after family-wise correction"


def was(count: int) -> str:
    return "was" if count < 2 else "were"


def capitalised(text: str) -> str:
    """Raise the first letter, and leave the rest as it is."""
    return text[:1].upper() + text[1:]


def joined(*sentences: str) -> str:
    """Join those of the sentences that are not empty."""
    return " ".join(filter(None, sentences))


def listed(items: Sequence[str], conjunction: str = "and") -> str:
    """Join the items as in "a, b and c"."""
    comma = "," * (len(items) > 2 and any(" and " in item for item in items))
    return f"{comma} {conjunction} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def ending_with_names(names: Sequence[str], before: str = "") -> str:
    """End a sentence that has counted these names, strongest first, with all or the first few."""
    if len(names) > _MOST_NAMED + 1:
        return f", most strongly in {before}{listed(names[:_MOST_NAMED])}."
    return f": {listed(names)}."


def confound_name(name: str) -> str:
    """Put a confound into words. The user's own columns keep their names."""
    return _CONFOUNDS.get(name, name)


def confound_names(names: Iterable[str]) -> str:
    return listed([confound_name(name) for name in names])


def model_note(model: str) -> str:
    """Say in a few words what a model is, if its name does not tell."""
    return _MODELS.get(model, "")


def model_label(model: str) -> str:
    return f"{model} ({_MODELS[model]})" if model in _MODELS else model
