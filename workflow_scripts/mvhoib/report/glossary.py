"""The definitions of the report's terms, in the page itself and as a page of the manual.

Both come from glossary.yaml. `python -m mvhoib.report.glossary` prints the manual's page.
"""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from markupsafe import Markup, escape

from mvhoib.base.files import read_own_yaml

_TAG = re.compile(r"(</?\w[^>]*>)")
_NAME_OF_TAG = re.compile(r"</?(\w+)")
_BLOCKS = {"p", "li", "th", "figcaption", "div"}
_LEFT_ALONE = {"a", "cite", "code", "h1", "h2", "h3", "h4", "pre", "summary", "td"}


@cache
def definitions() -> dict[str, dict[str, str]]:
    return dict(read_own_yaml(Path(__file__).with_suffix(".yaml")))


def _pattern(users_text: Iterable[str]) -> re.Pattern[str]:
    """Match a term in the group of its number, or else a text of the user's that holds a term."""
    terms = "|".join(
        f"(?P<term{number}>{entry.get('matches', f'{name}s?')})"
        for number, (name, entry) in enumerate(definitions().items())
    )
    whole_words = r"(?<![\w-])(?:{})(?!\w)"
    any_term = re.compile(whole_words.format(terms), re.IGNORECASE)
    escaped = {str(escape(text)) for text in users_text}
    kept = [re.escape(text) for text in sorted(escaped, key=len)[::-1] if any_term.search(text)]
    return re.compile("|".join([*(f"(?-i:{text})" for text in kept), any_term.pattern]), re.I)


def with_definitions(html: str, users_text: Iterable[str]) -> Markup:
    """Give each term its definition where a paragraph first uses it, and list them at the end.

    `html` is our own markup, in which all other text is escaped.
    """
    pattern, names = _pattern(users_text), list(definitions())
    used: set[str] = set()
    in_block: set[str] = set()

    def marked(match: re.Match[str]) -> str:
        name = match.lastgroup and names[int(match.lastgroup.removeprefix("term"))]
        if not name or name in in_block:
            return match[0]
        in_block.add(name)
        used.add(name)
        meaning = escape(definitions()[name]["means"])
        return f'<span class="term" tabindex="0" data-definition="{meaning}">{match[0]}</span>'

    pieces, left_alone = _TAG.split(html), 0
    for place, piece in enumerate(pieces):
        if not place % 2:
            pieces[place] = piece if left_alone or piece.isspace() else pattern.sub(marked, piece)
        elif (tag := _NAME_OF_TAG.findall(piece)[0]) in _LEFT_ALONE:
            left_alone += -1 if piece.startswith("</") else 1
        elif tag in _BLOCKS:
            in_block.clear()
    entry = Markup("<dt>{}</dt><dd>{}</dd>")
    entries = "".join(entry.format(n, definitions()[n]["means"]) for n in names if n in used)
    glossary = f'<section id="glossary"><h2>Glossary</h2><dl>{entries}</dl></section>'
    return Markup("".join(pieces) + glossary)


def manual_page() -> str:
    rows = "".join(f"| {name} | {entry['means']} |\n" for name, entry in definitions().items())
    return (
        "# Glossary\n\nThis page defines the terms of the manual and of the report. In the report, "
        "you see the same\ndefinitions when you hover over an underlined word or tap it.\n\n"
        f"| Term | Meaning |\n|---|---|\n{rows}"
    )


if __name__ == "__main__":
    print(manual_page(), end="")
