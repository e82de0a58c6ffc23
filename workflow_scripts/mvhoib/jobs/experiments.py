"""The paper's protocol beyond one cross-validation: its tables, the sweep and the permutations."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

import pandas as pd

from mvhoib.evaluation import comparison
from mvhoib.files import read_json, write_json
from mvhoib.jobs.fitting import (
    held_out_record,
    screen_and_fit,
    start_torch,
    unfitted,
)
from mvhoib.jobs.passes import read_shortlists
from mvhoib.jobs.results import (
    held_out,
    metrics_by,
    read_records,
    scoring_of,
    write_frame,
    write_predictions,
)
from mvhoib.models.registry import BASELINE, UP_TO_TRIPLETS, WITHOUT_HIGHER_ORDERS
from mvhoib.settings.stages import ModelSettings, Preparation
from mvhoib.training.cohort import Cohort
from mvhoib.training.linear import Validation
from mvhoib.training.splits import make_split

if TYPE_CHECKING:
    from mvhoib.training.ensemble import Ensemble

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


def sweep_split(
    cohort: str,
    shortlists: list[str],
    output: str,
    split: str,
    model: str,
    device: str,
    settings: ModelSettings,
    betas: list[float],
    sigmas: list[float | str],
    sigma_views: int,
) -> None:
    """Every triple of betas, then every sigma at the best triple. Only the winner is tested.

    With `sigma_views` of 2, sigmas are compared without quadruplets, as in the paper, and the best
    of them then competes in the whole model.
    """
    device = start_torch(device)
    people = Cohort.read(cohort)
    parts = make_split(people, split, settings.folds)
    found = read_shortlists(shortlists, split)
    base = unfitted(model, parts, people.regions.names, settings, found, device)
    inputs, tried = base.features.fit_transform(parts.training), []

    def fit(start: "Ensemble", triple: tuple[float, ...], sigma: float | str) -> "Ensemble":
        varied = replace(settings, training=replace(settings.training, betas=triple, sigma=sigma))
        return start.with_settings(varied).fit_on(inputs, parts)

    def noted(swept: str, fitted: "Ensemble") -> float:
        options, inner = fitted.settings.training, _validation(fitted)
        tried.append(
            dict(zip(_SWEPT, [swept, *options.betas, str(options.sigma)]))
            | {"inner_accuracy": inner.accuracy, "inner_loss": inner.loss}
        )
        return inner.loss

    grid = (fit(base, triple, settings.training.sigma) for triple in product(betas, repeat=3))
    best = min(grid, key=partial(noted, "betas"))
    triple = best.settings.training.betas
    start = base.with_fewer_orders(UP_TO_TRIPLETS) if sigma_views == 2 else base
    rival = min((fit(start, triple, sigma) for sigma in sigmas), key=partial(noted, "sigma"))
    if rival.name != model:
        rival = fit(base, triple, rival.settings.training.sigma)
    best = min(best, rival, key=lambda fitted: _validation(fitted).loss)
    chosen = {"betas": best.settings.training.betas, "sigma": best.settings.training.sigma}
    write_json(output, held_out_record(best, parts) | {"tried": tried, "chosen": chosen})


def _validation(fitted: "Ensemble") -> Validation:
    assert fitted.weighing.validation is not None  # only the paper's fitting has none
    return fitted.weighing.validation


def tabulate_sweep(cohort: str, runs: list[str], table: str, chosen: str, balance: bool) -> None:
    records = [read_json(run) for run in runs]
    tried = pd.DataFrame(row for record in records for row in record["tried"])
    tried.loc[tried["swept"] == "sigma", _SWEPT[1:4]] = None  # each fold used its own best betas
    write_frame(table, tried.groupby(_SWEPT, sort=False, dropna=False).mean().reset_index())
    people = Cohort.read(cohort)
    write_frame(
        chosen, metrics_by(held_out(people, records), ["model"], scoring_of(people), balance)
    )


def permute(
    cohort: str,
    output: str,
    permutation: int,
    device: str,
    seed: int,
    models: dict[str, ModelSettings],
) -> None:
    """The whole cross-validation again, screening included, with the outcome permuted."""
    device = start_torch(device)
    people = Cohort.read(cohort).shuffled(seed, permutation)
    names = [f"seed{seed}-fold{n + 1}" for n in range(models[BASELINE].folds.count)]
    records = [
        held_out_record(*fitted)
        for model, settings in models.items()
        for fitted in screen_and_fit(model, people, names, settings, device)
    ]
    write_json(
        output,
        {
            model: scoring_of(people).rates(own)
            for model, own in held_out(people, records).groupby("model")
        },
    )


def tabulate_permutations(cohort: str, runs: list[str], permuted: list[str], table: str) -> None:
    nulls, rows = [read_json(path) for path in permuted], []
    scoring = scoring_of(people := Cohort.read(cohort))
    for model, own in held_out(people, read_records(runs, "baseline")).groupby("model", sort=False):
        observed = scoring.rates(own)[scoring.headline]
        null = pd.Series([result[model][scoring.headline] for result in nulls])
        p = (1 + (null >= observed - 1e-12).sum()) / (1 + len(null))
        rows.append(
            {"model": model, scoring.headline: observed, "null_mean": null.mean()}
            | {"null_sd": null.std(), "permutations": len(null), "p": p}
        )
    write_frame(table, pd.DataFrame(rows))


def export_model(atlas: str, cohort: str, fitted: str, output: str, settings: Preparation) -> None:
    """The model of all subjects, with what is needed to prepare new ones the same way."""
    from mvhoib.training.saved import Origin, load_model, save_model

    people = Cohort.read(cohort)
    sources = [participant.source for participant in people.participants]
    origin = Origin(settings, read_json(atlas), list(people.labels), sources)
    save_model(output, load_model(fitted)[0], origin)
