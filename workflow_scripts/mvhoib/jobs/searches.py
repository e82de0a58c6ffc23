"""Jobs of many fits that keep no model: the sweep, and the permutations of the labels."""

import shutil
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby
from typing import TYPE_CHECKING

from mvhoib.design.cohort import Cohort
from mvhoib.design.splits import Split, make_split
from mvhoib.jobs.fitting import held_out_record, screen_and_fit, start_torch, unfitted
from mvhoib.jobs.grams import grams_for
from mvhoib.jobs.passes import read_shortlists
from mvhoib.jobs.task_cache import Record, TaskCache, read_receipts
from mvhoib.models.registry import UP_TO_TRIPLETS, variant_of
from mvhoib.settings.stages import ModelSettings, Permuted, Trial
from mvhoib.training.features import Inputs
from mvhoib.training.gram import Grams
from mvhoib.training.stacking import Validation

if TYPE_CHECKING:
    from mvhoib.training.ensemble import Ensemble
    from mvhoib.training.linear_paths import LinearPaths

_POOLED = ("model", "estimator", "split", "subjects", "probability")


def _validation(fitted: "Ensemble") -> Validation:
    assert fitted.stacking.validation is not None  # only the paper's fitting has none
    return fitted.stacking.validation


@dataclass
class _Trials:
    """The trials of one split. They share its features and its ridges."""

    cache: TaskCache
    split: Split
    model: str
    settings: ModelSettings
    regions: tuple[str, ...]
    shortlists: list[str]
    grams: Grams
    device: str
    linear: "LinearPaths | None" = None

    @cached_property
    def _prepared(self) -> tuple["Ensemble", Inputs]:
        shortlists = read_shortlists(self.shortlists, self.split.name)
        device = start_torch(self.device)
        base = unfitted(
            self.model, self.split, self.regions, self.settings, shortlists, device, self.grams
        )
        return base, base.features.fit_transform(self.split.training)

    def fit(self, trial: Trial, model: str) -> "Ensemble":
        assert trial.betas is not None and trial.sigma is not None
        base, inputs = self._prepared
        options = replace(self.settings.training, betas=trial.betas, sigma=trial.sigma)
        start = base.with_fewer_orders(model).with_settings(
            replace(base.settings, training=options)
        )
        fitted = start.fit_on(inputs, self.split, self.cache.checkpoints(trial), self.linear)
        self.linear = fitted.linear
        return fitted

    def validate(self, step: str, trial: Trial, model: str) -> Record:
        """Return the inner validation of one trial. It sees no test subject."""
        inner = _validation(self.fit(trial, model))
        point = {"split": trial.split, "swept": step, "betas": trial.betas, "sigma": trial.sigma}
        return point | {"inner_accuracy": inner.accuracy, "inner_loss": inner.loss}

    def test_better(self, trial: Trial, rival: Trial) -> Record:
        """Return the held-out predictions of whichever trial has the lower inner loss."""
        fits = (self.fit(candidate, self.model) for candidate in dict.fromkeys([trial, rival]))
        best = min(fits, key=lambda fitted: _validation(fitted).loss)
        chosen = {"betas": best.settings.training.betas, "sigma": best.settings.training.sigma}
        return held_out_record(best, self.split) | {"swept": "chosen", "chosen": chosen}


def sweep(
    cohort: str,
    shortlists: list[str],
    gram_shares: list[str],
    earlier: list[str],
    receipt: str,
    step: str,
    tasks: list[Trial],
    model: str,
    device: str,
    settings: ModelSettings,
    sigma_views: int,
) -> None:
    """Run one step of the sweep: all betas, all sigmas at the best betas, or the winner's test.

    With `sigma_views` of 2, sigmas are compared without quadruplets, as in the paper. The best of
    them then competes in the whole model.
    """
    people = Cohort.read(cohort)
    earlier_records = read_receipts(earlier)
    records = []
    step_model = model
    if step == "sigma" and sigma_views == 2:
        step_model = variant_of(model, UP_TO_TRIPLETS)
    grams = grams_for(model, people, settings, "cpu", gram_shares)

    def best(split: str, swept: str) -> Record:
        tried = (r for r in earlier_records if r["split"] == split and r["swept"] == swept)
        return min(tried, key=lambda record: record["inner_loss"])

    for name, split_tasks in groupby(tasks, lambda task: task.split):
        rival = best(name, "sigma")["sigma"] if step == "chosen" else None
        cache = TaskCache(cohort, settings, step_model, rival)
        split = make_split(people, name, settings.folds)
        trials = _Trials(
            cache, split, model, settings, people.regions.names, shortlists, grams, device
        )
        for task in split_tasks:
            betas = task.betas or tuple(best(name, "betas")["betas"])
            task = replace(task, betas=betas, sigma=task.sigma or settings.training.sigma)
            if rival is None:
                work = partial(trials.validate, step, task, step_model)
            else:
                work = partial(trials.test_better, task, replace(task, sigma=rival))
            records.append(cache.load_or_compute(task, work))
    cache.write_receipt(receipt, tasks, records)


def permute(
    cohort: str,
    gram_shares: list[str],
    receipt: str,
    tasks: list[Permuted],
    device: str,
    seed: int,
    models: dict[str, ModelSettings],
) -> None:
    """Repeat folds of the cross-validation, screening included, with the outcome permuted."""
    cache = TaskCache(cohort, seed, models)
    people = Cohort.read(cohort)
    grams = {
        model: grams_for(model, people, settings, "cpu", gram_shares)
        for model, settings in models.items()
    }
    records = {task: cache.load(task) for task in tasks}
    unfinished = [task for task in tasks if not records[task]]
    for permutation, group in groupby(unfinished, lambda task: task.permutation):
        pending = list(group)
        shuffled = people.shuffled(seed, permutation)
        names = [task.split for task in pending]
        checkpoints = cache.checkpoints(pending[0])
        by_model = (
            screen_and_fit(
                model, shuffled, names, settings, start_torch(device), checkpoints, grams[model]
            )
            for model, settings in models.items()
        )
        for task, *fits in zip(pending, *by_model):
            held = [held_out_record(*fitted) for fitted in fits]
            pooled = [{key: record[key] for key in _POOLED} for record in held]
            records[task] = cache.save(task, {"permutation": permutation, "models": pooled})
        shutil.rmtree(checkpoints, ignore_errors=True)
    cache.write_receipt(receipt, tasks, list(filter(None, records.values())))
