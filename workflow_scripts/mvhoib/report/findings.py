"""Everything that the report shows, read back from the result files."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mvhoib.files import read_json
from mvhoib.information.packing import NAMES
from mvhoib.models.registry import BASELINE, METHODS, explained_among
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Settings
from mvhoib.training.cohort import Cohort
from mvhoib.training.families import families_of

_TEXT = (
    "subject",
    "label",
    "predicted",
    "site",
    "fold",
    "regions",
    "names",
    "explained_by",
    "name",
    "network",
    "seed",
    "sigma",
)


@dataclass
class Findings:
    """`files` are this run's inputs: a table that an earlier run left in `results` is not shown."""

    results: Path
    files: set[Path]
    runs: list[dict[str, Any]]
    settings: Settings
    kinds: list[str]

    def table(self, name: str) -> pd.DataFrame:
        path = self.results / f"{name}.tsv"
        if path not in self.files:
            return pd.DataFrame()
        text = {name: str for name in _TEXT if name != "predicted" or not self.settings.target}
        table = pd.read_csv(path, sep="\t", dtype=text, keep_default_na=False, na_values=["n/a"])
        if "probability" in table:
            table["positive"] = table["label"] == self.cohort.labels[1]
        return table

    @cached_property
    def cohort(self) -> Cohort:
        return Cohort.read(self.results / "work" / "cohort.json")

    @cached_property
    def stored(self) -> dict[str, Any]:
        return read_json(self.results / "work" / "cohort.json")

    @cached_property
    def account(self) -> dict[str, Any]:
        """How the test of every tuple went."""
        return read_json(self.results / "work" / "effects.json")

    @cached_property
    def effects(self) -> pd.DataFrame:
        return self.table("effects")

    @property
    def estimator(self) -> Estimator:
        return Estimator.among(self.settings.estimator, self.settings.information)

    def held_out(self, scheme: str) -> pd.DataFrame:
        """The lead model's predictions, with each subject's site and family."""
        table, people = self.table("predictions"), self.cohort.participants
        table = table[(table["model"] == self.lead) & (table["scheme"] == scheme)]
        sites = {p.person or p.id: p.site for p in people}
        families = dict(zip((p.person or p.id for p in people), families_of(people)))
        return table.assign(site=table["subject"].map(sites), family=table["subject"].map(families))

    @cached_property
    def lead(self) -> str:
        """The model that the verdict is about."""
        return self.explained or next(iter(self.settings.models), BASELINE)

    @property
    def explained(self) -> str | None:
        return explained_among(self.settings.models)

    @property
    def orders(self) -> tuple[int, ...]:
        return METHODS[self.lead].orders

    @property
    def higher_orders(self) -> str:
        """Those of the explained model, in words."""
        return " and ".join(NAMES[order] for order in METHODS[self.lead].higher_orders)

    @property
    def is_screen(self) -> bool:
        """Whether no order's listed tuples come from networks that carry weight."""
        return bool((self.table("randomisation")["source"] == "screen").all())

    @property
    def simulated(self) -> bool:
        return not self.settings.samples

    def metrics(self, model: str, scheme: str = "kfold") -> Any:
        rows = self.table("metrics").query("model == @model and scheme == @scheme")
        return rows.iloc[0] if len(rows) else None

    def comparison(self, model: str, against: str) -> Any:
        rows = self.table("comparisons")
        rows = rows[
            (rows["model"] == model) & (rows["against"] == against) & (rows["scheme"] == "kfold")
        ]
        return rows.iloc[0] if len(rows) else None

    def folds_of(self, model: str) -> list[dict[str, Any]]:
        return [run for run in self.runs if run["model"] == model and "fold" in run["split"]]

    def score_weights(self) -> "pd.Series[float]":
        """The lead model's mean share of weight on each of its scores."""
        weights = pd.DataFrame(run.get("weights", {}) for run in self.folds_of(self.lead))
        return weights.fillna(0).div(weights.sum(axis=1), axis=0).mean()
