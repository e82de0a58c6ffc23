"""A study as the Snakefile sees it: on top of its passes, the models' fits and the targets."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

from mvhoib.errors import InputError, raise_together
from mvhoib.models.registry import ABLATION, BASELINE, MAIN, METHODS, PAPER
from mvhoib.settings.plain import part_of
from mvhoib.settings.reading import over_the_papers
from mvhoib.settings.sections import WHERE_AND_HOW, Settings
from mvhoib.settings.stages import Fit, ModelSettings, Permuted, Preparation, Trial, model_settings
from mvhoib.workflow import needs
from mvhoib.workflow.cutting import Needs, count_jobs, most_in_a_job, share_of
from mvhoib.workflow.pass_plan import PassPlan

SWEEP_STEPS = ("betas", "sigma", "chosen")
_ONE_JOB_SECONDS = 4  # about what starting torch takes


class Plan(PassPlan):
    """A job takes a share of the tasks of its kind, and its receipt holds their records."""

    def run(self, split: str, model: str, file: str, estimator: str | None = None) -> str:
        return self.path(self._run(split, model, file, estimator))

    def _run(self, split: str, model: str, file: str, estimator: str | None) -> str:
        return f"runs/{split}/{self.estimator_of(model, estimator)}/{model}/{file}"

    def _receipts(self, name: str, each: Needs, units: int) -> list[str]:
        count = count_jobs(each, units, self.longest, _ONE_JOB_SECONDS)
        return [self.path(f"work/fits/{name}-{n}of{count}.json") for n in range(1, count + 1)]

    def fit_needs(self, model: str, estimator: str, regions: int) -> Needs:
        if model == BASELINE:
            return needs.of_ridge(regions, self.outline.subjects)
        options = self.model_settings(estimator, model).tensors
        return needs.of_fit(self.settings_of(model), model, options, regions, self.outline.subjects)

    def needs_with_twin(self, model: str, estimator: str, group: str, regions: int) -> Needs:
        own, twinned = self.fit_needs(model, estimator, regions), model == self.explained
        return own + replace(own, cpu=0) * (0.7 * (twinned and group == "folds"))

    def fits(
        self, model: str, estimator: str, group: str, share: str = "1", shares: str = "1"
    ) -> Sequence[Fit]:
        """`group` is one of `splits_of`, or `final`."""
        shown = model == self.explained and group == "folds"
        half = [self.split("half")] * (shown and estimator == self.settings.estimator)
        own = {"folds": self.splits() + half, "final": [self.split("all")]}
        fits = [
            Fit(
                split=split,
                file=self._run(split, model, "predictions.json", estimator),
                explained=shown,
                with_twin=shown and split not in half,
            )
            for split in own.get(group) or self.splits_of(group)
        ]
        return share_of(fits, int(share), int(shares))

    def predictions(
        self, models: list[str], groups: list[str], estimator: str | None = None
    ) -> list[str]:
        """The receipts of fits. The baseline needs none beside a model whose linear path it is."""
        if self.explained in models and self.settings.network.weigh_views:
            models = [model for model in models if model != BASELINE]
        receipts = []
        for model, group in product(models, groups):
            own = self.estimator_of(model, estimator)
            each = self.needs_with_twin(model, own, group, self.shape.regions)
            count = len(self.fits(model, own, group))
            receipts += self._receipts(f"{own}/{model}/{group}", each, count)
        return receipts

    def explanations(self) -> list[str]:
        """Of the folds, and then of the half."""
        splits = [*self.splits(), self.split("half")]
        return [self.run(split, self.main, "explanation.safetensors") for split in splits]

    def trials(self, step: str, share: str = "1", shares: str = "1") -> Sequence[Trial]:
        """Of one of `SWEEP_STEPS`."""
        protocol, trials = self.settings.protocol, []
        for split in self.splits():
            stem = f"runs/{split}/{self.settings.estimator}/sweep/{step}"
            if step == "betas":
                trials += [
                    Trial(split=split, file=f"{stem}-{a}-{b}-{c}.json", betas=(a, b, c))
                    for a, b, c in product(dict.fromkeys(protocol.betas), repeat=3)
                ]
            elif step == "sigma":
                sigmas = dict.fromkeys(protocol.sigmas)
                trials += [Trial(split=split, file=f"{stem}-{s}.json", sigma=s) for s in sigmas]
            else:
                trials.append(Trial(split=split, file=f"{stem}.json"))
        return share_of(trials, int(share), int(shares))

    def trial_needs(self, step: str, regions: int) -> Needs:
        """The trials of a split share its features."""
        own = self.fit_needs(self.main, self.settings.estimator, regions)
        sharing = len(self.trials(step)) / self.settings.folds.count
        return Needs(cpu=own.cpu / sharing) + replace(own, cpu=0) * (1 + (step == "chosen"))

    def swept(self, before: str | None = None) -> list[str]:
        """The receipts of the sweep's steps, up to this one."""
        return [
            receipt
            for step in SWEEP_STEPS[: SWEEP_STEPS.index(before) if before else None]
            for receipt in self._receipts(
                f"sweep/{step}", self.trial_needs(step, self.shape.regions), len(self.trials(step))
            )
        ]

    def permuted_needs(self, folds: int, regions: int) -> Needs:
        """Of so many folds of one permutation. They share a pass."""
        total, subjects, rows = Needs(), self.outline.subjects, folds * self.rows_a_split
        for model in self.reported():
            estimator = self.estimator_of(model)
            total += self.fit_needs(model, estimator, regions) * folds
            for order in METHODS[model].higher_orders if model != BASELINE else ():
                total += needs.of_pass(self.estimator(estimator), regions, order, subjects, rows)
        return total

    @cached_property
    def _folds_together(self) -> int:
        """A permutation stays in one job if it fits."""
        folds = self.settings.folds.count
        whole = self.permuted_needs(folds, self.shape.regions)
        return folds if most_in_a_job(whole, self.longest) else 1

    def permuted(self, share: str = "1", shares: str = "1") -> list[Permuted]:
        tasks = [
            Permuted(split=split, file=f"runs/permutations/{n}/{split}.json", permutation=n)
            for n, split in product(range(self.settings.protocol.permutations), self.splits())
        ]
        size = self._folds_together
        starts = share_of(range(0, len(tasks), size), int(share), int(shares))
        return [task for start in starts for task in tasks[start : start + size]]

    def permutations(self) -> list[str]:
        """Their receipts."""
        size = self._folds_together
        each = self.permuted_needs(size, self.shape.regions)
        return self._receipts("permutations/share", each, len(self.permuted()) // size)

    def model_settings(self, estimator: str, model: str = MAIN) -> ModelSettings:
        """For a model whose runs are in this estimator's folder."""
        return model_settings(self.settings_of(model), estimator)

    def settings_of(self, model: str) -> Settings:
        return self._paper_settings if model == PAPER else self.settings

    @cached_property
    def _paper_settings(self) -> Settings:
        return over_the_papers(self.config)

    def reported(self) -> list[str]:
        return [*self.models, BASELINE]

    def preparation(self) -> Preparation:
        return replace(part_of(self.settings, Preparation), atlas=self.atlas_source())

    def evaluated(self) -> list[str]:
        groups = ["folds", *["loso"] * ("loso" in self.settings.experiments)]
        return self.predictions(self.reported(), groups)

    def experiment(self, name: str) -> list[str]:
        """The fits that an experiment's table is made of."""
        if name == "loso":
            if len(self.sites) < 2:
                raise InputError(f"{self.sheet} has one site. loso needs a `site` column.")
            return self.predictions(self.reported(), ["loso"])
        if name == "repeated":
            return self.predictions(self.reported(), ["folds", "repeated"])
        if name == "ablation":
            return self.predictions(list(ABLATION), ["folds"])
        estimators = self.settings.protocol.estimators
        return [file for e in estimators for file in self.predictions([self.main], ["folds"], e)]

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
