"""The report's wording for each kind of study."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from mvhoib.effects.power import detectable
from mvhoib.evaluation.separation import Separation
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import listed, percent, stated_p


@dataclass(frozen=True)
class Score:
    """A column of the metrics, as tables show it."""

    column: str
    heading: str
    form: str = ".1f"
    factor: float = 100
    chance: float | None = None


class Wording:
    """The phrases and scores for two groups. Other kinds of study override what differs.

    Charts show the first two `scores`. Only the main table shows `further_scores`.
    """

    scores: tuple[Score, ...] = (
        Score("balanced_accuracy", "Balanced accuracy %", chance=0.5),
        Score("auc", "AUC", ".2f", 1, 0.5),
        Score("accuracy", "Accuracy %", chance=0.5),
    )
    further_scores: tuple[Score, ...] = (
        Score("sensitivity", "Sensitivity %", ".0f"),
        Score("specificity", "Specificity %", ".0f"),
        Score("brier", "Brier score", ".3f", 1),
        Score("calibration_error", "Calibration error", ".3f", 1),
    )
    difference = Score("difference", "Lead in balanced accuracy, points", "+.1f")
    confound_score = scores[1]
    site_score = scores[2]
    chance = 0.5  # of the balanced accuracy
    outcome = "label"
    auc = "an AUC"
    rows = "subjects"
    differs = "between the groups"
    permuted = "within sites"
    folds = "stratified by label and site"
    loss = "cross-entropy"
    regression = "logistic regression"
    tested = "compared between the groups in a linear model"
    effect_size = "Cohen's d"
    distributions = "in each group, with the median and quartiles"
    stratified_score = "the AUC is {:.2f}"
    at_known_sites = "Among subjects of one site,"
    at_new_sites = "At sites left out of training,"

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.negative, self.positive = findings.cohort.design.labels
        self.title = f"{self.positive} against {self.negative}"
        self.question = f"Can it tell {self.positive} from {self.negative}?"
        self.sign = f"{self.positive} minus {self.negative}"

    @property
    def sample(self) -> str:
        """The number of subjects and their outcomes, in words."""
        people = self.findings.cohort.participants
        positives = sum(p.level for p in people)
        simulated = "simulated " if self.findings.simulated else ""
        return (
            f"{len(people)} {simulated}subjects ({positives} {self.positive}, "
            f"{len(people) - positives} {self.negative})"
        )

    @property
    def trivial_guess(self) -> str:
        """A sentence on what a guess would score with no knowledge of the brain."""
        share = self.findings.cohort.outcome.values(self.findings.cohort.participants).mean()
        right = percent(max(share, 1 - share))
        return f"Always answering the larger group would be right for {right}."

    def _overall(self, lead: Any) -> str:
        """Put the lead model's row of `metrics.tsv` into a sentence."""
        return (
            f"On held-out {self.rows}, {self.findings.lead} has a balanced accuracy of "
            f"{percent(lead.balanced_accuracy)} (95% CI {percent(lead.balanced_accuracy_low)} to "
            f"{percent(lead.balanced_accuracy_high)}; chance is {self.chance:.0%}) and "
            f"{self.auc} of {lead.auc:.2f}."
        )

    def describe_separation(self, separation: Separation) -> str:
        """Give the lead model's scores, and its tests within sites or people."""
        detail = self._overall(self.findings.metrics(self.findings.lead))
        for scheme, (score, p) in separation.tests.items():
            where = self.at_new_sites if scheme == "loso" else self.at_known_sites
            detail += f" {where} {self.stratified_score.format(score)} ({stated_p(p)})."
        return detail

    def detectable_score(self, lead: Any) -> str:
        """Say from which true score on the study would mostly have beaten chance, if from any."""
        least = self.chance + detectable(lead.balanced_accuracy_low, lead.balanced_accuracy_high)
        return f"a balanced accuracy of {least:.0%}" if least <= 1 else ""

    def detectable_lead(self, test: Any) -> str:
        """Say from which true lead on a comparison would mostly have shown it, if from any."""
        least = detectable(test.low, test.high)
        return f"a lead of {100 * least:.1f} points" if least <= 1 - self.chance else ""

    def describe_difference(self, test: Any, other: str) -> str:
        """Put a row of `comparisons.tsv` into a sentence."""
        return (
            f"Balanced accuracy differs from {other} by {100 * test.difference:+.1f} points "
            f"(95% CI {100 * test.low:+.1f} to {100 * test.high:+.1f}, {stated_p(test.p)})."
        )

    def headline_score(self, row: Any) -> str:
        """Format the main score of a row of `metrics.tsv`."""
        return percent(row.balanced_accuracy)


class PairedWording(Wording):
    """The phrases for two conditions of each person."""

    outcome = "condition"
    rows = "scans"
    differs = "between the conditions"
    permuted = "within people"
    folds = "with both scans of a person in one fold"
    tested = "compared between the conditions in a linear model with an intercept for each person"
    effect_size = "Cohen's dz"
    distributions = "with a line for each person, and a thick one for the medians"
    stratified_score = "orders both scans rightly in {:.0%} of people"
    at_known_sites = "It"
    at_new_sites = "At sites left out of training, it"

    @property
    def sample(self) -> str:
        people = len(self.findings.cohort.participants) // 2
        return f"{people} people, each in the conditions {self.positive} and {self.negative}"

    @property
    def trivial_guess(self) -> str:
        return "Each scan is predicted alone, without the person's other one."


