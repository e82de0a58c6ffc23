"""Each region's mean redundancy and synergy over its triplets, after Gatica et al. (2021)."""

from collections.abc import Sequence
from math import comb

import numpy as np
import pandas as pd
from scipy import sparse

from mvhoib.design.cohort import Cohort
from mvhoib.design.participant import Participant
from mvhoib.effects import measures
from mvhoib.effects.linear_model import LinearModel
from mvhoib.information import packing
from mvhoib.information.backend import Backend
from mvhoib.information.gaussian_blocks import GaussianBlocks
from mvhoib.information.views import GaussianView
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.stages import InferenceSettings

KINDS = ("redundancy", "synergy")
MOST_TRIPLETS = 300_000  # of more, a sample stands for all
_SPEED_OF_BLOCKS = 8  # times that of looking triplets up


def regional_means(
    people: Sequence[Participant], regions: int, estimator: Estimator, seed: int
) -> np.ndarray:
    """Average max(O, 0) and max(-O, 0) over each region's triplets, as (scans, kinds, regions).

    Triplets of the other kind count as zero, so the two differ by the mean O-information.
    """
    count = comb(regions, 3)
    positions = np.random.default_rng([seed, 6]).choice(count, min(count, MOST_TRIPLETS), False)
    chosen = packing.Chosen(np.sort(positions), 3, regions)
    members = packing.unrank(chosen.positions, 3, regions).ravel()
    shares = (1 / np.bincount(members, minlength=regions).clip(1))[members]
    places = np.array([members, np.arange(len(members)) // 3], np.int32)
    averaging = sparse.csr_array((shares, tuple(places)), (regions, len(positions)))
    means = np.empty((len(people), len(KINDS), regions))
    for of_scan, person in zip(means, people):
        view = person.view(3, estimator)
        if isinstance(view, GaussianView) and count < _SPEED_OF_BLOCKS * MOST_TRIPLETS:
            every = GaussianBlocks(view.pairs[None], 3, Backend()).tensors(view.bias)[0]
            values = every[chosen.positions].astype(float)
        else:
            values = view.nats(chosen)
        of_scan[:] = averaging @ values.clip(0), -(averaging @ values.clip(max=0))
    return means


def regional_table(
    cohort: Cohort, model: LinearModel, estimator: Estimator, settings: InferenceSettings
) -> pd.DataFrame:
    """Test each region's two means. All of them are one family."""
    people, names = cohort.participants, cohort.regions.names
    values = regional_means(people, len(names), estimator, settings.seed).reshape(len(people), -1)
    table = pd.DataFrame(
        {
            "region": np.tile(np.arange(len(names)) + 1, len(KINDS)),
            "name": [*names] * len(KINDS),
            "kind": np.repeat(KINDS, len(names)),
            "mean": values.mean(0),
        }
    )
    tested = measures.compare(cohort, model, values, settings)
    return table.join(tested.drop(columns="higher_in", errors="ignore"))
