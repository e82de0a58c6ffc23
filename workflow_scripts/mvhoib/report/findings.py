"""Everything that the report shows, read back from the result files."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mvhoib.base.files import read_json
from mvhoib.base.tables import unguarded
from mvhoib.design.cohort import Cohort
from mvhoib.design.families import families_of
from mvhoib.design.terms import LABEL, Term, terms_of
from mvhoib.effects.analysis import Summary
from mvhoib.inputs.regions import are_lobes, networks_of
from mvhoib.models.registry import (
    BASELINE,
    MAIN,
    METHODS,
    WITHOUT_HIGHER_ORDERS,
    explained_among,
    variant_of,
)
from mvhoib.report.phrases import NOUNS, listed
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.plain import typed
from mvhoib.settings.sections import Settings

_TEXT_COLUMNS = (
    "subject",
    "label",
    "predicted",
    "visit",
    "site",
    "fold",
    "regions",
    "atlas_regions",
    "names",
    "explained_by",
    "name",
    "network",
    "networks",
    "other",
    "scope",
    "term",
    "level",
    "against",
    "seed",
    "sigma",
    "confound",
    "detail",
    "heading",
    "summary",
)


@dataclass
class Findings:
    """The results of one run of a study.

    `files` are the tables that this run made, so one that an earlier run left in `results` is not
    shown. `runs` are the records of its fits, and `kinds` the kinds of input that its subjects
    have. The tables of tests are those of one `term` of the design. The atlas's `label_table`
    may name networks.
    """

    results: Path
    files: set[Path]
    runs: list[dict[str, Any]]
    settings: Settings
    kinds: list[str]
    term: str = LABEL
    label_table: str | None = None

    def table_of_all_terms(self, name: str) -> pd.DataFrame:
        """Read a table of results. It is empty if this run did not make it."""
        path = self.results / f"{name}.tsv"
        if path not in self.files:
            return pd.DataFrame()
        text = [name for name in _TEXT_COLUMNS if name != "predicted" or not self.settings.target]
        table = pd.read_csv(
            path, sep="\t", dtype=dict.fromkeys(text, str), keep_default_na=False, na_values=["n/a"]
        )
        for column in table.columns.intersection(text):
            if table[column].str.startswith("'").any():
                table[column] = table[column].map(unguarded, na_action="ignore")
        return table

    def table(self, name: str) -> pd.DataFrame:
        """Read this term's rows of a table of results."""
        table = self.table_of_all_terms(name)
        if "term" in table:
            table = table[table["term"] == self.term].reset_index(drop=True)
        if "probability" in table:
            table["positive"] = table["label"] == self.cohort.design.labels[1]
        elif name == "predictions" and self.cohort.design.is_multiclass:
            table["level"] = table["label"].map(self.cohort.design.levels.index)
        return table

    @cached_property
    def cohort(self) -> Cohort:
        return Cohort.read(self.results / "work" / "cohort.json")

    @cached_property
    def networks(self) -> dict[str, list[int]]:
        """The positions of each brain network's regions."""
        return networks_of(self.cohort.regions, self.label_table)

    @property
    def grouping(self) -> str:
        """What the groups of regions are called: `network`, or `lobe` where AAL's stand in."""
        return "lobe" if are_lobes(self.networks) else "network"

    @cached_property
    def cohort_record(self) -> dict[str, Any]:
        """The content of `work/cohort.json`, which also lists the excluded subjects."""
        return read_json(self.results / "work" / "cohort.json")

    @cached_property
    def effects_summary(self) -> Summary:
        """How the tests went."""
        summary = typed(Summary, read_json(self.results / "work" / "inference.json"))
        return summary.other_terms.get(self.term, summary)

    @cached_property
    def by_term(self) -> list["Findings"]:
        """The findings of each of the design's terms."""
        terms = terms_of(self.cohort.design) if self.tested else (self.term,)
        return [self if term == self.term else replace(self, term=term) for term in terms]

    @cached_property
    def tested_term(self) -> Term:
        """What the term tests, under any planned contrast."""
        return Term.of(self.cohort, self.term, self.settings.effects)

    @cached_property
    def term_levels(self) -> tuple[str, ...]:
        """The levels that the term compares, or the halves of a continuous outcome."""
        design = self.cohort.design
        is_number = design.target and not self.settings.effects.moderator
        return design.labels if is_number else self.tested_term.levels

    @property
    def statistic(self) -> str:
        """The column of the tests' tables that holds the term's statistic: `t` or `F`."""
        if self.tested:
            return "t" if self.effects_summary.has_sign else "F"
        units = self.tested_term.units
        return "t" if units.design.tested_columns(units.participants).shape[1] == 1 else "F"

    def records(self, name: str) -> list[dict[Any, Any]]:
        """Read a table of results as a list of its rows."""
        return self.table(name).to_dict("records")

    @property
    def tested(self) -> bool:
        """Whether this run tested every tuple."""
        return self.results / "effects.tsv" in self.files

    @property
    def describes(self) -> bool:
        """Whether the study describes one group, and so has neither tests of a label nor models."""
        return self.settings.design == "describe"

    @property
    def trained(self) -> bool:
        """Whether this run cross-validated any model. A small cohort gets the tests alone."""
        return bool(self.runs)

    @property
    def networks_table(self) -> str:
        """The name of the table of the networks' tests, which the experiment makes too."""
        return "networks" if self.tested else "experiments/networks"

    @cached_property
    def discoveries(self) -> pd.DataFrame:
        return self.table("discoveries")

    @cached_property
    def scan_values(self) -> pd.DataFrame:
        """The table `values.tsv`, which has a row for each of the cohort's scans."""
        return self.table_of_all_terms("values")

    @cached_property
    def effects(self) -> pd.DataFrame:
        return self.table("effects")

    @property
    def estimator(self) -> Estimator:
        return Estimator.among(self.settings.estimator, self.settings.information)

    def held_out(self, scheme: str) -> pd.DataFrame:
        """Select the lead model's predictions, with each scan's site and family."""
        table = self.table("predictions")
        people, design = self.cohort.participants, self.cohort.design
        table = table[(table["model"] == self.lead) & (table["scheme"] == scheme)]
        keys = {"subject": [p.name for p in people]}
        if design.within:
            keys["visit"] = [p.visit for p in people]
        if design.within_people:
            keys["label"] = [design.levels[p.level] for p in people]
        scans = pd.DataFrame(keys).assign(site=[p.site for p in people], family=families_of(people))
        return table.merge(scans, how="left", on=list(keys))

    @cached_property
    def lead(self) -> str:
        """The model that the verdict is about."""
        return self.explained or next(iter(self.settings.models), BASELINE)

    @property
    def twin(self) -> str:
        """The lead model without its higher orders."""
        return variant_of(self.lead, WITHOUT_HIGHER_ORDERS)

    @property
    def compares_many(self) -> bool:
        """Whether the study names two models or more, besides the baseline."""
        return len({*self.settings.models, BASELINE}) > 2

    @property
    def reads_every_tuple(self) -> bool:
        return METHODS[self.lead].whole

    @property
    def explained(self) -> str | None:
        """The model whose tuples are ranked, if one was run."""
        return explained_among(self.settings.models)

    @property
    def orders(self) -> tuple[int, ...]:
        """The orders that are tested."""
        return METHODS[self.explained or MAIN].orders

    @property
    def higher_orders(self) -> str:
        """The tested orders above pairs, in words."""
        return listed([f"{NOUNS[order]}s" for order in self.orders if order > 2])

    @property
    def tested_kinds(self) -> str:
        """All tested orders, in words."""
        return listed([f"{NOUNS[order]}s" for order in self.orders])

    @property
    def is_screen(self) -> bool:
        """Whether no order's listed tuples come from networks that carry weight."""
        return bool((self.table("randomisation")["source"] == "screen").all())

    @property
    def simulated(self) -> bool:
        return not self.settings.samples

    def metrics(self, model: str, scheme: str = "kfold") -> Any:
        """Find a model's row of `metrics.tsv`, or None."""
        rows = self.table("metrics").query("model == @model and scheme == @scheme")
        return rows.iloc[0] if len(rows) else None

    def comparison(self, model: str, against: str) -> Any:
        """Find the cross-validated row of `comparisons.tsv` for two models, or None."""
        rows = self.table("comparisons")
        rows = rows[
            (rows["model"] == model) & (rows["against"] == against) & (rows["scheme"] == "kfold")
        ]
        return rows.iloc[0] if len(rows) else None

    def folds_of(self, model: str) -> list[dict[str, Any]]:
        """List the records of a model's cross-validation folds."""
        runs = (run for run in self.runs if run["model"] == model)
        return [run for run in runs if run["split"]["kind"] == "fold"]

    def score_weights(self) -> "pd.Series[float]":
        """Average the lead model's share of weight on each of its scores over the folds."""
        weights = pd.DataFrame(run.get("weights", {}) for run in self.folds_of(self.lead))
        return weights.fillna(0).div(weights.sum(axis=1), axis=0).mean()
