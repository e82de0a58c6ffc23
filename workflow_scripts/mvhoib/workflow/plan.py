"""A study as the Snakefile sees it: the parts that plan each kind of job, and the targets."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from math import comb
from typing import Any

from mvhoib.base.limits import SAMPLED_PEOPLE
from mvhoib.errors import InputError, raise_together
from mvhoib.models.registry import ablation_of
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.plain import part_of
from mvhoib.settings.sections import WHERE_AND_HOW, Settings
from mvhoib.settings.stages import Preparation
from mvhoib.workflow.analysis import Analysis
from mvhoib.workflow.batches import Batches
from mvhoib.workflow.cluster import Site
from mvhoib.workflow.cutting import Needs
from mvhoib.workflow.fingerprints import Fingerprints
from mvhoib.workflow.fits import Fits
from mvhoib.workflow.passes import Passes
from mvhoib.workflow.searches import Permutations, Sweep
from mvhoib.workflow.sizing import Sizing
from mvhoib.workflow.stages import Stage
from mvhoib.workflow.study import Study
from mvhoib.workflow.views import Views


class Plan:
    """Check a config and its sheet, and plan the study's jobs.

    `Study` explains `labelled` and `checked`. `site` tells what Snakemake's profile sets.
    A plan of `subjects_only` reads no label, yet builds all that the labelled study will read.
    """

    def __init__(
        self,
        config: Mapping[str, Any],
        labelled: bool = True,
        checked: bool = True,
        site: Callable[[], Site] = Site,
        subjects_only: bool = False,
    ) -> None:
        self.config = dict(config)
        self.subjects_only = subjects_only
        self.study = Study(config, labelled and not subjects_only, checked)
        self.analysis = Analysis(self.study.settings, self.config)
        self.sizing = Sizing(self.study, site)
        self.views = Views(self.study, self.analysis, self.sizing, labelled)
        self.batches = Batches(self.study, self.analysis, self.sizing, self.views)
        self.passes = Passes(self.study, self.analysis, self.sizing)
        self.fits = Fits(self.study, self.analysis, self.sizing)
        self.sweep = Sweep(self.fits)
        self.permutations = Permutations(self.fits, self.passes)
        self.fingerprints = Fingerprints(self.study.results)
        # Shortcuts to what nearly every caller needs.
        self.settings = self.study.settings
        self.path = self.study.path

    @property
    def regions(self) -> int:
        return self.sizing.shape.regions

    @property
    def explains(self) -> bool:
        """Whether the study trains a model whose interactions it lists."""
        return bool(self.study.folds and self.analysis.explained)

    @cached_property
    def stages(self) -> list[Stage]:
        """All per-subject stages: those that are read, and the optional tensors that are stored."""
        return self.views.needed() + self.views.stored

    def targets(self) -> list[str]:
        """Return the inputs of the rule `all`."""
        raise_together(self.study.problems)
        if self.settings.only:
            return [self.batches.receipt(stage, self.batches.only) for stage in self.stages]
        report = [] if self.subjects_only else [self.path("report.html")]
        return report + self.batches.receipts(self.stages)

    def views_of_model(self, model: str, estimator: str, **share: str) -> list[str]:
        """Return the receipts of all views that a model reads."""
        return self.batches.receipts(self.views.of_model(model, estimator))

    def views_of_orders(self, estimator: Estimator) -> list[str]:
        """Return the receipts of an estimator's views of the orders that are tested."""
        return self.batches.receipts(self.views.of_orders(estimator))

    def tested_views(self) -> list[str]:
        return self.views_of_orders(self.analysis.tested) if self.views.tests_every_tuple else []

    def views_of_pass(self, estimator: str, order: str, name: str = "", **share: str) -> list[str]:
        """Return the receipts of the views that a pass opens."""
        orders = self.passes.orders_read(name, estimator, int(order))
        return self.batches.receipts(self.views.of_order(estimator, read) for read in orders)

    def labels_of_pass(self, estimator: str, order: str, name: str, **share: str) -> list[str]:
        """Return the table that may name networks, if the pass pools its tuples by them."""
        pools = name == "folds" and self.passes.effects(name, estimator, int(order))
        return self.study.label_tables() if pools else []

    def hypotheses_file(self) -> list[str]:
        if not self.settings.hypotheses:
            raise InputError(
                "The target hypotheses needs the setting `hypotheses`. Give it the path of a table "
                "whose column `names` lists the regions of each pair or tuple."
            )
        return [self.settings.hypotheses]

    def surrogate_needs(self) -> Needs:
        """Estimate the job that computes a surrogate's tensors for a sample of the people."""
        stages = self.views.of_orders(self.analysis.tested)
        each = sum((self.batches.subject_needs(stage) for stage in stages), Needs())
        sampled = each * min(self.study.size, SAMPLED_PEOPLE)
        sums = 80 * comb(self.regions, stages[-1].order)
        most_scans = min(self.study.size, 3 * SAMPLED_PEOPLE)  # a family may have several
        return replace(sampled, memory=sampled.memory + sums, spare=each.seconds * most_scans)

    def experiment_inputs(self, name: str) -> list[str]:
        """Return the receipts of the fits that an experiment's table is made of."""
        if name == "loso":
            if len(self.study.sites) < 2:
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

    def preparation(self) -> Preparation:
        """Return the settings that a final model needs to prepare new subjects."""
        return replace(part_of(self.settings, Preparation), atlas=self.study.atlas_source())

    def recorded_settings(self) -> Settings:
        """Return the settings, with defaults for those that only say where and how fast to work."""
        return replace(self.settings, **{name: getattr(Settings(), name) for name in WHERE_AND_HOW})
