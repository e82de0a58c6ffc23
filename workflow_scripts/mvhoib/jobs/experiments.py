"""The paper's protocol beyond one cross-validation: its tables, and the final model."""

from itertools import groupby
from pathlib import Path

import pandas as pd

from mvhoib.base.files import read_json
from mvhoib.design.cohort import Cohort
from mvhoib.evaluation import comparison
from mvhoib.jobs.results import (
    held_out,
    metrics_by,
    read_records,
    scoring_of,
    write_frame,
    write_predictions,
)
from mvhoib.jobs.task_cache import read_receipts
from mvhoib.models.registry import BASELINE, WITHOUT_HIGHER_ORDERS, variant_of
from mvhoib.settings.stages import Preparation

_SWEPT = ["swept", "beta1", "beta2", "beta3", "sigma"]


def tabulate(
    cohort: str, runs: list[str], table: str, predictions: str, name: str, balance: bool
) -> None:
    """Write each variant's metrics, and its paired test against the experiment's reference."""
    nested = ["baseline"] if name in ("loso", "repeated") else []
    people = Cohort.read(cohort)
    held = held_out(people, read_records(runs, *nested))
    scoring = scoring_of(people)
    write_predictions(predictions, held, scoring, "estimator", "seed")
    held["fold"] = held["seed"].astype(str) + "-" + held["fold"].astype(str)
    variants = dict(list(held.groupby(["model", "estimator"], sort=False)))
    rows = []
    for key, variant in variants.items():
        by_seed = metrics_by(variant, ["model", "estimator", "seed"], scoring, balance).astype(
            {"seed": str}
        )
        rows += by_seed.to_dict("records")
        if len(by_seed) > 1:
            averaged = [
                column for column in scoring.columns if not column.endswith(("_low", "_high"))
            ]
            rows.append(
                {"model": key[0], "estimator": key[1], "seed": "mean", **by_seed[averaged].mean()}
            )
        against = {"ablation": variant_of(key[0], WITHOUT_HIGHER_ORDERS), "estimators": key[0]}
        reference = next(other for other in variants if other[0] == against.get(name, BASELINE))
        if key != reference:
            rows[-1] |= comparison.paired_test(variant, variants[reference], scoring)
    write_frame(
        table,
        pd.DataFrame(rows),
        ["model", "estimator", "seed", *scoring.columns, *comparison.COLUMNS],
    )


def tabulate_sweep(cohort: str, runs: list[str], table: str, chosen: str, balance: bool) -> None:
    """Write the grid's mean inner validation, and the held-out metrics of the folds' choices."""
    trials = read_receipts(runs)
    records = [trial for trial in trials if trial["swept"] == "chosen"]
    tried = pd.DataFrame(
        dict(zip(_SWEPT, [trial["swept"], *trial["betas"], str(trial["sigma"])]))
        | {name: trial[name] for name in ("inner_accuracy", "inner_loss")}
        for trial in trials
        if trial["swept"] != "chosen"
    )
    tried.loc[tried["swept"] == "sigma", _SWEPT[1:4]] = None  # each fold used its own best betas
    write_frame(table, tried.groupby(_SWEPT, sort=False, dropna=False).mean().reset_index())
    people = Cohort.read(cohort)
    write_frame(
        chosen, metrics_by(held_out(people, records), ["model"], scoring_of(people), balance)
    )


def tabulate_permutations(
    cohort: str, runs: list[str], permuted: list[str], table: str, seed: int
) -> None:
    """Write each model's permutation p: (1 + permutations as good) / (1 + permutations).

    A permutation's predictions are scored against that permutation's labels.
    """
    people = Cohort.read(cohort)
    scoring = scoring_of(people)
    rows = []
    nulls = []
    for number, folds in groupby(read_receipts(permuted), lambda fold: fold["permutation"]):
        shuffled = people.shuffled(seed, number)
        pooled = held_out(shuffled, (record for fold in folds for record in fold["models"]))
        nulls.append({model: scoring.rates(held) for model, held in pooled.groupby("model")})
    for model, held in held_out(people, read_records(runs, "baseline")).groupby(
        "model", sort=False
    ):
        observed = scoring.rates(held)[scoring.headline]
        null = pd.Series([result[model][scoring.headline] for result in nulls])
        p = (1 + (null >= observed - 1e-12).sum()) / (1 + len(null))
        rows.append(
            {"model": model, scoring.headline: observed, "null_mean": null.mean()}
            | {"null_sd": null.std(), "permutations": len(null), "p": p}
        )
    write_frame(table, pd.DataFrame(rows))


def export_model(
    atlas: str, cohort: str, receipts: list[str], output: str, settings: Preparation
) -> None:
    """Save the model of all subjects, with what is needed to prepare new ones the same way."""
    from mvhoib.training.saved import Origin, load_model, save_models

    people = Cohort.read(cohort)
    files = [file for receipt in receipts for file in read_json(receipt)["files"]]
    fitted = [Path(output).parent / f for f in files if f.endswith("/model.safetensors")]
    sources = [participant.source for participant in people.participants]
    origin = Origin(settings, read_json(atlas), list(people.design.labels), sources)
    save_models(output, [load_model(path)[0] for path in fitted], origin)
