"""How well the site and each covariate predict the outcome with no brain data."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from mvhoib.design.families import families_of
from mvhoib.design.nuisance import NuisanceCoding, covariate_names
from mvhoib.design.outcome import Loss
from mvhoib.design.splits import Split
from mvhoib.evaluation.scoring import scoring_for

_MOST_STEPS = 100


def _logistic_weights(design: np.ndarray, levels: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """Fit a multinomial regression with balanced classes by Newton's method: (levels, columns)."""
    truth = levels[:, None] == np.unique(levels)
    count = truth.shape[1]
    weighted = design * (truth @ (len(levels) / count / truth.sum(0)))[:, None]
    ridge = np.tile(ridge * (2 if count == 2 else 1), count)  # two levels share one logit
    weights = np.zeros((count, design.shape[1]))
    for _ in range(_MOST_STEPS):
        p = softmax(design @ weights.T, 1)
        gradient = ((p - truth).T @ weighted).ravel() + ridge * weights.ravel()
        spread = p.T[:, None] * (np.eye(count)[..., None] - p.T)
        hessian = np.block([[weighted.T * cell @ design for cell in row] for row in spread])
        step = np.linalg.solve(hessian + np.diag(ridge + 1e-6), gradient)
        weights -= step.reshape(count, -1) / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-6:
            break
    return weights


def _predicted(
    training: np.ndarray, values: np.ndarray, test: np.ndarray, loss: Loss
) -> np.ndarray:
    """Fit a regression with a ridge of 1 and a free intercept, and predict the `test` rows."""
    design, test = (np.c_[np.ones(len(rows)), rows] for rows in (training, test))
    ridge = np.r_[0.0, np.ones(training.shape[1])]
    if loss == "squared":
        return test @ np.linalg.solve(design.T @ design + np.diag(ridge), design.T @ values)
    probabilities = softmax(test @ _logistic_weights(design, values, ridge).T, 1)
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
