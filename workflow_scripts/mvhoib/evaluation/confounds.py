"""How well the site and each covariate predict the outcome with no brain data."""

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression, Ridge

from mvhoib.design.families import families_of
from mvhoib.design.nuisance import NuisanceCoding, covariate_names
from mvhoib.design.outcome import Loss
from mvhoib.design.splits import Split
from mvhoib.evaluation.scoring import scoring_for


def _predicted(
    training: np.ndarray, values: np.ndarray, test: np.ndarray, loss: Loss
) -> np.ndarray:
    if loss == "squared":
        return Ridge(1.0).fit(training, values).predict(test)
    fitted = LogisticRegression(C=1.0, class_weight="balanced", max_iter=1000)
    probabilities = fitted.fit(training, values).predict_proba(test)
    return probabilities[:, 1] if probabilities.shape[1] == 2 else probabilities


def _held_out(splits: list[Split], names: tuple[str, ...]) -> pd.DataFrame | None:
    """Predict each fold from these confounds by a regression. Return None if they never vary."""
    rows = []
    informative = False
    design = splits[0].design
    outcome = design.outcome
    cells = scoring_for(design).cells
    for split in splits:
        coding = NuisanceCoding([n for n in names if n != "site"], "site" in names).fit(
            split.training
        )
        training, test = (
            np.hstack([nuisance.covariates, nuisance.sites])
            for nuisance in map(coding.transform, (split.training, split.test))
        )
        values = outcome.values(split.training)
        predicted: np.ndarray = np.full(
            len(split.test), np.average(values, weights=outcome.weights(split.training, True))
        )
        if design.is_multiclass:
            levels = len(design.levels)
            predicted = np.full((len(split.test), levels), 1 / levels)
        if training.size and np.ptp(training, axis=0).any():
            predicted = _predicted(training, values, test, outcome.loss)
            informative = True
        rows += [
            {"fold": str(split.key)} | cells(participant, prediction, design.labels)
            for participant, prediction in zip(split.test, predicted.tolist())
        ]
    families = families_of([participant for split in splits for participant in split.test])
    return pd.DataFrame(rows).assign(family=families) if informative else None


def predictiveness(splits: list[Split]) -> list[dict[str, object]]:
    """List a row of metrics for each confound that varies, and one for all together."""
    names = ("site", *covariate_names(splits[0].training + splits[0].test))
    choices = {name: (name,) for name in names} | {"all": names}
    held_out = {name: _held_out(splits, names) for name, names in choices.items()}
    summarise = scoring_for(splits[0].design).summarise
    return [
        {"confound": name, **summarise(table, True)}
        for name, table in held_out.items()
        if table is not None
    ]
