"""Per-fold jobs: screening, fitting, and explaining. Each imports only what it uses."""

import logging
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mvhoib import store
from mvhoib.devices import choose_device
from mvhoib.files import write_json
from mvhoib.models.registry import BASELINE, METHODS
from mvhoib.models.sizes import refuse_dense
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.plain import part_of, plain
from mvhoib.settings.sections import Adjustment, Folds
from mvhoib.settings.stages import ModelSettings
from mvhoib.training.cohort import Cohort
from mvhoib.training.features import Features, Screening
from mvhoib.training.splits import Split, make_split
from mvhoib.training.tangent import Baseline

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


def screen_split(
    cohort: str,
    screening: str,
    split: str,
    order: int,
    folds: Folds,
    keep: int,
    tensors: Estimator,
) -> None:
    from mvhoib.training.screening import screen

    people = Cohort.read(cohort)
    found = screen(make_split(people, split, folds), order, len(people.regions), tensors, keep)
    store.save(screening, "screening", vars(found), {"order": order})


def read_screenings(paths: list[str]) -> dict[int, Screening]:
    loaded = (store.load(path, "screening") for path in paths)
    return {details["order"]: Screening(**arrays) for arrays, details in loaded}


def unfitted(
    model: str,
    regions: Sequence[str],
    settings: ModelSettings,
    screenings: dict[int, Screening],
    device: str,
) -> "Ensemble":
    from mvhoib.training.ensemble import Ensemble

    for order in METHODS[model].higher_orders:
        refuse_dense(len(regions), order, settings)
    features = Features(METHODS[model], settings, len(regions), screenings)
    return Ensemble(model, settings, regions, features, device)


def screen_and_fit(
    model: str,
    split: Split,
    regions: Sequence[str],
    settings: ModelSettings,
    device: str,
    checkpoints: Path | None = None,
) -> "Ensemble | Baseline":
    """Any model on a split, in one go: what the rules `screen` and `train`, or `tangent`, do."""
    from mvhoib.training.screening import screen

    if model == BASELINE:
        return Baseline(part_of(settings.training, Adjustment)).fit(split)
    screenings = {
        order: screen(split, order, len(regions), settings.tensors, settings.network.tuples)
        for order in METHODS[model].screened_orders(settings.network.encoder)
    }
    return unfitted(model, regions, settings, screenings, device).fit(split, checkpoints)


def held_out_record(fitted: "Ensemble | Baseline", split: Split) -> dict[str, Any]:
    """A split's predictions, and how the model was fitted."""
    record = {
        "split": split.name,
        "subjects": [participant.id for participant in split.test],
        "probability": fitted.predict(split.test).tolist() if split.test else [],
        "validation": plain(fitted.weighing.validation),
        "estimator": "pairwise",
    }
    if isinstance(fitted, Baseline):
        return record | {"model": BASELINE, "device": "cpu"}
    from mvhoib.training.saved import summary_of

    if fitted.method.higher_orders:
        record["estimator"] = fitted.settings.tensors.estimator
    return record | {"model": fitted.name, "device": fitted.device} | summary_of(fitted)


def fit_baseline(
    cohort: str, predictions: str, split: str, folds: Folds, adjustment: Adjustment
) -> None:
    parts = make_split(Cohort.read(cohort), split, folds)
    fitted = Baseline(adjustment).fit(parts)
    log.info("Shrinkage %s was chosen.", fitted.space.shrinkage)
    write_json(predictions, held_out_record(fitted, parts))


def fit_network(
    cohort: str,
    screenings: list[str],
    saved: str,
    predictions: str,
    split: str,
    model: str,
    device: str,
    settings: ModelSettings,
) -> None:
    device = start_torch(device)
    from mvhoib.training.saved import save_model

    people, checkpoints = Cohort.read(cohort), Path(saved).with_name("checkpoints")
    parts = make_split(people, split, settings.folds)
    fitted = unfitted(model, people.regions.names, settings, read_screenings(screenings), device)
    fitted.fit(parts, checkpoints)
    log.info("Inner validation: %s", fitted.weighing.validation)
    record = held_out_record(fitted, parts)
    save_model(saved, fitted)
    write_json(predictions, record)
    shutil.rmtree(checkpoints, ignore_errors=True)


def explain_split(cohort: str, saved: str, explanation: str, split: str, device: str) -> None:
    device = start_torch(device)
    from mvhoib.explanation.gradcam import explain
    from mvhoib.explanation.relevance import save_explanation
    from mvhoib.training.saved import load_model

    fitted, _ = load_model(saved, device)
    parts = make_split(Cohort.read(cohort), split, fitted.settings.folds)
    save_explanation(explanation, explain(fitted, parts.test))
