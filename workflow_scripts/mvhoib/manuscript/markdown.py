"""The methods and the figures' legends as Markdown."""

import re
from collections.abc import Mapping

import pandas as pd

from mvhoib.manuscript.participants import LEGEND
from mvhoib.report.methods import Methods
from mvhoib.report.style import Drawn

OVERWRITTEN = "mvhoib writes this file again on each export. Edit a copy of it."
# A sign is escaped only where it could be markup, so `p < 0.05` and `Insula_L` read as they are.
_MARKUP = re.compile(r"[\\`*\[\]|$~^@]|<(?=[\w/!?])|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])")


def escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def _table(table: pd.DataFrame) -> str:
    header, *body = (
        f"| {' | '.join(map(escaped, row))} |" for row in [table.columns, *table.to_numpy()]
    )
    return "\n".join([header, "|---" * table.shape[1] + "|", *body])


def methods_page(methods: Methods, participants: pd.DataFrame) -> str:
    blocks = [f"<!-- {OVERWRITTEN} -->", "# Methods"]
    for heading, paragraph in methods.paragraphs.items():
        blocks += [f"## {heading}", escaped(paragraph)]
        if heading == "Participants":
            blocks += [f"**Table 1. Participants.** {LEGEND}", _table(participants)]
    references = "\n".join(f"- {escaped(str(reference))}" for reference in methods.references)
    return "\n\n".join([*blocks, "# References", references]) + "\n"


def legends_page(figures: Mapping[str, Drawn]) -> str:
    blocks = [f"<!-- {OVERWRITTEN} -->", "# Figure legends"]
    for number, (name, drawn) in enumerate(figures.items(), 1):
        title = escaped(drawn.title)
        blocks += [
            f"![{title}]({name}.png)",
            f"**Figure {number}. {title}.** {escaped(drawn.legend)}",
        ]
    return "\n\n".join(blocks) + "\n"
