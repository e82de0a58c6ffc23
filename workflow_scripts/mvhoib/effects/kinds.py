"""Whether a tuple shows synergy or redundancy."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from mvhoib.effects.correction import LEVEL
from mvhoib.information.backend import Backend
from mvhoib.information.connectivity import pack
from mvhoib.information.excess import Ranked
from mvhoib.information.gaussian_blocks import from_correlations
from mvhoib.information.packing import Chosen
from mvhoib.series.scores import z_scores
from mvhoib.training.cohort import Participant
from mvhoib.training.families import families_of
from mvhoib.training.outcome import outcome_of


def twins_of(participants: Sequence[Participant], chosen: Chosen, sigma: float | str) -> np.ndarray:
    """(subjects, tuples): what, added to the excess, gives Renyi O-information without its bias."""
    twins = []
    for participant in participants:
        pairs = pack(Ranked.of(z_scores(participant.series()), sigma).twin()[0])
        twins.append(from_correlations([pairs[rank] for rank in chosen.pairs], Backend()))
    return np.array(twins)


def kinds(values: np.ndarray, participants: Sequence[Participant], tests: int) -> list[str | None]:
    """For each column, by the sign of the mean of the group that lies farther from zero.

    It is None unless that mean differs from zero, after Bonferroni's correction for both groups of
    so many `tests`. The mean and the signed ranks must both show it, as values are skewed.
    """
    labels, families = outcome_of(participants).sides(participants), families_of(participants)
    means, shown = [], []
    for group in (labels, ~labels):
        own = np.array(
            [values[group & (families == f)].mean(0) for f in np.unique(families[group])]
        )
        mean, error = own.mean(0), own.std(0, ddof=1).clip(1e-12) / np.sqrt(len(own))
        ranks = np.sign(own) * stats.rankdata(np.abs(own), axis=0)
        z = np.sign(mean) * ranks.sum(0) / np.linalg.norm(ranks, axis=0).clip(1e-12)
        differs = 4 * tests * stats.t.sf(np.abs(mean) / error, len(own) - 1) < LEVEL
        means.append(mean)
        shown.append(differs & (stats.norm.sf(z) < LEVEL**2))
    farther = np.abs(means).argmax(0)
    return [
        ("synergy" if means[group][at] < 0 else "redundancy") if shown[group][at] else None
        for at, group in enumerate(farther)
    ]
