"""Which per-subject stages a study's models and tests read."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import comb
from pathlib import Path

from mvhoib.information.cost import holds_grams
from mvhoib.models.registry import METHODS
from mvhoib.settings.estimator import Estimator
from mvhoib.workflow.analysis import Analysis
from mvhoib.workflow.sizing import Sizing, free_bytes, other_bytes
from mvhoib.workflow.stages import GRAPH, SERIES, Stage, SubjectRule
from mvhoib.workflow.study import Study


@dataclass(frozen=True)
class Views:
    """`is_tested` is false for scans that a finished model is applied to."""

    study: Study
    analysis: Analysis
    sizing: Sizing
    is_tested: bool

    @property
    def tests_every_tuple(self) -> bool:
        """Whether the report has the tests: beside an explained model, or in place of any."""
        if self.study.describes:
            return False
        return self.is_tested and bool(self.analysis.explained or not self.study.folds)

    @property
    def draws_surrogates(self) -> bool:
        """Whether one group's excess is compared with that of surrogates."""
        return self.study.describes and not self.analysis.tested.from_correlations

    def of_order(self, estimator: str, order: int) -> Stage:
        """Return the stage that gives the values of one order."""
        if order == 2:
            return GRAPH
        rule: SubjectRule = "tensors"
        if self.analysis.estimator(estimator).from_correlations:
            rule = "summaries"
        return Stage(rule, estimator, 4 if self._joins_orders(estimator) else order)

    def _joins_orders(self, estimator: str) -> bool:
        """Return whether an estimator's triplets fall out of quadruplets that the study needs."""
        analysis, settings = self.analysis, self.study.settings
        if (options := analysis.estimator(estimator)).from_correlations:
            return self.higher_orders() == [3, 4]
        models = analysis.models if self.study.folds else []
        readers = [model for model in models if analysis.estimator_of(model) == estimator]
        is_tested = options == analysis.tested and (self.tests_every_tuple or self.study.describes)
        is_compared = (
            "estimators" in settings.experiments and estimator in settings.protocol.estimators
        )
        if is_tested or is_compared:
            readers.append(analysis.main)
        orders = {order for model in readers for order in METHODS[model].higher_orders}
        return orders == {3, 4} and not holds_grams(options)

    def parts(self, stage: Stage) -> list[Stage]:
        """Split a stage into its orders, each of which has a file for each subject.

        The graph has nodes and edges. Triplets go with quadruplets, unless they share no work.
        """
        if stage == GRAPH:
            return [replace(stage, order=1), stage]
        if stage.order == 4 and self.of_order(stage.estimator, 3).order == 4:
            return [replace(stage, order=3), stage]
        return [stage]

    def of_orders(self, estimator: Estimator) -> list[Stage]:
        """Return the stages of the orders above pairs that are tested or described."""
        orders = self.analysis.effect_settings().orders
        return list(dict.fromkeys(self.of_order(estimator.estimator, order) for order in orders))

    def of_model(self, model: str, estimator: str) -> list[Stage]:
        stages = (self.of_order(estimator, order) for order in METHODS[model].orders)
        return list(dict.fromkeys(stages))

    def read_by_models(self) -> list[Stage]:
        stages = [SERIES]
        for model in self.analysis.models if self.study.folds else []:
            stages += self.of_model(model, self.analysis.estimator_of(model))
        return list(dict.fromkeys(stages))

    def needed(self) -> list[Stage]:
        """Return the stages that the models read, and those that the tests of every tuple read."""
        stages = self.read_by_models()
        if self.study.describes:
            stages += self.of_orders(self.analysis.linear)
        replicates = "replication" in self.study.settings.experiments and self.is_tested
        if self.tests_every_tuple or self.draws_surrogates or replicates:
            stages += self.of_orders(self.analysis.tested)
        return list(dict.fromkeys(stages))

    def higher_orders(self) -> list[int]:
        """Return the orders above pairs that any model or test reads."""
        models = self.analysis.models if self.study.folds else []
        orders = {order for model in models for order in METHODS[model].higher_orders}
        if self.study.describes or self.tests_every_tuple:
            orders.update(self.analysis.effect_settings().orders)
        return sorted(orders)

    def optional(self) -> list[Stage]:
        """Return the Gaussian tensors, which nothing reads but `store_tensors` may ask for."""
        if not self.study.settings.store_tensors:
            return []
        computed = [stage for stage in self.read_by_models() if stage.rule == "summaries"]
        return [replace(stage, rule="tensors") for stage in computed]

    @cached_property
    def stored(self) -> list[Stage]:
        """The optional tensors, if they are demanded, or else fit `max_tuples` and the disk."""
        optional, regions = self.optional(), self.sizing.shape.regions
        if self.study.settings.store_tensors is True:
            return optional
        # A run without labels may be one of many, which share the disk.
        cohort = self.study.used if self.study.labelled else self.study.subjects
        needed = other_bytes(len(cohort), regions)
        for part in (part for stage in optional for part in self.parts(stage)):
            if (tuples := comb(regions, part.order)) > self.analysis.limits.max_tuples:
                return []
            files = (part.file(self.study.folder_of(subject)) for subject in cohort)
            needed += 2 * tuples * sum(not file.exists() for file in files)
        return optional if needed < free_bytes(Path(self.study.results)) else []

    def written_by(self, stage: Stage) -> list[Stage]:
        """Return a stage's parts, and any stored tensors, which fall out of their summaries."""
        tensors = replace(stage, rule="tensors")
        stores = stage.rule == "summaries" and tensors in self.stored
        return self.parts(stage) + (self.parts(tensors) if stores else [])

    def limited_in_frames(self) -> Estimator:
        """Return the study's estimator that limits a scan's frames, or else one with no limit."""
        chosen = self.analysis.estimator(self.study.settings.estimator)
        estimators = chosen, self.analysis.graph_estimator
        return next(filter(holds_grams, estimators), Estimator())
