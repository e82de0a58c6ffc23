"""An answer to one of the report's questions.

`no` means that the test was not significant, and its detail says what the study could have found.
`unknown` means that this run could not ask, and its sentence names the cause.
"""

from dataclasses import dataclass
from typing import Literal

from mvhoib.report.phrases import joined

COLUMNS = ("question", "answer", "detail", "heading", "summary")


@dataclass(frozen=True)
class Verdict:
    """The answer to one question.

    Attributes:
        question: the question's name.
        heading: the question in words.
        reply: the answer in words, which the page shows in the colour of `tone`.
        summary: the one sentence that gives the reason.
        more: the rest of the evidence, which the page folds.
    """

    question: str
    heading: str
    answer: Literal["yes", "no", "unknown"]
    reply: str
    summary: str
    more: str = ""
    tone: Literal["good", "neutral", "caution"] = "neutral"

    @property
    def detail(self) -> str:
        return joined(self.summary, self.more)

    def row(self) -> dict[str, str]:
        """Give the row of verdicts.tsv."""
        return {column: getattr(self, column) for column in COLUMNS}


def decided(question: str, heading: str, significant: bool, summary: str, *more: str) -> Verdict:
    if significant:
        return Verdict(question, heading, "yes", "Yes", summary, joined(*more), "good")
    return Verdict(question, heading, "no", "No evidence", summary, joined(*more))


def unknown(question: str, heading: str, summary: str, *more: str) -> Verdict:
    return Verdict(question, heading, "unknown", "Cannot tell", summary, joined(*more))
