"""The report's words and scores for the sample and its prediction, in each kind of study."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from mvhoib.design.families import persons_of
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
        Score("balanced_accuracy", "Balanced accuracy (%)", chance=0.5),
        Score("auc", "AUC", ".2f", 1, 0.5),
        Score("accuracy", "Accuracy (%)", chance=0.5),
    )
    further_scores: tuple[Score, ...] = (
        Score("sensitivity", "Sensitivity (%)", ".0f"),
        Score("specificity", "Specificity (%)", ".0f"),
        Score("brier", "Brier score", ".3f", 1),
        Score("calibration_error", "Calibration error", ".3f", 1),
    )
    difference = Score("difference", "Gain in balanced accuracy (percentage points)", "+.1f")
    confound_score = scores[1]
    site_score = scores[2]
    chance = 0.5  # of the balanced accuracy
    outcome = "the group"
    level = "group"
    row = "participant"
    permuted = "within sites"
    folds = "stratified by group and site"
    loss = "cross-entropy"
    regression = "logistic regression"
    further_score = "The AUC was {0.auc:.2f}."
    distributions = "The shapes show each group's distribution, with its median and quartiles."
    stratified_score = "the AUC was {:.2f}"
    at_known_sites = "When participants were compared only within their own site,"

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.labels = findings.cohort.design.labels

    @property
    def title(self) -> str:
        return f"{self.labels[1]} versus {self.labels[0]}"

    @property
    def question(self) -> str:
        return f"Can a model tell {self.labels[1]} from {self.labels[0]}?"

    @property
    def people(self) -> int:
        return int(persons_of(self.findings.cohort.participants).max()) + 1

    def _sizes(self, levels: list[int]) -> str:
        """Count each level's rows. Of two levels, the positive one comes first."""
        sizes = [f"{levels.count(level):,} {label}" for level, label in enumerate(self.labels)]
        return ", ".join(sizes if len(sizes) > 2 else reversed(sizes))

    @property
    def sample(self) -> str:
        """The number of participants and their outcomes, in words."""
        levels = [person.level for person in self.findings.cohort.participants]
        simulated = "simulated " if self.findings.simulated else ""
        return f"{len(levels):,} {simulated}participants ({self._sizes(levels)})"

    @property
    def trivial_guess(self) -> str:
        """A sentence on what a guess would score with no knowledge of the brain."""
        counts = Counter(person.level for person in self.findings.cohort.participants)
        right = percent(max(counts.values()) / counts.total())
        return f"Always guessing the most common {self.level} would give an accuracy of {right}."

    def describe_separation(self, separation: Separation) -> list[str]:
        """Give the lead model's second score, and its tests within sites or people."""
        sentences = [self.further_score.format(self.findings.metrics(self.findings.lead))]
        for scheme, (score, p) in separation.tests.items():
            where = "At sites left out of training," if scheme == "loso" else self.at_known_sites
            sentences.append(f"{where} {self.stratified_score.format(score)} ({stated_p(p)}).")
        return sentences

    def detectable_score(self, lead: Any) -> str:
        """Say from which true score on the study would mostly have beaten chance, if from any."""
        least = self.chance + detectable(lead.balanced_accuracy_low, lead.balanced_accuracy_high)
        return f"a true balanced accuracy of {least:.0%}" if least <= 1 else ""

    def detectable_gain(self, test: Any) -> str:
        """Say from which true gain on a comparison would mostly have shown it, if from any."""
        least = detectable(test.low, test.high)
        return f"a gain of {100 * least:.1f} percentage points" if least <= 1 - self.chance else ""

    def describe_difference(self, test: Any, first: Any, second: Any, other: str) -> str:
        """Put a row of `comparisons.tsv` and its two rows of `metrics.tsv` into a sentence."""
        return (
            f"Balanced accuracy was {percent(first.balanced_accuracy)} for the model and "
            f"{percent(second.balanced_accuracy)} for {other} (difference "
            f"{100 * test.difference:+.1f} percentage points, 95% CI {100 * test.low:+.1f} to "
            f"{100 * test.high:+.1f}, {stated_p(test.p)})."
        )


class PairedWording(Wording):
    """The phrases for two conditions of each person."""

    outcome = "the condition"
    level = "condition"
    row = "scan"
    permuted = "within participants"
    folds = "with all scans of a participant in one fold"
    distributions = "Each thin line is a participant, and the thick line joins the medians."
    stratified_score = "the model put them in the right order for {:.0%} of participants"
    at_known_sites = "When each participant's two scans were compared with each other,"

    @property
    def sample(self) -> str:
        return (
            f"{self.people:,} participants, each scanned in the conditions {self.labels[1]} and "
            f"{self.labels[0]}"
        )

    @property
    def trivial_guess(self) -> str:
        return "Each scan was predicted on its own, without the participant's other scans."


