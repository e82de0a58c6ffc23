"""A study as the Snakefile sees it: on top of its subjects, the models' runs and the targets."""

import os
from dataclasses import replace
from functools import cached_property
from math import ceil, comb

from mvhoib.errors import InputError, raise_together
from mvhoib.information import cost
from mvhoib.models.registry import (
    ABLATION,
    BASELINE,
    MAIN,
    METHODS,
    PAPER,
    explained_among,
)
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.plain import part_of
from mvhoib.settings.reading import over_the_papers
from mvhoib.settings.sections import WHERE_AND_HOW, Adjustment, Settings
from mvhoib.settings.stages import (
    EffectSettings,
    ModelSettings,
    Preparation,
    ScreeningSettings,
    model_settings,
)
from mvhoib.workflow.stages import GRAPH, SERIES, Stage
from mvhoib.workflow.subject_plan import SubjectPlan

_SHARE_SECONDS = 120
_MOST_SHARES = 64
_MOST_GUESSED_SHARES = 8
_MOST_STORED_SHARES = 4  # each share checks all the files that it reads


class Plan(SubjectPlan):
    @cached_property
    def explained(self) -> str | None:
        return explained_among(self.models)

    @property
    def main(self) -> str:
        """The model of the sweep and the final model."""
        return self.explained or MAIN

    @property
    def tested(self) -> Estimator:
        return self.estimator(self.settings.estimator).tested

    def effect_settings(self) -> EffectSettings:
        orders = METHODS[self.main].higher_orders
        return EffectSettings(**vars(self.settings.effects), seed=self.settings.seed, orders=orders)

    def tested_stages(self) -> list[Stage]:
        return [self.tuple_stage(self.tested.estimator, o) for o in self.effect_settings().orders]

    def tuple_stage(self, estimator: str, order: int) -> Stage:
        """Where an order's values come from."""
        computed = self.estimator(estimator).from_correlations
        return Stage("summaries" if computed else "tensors", estimator, order)

    def view_stages(self, model: str, estimator: str) -> list[Stage]:
        orders = METHODS[model].orders
        return [GRAPH if order == 2 else self.tuple_stage(estimator, order) for order in orders]

    def read_stages(self) -> list[Stage]:
        """The per-subject stages that the chosen models read."""
        stages = (self.view_stages(model, self.estimator_of(model)) for model in self.models)
        return list(dict.fromkeys([SERIES, *(stage for listed in stages for stage in listed)]))

    def needed_stages(self) -> list[Stage]:
        """With those that the tests of every tuple read."""
        tested = self.tested_stages() if self.explained and self.labelled else []
        return list(dict.fromkeys(self.read_stages() + tested))

    def optional_stages(self) -> list[Stage]:
        """The tensors that nothing reads, and that `store_tensors` may ask for."""
        computed = [stage for stage in self.read_stages() if stage.rule == "summaries"]
        return [replace(stage, rule="tensors") for stage in computed if self.settings.store_tensors]

    def stages(self) -> list[Stage]:
        return self.needed_stages() + self.optional_stages()

    def read_receipts(self) -> list[str]:
        return [receipt for stage in self.read_stages() for receipt in self.receipts(stage)]

    def all_receipts(self) -> list[str]:
        return [receipt for stage in self.stages() for receipt in self.receipts(stage)]

    def estimator_of(self, model: str, estimator: str | None = None) -> str:
        """The folder of a model's runs: its tensors' estimator, or `pairwise` if it reads none."""
        if model == BASELINE or not METHODS[model].higher_orders:
            return "pairwise"
        return METHODS[model].estimator or estimator or self.settings.estimator

    def splits(self, scheme: str = "kfold", repeat: int = 0) -> list[str]:
        kind, count = (
            ("site", len(self.sites)) if scheme == "loso" else ("fold", self.settings.folds.count)
        )
        return [self.split(f"{kind}{number}", repeat) for number in range(1, count + 1)]

    def split(self, name: str, repeat: int = 0) -> str:
        return f"seed{self.settings.seed + repeat}-{name}"

    def run(self, split: str, model: str, file: str, estimator: str | None = None) -> str:
        return self.path(f"runs/{split}/{self.estimator_of(model, estimator)}/{model}/{file}")

    def predictions(
        self, models: list[str], splits: list[str], estimator: str | None = None
    ) -> list[str]:
        """The baseline needs no run beside a model whose linear path it is."""
        if self.explained in models and self.settings.network.weigh_views:
            models = [model for model in models if model != BASELINE]
        return [
            self.run(s, model, "predictions.json", estimator) for model in models for s in splits
        ]

    def views(self, model: str, estimator: str) -> list[str]:
        return [
            file for stage in self.view_stages(model, estimator) for file in self.receipts(stage)
        ]

    def group_of(self, split: str) -> str:
        """Splits are shortlisted in three groups: `folds`, `loso` and `repeated`."""
        if "-site" in split:
            return "loso"
        return "folds" if split.startswith(self.split("")) else "repeated"

    def splits_of(self, group: str) -> list[str]:
        if group == "folds":
            return [*self.splits(), self.split("half"), self.split("all")]
        repeats = range(1, self.settings.protocol.repeats)
        repeated = [split for repeat in repeats for split in self.splits(repeat=repeat)]
        return self.splits("loso") if group == "loso" else repeated

    def pass_of(self, group: str) -> str:
        """One pass screens all that the settings ask for. An experiment that is only named as a
        target is not known in time, and gets a pass of its own."""
        return "folds" if group in self.settings.experiments else group

    def screening_settings(self, name: str) -> ScreeningSettings:
        """Of the pass with this name."""
        groups = [group for group in ("folds", "loso", "repeated") if self.pass_of(group) == name]
        return ScreeningSettings(
            splits=tuple(split for group in groups for split in self.splits_of(group)),
            folds=self.settings.folds,
            adjustment=self.adjustment(),
            keep=self.settings.network.tuples,
        )

    def screening_of(self, name: str, estimator: str) -> ScreeningSettings | None:
        """What a pass screens. The excess that only tests a `renyi` study screens nothing."""
        trained = (self.settings.estimator, *self.settings.protocol.estimators)
        only_tests = estimator == self.tested.estimator and estimator not in trained
        return None if only_tests else self.screening_settings(name)

    def effects_of(self, name: str, estimator: str, order: int) -> EffectSettings | None:
        """What a pass tests."""
        effects = self.effect_settings()
        tests = name == "folds" and estimator == self.tested.estimator and order in effects.orders
        return effects if tests else None

    def pass_seconds(self, name: str, estimator: str, regions: int, order: int) -> float:
        subjects, rows = len(self.used), 0
        if screening := self.screening_of(name, estimator):
            removed = len(screening.adjustment.remove_confounds)
            columns = 3 + removed + len(self.sites) * screening.adjustment.harmonise
            rows += len(screening.splits) * screening.folds.inner * columns
        if effects := self.effects_of(name, estimator, order):
            rows += effects.affordable(subjects, regions) + len(self.sites) + 15
        return cost.of_pass(subjects, comb(regions, order), rows)

    def tested_shares(self) -> list[str]:
        orders = self.effect_settings().orders
        return [file for o in orders for file in self.shares("folds", self.tested.estimator, o)]

    def shares(self, name: str, estimator: str, order: int) -> list[str]:
        """The files of a pass's jobs. Their number changes no result, so it may rest on a guess."""
        count, regions, most = self.settings.pass_jobs, self.known_regions, _MOST_SHARES
        if regions is None:  # a series file takes about a kilobyte a region
            path, most = self.used[0].scans[0].path, _MOST_GUESSED_SHARES
            regions = 200 if self.has_images else os.path.getsize(path) // 1000
        if not self.estimator(estimator).from_correlations:
            most = _MOST_STORED_SHARES
        if count is None:
            seconds = self.pass_seconds(name, estimator, regions, order)
            count = 1 if seconds < 20 else min(2 * ceil(seconds / _SHARE_SECONDS / 2), most)
        folder = self.path(f"work/passes/{estimator}/order{order}")
        return [f"{folder}/{name}-{share}of{count}.safetensors" for share in range(1, count + 1)]

    def shares_of(self, group: str, estimator: str, order: str) -> list[str]:
        return self.shares(self.pass_of(group), estimator, int(order))

    def shortlists(self, split: str, model: str, estimator: str) -> list[str]:
        orders = METHODS[model].screened_orders(self.settings.network.encoder)
        name = f"{self.group_of(split)}.safetensors"
        return [self.path(f"work/shortlists/{estimator}/order{order}/{name}") for order in orders]

    def explains(self, split: str, model: str) -> bool:
        return model == self.explained and split in (*self.splits(), self.split("half"))

    def with_twin(self, split: str, model: str) -> bool:
        """Whether this run also fits the model without higher orders, on the same features."""
        return model == self.explained and split in self.splits()

    def model_settings(self, estimator: str, model: str = MAIN) -> ModelSettings:
        """For a model whose runs are in this estimator's folder."""
        return model_settings(self.settings_of(model), estimator)

    def settings_of(self, model: str) -> Settings:
        return self._paper_settings if model == PAPER else self.settings

    @cached_property
    def _paper_settings(self) -> Settings:
        return over_the_papers(self.config)

    def adjustment(self) -> Adjustment:
        return part_of(self.settings.training, Adjustment)

    def reported(self) -> list[str]:
        return [*self.models, BASELINE]

    def preparation(self) -> Preparation:
        return replace(part_of(self.settings, Preparation), atlas=self.atlas_source())

    def schemes(self) -> list[str]:
        return ["kfold", "loso"] if "loso" in self.settings.experiments else ["kfold"]

    def evaluated(self) -> list[str]:
        reported = self.reported()
        loso = self.predictions(reported, self.splits("loso")) if "loso" in self.schemes() else []
        return self.predictions(reported, self.splits()) + loso

    def experiment(self, name: str) -> list[str]:
        """The runs that an experiment's table is made of."""
        protocol, reported = self.settings.protocol, self.reported()
        if name == "loso":
            if len(self.sites) < 2:
                raise InputError(f"{self.sheet} has one site. loso needs a `site` column.")
            return self.predictions(reported, self.splits("loso"))
        if name == "repeated":
            repeats = range(protocol.repeats)
            return self.predictions(reported, [s for r in repeats for s in self.splits(repeat=r)])
        if name == "ablation":
            return self.predictions(list(ABLATION), self.splits())
        return [
            f for e in protocol.estimators for f in self.predictions([self.main], self.splits(), e)
        ]

    def experiment_outputs(self) -> list[str]:
        files = {"final_model": "model.safetensors"}
        return [self.path(files.get(e, f"experiments/{e}.tsv")) for e in self.settings.experiments]

    def targets(self) -> list[str]:
        raise_together(self.problems)
        if self.settings.only:
            return [self.receipt(stage, self.named) for stage in self.stages()]
        # Snakemake rebuilds a missing receipt only if a target asks for it.
        return [self.path("report.html"), *self.all_receipts()]

    def recorded_settings(self) -> Settings:
        """With defaults for those that say only where and how fast the work is done."""
        return replace(self.settings, **{name: getattr(Settings(), name) for name in WHERE_AND_HOW})
