"""The stages that are built subject by subject, and their files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Stage:
    """`tensors` hold every tuple of an order. Gaussian tuples are made from `summaries`."""

    rule: Literal["series", "graph", "tensors", "summaries"]
    estimator: str = ""
    order: int = 2

    @classmethod
    def of(cls, folder: str) -> "Stage":
        """The reverse of `folder`."""
        estimator, _, kind = folder.partition("/")
        if not kind:
            return SERIES if folder == "series" else GRAPH
        return cls("tensors" if kind.startswith("order") else "summaries", estimator, int(kind[-1]))

    @property
    def folder(self) -> str:
        """Of its receipts."""
        kind = {"tensors": "order", "summaries": "summary"}.get(self.rule)
        return f"{self.estimator}/{kind}{self.order}" if kind else self.rule

    def file(self, subject: Path) -> Path:
        """The file by which its job knows that the subject of this folder is current."""
        from mvhoib.information.views import summary_path, view_path
        from mvhoib.series.stored import QC

        if self.rule == "series":
            return subject / QC
        path_of = summary_path if self.rule == "summaries" else view_path
        return path_of(subject, self.order, self.estimator)


SERIES, GRAPH = Stage("series"), Stage("graph")
