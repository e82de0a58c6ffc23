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

from mvhoib.devices import choose_device
from mvhoib.jobs.ledger import Ledger, Record
from mvhoib.jobs.passes import Shortlists, read_shortlists, shortlist
from mvhoib.models.registry import BASELINE, METHODS, SCREENED, WITHOUT_HIGHER_ORDERS
from mvhoib.models.sizes import refuse_dense
from mvhoib.settings.plain import part_of, plain
from mvhoib.settings.sections import Adjustment, Folds
from mvhoib.settings.stages import Fit, ModelSettings, ScreeningSettings
from mvhoib.training.cohort import Cohort
from mvhoib.training.features import Features
from mvhoib.training.linear import Weighing
from mvhoib.training.screened import Screened
from mvhoib.training.screening import Screening, choose
from mvhoib.training.splits import Split, make_split
from mvhoib.training.tangent import Baseline, calibrated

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
    options, keep = settings.training, settings.network.tuples
    return {
        order: choose(own, split, order, regions, settings.estimator_of(order), options, keep)
        for order, own in shortlists.items()
    }


def unfitted(
    model: str,
    split: Split,
    regions: Sequence[str],
    settings: ModelSettings,
    shortlists: Shortlists,
    device: str,
) -> "Ensemble":
    """A model with its tuples chosen on the split's training subjects."""
    from mvhoib.training.ensemble import Ensemble

    count = len(regions)
    for order in METHODS[model].higher_orders:
        refuse_dense(count, order, settings)
    lower = METHODS[model].lower_orders(settings.network)
    shortlists = shortlists | {order: np.arange(comb(count, order)) for order in lower}
    screenings = _screenings(shortlists, split, count, settings)
    features = Features(METHODS[model], settings, count, screenings)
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
) -> Iterator[tuple["Ensemble | Baseline | Screened", Split]]:
    """Any model on the named splits: what the rules `screen` and `train`, or a baseline's, do."""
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
    found = shortlist(people, orders, device, settings.tensors, screening)
    for split in splits:
        own, regions = found[split.name], people.regions.names
        if model == SCREENED:
            yield _screened(split, len(regions), settings, own), split
        else:
            yield (
                unfitted(model, split, regions, settings, own, device).fit(split, checkpoints),
                split,
            )


def _record(split: Split, weighing: Weighing, probability: np.ndarray) -> dict[str, Any]:
    return {
        "split": split.name,
        "subjects": [participant.id for participant in split.test],
        "probability": probability.tolist(),
        "validation": plain(weighing.validation),
        "model": BASELINE,
        "estimator": "pairwise",
        "device": "cpu",
    }


def held_out_record(
    fitted: "Ensemble | Baseline | Screened", split: Split, probability: np.ndarray | None = None
) -> dict[str, Any]:
    """A split's predictions, and how the model was fitted."""
    if probability is None:
        probability = fitted.predict(split.test) if split.test else np.empty(0)
    record = _record(split, fitted.weighing, probability)
    if isinstance(fitted, Baseline):
        return record
    if isinstance(fitted, Screened):
        return record | {"model": SCREENED, "estimator": fitted.features.settings.tensors.estimator}
    from mvhoib.training.saved import summary_of

    if fitted.method.higher_orders:
        record["estimator"] = fitted.settings.tensors.estimator
    return record | {"model": fitted.name, "device": fitted.device} | summary_of(fitted)


def _each_once(
    ledger: Ledger, receipt: str, tasks: list[Fit], fit: Callable[[Fit], Record]
) -> None:
    """The receipt holds the records of cross-validation: not those of the half or of all."""
    records = [ledger.once(task, partial(fit, task)) for task in tasks]
    ledger.close(receipt, tasks, [r for r in records if not r["split"].endswith(("half", "all"))])


def fit_baseline(
    cohort: str, receipt: str, tasks: list[Fit], folds: Folds, adjustment: Adjustment
) -> None:
    people = Cohort.read(cohort)

    def fit(task: Fit) -> Record:
        parts = make_split(people, task.split, folds)
        return held_out_record(Baseline(adjustment).fit(parts), parts)

    _each_once(Ledger(cohort, folds, adjustment), receipt, tasks, fit)


def fit_screened(
    cohort: str, shortlists: list[str], receipt: str, tasks: list[Fit], settings: ModelSettings
) -> None:
    people = Cohort.read(cohort)

    def fit(task: Fit) -> Record:
        parts = make_split(people, task.split, settings.folds)
        found = read_shortlists(shortlists, task.split)
        return held_out_record(_screened(parts, len(people.regions), settings, found), parts)

    _each_once(Ledger(cohort, settings), receipt, tasks, fit)


def fit_networks(
    cohort: str,
    shortlists: list[str],
    receipt: str,
    model: str,
    tasks: list[Fit],
    device: str,
    settings: ModelSettings,
) -> None:
    """The twin is the model without higher orders, and the baseline is the linear path alone.

    Their records go inside the model's own.
    """
    people, files = Cohort.read(cohort), ("model.safetensors", "explanation.safetensors")
    ledger = Ledger(cohort, settings, companions=files)

    def fit(task: Fit) -> Record:
        chosen = start_torch(device)
        from mvhoib.explanation.gradcam import explain
        from mvhoib.explanation.relevance import save_explanation
        from mvhoib.training.saved import save_model

        parts, checkpoints = (
            make_split(people, task.split, settings.folds),
            ledger.checkpoints(task),
        )
        found = read_shortlists(shortlists, task.split)
        fitted = unfitted(model, parts, people.regions.names, settings, found, chosen)
        seen = fitted.features.fit_transform(parts.training)
        unseen = fitted.features.transform(parts.test) if parts.test else None
        fitted.fit_on(seen, parts, checkpoints)
        log.info("Inner validation of %s: %s", task.split, fitted.weighing.validation)
        record = held_out_record(fitted, parts, fitted.predict_on(unseen) if unseen else None)
        if fitted.ridge and unseen and unseen.pairs:
            alone = calibrated(fitted.ridge, parts, settings.training)
            scores = fitted.ridge.score(unseen.pairs.tangent)[:, None]
            record["baseline"] = _record(parts, alone, alone.predict(scores))
        if task.with_twin and unseen:
            twin = fitted.with_fewer_orders(WITHOUT_HIGHER_ORDERS)
            twin.fit_on(seen, parts, checkpoints, fitted.ridge)
            record["twin"] = held_out_record(twin, parts, twin.predict_on(unseen))
        del seen
        saved, explanation = map(ledger.path(task).with_name, files)
        save_explanation(explanation, explain(fitted, unseen) if task.explained and unseen else {})
        save_model(saved, fitted)
        return record

    _each_once(ledger, receipt, tasks, fit)
