"""Fitting any model in any split. The workflow, its experiments and `Classifier` all fit here."""

from collections.abc import Sequence
from pathlib import Path

from mvhoib.base.devices import choose_device
from mvhoib.design.cohort import Cohort
from mvhoib.design.splits import make_split
from mvhoib.effects.shares import Shares
from mvhoib.information.backend import Backend
from mvhoib.prediction.families import FittedSplit, Recipe, family_of
from mvhoib.prediction.passes import run_share
from mvhoib.settings.plain import part_of
from mvhoib.settings.sections import Adjustment
from mvhoib.settings.split_key import SplitKey
from mvhoib.settings.stages import ModelSettings, ScreeningSettings
from mvhoib.training.gram import Gram, Grams


def prepare(
    name: str,
    cohort: Cohort,
    keys: Sequence[SplitKey],
    settings: ModelSettings,
    device: str = "cpu",
    shares: Shares | None = None,
    grams: Grams | None = None,
) -> Recipe:
    """Return a model's recipe for these splits. Passes that are not given are run here, whole."""
    family = family_of(name)
    shares, grams = dict(shares or {}), dict(grams or {})
    screening = ScreeningSettings(
        splits=tuple(keys),
        folds=settings.folds,
        adjustment=part_of(settings.training, Adjustment),
        keep=settings.network.tuples,
    )
    for order in family.screened_orders(name, settings) if keys else ():
        if order not in shares:
            backend = Backend.on(choose_device(device))
            shares[order] = [run_share(cohort, order, (0, 1), backend, settings.tensors, screening)]
    people, regions = cohort.participants, len(cohort.regions)
    gram_device = "cpu" if grams else device  # beside stored matrices, only the pairs are left
    grams = {
        order: grams.get(order)
        or Gram.of(people, order, regions, settings.estimator_of(order), choose_device(gram_device))
        for order in family.gram_orders(name)
    }
    return Recipe(name, cohort, settings, device, shares, grams)


def fit_split(
    recipe: Recipe, key: SplitKey, checkpoints: Path | None = None, like: FittedSplit | None = None
) -> FittedSplit:
    """Fit a model on a split's training subjects. It never sees the split's test subjects.

    A network saves its epochs under `checkpoints`, and resumes from them, so that folder must be of
    this fit alone. It takes its features and linear paths from `like`, which is a fit of the same
    split with at least its orders.
    """
    split = like.split if like else make_split(recipe.cohort, key, recipe.settings.folds)
    return family_of(recipe.name).fit(recipe, split, checkpoints, like)
