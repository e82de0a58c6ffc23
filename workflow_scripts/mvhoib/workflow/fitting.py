"""Per-fold jobs: screening, fitting, and explaining. Each imports only what it uses."""

import logging
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mvhoib import store
from mvhoib.cohort.config import Settings
from mvhoib.devices import choose_device
from mvhoib.files import write_json
from mvhoib.models.registry import BASELINE, METHODS
from mvhoib.training.cohort import Cohort
from mvhoib.training.splits import Split, make_split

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
    folds: Settings,
    keep: int,
    tensors: Settings,
) -> None:
    from mvhoib.training.screening import KIND, screen

    people = Cohort.read(cohort)
    arrays = screen(make_split(people, split, folds), order, len(people.regions), tensors, keep)
    store.save(screening, KIND, arrays, {"order": order})


def read_screenings(paths: list[str]) -> dict[int, store.Arrays]:
    return {
        details["order"]: arrays for arrays, details in (store.load(p, "screening") for p in paths)
    }


def screen_and_fit(
    model: str,
    split: Split,
    regions: Sequence[str],
    settings: Settings,
    device: str,
    checkpoints: Path | None = None,
) -> Any:
    """Any model on a split, in one go: what the rules `screen` and `train`, or `tangent`, do."""
    from mvhoib.training.classifier import Classifier
    from mvhoib.training.screening import screen
    from mvhoib.training.tangent import Tangent

    if model == BASELINE:
        return Tangent.fit(split, settings)
    shape = settings["network"]
    screenings = {
        order: screen(split, order, len(regions), settings["tensors"], shape["tuples"])
        for order in METHODS[model].screened_orders(shape["encoder"])
    }
    unfitted = Classifier.unfitted(model, split, regions, settings, screenings, device)
    return unfitted.fit(split, checkpoints)


def held_out_record(
    model: str, split: Split, fitted: Any, estimator: str, device: str
) -> dict[str, Any]:
    probability = fitted.predict(split.test).tolist() if split.test else []
    return {
        "model": model,
        "estimator": estimator,
        "split": split.name,
        "device": device,
        "subjects": [participant.id for participant in split.test],
        "probability": probability,
        **fitted.details["summary"],
    }


def fit_baseline(cohort: str, predictions: str, split: str, settings: Settings) -> None:
    from mvhoib.training.tangent import Tangent

    parts = make_split(Cohort.read(cohort), split, settings["folds"])
    fitted = Tangent.fit(parts, settings)
    log.info("Shrinkage %s was chosen.", fitted.details["shrinkage"])
    write_json(predictions, held_out_record(BASELINE, parts, fitted, "pairwise", "cpu"))


def fit_network(
    cohort: str,
    screenings: list[str],
    saved: str,
    predictions: str,
    split: str,
    model: str,
    device: str,
    settings: Settings,
) -> None:
    device = start_torch(device)
    from mvhoib.training.classifier import Classifier

    people, checkpoints = Cohort.read(cohort), Path(saved).with_name("checkpoints")
    parts = make_split(people, split, settings["folds"])
    fitted = Classifier.unfitted(
        model, parts, people.regions.names, settings, read_screenings(screenings), device
    )
    fitted.fit(parts, checkpoints)
    log.info("Inner validation: %s", fitted.details["summary"]["validation"])
    estimator = settings.get("tensors", {}).get("estimator", "pairwise")
    record = held_out_record(model, parts, fitted, estimator, device)
    fitted.save(saved)
    write_json(predictions, record)
    shutil.rmtree(checkpoints, ignore_errors=True)


def explain_split(cohort: str, saved: str, explanation: str, split: str, device: str) -> None:
    device = start_torch(device)
    from mvhoib.explanation.gradcam import KIND, explain
    from mvhoib.training.classifier import Classifier

    fitted = Classifier.load(saved, device)
    parts = make_split(Cohort.read(cohort), split, fitted.details["settings"]["folds"])
    store.save(explanation, KIND, explain(fitted, parts.test), {"split": split})
