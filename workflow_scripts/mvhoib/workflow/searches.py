"""The experiments that take thousands of fits: the sweep, and the permutations of the labels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from mvhoib.models.registry import BASELINE, METHODS, UP_TO_TRIPLETS, variant_of
from mvhoib.settings.stages import Permuted, Trial
from mvhoib.workflow import needs
from mvhoib.workflow.cutting import Needs, most_in_a_job, share_of
from mvhoib.workflow.fits import Fits
from mvhoib.workflow.passes import Passes

SWEEP_STEPS = ("betas", "sigma", "chosen")


@dataclass(frozen=True)
class Sweep:
    """The grid search within each fold. Each of `SWEEP_STEPS` waits for the one before."""

    fits: Fits

    def model(self, step: str) -> str:
        """Return a step's model. The paper compares sigmas without quadruplets."""
        main, views = self.fits.analysis.main, self.fits.study.settings.protocol.sigma_views
        return variant_of(main, UP_TO_TRIPLETS) if step == "sigma" and views == 2 else main

    def tasks(self, step: str, share: str = "1", shares: str = "1") -> Sequence[Trial]:
        """Return the trials of one job. The arguments are its wildcards."""
        settings = self.fits.study.settings
        trials = []
        for split in self.fits.study.splits("folds"):
            stem = f"runs/{split}/{settings.estimator}/sweep/{step}"
            if step == "betas":
                trials += [
                    Trial(split=split, file=f"{stem}-{a}-{b}-{c}.json", betas=(a, b, c))
                    for a, b, c in product(dict.fromkeys(settings.protocol.betas), repeat=3)
                ]
            elif step == "sigma":
                trials += [
                    Trial(split=split, file=f"{stem}-{sigma}.json", sigma=sigma)
                    for sigma in dict.fromkeys(settings.protocol.sigmas)
                ]
            else:
                trials.append(Trial(split=split, file=f"{stem}.json"))
        return share_of(trials, int(share), int(shares))

    def needs(self, step: str) -> Needs:
        """Return the needs of one trial. The trials of a split share the cost of its features."""
        settings = self.fits.study.settings
        fit = self.fits.needs(self.fits.analysis.main, settings.estimator)
        trials_per_split = len(self.tasks(step)) / len(self.fits.study.splits("folds"))
        networks = 2 if step == "chosen" else 1
        return Needs(cpu=fit.cpu / trials_per_split) + replace(fit, cpu=0) * networks

    def receipts(self, before: str | None = None) -> list[str]:
        """Return the receipts of all steps, or of those before one of them."""
        steps = SWEEP_STEPS[: SWEEP_STEPS.index(before)] if before else SWEEP_STEPS
        receipts = []
        for step in steps:
            each = self.needs(step)
            receipts += self.fits.cut(f"sweep/{step}", each, len(self.tasks(step)))
        return receipts


@dataclass(frozen=True)
class Permutations:
    """The whole cross-validation again, screening included, for each permutation of the labels."""

    fits: Fits
    passes: Passes

    def needs(self, folds: int) -> Needs:
        """Return the needs of so many folds of one permutation. They share a pass."""
        analysis = self.fits.analysis
        subjects, regions = self.fits.study.size, self.fits.sizing.shape.regions
        rows = folds * self.passes.weight_rows_per_split()
        total = Needs()
        for model in analysis.reported:
            estimator = analysis.estimator_of(model)
            total += self.fits.needs(model, estimator) * folds
            if model == BASELINE or METHODS[model].whole:
                continue
            for order in METHODS[model].higher_orders:
                options = analysis.estimator(estimator)
                total += needs.of_pass(options, regions, order, subjects, rows)
        return total

    @cached_property
    def _folds_together(self) -> int:
        """How many folds stay in one job: a whole permutation if it fits the runtime, else one."""
        folds = len(self.fits.study.splits("folds"))
        whole = self.needs(folds)
        return folds if most_in_a_job(whole, self.fits.sizing.max_minutes) else 1

    def tasks(self, share: str = "1", shares: str = "1") -> list[Permuted]:
        """Return the permuted folds of one job. The arguments are its wildcards."""
        permutations = range(self.fits.study.settings.protocol.permutations)
        tasks = [
            Permuted(split=split, file=f"runs/permutations/{n}/{split}.json", permutation=n)
            for n, split in product(permutations, self.fits.study.splits("folds"))
        ]
        size = self._folds_together
        starts = share_of(range(0, len(tasks), size), int(share), int(shares))
        return [task for start in starts for task in tasks[start : start + size]]

    def job_needs(self, share: str = "1", shares: str = "1") -> Needs:
        """Return the needs of one job, or by default of all."""
        folds_of = Counter(task.permutation for task in self.tasks(share, shares))
        counts = Counter(folds_of.values()).items()
        return sum((self.needs(folds) * permutations for folds, permutations in counts), Needs())

    def receipts(self) -> list[str]:
        size = self._folds_together
        each = self.needs(size)
        return self.fits.cut("permutations/share", each, len(self.tasks()) // size)
