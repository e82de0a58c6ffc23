"""Slow versions that read like the paper's equations."""

from itertools import combinations

import numpy as np


def colex(regions, order):
    return sorted(combinations(range(regions), order), key=lambda members: members[::-1])


def gaussian_entropy(series):
    covariance = np.atleast_2d(np.cov(series.T))
    return np.linalg.slogdet(2 * np.pi * np.e * covariance)[1] / 2


def renyi_entropy(alpha, sigma):
    def entropy(series):
        gram = np.ones((len(series), len(series)))
        for region in ((series - series.mean(0)) / series.std(0)).T:
            distances = np.abs(region[:, None] - region)
            width = (
                np.median(distances[np.triu_indices(len(region), 1)])
                if sigma == "median"
                else sigma
            )
            gram *= np.exp(-(distances**2) / (2 * width**2))
        eigenvalues = np.linalg.eigvalsh(gram / np.trace(gram))
        eigenvalues = eigenvalues[eigenvalues > 1e-14]
        if alpha == 1:
            return -(eigenvalues * np.log(eigenvalues)).sum()
        return np.log((eigenvalues**alpha).sum()) / (1 - alpha)

    return entropy


def measure(series, members, entropy, name="o"):
    series, members = np.asarray(series), list(members)
    joint = entropy(series[:, members])
    tc = sum(entropy(series[:, [one]]) for one in members) - joint
    given_the_rest = (
        joint - entropy(series[:, [m for m in members if m != one]]) for one in members
    )
    dtc = joint - sum(given_the_rest)
    return {"tc": tc, "dtc": dtc, "o": tc - dtc, "s": tc + dtc}[name]


def mixed_series(generator, frames=40, regions=7):
    sources = generator.standard_normal((frames, regions))
    return np.tanh(sources @ generator.standard_normal((regions, regions)) / 2) * 5 + 100


def hard_series(rng, frames, regions=34):
    """Spiky, constant, tied and repeated regions, beside ordinary ones."""
    series = rng.standard_normal((frames, regions))
    series[frames // 2, 0:4] = 1e4
    series[:, 4:8] = 3.0
    series[:, 8:12] = series[:, 8:9] > 0
    series[:, 12:16] = series[:, 12:13]
    series[:, 16:20] = np.arange(frames)[:, None] == [1, 1, 2, 3]
    return series
