"""How the report speaks of each form of outcome, and what counts as above chance in it."""

from dataclasses import dataclass
from typing import Any

from mvhoib.effects.correction import LEVEL
from mvhoib.evaluation import metrics, regression
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import percent, stated_p


@dataclass(frozen=True)
class Score:
    """A column of the metrics, as tables show it."""

    column: str
    heading: str
    form: str = ".1f"
    factor: float = 100
    chance: float | None = None


class OfGroups:
    """`scores` start with the two that charts show; `further` ones are for the main table."""

    scores: tuple[Score, ...] = (
        Score("balanced_accuracy", "Balanced accuracy %", chance=0.5),
        Score("auc", "AUC", ".2f", 1, 0.5),
        Score("accuracy", "Accuracy %", chance=0.5),
    )
    further: tuple[Score, ...] = (
        Score("sensitivity", "Sensitivity %", ".0f"),
        Score("specificity", "Specificity %", ".0f"),
        Score("brier", "Brier score", ".3f", 1),
        Score("calibration_error", "Calibration error", ".3f", 1),
    )
    lead = Score("difference", "Lead in balanced accuracy, points", "+.1f")
    of_confounds, of_sites = scores[1], scores[2]
    outcome, rows, differs = "label", "subjects", "between the groups"
    permuted, folds = "within sites", "stratified by label and site"
    loss, weighing = "cross-entropy", "logistic regression"
    tested = "compared between the groups in a linear model"
    distributions = "in each group, with the median and quartiles"

    def __init__(self, found: Findings) -> None:
        self.found, (self.negative, self.positive) = found, found.cohort.labels
        self.title = f"{self.positive} against {self.negative}"
        self.question = f"Can it tell {self.positive} from {self.negative}?"
        self.sign = f"{self.positive} minus {self.negative}"

    @property
    def who(self) -> str:
        people = self.found.cohort.participants
        positives, simulated = sum(p.positive for p in people), "simulated " * self.found.simulated
        return (
            f"{len(people)} {simulated}subjects ({positives} {self.positive}, "
            f"{len(people) - positives} {self.negative})"
        )

    @property
    def guess(self) -> str:
        """What no knowledge of the brain would score."""
        share = self.found.cohort.outcome.values(self.found.cohort.participants).mean()
        right = percent(max(share, 1 - share))
        return f"Always answering the larger group would be right for {right}."

    def _overall(self, lead: Any) -> tuple[bool, str]:
        return lead.balanced_accuracy_low > 0.5, (
            f"On held-out {self.rows}, {self.found.lead} has a balanced accuracy of "
            f"{percent(lead.balanced_accuracy)} (95% CI {percent(lead.balanced_accuracy_low)} to "
            f"{percent(lead.balanced_accuracy_high)}; chance is 50%) and an AUC of {lead.auc:.2f}."
        )

    def _in_sites(self, held_out: Any) -> tuple[float, str]:
        auc, p = metrics.within_sites(held_out)
        return p, f"the AUC is {auc:.2f}"

    def separates(self) -> tuple[bool, str]:
        """Whether the held-out predictions are above chance, and the figures that say so."""
        above, detail = self._overall(self.found.metrics(self.found.lead))
        schemes = {"kfold": "Among subjects of one site", "loso": "At sites left out of training"}
        for scheme, where in schemes.items():
            if len(self.found.cohort.sites) > 1 and len(held_out := self.found.held_out(scheme)):
                p, score = self._in_sites(held_out)
                above, detail = above and p < LEVEL, f"{detail} {where}, {score} ({stated_p(p)})."
        return above, detail

    def compared(self, test: Any, other: str) -> str:
        return (
            f"Balanced accuracy differs from {other} by {100 * test.difference:+.1f} points "
            f"(95% CI {100 * test.low:+.1f} to {100 * test.high:+.1f}, {stated_p(test.p)})."
        )

    def brief(self, row: Any) -> str:
        return percent(row.balanced_accuracy)


class OfConditions(OfGroups):
    outcome, rows, differs = "condition", "scans", "between the conditions"
    permuted, folds = "within people", "with both scans of a person in one fold"
    tested = "compared between the conditions in a linear model with a level for each person, and"
    distributions = "with a line for each person, and a thick one for the medians"

    @property
    def who(self) -> str:
        people = len(self.found.cohort.participants) // 2
        return f"{people} people, each in the conditions {self.positive} and {self.negative}"

    @property
    def guess(self) -> str:
        return "Each scan is predicted alone, without the person's other one."

    def separates(self) -> tuple[bool, str]:
        """Differences between people blur single scans, so the order within people decides."""
        above, detail = True, self._overall(self.found.metrics(self.found.lead))[1]
        for scheme, where in {"kfold": "It", "loso": "At sites left out of training, it"}.items():
            if len(held_out := self.found.held_out(scheme)):
                share, p = metrics.within_people(held_out)
                detail += (
                    f" {where} orders both scans rightly in {share:.0%} of people ({stated_p(p)})."
                )
                above = above and p < LEVEL / 2
        return above, detail


class OfValues(OfGroups):
    scores = Score("r", "r", ".2f", 1, 0.0), Score("mae", "Mean absolute error", ".3g", 1)
    further = (Score("r2", "Variance explained %"),)
    lead = Score("difference", "Lead in absolute error", "+.2g", 1)
    of_confounds = of_sites = scores[0]
    outcome, folds = "outcome", "stratified by the outcome's quintile and by site"
    loss, weighing = "squared error", "linear regression"
    tested = "regressed on the outcome in a linear model"
    distributions = "against the outcome"

    def __init__(self, found: Findings) -> None:
        super().__init__(found)
        self.target, self.values = (
            found.settings.target,
            found.cohort.outcome.values(found.cohort.participants),
        )
        self.title, self.question = f"Predicting {self.target}", f"Can it predict {self.target}?"
        self.differs, self.sign = f"with {self.target}", f"the slope over {self.target}"

    @property
    def who(self) -> str:
        span = f"{self.values.min():g} to {self.values.max():g}"
        return f"{len(self.values)} subjects ({self.target} {span})"

    @property
    def guess(self) -> str:
        error = abs(self.values - self.values.mean()).mean()
        return f"Always answering the mean would be off by {error:.3g}."

    def _overall(self, lead: Any) -> tuple[bool, str]:
        return lead.r_low > 0, (
            f"On held-out subjects, {self.found.lead} reaches r = {lead.r:.2f} (95% CI "
            f"{lead.r_low:.2f} to {lead.r_high:.2f}), with a mean absolute error of {lead.mae:.3g}."
        )

    def _in_sites(self, held_out: Any) -> tuple[float, str]:
        r, p = regression.within_sites(held_out)
        return p, f"r is {r:.2f}"

    def compared(self, test: Any, other: str) -> str:
        return (
            f"Its mean absolute error differs from {other} by {-test.difference:+.2g} "
            f"(95% CI {-test.high:+.2g} to {-test.low:+.2g}, {stated_p(test.p)})."
        )

    def brief(self, row: Any) -> str:
        return f"{row.mae:.3g}"


def design_of(found: Findings) -> OfGroups:
    forms = {"groups": OfGroups, "conditions": OfConditions, "continuous": OfValues}
    return forms[found.cohort.outcome.name](found)
