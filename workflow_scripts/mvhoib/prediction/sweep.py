"""The sweep within one split: all betas, all sigmas at the best betas, and the winner's test."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from mvhoib.prediction.families import FittedSplit, Recipe, Record, family_of
from mvhoib.prediction.fitting import fit_split
from mvhoib.settings.plain import plain
from mvhoib.settings.stages import Trial

_SWEPT = ["swept", "beta1", "beta2", "beta3", "sigma"]


@dataclass
class Trials:
    """The trials of one split, which share its features and ridges.

    `earlier` are the records of the steps before.
    """

    recipe: Recipe
    earlier: list[Record]
    last: FittedSplit | None = None

    def _best(self, trial: Trial, swept: str) -> Record:
        split = plain(trial.split)
        tried = (r for r in self.earlier if r["split"] == split and r["swept"] == swept)
        return min(tried, key=lambda record: record["inner_loss"])

    def candidates(self, step: str, trial: Trial) -> list[Trial]:
        """Fill in what a trial leaves open. In the last step, the best sigma competes with it."""
        betas = trial.betas or tuple(self._best(trial, "betas")["betas"])
        sigmas = [trial.sigma or self.recipe.settings.training.sigma]
        if step == "chosen":
            sigmas.append(self._best(trial, "sigma")["sigma"])
        return [replace(trial, betas=betas, sigma=sigma) for sigma in dict.fromkeys(sigmas)]

    def _fit(self, trial: Trial, checkpoints: Path) -> FittedSplit:
        assert trial.betas is not None and trial.sigma is not None
        settings = self.recipe.settings
        training = replace(settings.training, betas=trial.betas, sigma=trial.sigma)
        recipe = replace(self.recipe, settings=replace(settings, training=training))
        self.last = fit_split(recipe, trial.split, checkpoints, self.last)
        return self.last

    def run(self, step: str, candidates: list[Trial], checkpoints: Path) -> Record:
        """Return the inner validation of the best candidate. Only the last step sees the test."""
        fits = (self._fit(trial, checkpoints / str(trial.sigma)) for trial in candidates)
        best = min(fits, key=lambda fitted: fitted.model.stacking.validation.loss)
        options, inner = best.model.settings.training, best.model.stacking.validation
        point = {"swept": step, "betas": options.betas, "sigma": options.sigma}
        if step == "chosen":
            return family_of(self.recipe.name).record(best) | point
        validation = {"inner_accuracy": inner.accuracy, "inner_loss": inner.loss}
        return {"split": plain(best.split.key)} | point | validation


def grid_table(records: Iterable[Record]) -> pd.DataFrame:
    """Average the inner validation of each point of the grid over the folds."""
    tried = pd.DataFrame(
        dict(zip(_SWEPT, [trial["swept"], *trial["betas"], str(trial["sigma"])]))
        | {name: trial[name] for name in ("inner_accuracy", "inner_loss")}
        for trial in records
        if trial["swept"] != "chosen"
    )
    tried.loc[tried["swept"] == "sigma", _SWEPT[1:4]] = None  # each fold used its own best betas
    return tried.groupby(_SWEPT, sort=False, dropna=False).mean().reset_index()
