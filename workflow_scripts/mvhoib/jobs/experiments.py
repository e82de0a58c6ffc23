"""The paper's protocol beyond one cross-validation: its tables, and the final model."""

from itertools import groupby
from pathlib import Path

import pandas as pd

from mvhoib.evaluation import comparison
from mvhoib.files import read_json
from mvhoib.jobs.ledger import read_receipts
from mvhoib.jobs.results import (
    held_out,
    metrics_by,
    read_records,
    scoring_of,
    write_frame,
    write_predictions,
)
from mvhoib.models.registry import BASELINE, WITHOUT_HIGHER_ORDERS
from mvhoib.settings.stages import Preparation
from mvhoib.training.cohort import Cohort

_SWEPT = ["swept", "beta1", "beta2", "beta3", "sigma"]


def tabulate(
    cohort: str, runs: list[str], table: str, predictions: str, name: str, balance: bool
) -> None:
    """Metrics of each variant, and its paired test against the experiment's reference."""
    inside = ["baseline"] * (name in ("loso", "repeated"))
    people = Cohort.read(cohort)
    held, scoring = held_out(people, read_records(runs, *inside)), scoring_of(people)
    write_predictions(predictions, held, scoring, "estimator", "seed")
    model = {"ablation": WITHOUT_HIGHER_ORDERS, "estimators": held["model"][0]}.get(name, BASELINE)
    held["fold"] = held["seed"].astype(str) + "-" + held["fold"].astype(str)
    variants = dict(list(held.groupby(["model", "estimator"], sort=False)))
    reference, rows = next(key for key in variants if key[0] == model), []
    for key, own in variants.items():
        by_seed = metrics_by(own, ["model", "estimator", "seed"], scoring, balance).astype(
            {"seed": str}
        )
        rows += by_seed.to_dict("records")
        if len(by_seed) > 1:
            plain = [column for column in scoring.columns if not column.endswith(("_low", "_high"))]
            rows.append(
                {"model": key[0], "estimator": key[1], "seed": "mean", **by_seed[plain].mean()}
            )
        if key != reference:
            rows[-1] |= comparison.paired_test(own, variants[reference], scoring)
    write_frame(
        table,
        pd.DataFrame(rows),
        ["model", "estimator", "seed", *scoring.columns, *comparison.COLUMNS],
    )


def tabulate_sweep(cohort: str, runs: list[str], table: str, chosen: str, balance: bool) -> None:
    trials = read_receipts(runs)
    records = [trial for trial in trials if trial["swept"] == "chosen"]
    tried = pd.DataFrame(
        dict(zip(_SWEPT, [own["swept"], *own["betas"], str(own["sigma"])]))
        | {name: own[name] for name in ("inner_accuracy", "inner_loss")}
        for own in trials
        if own["swept"] != "chosen"
    )
    tried.loc[tried["swept"] == "sigma", _SWEPT[1:4]] = None  # each fold used its own best betas
    write_frame(table, tried.groupby(_SWEPT, sort=False, dropna=False).mean().reset_index())
    people = Cohort.read(cohort)
    write_frame(
        chosen, metrics_by(held_out(people, records), ["model"], scoring_of(people), balance)
    )


def tabulate_permutations(cohort: str, runs: list[str], permuted: list[str], table: str) -> None:
    scoring, rows = scoring_of(people := Cohort.read(cohort)), []
    nulls = []
    for _, folds in groupby(read_receipts(permuted), lambda fold: fold["permutation"]):
        pooled = held_out(people, (record for fold in folds for record in fold["models"]))
        nulls.append({model: scoring.rates(own) for model, own in pooled.groupby("model")})
    for model, own in held_out(people, read_records(runs, "baseline")).groupby("model", sort=False):
        observed = scoring.rates(own)[scoring.headline]
        null = pd.Series([result[model][scoring.headline] for result in nulls])
        p = (1 + (null >= observed - 1e-12).sum()) / (1 + len(null))
        rows.append(
            {"model": model, scoring.headline: observed, "null_mean": null.mean()}
            | {"null_sd": null.std(), "permutations": len(null), "p": p}
        )
    write_frame(table, pd.DataFrame(rows))


def export_model(atlas: str, cohort: str, receipt: str, output: str, settings: Preparation) -> None:
    """The model of all subjects, with what is needed to prepare new ones the same way."""
    from mvhoib.training.saved import Origin, load_model, save_model

    people, files = Cohort.read(cohort), read_json(receipt)["files"]
    (fitted,) = (Path(output).parent / f for f in files if f.endswith("/model.safetensors"))
    sources = [participant.source for participant in people.participants]
    origin = Origin(settings, read_json(atlas), list(people.labels), sources)
    save_model(output, load_model(fitted)[0], origin)
