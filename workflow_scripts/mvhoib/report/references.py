"""The works that the methods cite."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path

from mvhoib.base.files import read_own_yaml


@dataclass(frozen=True)
class Reference:
    """An entry of references.yaml. `citation` is how the text names it: "Hall 1992"."""

    citation: str
    author: list[str]
    title: str
    journal: str = ""
    booktitle: str = ""
    volume: str = ""
    pages: str = ""

    @property
    def year(self) -> str:
        return self.citation.split()[-1]

    @property
    def key(self) -> str:
        """The name of its BibTeX entry, such as `molder2021`."""
        letters = unicodedata.normalize("NFKD", self.citation.split()[0] + self.year)
        return "".join(char for char in letters if char.isascii() and char.isalnum()).lower()

    def __str__(self) -> str:
        authors = ", ".join(self.author).replace(", others", " et al.")
        title = self.title if self.title.endswith("?") else f"{self.title}."
        place = f" {self.volume}:{self.pages}" if self.volume else ""
        source = self.journal or self.booktitle or "Manuscript"
        return f"{authors} ({self.year}). {title} {source}{place}."


def cited_in(text: str) -> list[Reference]:
    """List the references that a text cites, in alphabetical order."""
    entries = read_own_yaml(Path(__file__).with_suffix(".yaml"))
    return [Reference(name, **fields) for name, fields in entries.items() if name in text]
