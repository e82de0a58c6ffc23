"""On top of a study's subjects: the stages that its models read, its splits, and their passes."""

from dataclasses import replace
from functools import cached_property
from math import ceil, comb

from mvhoib.models.registry import (
    BASELINE,
    MAIN,
    METHODS,
    explained_among,
)
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.plain import part_of
from mvhoib.settings.sections import Adjustment
from mvhoib.settings.stages import (
    EffectSettings,
    ScreeningSettings,
)
from mvhoib.workflow import needs
from mvhoib.workflow.cutting import Needs, count_jobs, most_in_a_job
from mvhoib.workflow.stages import GRAPH, SERIES, Stage
from mvhoib.workflow.subject_plan import SubjectPlan

_ONE_JOB_SECONDS = 20
_MOST_STORED_SHARES = 4  # unless the limit asks for more: each checks all the files that it reads


class PassPlan(SubjectPlan):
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

    def views(self, model: str, estimator: str) -> list[str]:
        return [
            file for stage in self.view_stages(model, estimator) for file in self.receipts(stage)
        ]

    def splits_of(self, group: str) -> list[str]:
        """Splits are shortlisted in three groups: `folds`, `loso` and `repeated`."""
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

    def pass_needs(self, name: str, estimator: str, regions: int, order: int) -> Needs:
        subjects, rows = self.outline.subjects, 0
        if screening := self.screening_of(name, estimator):
            rows += len(screening.splits) * self.rows_a_split
        if effects := self.effects_of(name, estimator, order):
            rows += effects.affordable(subjects, regions) + len(self.sites) + 15
        return needs.of_pass(self.estimator(estimator), regions, order, subjects, rows)

    @property
    def rows_a_split(self) -> int:
        """Of the weights that screen it."""
        own = self.adjustment()
        columns = 3 + len(own.remove_confounds) + len(self.sites) * own.harmonise
        return self.settings.folds.inner * columns

    def tested_shares(self) -> list[str]:
        orders = self.effect_settings().orders
        return [file for o in orders for file in self.shares("folds", self.tested.estimator, o)]

    def shares(self, name: str, estimator: str, order: int) -> list[str]:
        """The files of a pass's jobs."""
        whole = self.pass_needs(name, estimator, self.shape.regions, order)
        units = comb(self.shape.regions, order)
        each = Needs(portable=whole.portable / units)
        count = count_jobs(each, units, self.longest, _ONE_JOB_SECONDS)
        if not self.estimator(estimator).from_correlations:
            count = min(count, _MOST_STORED_SHARES)
        count = max(
            self.settings.pass_jobs or count, ceil(units / most_in_a_job(each, self.longest))
        )
        folder = self.path(f"work/passes/{estimator}/order{order}")
        return [f"{folder}/{name}-{share}of{count}.safetensors" for share in range(1, count + 1)]

    def shares_of(self, group: str, estimator: str, order: str) -> list[str]:
        return self.shares(self.pass_of(group), estimator, int(order))

    def shortlists(self, group: str, model: str, estimator: str) -> list[str]:
        orders = METHODS[model].screened_orders(self.settings.network.encoder)
        name = f"{'folds' if group == 'final' else group}.safetensors"
        return [self.path(f"work/shortlists/{estimator}/order{order}/{name}") for order in orders]

    def adjustment(self) -> Adjustment:
        return part_of(self.settings.training, Adjustment)
