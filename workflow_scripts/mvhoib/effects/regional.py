"""Each region's mean redundancy and synergy over its triplets, after Gatica et al. (2021)."""

from collections.abc import Sequence
from math import comb

import numpy as np
import pandas as pd
from scipy import sparse

from mvhoib.effects import few
from mvhoib.information import packing
from mvhoib.settings.estimator import Estimator
from mvhoib.training.cohort import Participant

KINDS = ("redundancy", "synergy")
COLUMNS = ["region", "name", "kind", "mean", *few.COLUMNS]
MOST_TRIPLETS = 300_000  # of more, a sample stands for all


def regional_means(
    people: Sequence[Participant], regions: int, estimator: Estimator, seed: int
) -> np.ndarray:
    """(subjects, kinds, regions): the mean of max(O, 0), and of max(-O, 0).

    Triplets of the other kind count as zero, so the two differ by the mean O-information.
    """
    count = comb(regions, 3)
    positions = np.random.default_rng([seed, 6]).choice(count, min(count, MOST_TRIPLETS), False)
    chosen = packing.Chosen(np.sort(positions), 3, regions)
    members = packing.unrank(chosen.positions, 3, regions).ravel()
    shares = (1 / np.bincount(members, minlength=regions).clip(1))[members]
    averaging = sparse.csr_array(
        (shares, (members, np.arange(len(members)) // 3)), (regions, len(positions))
    )
    means = np.empty((len(people), len(KINDS), regions))
    for own, person in zip(means, people):
        values = person.view(3, estimator).nats(chosen)
        own[:] = averaging @ values.clip(0), averaging @ -values.clip(max=0)
    return means


def regional_table(
    people: Sequence[Participant],
    names: Sequence[str],
    estimator: Estimator,
    permutations: int,
    seed: int,
) -> pd.DataFrame:
    values = regional_means(people, len(names), estimator, seed).reshape(len(people), -1)
    return few.compared(people, values, permutations, seed).assign(
        region=np.tile(np.arange(len(names)) + 1, len(KINDS)),
        name=[*names] * len(KINDS),
        kind=np.repeat(KINDS, len(names)),
        mean=values.mean(0),
    )[COLUMNS]
