"""The jobs that fit models, explain them and export them."""

import logging
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from mvhoib.base.files import read_json, write_json
from mvhoib.design.cohort import Cohort
from mvhoib.jobs.passes import read_grams, read_shares
from mvhoib.jobs.tasks import Tasks
from mvhoib.models.registry import WITHOUT_HIGHER_ORDERS, variant_of
from mvhoib.prediction.families import MODEL, Recipe, Record, family_of
from mvhoib.prediction.fitting import fit_split, prepare
from mvhoib.prediction.passes import shortlists_of
from mvhoib.prediction.remembering import remembering
from mvhoib.series.typicality import UsualScan
from mvhoib.settings.sections import Listing
from mvhoib.settings.stages import Fit, ModelSettings, Permuted, Preparation, Task, Trial
from mvhoib.workflow.job import Job

log = logging.getLogger(__name__)

_POOLED = ("model", "estimator", "split", "subjects", "probability")


def _recipe(job: Job, model: str, settings: ModelSettings, device: str) -> Recipe:
    cohort = remembering(Cohort.read(job.input("cohort")))
    shares = read_shares(job.inputs.get("shares", ()))
    return prepare(
        model, cohort, [], settings, device, shares, read_grams(job.inputs.get("grams", ()))
    )


def _shortlists(recipe: Recipe, task: Task) -> list[Any]:
    """Return a task's part of the passes. So a pass that only tests otherwise retrains nothing."""
    return [best.tolist() for best in shortlists_of(recipe.shares, task.split).values()]


def fit_models(job: Job, settings: ModelSettings, tasks: list[Fit], device: str = "cpu") -> None:
    """Fit and save a model in each task's split. The receipt has the held-out predictions.

    The record of an explained fold also holds that of its `twin`.
    """
    recipe = _recipe(job, job.wildcards["model"], settings, device)
    family = family_of(recipe.name)
    done = Tasks(job, family.files)

    def fit(task: Fit, checkpoints: Path) -> Record:
        fitted = fit_split(recipe, task.split, checkpoints)
        log.info("Inner validation of %s: %s", task.split, fitted.model.stacking.validation)
        record = family.record(fitted)
        if task.explained and task.split.kind == "fold" and fitted.split.test:
            twin = replace(recipe, name=variant_of(recipe.name, WITHOUT_HIGHER_ORDERS))
            record["twin"] = family.record(fit_split(twin, task.split, checkpoints, fitted))
        return record | family.save(fitted, done.path(task).parent, task.explained)

    records = [done.run(t, partial(fit, t), _shortlists(recipe, t)) for t in tasks]
    done.write_receipt(tasks, [r for r in records if r["split"]["kind"] in ("fold", "site")])


def sweep(job: Job, model: str, settings: ModelSettings, tasks: list[Trial], device: str) -> None:
    """Run some trials of one step of the sweep."""
    from mvhoib.prediction.sweep import Trials

    step, earlier = job.wildcards["step"], job.records("earlier")
    recipe = _recipe(job, model, settings, device)
    done = Tasks(job)
    records = []
    for _, of_split in groupby(tasks, lambda task: task.split):
        trials = Trials(recipe, earlier)
        for task in of_split:
            candidates = trials.candidates(step, task)
            run = partial(trials.run, step, candidates)
            records.append(done.run(task, run, [candidates, _shortlists(recipe, task)]))
    done.write_receipt(tasks, records)


def permute(
    job: Job, models: dict[str, ModelSettings], seed: int, tasks: list[Permuted], device: str
) -> None:
    """Repeat folds of the cross-validation, screening included, with the outcome permuted."""
    done = Tasks(job)
    unshuffled = [_recipe(job, model, settings, device) for model, settings in models.items()]

    def fit(recipes: list[Recipe], task: Permuted, checkpoints: Path) -> Record:
        held = (family_of(r.name).record(fit_split(r, task.split, checkpoints)) for r in recipes)
        pooled = [{key: record[key] for key in _POOLED} for record in held]
        return {"permutation": task.permutation, "models": pooled}

    records = []
    for permutation, group in groupby(tasks, lambda task: task.permutation):
        folds = list(group)
        keys = [task.split for task in folds if not done.load(task)]  # one pass screens these
        cohort = unshuffled[0].cohort.shuffled(seed, permutation)
        recipes = [
            prepare(r.name, cohort, keys, r.settings, device, {}, r.grams) for r in unshuffled
        ]
        records += [done.run(task, partial(fit, recipes, task)) for task in folds]
    done.write_receipt(tasks, records)


def explain_model(
    job: Job, model: str, settings: ModelSettings, fits: list[Fit], options: Listing
) -> None:
    """Write the top edges and tuples, the views' and regions' shares, and the lists' checks."""
    from mvhoib.effects.discoveries import Inference
    from mvhoib.prediction.explained import explanation_tables

    recipe = _recipe(job, model, settings, "cpu")
    folders = {fit.split: job.path(fit.file).parent for fit in fits}
    inference = Inference.load(job.input("inference"), recipe.cohort)
    tables, values = explanation_tables(recipe, folders, job.records("fits"), inference, options)
    job.write_tables(tables, recipe.cohort.regions)
    write_json(job.outputs["distributions"], values.T.round(8).tolist())


def export_model(job: Job, settings: Preparation) -> None:
    """Save the model of all subjects, with what is needed to prepare new ones the same way."""
    from mvhoib.training.saved import Origin, load_model, save_models

    cohort = Cohort.read(job.input("cohort"))
    files = (job.path(file) for path in job.inputs["fits"] for file in read_json(path)["files"])
    models = [load_model(file)[0] for file in files if file.name == MODEL]
    sources = [participant.source for participant in cohort.participants]
    stored = read_json(job.input("cohort"))["usual"]
    usual = UsualScan(**stored) if stored else None
    atlas = read_json(job.input("atlas"))
    origin = Origin(settings, atlas, list(cohort.design.labels), sources, usual)
    save_models(job.outputs["model"], models, origin)
