"""An answer to one of the report's questions.

`no` means not shown, and its detail says what the study could have found. `unknown` means that
this run could not ask, and its detail names the cause.
"""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Verdict:
    """The answer to one question.

    `question`, `answer` and `detail` go to verdicts.tsv. The page shows the question as `heading`
    and the answer as `reply`, in the colour of `tone`. It leaves out a verdict with no heading.
    """

    question: str
    answer: Literal["yes", "no", "unknown"]
    detail: str
    heading: str
    reply: str
    tone: Literal["good", "neutral", "caution"] = "neutral"


def decided(question: str, heading: str, shown: bool, detail: str) -> Verdict:
    if shown:
        return Verdict(question, "yes", detail, heading, "Yes", "good")
    return Verdict(question, "no", detail, heading, "Not shown")


def unknown(question: str, heading: str, detail: str) -> Verdict:
    return Verdict(question, "unknown", detail, heading, "Not known")
