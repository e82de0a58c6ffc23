"""A study as the Snakefile sees it: the parts that plan each kind of job, and the targets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mvhoib.errors import InputError, raise_together
from mvhoib.models.registry import BASELINE, ablation_of
from mvhoib.settings.plain import part_of
from mvhoib.settings.sections import WHERE_AND_HOW, Settings
from mvhoib.settings.stages import Preparation, Task
from mvhoib.workflow.analysis import Analysis
from mvhoib.workflow.batches import Batches
from mvhoib.workflow.cluster import Site
from mvhoib.workflow.fits import Fits
from mvhoib.workflow.passes import Passes
from mvhoib.workflow.plan_cache import PlanCache
from mvhoib.workflow.searches import Permutations, Sweep
from mvhoib.workflow.sizing import Sizing
from mvhoib.workflow.split_names import SplitNames
from mvhoib.workflow.stages import SERIES
from mvhoib.workflow.study import Study
from mvhoib.workflow.views import Views


class Plan:
    """Check a config and its sheet, and plan the study's jobs.

    `Study` explains `labelled` and `in_a_job`. `Sizing` explains the three functions, which only a
    run of Snakemake can supply.
    """

    def __init__(
        self,
        config: Mapping[str, Any],
        labelled: bool = True,
        in_a_job: bool = False,
        on_slurm: Callable[[], bool] = lambda: False,
        is_up_to_date: Callable[[str], bool] = lambda path: False,
        site: Callable[[], Site] = Site,
    ) -> None:
        self.config = dict(config)
        self.study = Study(config, labelled, in_a_job)
        self.analysis = Analysis(self.study.settings, self.config)
        self.sizing = Sizing(self.study, on_slurm, site, is_up_to_date)
        self.splits = SplitNames(self.study)
        self.views = Views(self.study, self.analysis)
        self.batches = Batches(self.study, self.analysis, self.sizing)
        self.passes = Passes(self.study, self.analysis, self.sizing, self.splits)
        self.fits = Fits(self.study, self.analysis, self.sizing, self.splits)
        self.sweep = Sweep(self.fits)
        self.permutations = Permutations(self.fits, self.passes)
        # Shortcuts to what nearly every caller needs.
        self.settings = self.study.settings
        self.path = self.study.path

    def targets(self) -> list[str]:
        """Return the inputs of the rule `all`."""
        raise_together(self.study.problems)
        stages = self.views.all()
        if self.settings.only:
            return [self.batches.receipt(stage, self.batches.only) for stage in stages]
        # Snakemake rebuilds a missing receipt only if a target asks for it.
        return [self.path("report.html"), *self.batches.receipts(stages)]

    def view_receipts(self, model: str, estimator: str) -> list[str]:
        """Return the receipts of all views that a model reads."""
        return self.batches.receipts(self.views.of_model(model, estimator))

    def tasks(self, rule: str, wildcards: Mapping[str, str]) -> Sequence[Task]:
        """Return the fits, trials or permuted folds of a job. Most rules have none."""
        if rule in ("train", "screened"):
            return self.fits.tasks(**wildcards)
        if rule == "tangent":
            return self.fits.tasks(BASELINE, "pairwise", **wildcards)
        if rule == "sweep_split":
            return self.sweep.tasks(**wildcards)
        if rule == "permute":
            return self.permutations.tasks(**wildcards)
        return []

    def experiment_inputs(self, name: str) -> list[str]:
        """Return the receipts of the fits that an experiment's table is made of."""
        if name == "loso":
            if len(self.study.cohort.sites) < 2:
                raise InputError(f"{self.study.sheet} has one site. loso needs a `site` column.")
            return self.fits.receipts(self.analysis.reported, ["loso"])
        if name == "repeated":
            return self.fits.receipts(self.analysis.reported, ["folds", "repeated"])
        if name == "ablation":
            return self.fits.receipts(ablation_of(self.analysis.models), ["folds"])
        return [
            receipt
            for estimator in self.settings.protocol.estimators
            for receipt in self.fits.receipts([self.analysis.main], ["folds"], estimator)
        ]

    def experiment_outputs(self) -> list[str]:
        """Return the main output of each experiment that the settings list."""
        return [
            self.path("model.safetensors" if name == "final_model" else f"experiments/{name}.tsv")
            for name in self.settings.experiments
        ]

    def description_tables(self) -> list[str]:
        """Return the tables that describe one group, if that is the design."""
        names = ["regional", "networks", "tuples"] if self.study.describes else []
        if self.views.draws_surrogates:
            names += ["excess_levels", "excess"]
        return [self.path(f"description/{name}.tsv") for name in names]

    def preparation(self) -> Preparation:
        """Return the settings that a final model needs to prepare new subjects."""
        return replace(part_of(self.settings, Preparation), atlas=self.study.atlas_source())

    def recorded_settings(self) -> Settings:
        """Return the settings, with defaults for those that only say where and how fast to work."""
        return replace(self.settings, **{name: getattr(Settings(), name) for name in WHERE_AND_HOW})

    def save_cache(self) -> None:
        """Save what cluster jobs would otherwise have to work out from the whole sheet."""
        cache = PlanCache(
            cohort=self.study.cohort,
            submit_options=self.sizing.submit_options,
            shape=self.sizing.shape,
            measured_shape=self.sizing.measured_shape,
            series_batch_size=self.batches.size(SERIES),
        )
        names = [self.batches.only] if self.settings.only else self.batches.names()
        cache.save(self.settings, {name: self.batches.scans(name) for name in names})
