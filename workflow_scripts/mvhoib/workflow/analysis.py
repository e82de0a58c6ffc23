"""What the settings ask to be computed: the models, their estimators and the tests."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from mvhoib.models.registry import BASELINE, MAIN, METHODS, PAPER, explained_among
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.plain import part_of
from mvhoib.settings.reading import over_the_papers
from mvhoib.settings.sections import Adjustment, Settings, Training, WorkLimits
from mvhoib.settings.stages import EffectSettings, ModelSettings, model_settings, network_settings
from mvhoib.workflow.stages import GRAPH, Stage


class Analysis:
    """The models and tests of a study. It depends on no subject.

    Attributes:
        models: The models to train, without the baseline.
        reported: Those, and the baseline.
        explained: The model whose interactions the report lists, if there is one.
        main: The model of the sweep and of `final_model`.
        tested: The estimator of the tests of every tuple.
    """

    def __init__(self, settings: Settings, config: Mapping[str, Any]) -> None:
        self._settings = settings
        self._config = config
        self.models = list(dict.fromkeys(name for name in settings.models if name != BASELINE))
        self.reported = [*self.models, BASELINE]
        self.explained = explained_among(self.models)
        self.main = self.explained or MAIN
        self.limits = part_of(settings.information, WorkLimits)
        self.adjustment = part_of(settings.training, Adjustment)

    def estimator(self, name: str) -> Estimator:
        """Return the estimator of this name, with the study's options."""
        return Estimator.among(name, self._settings.information)

    @cached_property
    def graph_estimator(self) -> Estimator:
        return Estimator.of_pairs(self._settings.information)

    @cached_property
    def tested(self) -> Estimator:
        return self.estimator(self._settings.estimator).tested

    @cached_property
    def linear(self) -> Estimator:
        """The Gaussian or copula estimator, whose sign tells redundancy from synergy."""
        return network_settings(self._settings).estimator

    def estimator_of_stage(self, stage: Stage) -> Estimator:
        return self.graph_estimator if stage == GRAPH else self.estimator(stage.estimator)

    def estimator_of(self, model: str, estimator: str | None = None) -> str:
        """Return the name of the estimator of a model's tuples, or `pairwise` if it reads none."""
        if model == BASELINE or not METHODS[model].higher_orders:
            return "pairwise"
        return METHODS[model].estimator or estimator or self._settings.estimator

    def effect_settings(self) -> EffectSettings:
        orders = METHODS[self.main].higher_orders
        return EffectSettings(
            **vars(self._settings.effects), seed=self._settings.seed, orders=orders
        )

    def model_settings(self, estimator: str, model: str = MAIN) -> ModelSettings:
        if model == BASELINE:  # no other setting reaches it
            training = Training(**vars(self.adjustment))
            return ModelSettings(folds=self._settings.folds, training=training)
        return model_settings(self.settings_of(model), estimator)

    def settings_of(self, model: str) -> Settings:
        """Return the study's settings. The paper's model has the paper's defaults under them."""
        return self._paper_settings if model == PAPER else self._settings

    @cached_property
    def _paper_settings(self) -> Settings:
        return over_the_papers(self._config)
