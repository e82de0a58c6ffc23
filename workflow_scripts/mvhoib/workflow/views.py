"""Which per-subject stages a study's models and tests read."""

from dataclasses import dataclass, replace

from mvhoib.information.cost import holds_grams
from mvhoib.models.registry import METHODS
from mvhoib.settings.estimator import Estimator
from mvhoib.workflow.analysis import Analysis
from mvhoib.workflow.stages import GRAPH, SERIES, Stage
from mvhoib.workflow.study import Study


@dataclass(frozen=True)
class Views:
    study: Study
    analysis: Analysis

    @property
    def tests_every_tuple(self) -> bool:
        """Whether the report has the tests: beside an explained model, or in place of any."""
        if self.study.describes:
            return False
        return self.study.labelled and bool(self.analysis.explained or not self.study.folds)

    @property
    def draws_surrogates(self) -> bool:
        """Whether one group's excess is compared with that of surrogates."""
        return self.study.describes and not self.analysis.tested.from_correlations

    def of_order(self, estimator: str, order: int) -> Stage:
        """Return the stage that gives the values of one order."""
        if order == 2:
            return GRAPH
        computed = self.analysis.estimator(estimator).from_correlations
        return Stage("summaries" if computed else "tensors", estimator, order)

    def of_orders(self, estimator: Estimator) -> list[Stage]:
        """Return the stages of the orders above pairs that are tested or described."""
        orders = self.analysis.effect_settings().orders
        return [self.of_order(estimator.estimator, order) for order in orders]

    def of_model(self, model: str, estimator: str) -> list[Stage]:
        return [self.of_order(estimator, order) for order in METHODS[model].orders]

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
        if self.tests_every_tuple or self.draws_surrogates:
            stages += self.of_orders(self.analysis.tested)
        return list(dict.fromkeys(stages))

    def higher_orders(self) -> list[int]:
        """Return the orders above pairs that any model or test reads."""
        return sorted({stage.order for stage in self.needed() if stage.order > 2})

    def optional(self) -> list[Stage]:
        """Return the Gaussian tensors, which nothing reads but `store_tensors` may ask for."""
        if not self.study.settings.store_tensors:
            return []
        computed = [stage for stage in self.read_by_models() if stage.rule == "summaries"]
        return [replace(stage, rule="tensors") for stage in computed]

    def limited_in_frames(self) -> Estimator:
        """Return the study's estimator that limits a scan's frames, or else one with no limit."""
        chosen = self.analysis.estimator(self.study.settings.estimator)
        estimators = chosen, self.analysis.graph_estimator
        return next(filter(holds_grams, estimators), Estimator())
