"""A study as the Snakefile sees it: on top of its subjects, the models' runs and the targets."""

from dataclasses import replace

from mvhoib.errors import InputError, raise_together
from mvhoib.models.registry import ABLATION, BASELINE, MAIN, METHODS, WITHOUT_HIGHER_ORDERS
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.plain import part_of
from mvhoib.settings.sections import WHERE_AND_HOW, Adjustment, Settings
from mvhoib.settings.stages import ModelSettings, Preparation
from mvhoib.workflow.subject_plan import SubjectPlan


class Plan(SubjectPlan):
    def view_stages(self, model: str, estimator: str) -> list[str]:
        orders = METHODS[model].orders
        return ["graph" if order == 2 else f"{estimator}/order{order}" for order in orders]

    def stages(self) -> list[str]:
        """The per-subject stages that the chosen models read."""
        stages = (self.view_stages(model, self.estimator_of(model)) for model in self.models)
        return list(dict.fromkeys(["series", *(stage for listed in stages for stage in listed)]))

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
        return [
            self.run(s, model, "predictions.json", estimator) for model in models for s in splits
        ]

    def views(self, model: str, estimator: str) -> list[str]:
        return [
            file for stage in self.view_stages(model, estimator) for file in self.receipts(stage)
        ]

    def screenings(self, split: str, model: str, estimator: str) -> list[str]:
        orders = METHODS[model].screened_orders(self.settings.network.encoder)
        return [self.path(f"runs/{split}/{estimator}/order{order}.safetensors") for order in orders]

    def model_settings(self, estimator: str) -> ModelSettings:
        """For the models whose runs are in this estimator's folder."""
        return ModelSettings(
            folds=self.settings.folds,
            network=self.settings.network,
            training=self.settings.training,
            graph=self.graph_estimator,
            tensors=Estimator() if estimator == "pairwise" else self.estimator(estimator),
        )

    def adjustment(self) -> Adjustment:
        return part_of(self.settings.training, Adjustment)

    def reported(self) -> list[str]:
        return [*self.models, BASELINE]

    def preparation(self) -> Preparation:
        return replace(part_of(self.settings, Preparation), atlas=self.atlas_source())

    def compared(self) -> list[str]:
        """The models that are reported, and the one that the verdict on higher orders needs."""
        return list(
            dict.fromkeys(
                [*self.models, BASELINE, *[WITHOUT_HIGHER_ORDERS] * (MAIN in self.models)]
            )
        )

    def schemes(self) -> list[str]:
        return ["kfold", "loso"] if "loso" in self.settings.experiments else ["kfold"]

    def evaluated(self) -> list[str]:
        reported = self.reported()
        loso = self.predictions(reported, self.splits("loso")) if "loso" in self.schemes() else []
        return self.predictions(self.compared(), self.splits()) + loso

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
        return [f for e in protocol.estimators for f in self.predictions([MAIN], self.splits(), e)]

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
