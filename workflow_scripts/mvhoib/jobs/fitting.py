"""Jobs of folds: fitting, predicting and explaining. Each imports only what it uses."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import comb
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mvhoib.base.devices import choose_device
from mvhoib.design.cohort import Cohort
from mvhoib.design.splits import Split, make_split
from mvhoib.jobs.grams import grams_for
from mvhoib.jobs.passes import Shortlists, read_shortlists, shortlist
from mvhoib.jobs.task_cache import Record, TaskCache
from mvhoib.models.registry import (
    BASELINE,
    EXPLAINABLE,
    METHODS,
    SCREENED,
    WITHOUT_HIGHER_ORDERS,
    variant_of,
)
from mvhoib.models.sizes import refuse_dense
from mvhoib.settings.plain import part_of, plain
from mvhoib.settings.sections import Adjustment, Folds
from mvhoib.settings.stages import Fit, ModelSettings, ScreeningSettings
from mvhoib.training.features import Features
from mvhoib.training.gram import Grams
from mvhoib.training.screened import Screened
from mvhoib.training.screening import Screening, choose
from mvhoib.training.stacking import Stacking
from mvhoib.training.tangent import Baseline, calibrated
from mvhoib.training.whole import WholeTuples

if TYPE_CHECKING:
    from mvhoib.training.ensemble import Ensemble

log = logging.getLogger(__name__)


def start_torch(device: str) -> str:
    """Make torch repeatable, whatever the number of cores, and choose its device."""
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    import torch

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    if (device := choose_device(device)) != "cpu":
        torch.use_deterministic_algorithms(True, warn_only=True)
    log.info("Device: %s.", device)
    return device


def _screenings(
    shortlists: Shortlists, split: Split, regions: int, settings: ModelSettings
) -> dict[int, Screening]:
    """Choose each order's tuples from its shortlist, on the split's training subjects."""
    options = settings.training
    keep = settings.network.tuples
    return {
        order: choose(
            candidates, split, order, regions, settings.estimator_of(order), options, keep
        )
        for order, candidates in shortlists.items()
    }


def unfitted(
    model: str,
    split: Split,
    regions: Sequence[str],
    settings: ModelSettings,
    shortlists: Shortlists,
    device: str,
    grams: Grams | None = None,
) -> "Ensemble":
    """Return an unfitted model, with its tuples chosen on the split's training subjects.

    A model with a weight for every tuple needs `grams`, and no shortlists.
    """
    from mvhoib.training.ensemble import Ensemble

    count = len(regions)
    whole = [
        WholeTuples(order, count, settings.estimator_of(order), split.inner, gram)
        for order, gram in (grams or {}).items()
    ]
    for order in () if whole else METHODS[model].higher_orders:
        refuse_dense(count, order, settings)
    lower = METHODS[model].lower_orders(settings.network)
    shortlists = shortlists | {order: np.arange(comb(count, order)) for order in lower}
    screenings = _screenings(shortlists, split, count, settings)
    features = Features(METHODS[model], settings, count, screenings, whole)
    return Ensemble(model, settings, regions, features, device)


def _screened(
    split: Split, regions: int, settings: ModelSettings, shortlists: Shortlists
) -> Screened:
    settings = replace(settings, network=replace(settings.network, centre_tap=True))
    screenings = _screenings(shortlists, split, regions, settings)
    return Screened(Features(METHODS[SCREENED], settings, regions, screenings)).fit(split)


def screen_and_fit(
    model: str,
    people: Cohort,
    names: Sequence[str],
    settings: ModelSettings,
    device: str,
    checkpoints: Path | None = None,
    grams: Grams | None = None,
) -> Iterator[tuple["Ensemble | Baseline | Screened", Split]]:
    """Yield any model fitted on each named split, as the rules `screen` and `train` would.

    The model's `grams` are computed, unless they are given.
    """
    adjustment = part_of(settings.training, Adjustment)
    splits = (make_split(people, name, settings.folds) for name in names)
    if model == BASELINE:
        yield from ((Baseline(adjustment).fit(split), split) for split in splits)
        return
    screening = ScreeningSettings(
        splits=tuple(names),
        folds=settings.folds,
        adjustment=adjustment,
        keep=settings.network.tuples,
    )
    orders = METHODS[model].screened_orders(settings.network.encoder)
    by_split = shortlist(people, orders, device, settings.tensors, screening)
    if grams is None:
        grams = grams_for(model, people, settings, device)
    regions = people.regions.names
    for split in splits:
        shortlists = by_split[split.name]
        if model == SCREENED:
            yield _screened(split, len(regions), settings, shortlists), split
        else:
            network = unfitted(model, split, regions, settings, shortlists, device, grams)
            yield network.fit(split, checkpoints), split


def _record(split: Split, stacking: Stacking, probability: np.ndarray) -> dict[str, Any]:
    return {
        "split": split.name,
        "subjects": [participant.id for participant in split.test],
        "probability": probability.tolist(),
        "validation": plain(stacking.validation),
        "model": BASELINE,
        "estimator": "pairwise",
        "device": "cpu",
    }


def held_out_record(
    fitted: "Ensemble | Baseline | Screened", split: Split, probability: np.ndarray | None = None
) -> dict[str, Any]:
    """Return a split's predictions, and how the model was fitted."""
    if probability is None:
        probability = fitted.predict(split.test) if split.test else np.empty(0)
    record = _record(split, fitted.stacking, probability)
    if isinstance(fitted, Baseline):
        return record
    if isinstance(fitted, Screened):
        return record | {"model": SCREENED, "estimator": fitted.features.settings.tensors.estimator}
    from mvhoib.training.saved import summary_of

    if fitted.method.higher_orders:
        record["estimator"] = fitted.settings.tensors.estimator
    return record | {"model": fitted.name, "device": fitted.device} | summary_of(fitted)


