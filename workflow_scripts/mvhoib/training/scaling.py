"""Standardising features, with optional confound removal and site harmonisation."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mvhoib.base.learner import Learner
from mvhoib.design.nuisance import Nuisance


@dataclass(eq=False, repr=False)
class Scaler(Learner):
    """Standardises features (subjects, ...). It sees no labels, and treats each subject alone.

    Sites are shrunk by empirical Bayes, as in ComBat (Johnson et al. 2007, Biostatistics 8:118). A
    site that `fit` did not see is left as it is.
    """

    mean: np.ndarray = field(init=False)
    scale: np.ndarray = field(init=False)
    slopes: np.ndarray = field(init=False)
    shifts: np.ndarray = field(init=False)
    log_spreads: np.ndarray = field(init=False)

    def fit(self, features: np.ndarray, nuisance: Nuisance) -> Self:
        """Estimate each feature's mean, SD and confound slopes, and each site's shift and SD."""
        flat = features.reshape(len(features), -1)
        covariates = nuisance.covariates
        mean = flat.mean(0, dtype=np.float64)
        centred = flat - mean.astype(flat.dtype)
        sd = np.sqrt(np.einsum("ij,ij->j", centred, centred, dtype=np.float64) / len(flat))
        scale = np.where(sd > 1e-6, 1 / sd.clip(1e-6), 0.0)
        slopes = np.zeros((0, flat.shape[1]))
        if covariates.size:
            pseudoinverse = np.linalg.pinv(np.hstack([covariates, nuisance.sites]))
            slopes = pseudoinverse[: covariates.shape[1]] @ centred
        self.mean, self.scale, self.slopes = (a.astype(np.float32) for a in (mean, scale, slopes))
        shape = (2, nuisance.sites.shape[1], flat.shape[1])
        self.shifts, self.log_spreads = np.zeros(shape, np.float32)
        varying = self.scale > 0
        for site, members in enumerate(nuisance.sites.T > 0):
            if (count := members.sum()) > 2 and varying.any():
                at_site = self._standardised(flat[members], covariates[members])[:, varying]
                variances = at_site.var(0, ddof=1).clip(1e-2)
                self.shifts[site, varying] = _shrunk(at_site.mean(0), variances.mean() / count)
                unbiased = np.log(variances) / 2 + 0.5 / (count - 1)
                self.log_spreads[site, varying] = _shrunk(unbiased, 0.5 / (count - 1))
        return self

    def transform(self, features: np.ndarray, nuisance: Nuisance) -> np.ndarray:
        """Remove the confounds, standardise, and harmonise the sites."""
        result = self._standardised(features.reshape(len(features), -1), nuisance.covariates)
        if (sites := nuisance.sites).size:
            result = (result - sites @ self.shifts) * np.exp(-sites @ self.log_spreads)
        return result.reshape(features.shape)

    def derivative(self, nuisance: Nuisance) -> np.ndarray:
        """Differentiate `transform` with respect to each feature, as (subjects, features)."""
        return self.scale * np.exp(-nuisance.sites @ self.log_spreads)

    def _standardised(self, flat: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        result = flat - self.mean
        if covariates.size:
            result -= covariates @ self.slopes
        result *= self.scale
        return result


def _shrunk(estimates: np.ndarray, noise: float) -> np.ndarray:
    """Shrink estimates towards their mean, by the share of their variance that is noise."""
    signal_share = max(1 - noise / max(estimates.var(), 1e-12), 0.0)
    return estimates.mean() + signal_share * (estimates - estimates.mean())