class LevelsWording(Wording):
    """The phrases and scores for three or more groups."""

    further_scores = (Score("brier", "Brier score", ".3f", 1),)
    further_score = "The macro AUC was {0.auc:.2f}."

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self.chance = 1 / len(self.labels)
        balanced_accuracy, auc, accuracy = Wording.scores
        self.site_score = replace(accuracy, chance=self.chance)
        self.scores = (
            replace(balanced_accuracy, chance=self.chance),
            replace(auc, heading="Macro AUC"),
            self.site_score,
        )

    @property
    def title(self) -> str:
        return listed(self.labels)

    @property
    def question(self) -> str:
        return f"Can a model tell {self.title} apart?"


class PairedLevelsWording(LevelsWording, PairedWording):
    """The phrases for three or more conditions of each person."""

    stratified_score = "the AUC was {:.2f}"
    at_known_sites = "When each participant's scans were compared with each other,"

    @property
    def sample(self) -> str:
        levels = [scan.level for scan in self.findings.cohort.participants]
        return f"{len(levels):,} scans ({self._sizes(levels)}) of {self.people:,} participants"


class MixedWording(Wording):
    """The phrases for two groups that are scanned at several visits."""

    row = "scan"
    permuted = "between participants of the same site"
    folds = "stratified by group and site, with all scans of a participant in one fold"

    @property
    def sample(self) -> str:
        scans, design = self.findings.cohort.participants, self.findings.cohort.design
        levels = list({scan.name.casefold(): scan.level for scan in scans}.values())
        return (
            f"{len(scans):,} scans of {len(levels):,} participants ({self._sizes(levels)}) at up "
            f"to {len(design.visits)} visits"
        )


class MixedLevelsWording(MixedWording, LevelsWording):
    """The phrases for three or more groups that are scanned at several visits."""


class ContinuousWording(Wording):
    """The phrases and scores for a continuous outcome."""

    scores = (
        Score("r", "Correlation (r)", ".2f", 1, 0.0),
        Score("mae", "Mean absolute error", ".3g", 1),
    )
    further_scores = (Score("r2", "Variance explained (%)"),)
    difference = Score("difference", "Reduction in mean absolute error", "+.2g", 1)
    confound_score = site_score = scores[0]
    folds = "stratified by the outcome's quintile and by site"
    loss = "squared error"
    regression = "linear regression"
    further_score = "The mean absolute error was {0.mae:.3g}."
    distributions = "Each dot is a participant, and the line is the least-squares fit."
    stratified_score = "r was {:.2f}"

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self.outcome = self.level = str(findings.settings.target)
        self.values = findings.cohort.outcome.values(findings.cohort.participants)

    @property
    def title(self) -> str:
        return f"Connectivity and {self.outcome}"

    @property
    def question(self) -> str:
        return f"Can a model predict {self.outcome}?"

    @property
    def sample(self) -> str:
        span = f"{self.values.min():g} to {self.values.max():g}"
        return f"{len(self.values):,} participants ({self.outcome} {span})"

    @property
    def trivial_guess(self) -> str:
        error = abs(self.values - self.values.mean()).mean()
        return f"Always guessing the mean would give a mean absolute error of {error:.3g}."

    def detectable_score(self, lead: Any) -> str:
        least = detectable(lead.r_low, lead.r_high)
        return f"a true correlation of {least:.2f}" if least <= 1 else ""

    def detectable_gain(self, test: Any) -> str:
        return f"a reduction in error of {detectable(test.low, test.high):.2g}"

    def describe_difference(self, test: Any, first: Any, second: Any, other: str) -> str:
        return (
            f"The mean absolute error was {first.mae:.3g} for the model and {second.mae:.3g} for "
            f"{other} (difference {-test.difference:+.2g}, 95% CI {-test.high:+.2g} to "
            f"{-test.low:+.2g}, {stated_p(test.p)})."
        )


class OneGroupWording(Wording):
    """The phrases for a study that describes one group, and so predicts nothing."""

    level = "label"

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self.row = "scan" if findings.cohort.design.within else "participant"

    @property
    def title(self) -> str:
        return "Redundancy and synergy in one group"

    @property
    def sample(self) -> str:
        scans, people = len(self.findings.cohort.participants), f"{self.people:,} participants"
        return people if scans == self.people else f"{scans:,} scans of {people}"


def wording_of(findings: Findings) -> Wording:
    """Choose the wording that fits the study's design."""
    if findings.describes:
        return OneGroupWording(findings)
    by_preset = {"groups": Wording, "conditions": PairedWording, "continuous": ContinuousWording}
    if findings.cohort.design.is_multiclass:
        by_preset |= {"groups": LevelsWording, "conditions": PairedLevelsWording}
    if findings.cohort.design.within:
        by_preset["groups"] = MixedWording if by_preset["groups"] is Wording else MixedLevelsWording
    return by_preset[findings.cohort.design.preset](findings)
