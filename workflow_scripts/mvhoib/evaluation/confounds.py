"""How well the site and each covariate predict the outcome with no brain data."""

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression, Ridge

from mvhoib.evaluation.scoring import SCORINGS
from mvhoib.training.design import Design, covariate_names
from mvhoib.training.families import families_of
from mvhoib.training.outcome import Loss, outcome_of
from mvhoib.training.splits import Split


def _predicted(seen: np.ndarray, values: np.ndarray, unseen: np.ndarray, loss: Loss) -> np.ndarray:
    if loss == "squared":
        return Ridge(1.0).fit(seen, values).predict(unseen)
    fitted = LogisticRegression(C=1.0, class_weight="balanced", max_iter=1000)
    return fitted.fit(seen, values).predict_proba(unseen)[:, 1]


def _held_out(splits: list[Split], names: tuple[str, ...]) -> pd.DataFrame | None:
    """A regression on these confounds, in each fold; None if they never vary."""
    rows, informative, outcome = [], False, outcome_of(splits[0].training)
    for split in splits:
        design = Design([n for n in names if n != "site"], "site" in names).fit(split.training)
        seen, unseen = (
            np.hstack([nuisance.covariates, nuisance.sites])
            for nuisance in map(design.transform, (split.training, split.test))
        )
        values = outcome.values(split.training)
        predicted = np.full(
            len(split.test), np.average(values, weights=outcome.weights(split.training, True))
        )
        if seen.size and np.ptp(seen, axis=0).any():
            predicted, informative = _predicted(seen, values, unseen, outcome.loss), True
        rows += [
            {"fold": split.name} | SCORINGS[outcome.loss].cells(participant, float(own), ("", ""))
            for participant, own in zip(split.test, predicted)
        ]
    families = families_of([participant for split in splits for participant in split.test])
    return pd.DataFrame(rows).assign(family=families) if informative else None


def predictiveness(splits: list[Split]) -> list[dict[str, object]]:
    """A row of metrics for each confound that varies, and one for all together."""
    names = ("site", *covariate_names(splits[0].training + splits[0].test))
    choices = {name: (name,) for name in names} | {"all": names}
    held_out = {name: _held_out(splits, names) for name, names in choices.items()}
    summarise = SCORINGS[outcome_of(splits[0].training).loss].summarise
    return [
        {"confound": name, **summarise(t, True)} for name, t in held_out.items() if t is not None
    ]
