"""Standardising features, with optional confound removal and site harmonisation.

Everything is estimated on training subjects, without their labels, and applied to each other
subject alone. A site that training did not see is left uncorrected.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mvhoib.store import Arrays
from mvhoib.training.cohort import Participant

Design = tuple[np.ndarray, np.ndarray]


def describe_design(
    participants: Sequence[Participant], names: Sequence[str], sites: bool
) -> dict[str, Any]:
    """How to turn covariates into columns: a number's mean and SD, or a category's shares."""
    columns: list[dict[str, Any]] = []
    for name in names:
        known = [p.covariates[name] for p in participants if p.covariates.get(name) is not None]
        if known and isinstance(known[0], str):
            levels = [value.casefold() for value in known]
            for level in sorted(set(levels))[1:]:
                columns.append(
                    {
                        "name": name,
                        "level": level,
                        "mean": levels.count(level) / len(levels),
                        "sd": 1.0,
                    }
                )
        elif known and np.std(known) > 0:
            columns.append(
                {
                    "name": name,
                    "level": None,
                    "mean": float(np.mean(known)),
                    "sd": float(np.std(known)),
                }
            )
    return {"columns": columns, "sites": sorted({p.site for p in participants}) if sites else []}


def design(participants: Sequence[Participant], described: dict[str, Any]) -> Design:
    """Centred covariates (a missing one is the training mean), and site indicators."""
    covariates = np.zeros((len(participants), len(described["columns"])), np.float32)
    for row, participant in zip(covariates, participants):
        for at, column in enumerate(described["columns"]):
            if (value := participant.covariates.get(column["name"])) is not None:
                value = value if column["level"] is None else value.casefold() == column["level"]
                row[at] = (value - column["mean"]) / column["sd"]
    sites = [[p.site == site for site in described["sites"]] for p in participants]
    return covariates, np.array(sites, np.float32).reshape(len(participants), -1)


def _standardised(features: np.ndarray, fitted: Arrays, covariates: np.ndarray) -> np.ndarray:
    result = features - fitted["mean"]
    if covariates.size:
        result -= covariates @ fitted["slopes"]
    result *= fitted["scale"]
    return result


def fit(features: np.ndarray, covariates: np.ndarray, sites: np.ndarray) -> Arrays:
    """Features are (subjects, features). Sites are shrunk by empirical Bayes, as in ComBat."""
    mean, spread = features.mean(0, dtype=np.float64), features.std(0, dtype=np.float64)
    fitted = {"mean": mean, "scale": np.where(spread > 1e-6, 1 / spread.clip(1e-6), 0.0)}
    slopes = np.zeros((0, features.shape[1]))
    if covariates.size:
        slopes = np.linalg.pinv(np.hstack([covariates, sites]))[: covariates.shape[1]] @ (
            features - mean
        )
    fitted = {name: a.astype(np.float32) for name, a in (fitted | {"slopes": slopes}).items()}
    shifts, log_spreads = np.zeros((2, sites.shape[1], features.shape[1]), np.float32)
    varying = fitted["scale"] > 0
    for site, members in enumerate(sites.T > 0):
        if (count := members.sum()) > 2 and varying.any():
            own = _standardised(features[members], fitted, covariates[members])[:, varying]
            variances = own.var(0, ddof=1).clip(1e-2)
            shifts[site, varying] = _shrunk(own.mean(0), variances.mean() / count)
            unbiased = np.log(variances) / 2 + 0.5 / (count - 1)
            log_spreads[site, varying] = _shrunk(unbiased, 0.5 / (count - 1))
    return fitted | {"shifts": shifts, "log_spreads": log_spreads}


def _shrunk(estimates: np.ndarray, noise: float) -> np.ndarray:
    """Towards their common mean, by the share of their variance that is noise."""
    trusted = max(1 - noise / max(estimates.var(), 1e-12), 0.0)
    return estimates.mean() + trusted * (estimates - estimates.mean())


def apply(
    features: np.ndarray, fitted: Arrays, covariates: np.ndarray, sites: np.ndarray
) -> np.ndarray:
    result = _standardised(features, fitted, covariates)
    if sites.size:
        result = (result - sites @ fitted["shifts"]) * np.exp(-sites @ fitted["log_spreads"])
    return result


def slope(fitted: Arrays, sites: np.ndarray) -> np.ndarray:
    """(subjects, features): the derivative of `apply` with respect to each feature."""
    return fitted["scale"] * np.exp(-sites @ fitted["log_spreads"])
