"""How well the site and each covariate predict the label with no brain data."""

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from mvhoib.evaluation.metrics import summarise
from mvhoib.training.cohort import families_of, labels_of
from mvhoib.training.design import Design, covariate_names
from mvhoib.training.splits import Split


def _held_out(splits: list[Split], names: tuple[str, ...]) -> pd.DataFrame | None:
    """Logistic regression on these confounds, in each fold; None if they never vary."""
    folds, informative = [], False
    for split in splits:
        design = Design([n for n in names if n != "site"], "site" in names).fit(split.training)
        seen, unseen = (
            np.hstack([nuisance.covariates, nuisance.sites])
            for nuisance in map(design.transform, (split.training, split.test))
        )
        probability = np.full(len(split.test), 0.5)
        if seen.size and np.ptp(seen, axis=0).any():
            fitted = LogisticRegression(C=1.0, class_weight="balanced", max_iter=1000)
            probability = fitted.fit(seen, labels_of(split.training)).predict_proba(unseen)[:, 1]
            informative = True
        folds.append(
            pd.DataFrame(
                {"fold": split.name, "positive": labels_of(split.test), "probability": probability}
            )
        )
    families = families_of([participant for split in splits for participant in split.test])
    return pd.concat(folds, ignore_index=True).assign(family=families) if informative else None


def predictiveness(splits: list[Split]) -> list[dict[str, object]]:
    """A row of metrics for each confound that varies, and one for all together."""
    names = ("site", *covariate_names(splits[0].training + splits[0].test))
    choices = {name: (name,) for name in names} | {"all": names}
    held_out = {name: _held_out(splits, names) for name, names in choices.items()}
    return [{"confound": name, **summarise(t)} for name, t in held_out.items() if t is not None]