def _run_tasks(
    cache: TaskCache, receipt: str, tasks: list[Fit], fit: Callable[[Fit], Record]
) -> None:
    """Do the unfinished fits. The receipt leaves out the records of `half` and `all`."""
    records = [cache.load_or_compute(task, partial(fit, task)) for task in tasks]
    cache.write_receipt(
        receipt, tasks, [r for r in records if not r["split"].endswith(("half", "all"))]
    )


def fit_baseline(
    cohort: str, receipt: str, tasks: list[Fit], folds: Folds, adjustment: Adjustment
) -> None:
    """Fit the ridge on tangent features in each task's split."""
    people = Cohort.read(cohort)

    def fit(task: Fit) -> Record:
        split = make_split(people, task.split, folds)
        return held_out_record(Baseline(adjustment).fit(split), split)

    _run_tasks(TaskCache(cohort, folds, adjustment), receipt, tasks, fit)


def fit_screened(
    cohort: str, shortlists: list[str], receipt: str, tasks: list[Fit], settings: ModelSettings
) -> None:
    """Fit the linear model on screened tuples in each task's split."""
    people = Cohort.read(cohort)

    def fit(task: Fit) -> Record:
        split = make_split(people, task.split, settings.folds)
        candidates = read_shortlists(shortlists, task.split)
        return held_out_record(_screened(split, len(people.regions), settings, candidates), split)

    _run_tasks(TaskCache(cohort, settings), receipt, tasks, fit)


def fit_networks(
    cohort: str,
    shortlists: list[str],
    gram_shares: list[str],
    receipt: str,
    model: str,
    tasks: list[Fit],
    device: str,
    settings: ModelSettings,
) -> None:
    """Fit, explain and save a network model in each task's split.

    Its record also holds that of its linear path alone, under `baseline`, and if the task asks for
    it that of the same model without higher orders, under `twin`. A model with a weight for every
    tuple is explained later, in one pass for all its folds.
    """
    people = Cohort.read(cohort)
    files = ("model.safetensors", "explanation.safetensors")
    cache = TaskCache(cohort, settings, companions=files)
    grams = grams_for(model, people, settings, "cpu", gram_shares)

    def fit(task: Fit) -> Record:
        torch_device = start_torch(device)
        from mvhoib.explanation.gradcam import explain
        from mvhoib.explanation.neutralising import view_covariances
        from mvhoib.explanation.relevance import save_explanation
        from mvhoib.training.saved import save_model

        split = make_split(people, task.split, settings.folds)
        checkpoints = cache.checkpoints(task)
        candidates = read_shortlists(shortlists, task.split)
        names = people.regions.names
        fitted = unfitted(model, split, names, settings, candidates, torch_device, grams)
        training = fitted.features.fit_transform(split.training)
        test = fitted.features.transform(split.test) if split.test else None
        fitted.fit_on(training, split, checkpoints)
        log.info("Inner validation of %s: %s", task.split, fitted.stacking.validation)
        record = held_out_record(fitted, split, fitted.predict_on(test) if test else None)
        if (ridge := fitted.linear.ridge) and test and test.pairs:
            alone = calibrated(ridge, split, settings.training)
            scores = ridge.score(test.pairs.tangent)[:, None]
            record["baseline"] = _record(split, alone, alone.predict(scores))
        if task.with_twin and test:
            twin = fitted.with_fewer_orders(variant_of(model, WITHOUT_HIGHER_ORDERS))
            twin.fit_on(training, split, checkpoints, fitted.linear)
            record["twin"] = held_out_record(twin, split, twin.predict_on(test))
        if model in EXPLAINABLE and "-fold" in split.name and test:
            record["view_covariances"] = view_covariances(fitted, test)
        saved, explanation = map(cache.path(task).with_name, files)
        if task.explained and test and not fitted.method.whole:
            save_explanation(explanation, explain(fitted, test, training))
        else:
            save_explanation(explanation, {})
        is_final = split.name.endswith("-all")
        save_model(saved, fitted.self_contained(split.training) if is_final else fitted)
        return record

    _run_tasks(cache, receipt, tasks, fit)
