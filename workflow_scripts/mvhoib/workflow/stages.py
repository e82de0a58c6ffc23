"""The stages that are built subject by subject, and their files."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, cast

SubjectRule = Literal["series", "graph", "tensors", "summaries"]


@dataclass(frozen=True)
class Stage:
    """`tensors` hold every tuple of an order. Gaussian tuples are made from `summaries`."""

    rule: SubjectRule
    estimator: str = ""
    order: int = 2

    @classmethod
    def of_job(cls, rule: str, wildcards: Mapping[str, str]) -> "Stage":
        """Return the stage that a job of a `SubjectRule` builds."""
        order = int(wildcards.get("order", 2))
        return cls(cast(SubjectRule, rule), wildcards.get("estimator", ""), order)

    @property
    def folder(self) -> str:
        """The folder of its receipts, under `work/batches`."""
        kind = {"tensors": "order", "summaries": "summary"}.get(self.rule)
        return f"{self.estimator}/{kind}{self.order}" if kind else self.rule

    def file(self, subject: Path) -> Path:
        """Return the file by which a job knows that the subject of this folder is current."""
        from mvhoib.information.views import summary_path, view_path
        from mvhoib.series.stored import QC

        if self.rule == "series":
            return subject / QC
        path_of = summary_path if self.rule == "summaries" else view_path
        return path_of(subject, self.order, self.estimator)


SERIES = Stage("series")
GRAPH = Stage("graph")