class LevelsWording(Wording):
    """The phrases and scores for three or more groups."""

    further_scores = (Score("brier", "Brier score", ".3f", 1),)
    auc = "a macro AUC"

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.labels = findings.cohort.design.levels
        counts = Counter(participant.level for participant in findings.cohort.participants)
        self.counts = [counts[level] for level in range(len(self.labels))]
        self.chance = 1 / len(self.labels)
        balanced_accuracy, auc, accuracy = Wording.scores
        self.site_score = replace(accuracy, chance=self.chance)
        self.scores = (
            replace(balanced_accuracy, chance=self.chance),
            replace(auc, heading="Macro AUC"),
            self.site_score,
        )
        self.title = listed(self.labels)
        self.question = f"Can it tell {self.title} apart?"
        self.sign = f"any difference among {self.title}"

    @property
    def _sizes(self) -> str:
        return ", ".join(f"{count} {label}" for count, label in zip(self.counts, self.labels))

    @property
    def sample(self) -> str:
        return f"{sum(self.counts)} subjects ({self._sizes})"

    @property
    def trivial_guess(self) -> str:
        right = percent(max(self.counts) / sum(self.counts))
        return f"Always answering the commonest {self.outcome} would be right for {right}."


class PairedLevelsWording(LevelsWording, PairedWording):
    """The phrases for three or more conditions of each person."""

    folds = "with all scans of a person in one fold"
    stratified_score = "ranks the scans of one person with an AUC of {:.2f}"

    @property
    def sample(self) -> str:
        people = len({participant.name for participant in self.findings.cohort.participants})
        return f"{sum(self.counts)} scans of {people} people ({self._sizes})"

    @property
    def trivial_guess(self) -> str:
        return f"Each scan is predicted alone, without the person's others. {super().trivial_guess}"


class MixedWording(Wording):
    """The phrases for two groups that are scanned at several visits."""

    rows = "scans"
    permuted = "between whole people, within sites"
    folds = "stratified by label and site, with all scans of a person in one fold"

    @property
    def sample(self) -> str:
        scans, design = self.findings.cohort.participants, self.findings.cohort.design
        counts = Counter({scan.name.casefold(): scan.level for scan in scans}.values())
        groups = ", ".join(f"{counts[level]} {name}" for level, name in enumerate(design.levels))
        return (
            f"{len(scans)} scans of {counts.total()} people ({groups}) at up to "
            f"{len(design.visits)} visits"
        )


class MixedLevelsWording(MixedWording, LevelsWording):
    """The phrases for three or more groups that are scanned at several visits."""


class ContinuousWording(Wording):
    """The phrases and scores for a continuous outcome."""

    scores = Score("r", "r", ".2f", 1, 0.0), Score("mae", "Mean absolute error", ".3g", 1)
    further_scores = (Score("r2", "Variance explained %"),)
    difference = Score("difference", "Lead in absolute error", "+.2g", 1)
    confound_score = site_score = scores[0]
    outcome = "outcome"
    folds = "stratified by the outcome's quintile and by site"
    loss = "squared error"
    regression = "linear regression"
    tested = "regressed on the outcome in a linear model"
    effect_size = "partial r"
    distributions = "against the outcome"
    stratified_score = "r is {:.2f}"

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self.target = findings.settings.target
        self.values = findings.cohort.outcome.values(findings.cohort.participants)
        self.title = f"Predicting {self.target}"
        self.question = f"Can it predict {self.target}?"
        self.differs = f"with {self.target}"
        self.sign = f"the slope over {self.target}"

    @property
    def sample(self) -> str:
        span = f"{self.values.min():g} to {self.values.max():g}"
        return f"{len(self.values)} subjects ({self.target} {span})"

    @property
    def trivial_guess(self) -> str:
        error = abs(self.values - self.values.mean()).mean()
        return f"Always answering the mean would be off by {error:.3g}."

    def _overall(self, lead: Any) -> str:
        return (
            f"On held-out subjects, {self.findings.lead} reaches r = {lead.r:.2f} (95% CI "
            f"{lead.r_low:.2f} to {lead.r_high:.2f}), with a mean absolute error of {lead.mae:.3g}."
        )

    def detectable_score(self, lead: Any) -> str:
        least = detectable(lead.r_low, lead.r_high)
        return f"an r of {least:.2f}" if least <= 1 else ""

    def detectable_lead(self, test: Any) -> str:
        return f"a lead of {detectable(test.low, test.high):.2g}"

    def describe_difference(self, test: Any, other: str) -> str:
        return (
            f"Its mean absolute error differs from {other} by {-test.difference:+.2g} "
            f"(95% CI {-test.high:+.2g} to {-test.low:+.2g}, {stated_p(test.p)})."
        )

    def headline_score(self, row: Any) -> str:
        return f"{row.mae:.3g}"


def wording_of(findings: Findings) -> Wording:
    """Choose the wording that fits the study's design."""
    by_preset = {"groups": Wording, "conditions": PairedWording, "continuous": ContinuousWording}
    if findings.cohort.design.is_multiclass:
        by_preset |= {"groups": LevelsWording, "conditions": PairedLevelsWording}
    if findings.cohort.design.within:
        by_preset["groups"] = MixedWording if by_preset["groups"] is Wording else MixedLevelsWording
    return by_preset[findings.cohort.design.preset](findings)
