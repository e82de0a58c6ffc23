"""The job that turns the folds' models into the tables of what predicts."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mvhoib.base.files import write_json
from mvhoib.design.cohort import Cohort
from mvhoib.design.splits import Split, fitted_splits, make_split
from mvhoib.effects.discoveries import Inference
from mvhoib.evaluation.multiclass import normalised
from mvhoib.explanation import every_tuple, listing, ranking
from mvhoib.explanation.faithfulness import faithfulness, removals
from mvhoib.explanation.neutralising import without
from mvhoib.explanation.relevance import Explanation, load_explanation, over_levels
from mvhoib.jobs.fitting import start_torch
from mvhoib.jobs.grams import grams_for
from mvhoib.jobs.results import read_records, write_frame
from mvhoib.jobs.values import write_values
from mvhoib.models.registry import METHODS
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Folds, Listing
from mvhoib.training.ensemble import Ensemble
from mvhoib.training.features import Inputs
from mvhoib.training.saved import load_model


def faithfulness_of(
    models: Sequence[Ensemble],
    splits: Sequence[Split],
    explanations: Sequence[Explanation],
    cohort: Cohort,
    options: Listing,
) -> pd.DataFrame:
    """Predict each fold's held-out subjects with its list neutralised, and score all together.

    There is an explanation for each fold. Where a fold has a model and a split for each level,
    those follow each other.
    """
    generator = np.random.default_rng([splits[0].seed, 5])
    removed = [removals(fold, options, len(cohort.regions), generator) for fold in explanations]
    per_fold = len(models) // len(explanations)
    removed = [of_fold for of_fold in removed for _ in range(per_fold)]

    def screened_inputs(at: int) -> Iterable[Inputs]:
        inputs = models[at].features.transform(splits[at].test)
        return (without(inputs, models[at].features, removal) for removal in removed[at])

    by_fold: Iterable[Iterable[Inputs]] = map(screened_inputs, range(len(models)))
    if models[0].method.whole:
        folds = [every_tuple.Fold(*fitted, cohort) for fitted in zip(models, splits)]
        by_fold = every_tuple.neutralised_inputs(folds, removed)
    predicted = [
        [model.stacking.predict(scores) for scores in model.scores_on_each(variants)]
        for model, variants in zip(models, by_fold)
    ]
    by_id = {participant.id: participant for participant in cohort.participants}
    people = [by_id[participant.id] for split in splits[::per_fold] for participant in split.test]
    by_level = [np.hstack(predicted[level::per_fold]) for level in range(per_fold)]
    joined = normalised(np.stack(by_level, -1)) if per_fold > 1 else by_level[0]
    return faithfulness(joined, removed[0], people, cohort.outcome)


def _load_models(
    explanations: Sequence[str], model: str, cohort: Cohort, gram_shares: Sequence[str]
) -> list[Ensemble]:
    """Load the model beside each explanation's file, with the Gram matrices that it needs."""
    models = [load_model(Path(path).with_name("model.safetensors"))[0] for path in explanations]
    for order, gram in grams_for(model, cohort, models[0].settings, "cpu", gram_shares).items():
        for fitted in models:
            fitted.features.whole[order].gram = gram
    return models


def rank_interactions(
    cohort: str,
    inference: str,
    runs: list[str],
    gram_shares: list[str],
    outputs: Any,
    model: str,
    explanations: list[str],
    folds: Folds,
    seed: int,
    tensors: Estimator,
    options: Listing,
) -> None:
    """Write the top edges and tuples, the views' and regions' shares, and the lists' checks.

    `explanations` are the model's files in each fold, and last in the half. `runs` are the receipts
    of every model whose views get their shares.
    """
    start_torch("cpu")
    people = Cohort.read(cohort)
    names = people.regions.names
    split_names = [*(f"fold{number + 1}" for number in range(folds.count)), "half"]
    splits = [
        split
        for name in split_names
        for split in fitted_splits(people, f"seed{seed}-{name}", folds)
    ]
    per_fold = len(splits) // len(split_names)
    models = _load_models(explanations, model, people, gram_shares)
    if METHODS[model].whole:
        fitted = [every_tuple.Fold(*pair, people) for pair in zip(models, splits)]
        by_model = every_tuple.explain_folds(fitted, options.top)
    else:
        by_model = list(map(load_explanation, explanations))
    starts = range(0, len(by_model), per_fold)
    *by_fold, half = (over_levels(by_model[start : start + per_fold]) for start in starts)

    tests, settings = Inference.load(inference, people)
    table, values = listing.top_interactions(by_fold, people, tensors, options, tests)
    write_frame(outputs.interactions, table, listing.columns_for(people.design, listing.COLUMNS))
    write_json(outputs.distributions, values.T.round(8).tolist())
    table = listing.top_edges(by_fold, people, tensors, options, tests)
    write_frame(outputs.edges, table, listing.columns_for(people.design, listing.EDGE_COLUMNS))
    unseen = people.only(make_split(people, f"seed{seed}-half", folds).test)
    table = listing.confirmation(half, unseen, tensors, options, settings)
    columns = listing.columns_for(people.design, listing.CONFIRMATION_COLUMNS)
    write_frame(outputs.confirmation, table, columns)
    listings = [outputs.edges, outputs.interactions]
    write_values(Path(outputs.edges).parent, people, tensors.tested, listings)

    shares = ranking.contributions(read_records(runs))
    write_frame(outputs.contributions, shares)
    of_views = shares[shares["model"] == model].set_index("view")["share"]
    relevance = ranking.region_relevance(by_fold, of_views)
    relevance.insert(0, "name", names)
    relevance.insert(0, "region", range(1, len(names) + 1))
    write_frame(outputs.relevance, relevance)

    check = ranking.randomisation_check(by_fold, options.top)
    write_frame(outputs.randomisation, pd.DataFrame(check))
    table = faithfulness_of(models[:-per_fold], splits[:-per_fold], by_fold, people, options)
    table.insert(0, "model", model)
    write_frame(outputs.faithfulness, table)
