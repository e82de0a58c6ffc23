"""Jobs of many fits that keep no model: the sweep, and the permutations of the labels."""

import shutil
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby
from typing import TYPE_CHECKING

from mvhoib.jobs.fitting import held_out_record, screen_and_fit, start_torch, unfitted
from mvhoib.jobs.ledger import Ledger, Record, read_receipts
from mvhoib.jobs.passes import read_shortlists
from mvhoib.models.registry import UP_TO_TRIPLETS
from mvhoib.settings.stages import ModelSettings, Permuted, Trial
from mvhoib.training.cohort import Cohort
from mvhoib.training.features import Inputs
from mvhoib.training.linear import Ridge, Validation
from mvhoib.training.splits import Split, make_split

if TYPE_CHECKING:
    from mvhoib.training.ensemble import Ensemble

_POOLED = ("model", "estimator", "split", "subjects", "probability")


def _validation(fitted: "Ensemble") -> Validation:
    assert fitted.weighing.validation is not None  # only the paper's fitting has none
    return fitted.weighing.validation


@dataclass
class _Trials:
    """Those of one split. They share its features and its ridge."""

    ledger: Ledger
    split: Split
    model: str
    settings: ModelSettings
    regions: tuple[str, ...]
    shortlists: list[str]
    device: str
    ridge: Ridge | None = None

    @cached_property
    def _prepared(self) -> tuple["Ensemble", Inputs]:
        found, device = read_shortlists(self.shortlists, self.split.name), start_torch(self.device)
        base = unfitted(self.model, self.split, self.regions, self.settings, found, device)
        return base, base.features.fit_transform(self.split.training)

    def fit(self, trial: Trial, model: str) -> "Ensemble":
        assert trial.betas is not None and trial.sigma is not None
        (base, inputs), options = self._prepared, self.settings.training
        options = replace(options, betas=trial.betas, sigma=trial.sigma)
        start = base.with_fewer_orders(model).with_settings(
            replace(base.settings, training=options)
        )
        fitted = start.fit_on(inputs, self.split, self.ledger.checkpoints(trial), self.ridge)
        self.ridge = fitted.ridge
        return fitted

    def tried(self, step: str, trial: Trial, model: str) -> Record:
        inner = _validation(self.fit(trial, model))
        own = {"split": trial.split, "swept": step, "betas": trial.betas, "sigma": trial.sigma}
        return own | {"inner_accuracy": inner.accuracy, "inner_loss": inner.loss}

    def tested(self, trial: Trial, rival: Trial) -> Record:
        """Of whichever has the lower inner loss in the whole model."""
        fits = (self.fit(own, self.model) for own in dict.fromkeys([trial, rival]))
        best = min(fits, key=lambda fitted: _validation(fitted).loss)
        chosen = {"betas": best.settings.training.betas, "sigma": best.settings.training.sigma}
        return held_out_record(best, self.split) | {"swept": "chosen", "chosen": chosen}


def sweep(
    cohort: str,
    shortlists: list[str],
    earlier: list[str],
    receipt: str,
    step: str,
    tasks: list[Trial],
    model: str,
    device: str,
    settings: ModelSettings,
    sigma_views: int,
) -> None:
    """Every triple of betas, then every sigma at the best triple. Only the winner is tested.

    With `sigma_views` of 2, sigmas are compared without quadruplets, as in the paper. The best of
    them then competes in the whole model.
    """
    people, known, records = Cohort.read(cohort), read_receipts(earlier), []
    of_step = UP_TO_TRIPLETS if step == "sigma" and sigma_views == 2 else model

    def best(split: str, swept: str) -> Record:
        own = (r for r in known if r["split"] == split and r["swept"] == swept)
        return min(own, key=lambda record: record["inner_loss"])

    for name, own in groupby(tasks, lambda task: task.split):
        rival = best(name, "sigma")["sigma"] if step == "chosen" else None
        ledger, split = (
            Ledger(cohort, settings, of_step, rival),
            make_split(people, name, settings.folds),
        )
        trials = _Trials(ledger, split, model, settings, people.regions.names, shortlists, device)
        for task in own:
            betas = task.betas or tuple(best(name, "betas")["betas"])
            task = replace(task, betas=betas, sigma=task.sigma or settings.training.sigma)
            if rival is None:
                work = partial(trials.tried, step, task, of_step)
            else:
                work = partial(trials.tested, task, replace(task, sigma=rival))
            records.append(ledger.once(task, work))
    ledger.close(receipt, tasks, records)


def permute(
    cohort: str,
    receipt: str,
    tasks: list[Permuted],
    device: str,
    seed: int,
    models: dict[str, ModelSettings],
) -> None:
    """Folds of the cross-validation again, screening included, with the outcome permuted."""
    ledger, people, records = (
        Ledger(cohort, seed, models),
        Cohort.read(cohort),
        dict[Permuted, Record | None](),
    )
    for permutation, own in groupby(tasks, lambda task: task.permutation):
        records |= (kept := {task: ledger.recall(task) for task in own})
        if not (pending := [task for task, record in kept.items() if not record]):
            continue
        shuffled, names = people.shuffled(seed, permutation), [task.split for task in pending]
        resumed = ledger.checkpoints(pending[0])
        by_model = (
            screen_and_fit(model, shuffled, names, settings, start_torch(device), resumed)
            for model, settings in models.items()
        )
        for task, *fits in zip(pending, *by_model):
            held = [held_out_record(*fitted) for fitted in fits]
            pooled = [{key: record[key] for key in _POOLED} for record in held]
            records[task] = ledger.keep(task, {"permutation": permutation, "models": pooled})
        shutil.rmtree(resumed, ignore_errors=True)
    ledger.close(receipt, tasks, list(filter(None, records.values())))
