"""The methods as a LaTeX document, with their references for BibTeX."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence

import pandas as pd

from mvhoib.manuscript.markdown import OVERWRITTEN
from mvhoib.manuscript.participants import LEGEND
from mvhoib.report.methods import Methods
from mvhoib.report.references import Reference

_SPECIAL = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "*": "{*}",
}
_ACCENTS = {"\N{COMBINING ACUTE ACCENT}": "'", "\N{COMBINING DIAERESIS}": '"'}
_GREEK = re.compile(r"GREEK SMALL LETTER (?!OMICRON|FINAL)(\w+)")
_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=2.5cm]{geometry}
\usepackage{longtable}
\usepackage[round]{natbib}
\setcitestyle{aysep={}}
\sloppy"""
_STAND_IN = r"""% pdfLaTeX stops at a character that it does not know, so those get a stand-in.
\newcommand{\standin}[3]{\ifdefined\DeclareUnicodeCharacter
  \ifcsname u8:\detokenize{#1}\endcsname\else\DeclareUnicodeCharacter{#2}{#3}\fi\fi}"""


def escaped(text: str) -> str:
    composed = unicodedata.normalize("NFC", " ".join(text.split()))
    plain = "".join(_SPECIAL.get(char, char) for char in composed if char.isprintable())
    return re.sub(r"(?<=[-,'])(?=[-,'])", "{}", plain)  # which would join into a dash or a quote


def _stand_ins(text: str) -> list[str]:
    """Define, for pdfLaTeX, the characters beyond Latin-1: by a Greek letter, or by their code."""
    lines = []
    for char in sorted({char for char in text if ord(char) > 0xFF}):
        code, greek = f"{ord(char):04X}", _GREEK.fullmatch(unicodedata.name(char, ""))
        shown = f"[U+{code}]"
        if greek and "\N{GREEK SMALL LETTER ALPHA}" <= char <= "\N{GREEK SMALL LETTER OMEGA}":
            shown = rf"\ensuremath{{\{greek[1].lower().replace('lamda', 'lambda')}}}"
        lines.append(rf"\standin{{{char}}}{{{code}}}{{{shown}}}")
    return [_STAND_IN, *lines] if lines else []


def _paragraph(text: str, references: Sequence[Reference]) -> str:
    text = escaped(text)
    for reference in references:
        text = text.replace(f"({reference.citation})", rf"\citep{{{reference.key}}}")
        text = text.replace(reference.citation, rf"\citealp{{{reference.key}}}")
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)


def _table(table: pd.DataFrame) -> list[str]:
    header, *body = (
        " & ".join(map(escaped, row)) + r" \\" for row in [table.columns, *table.to_numpy()]
    )
    return [
        r"{\footnotesize",
        rf"\begin{{longtable}}{{l{'r' * (table.shape[1] - 1)}}}",
        rf"\caption{{Participants. {escaped(LEGEND)}}} \\",
        *(r"\hline", header, r"\hline", *body, r"\hline"),
        r"\end{longtable}}",
    ]


def methods_document(methods: Methods, participants: pd.DataFrame) -> str:
    lines = [r"\begin{document}", "", r"\section*{Methods}"]
    for heading, paragraph in methods.paragraphs.items():
        lines += ["", rf"\subsection*{{{heading}}}", _paragraph(paragraph, methods.references)]
        if heading == "Participants":
            lines += ["", *_table(participants)]
    lines += ["", r"\bibliographystyle{plainnat}", r"\bibliography{references}", r"\end{document}"]
    body = "\n".join(lines)
    return "\n".join([f"% {OVERWRITTEN}", _PREAMBLE, *_stand_ins(body), "", body]) + "\n"


def _in_ascii(text: str) -> str:
    """Spell accents as commands, by which BibTeX sorts and abbreviates correctly."""
    letters = unicodedata.normalize("NFD", escaped(text))
    return re.sub(f"(.)([{''.join(_ACCENTS)}])", lambda m: rf"{{\{_ACCENTS[m[2]]}{m[1]}}}", letters)


def _author(name: str) -> str:
    """Turn "Rosas FE" into "Rosas, F. E."."""
    surname, _, initials = name.rpartition(" ")
    return f"{surname}, {' '.join(f'{letter}.' for letter in initials)}" if surname else name


def _entry(reference: Reference) -> str:
    kind = "article" if reference.journal else "inproceedings" if reference.booktitle else "misc"
    fields = {
        "author": _in_ascii(" and ".join(map(_author, reference.author))),
        "title": f"{{{_in_ascii(reference.title)}}}",
        "journal": reference.journal,
        "booktitle": reference.booktitle,
        "volume": reference.volume,
        "pages": reference.pages.replace("-", "--"),
        "year": reference.year,
    }
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
    return f"@{kind}{{{reference.key},\n{lines}}}\n"


def bibliography(references: Sequence[Reference]) -> str:
    return "\n".join(map(_entry, references))
