"""From the saved models of the folds to the tables of what predicts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mvhoib.design.cohort import Cohort
from mvhoib.design.splits import make_split
from mvhoib.effects.discoveries import Inference
from mvhoib.evaluation.multiclass import normalised
from mvhoib.explanation import listing, ranking
from mvhoib.explanation.faithfulness import faithfulness, removals
from mvhoib.explanation.relevance import Explanation, over_levels
from mvhoib.prediction.families import FittedSplit, Recipe, Record, network_family_of
from mvhoib.settings.sections import Listing
from mvhoib.settings.split_key import SplitKey
from mvhoib.settings.stages import InferenceSettings


def faithfulness_of(
    fits: Sequence[FittedSplit], by_fold: Sequence[Explanation], cohort: Cohort, options: Listing
) -> pd.DataFrame:
    """Predict each fold's held-out subjects with its list neutralised, and score all together.

    Where a fold has a fit for each level, those follow each other.
    """
    generator = np.random.default_rng([fits[0].split.key.seed, 5])
    removed = [removals(fold, options, len(cohort.regions), generator) for fold in by_fold]
    per_fold = len(fits) // len(by_fold)
    removed = [of_fold for of_fold in removed for _ in range(per_fold)]
    variants = network_family_of(fits[0].model.name).neutralised(cohort, fits, removed)
    predicted = [
        [fit.model.stacking.predict(scores) for scores in fit.model.scores_on_each(inputs)]
        for fit, inputs in zip(fits, variants)
    ]
    by_id = {participant.id: participant for participant in cohort.participants}
    people = [by_id[participant.id] for fit in fits[::per_fold] for participant in fit.split.test]
    by_level = [np.hstack(predicted[level::per_fold]) for level in range(per_fold)]
    joined = normalised(np.stack(by_level, -1)) if per_fold > 1 else by_level[0]
    return faithfulness(joined, removed[0], people, cohort.outcome)


def explanation_tables(
    recipe: Recipe,
    folders: Mapping[SplitKey, Path],
    records: Sequence[Record],
    inference: tuple[Inference, InferenceSettings],
    options: Listing,
) -> tuple[dict[str, pd.DataFrame], np.ndarray]:
    """Return the tables by name, and each subject's values of the listed tuples.

    `folders` hold the model of each fold, and last of the half. `records` are those of every model
    whose views get their shares.
    """
    cohort, folds, tensors = recipe.cohort, recipe.settings.folds, recipe.settings.tensors
    family = network_family_of(recipe.name)
    fits = [
        FittedSplit(family.load(recipe, folder), make_split(cohort, key, folds))
        for key, folder in folders.items()
    ]
    by_model = family.explanations(cohort, fits, list(folders.values()), options.top)
    per_fold = len(fits) // (folds.count + 1)
    starts = range(0, len(fits), per_fold)
    *by_fold, half = (over_levels(by_model[start : start + per_fold]) for start in starts)

    tests, settings = inference
    tuples, values = listing.top_interactions(by_fold, cohort, tensors, options, tests)
    unseen = cohort.only(make_split(cohort, replace(fits[-1].split.key, level=0), folds).test)
    confirmation = listing.confirmation(half, unseen, tensors, options, settings)
    tables = {
        name: table.reindex(columns=listing.columns_for(cohort.design, columns))
        for name, table, columns in (
            ("interactions", tuples, listing.COLUMNS),
            ("confirmation", confirmation, listing.CONFIRMATION_COLUMNS),
        )
    }
    tables["edges"] = listing.top_edges(by_fold, cohort, tensors, options, tests)

    shares = tables["contributions"] = ranking.contributions(records)
    of_views = shares[shares["model"] == recipe.name].set_index("view")["share"]
    relevance = tables["relevance"] = ranking.region_relevance(by_fold, of_views)
    relevance.insert(0, "name", cohort.regions.names)
    relevance.insert(0, "region", range(1, len(cohort.regions) + 1))
    tables["randomisation"] = pd.DataFrame(ranking.randomisation_check(by_fold, options.top))
    tables["faithfulness"] = faithfulness_of(fits[:-per_fold], by_fold, cohort, options)
    tables["faithfulness"].insert(0, "model", recipe.name)
    return tables, values
