"""The redundancy and synergy of one group: by region, by network, and in its extreme tuples.

Every mean is over families, so that repeated scans and relatives count once.
"""

from collections.abc import Sequence
from math import comb

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mvhoib.description.values import network_columns, tuple_columns, values_table
from mvhoib.design.cohort import Cohort
from mvhoib.design.families import families_of, members_of
from mvhoib.design.participant import Participant, nats_of
from mvhoib.effects.correction import LEVEL
from mvhoib.effects.kinds import differs_from_zero
from mvhoib.effects.network_tables import network_members
from mvhoib.effects.networks import values_of
from mvhoib.effects.regional import KINDS, regional_means
from mvhoib.information.backend import Array, Backend
from mvhoib.information.cohort_pass import Best, CohortTuples
from mvhoib.information.interactions import describe
from mvhoib.information.packing import Chosen, unrank
from mvhoib.settings.estimator import Estimator

LISTED = 100  # tuples of each order and kind


def family_means(people: Sequence[Participant], values: np.ndarray) -> np.ndarray:
    """Average the rows of (scans, ...) within each family."""
    return np.array([values[rows].mean(0) for rows in members_of(families_of(people))])


def summarised(by_family: np.ndarray) -> pd.DataFrame:
    """Give each column's `mean` and `sd`, and Student's interval of the mean, `low` to `high`."""
    count = len(by_family)
    mean = by_family.mean(0, dtype=float)
    sd = by_family.std(0, ddof=1, dtype=float)
    margin = -stdtrit(count - 1, LEVEL / 2) * sd / np.sqrt(count)
    return pd.DataFrame({"mean": mean, "sd": sd, "low": mean - margin, "high": mean + margin})


def regions_table(cohort: Cohort, regional: np.ndarray) -> pd.DataFrame:
    """Summarise the (scans, kinds, regions) of `regional_means`."""
    names = cohort.regions.names
    table = pd.DataFrame(
        {"region": region + 1, "name": name, "kind": kind}
        for kind in KINDS
        for region, name in enumerate(names)
    )
    by_family = family_means(cohort.participants, regional)
    return table.join(summarised(by_family.reshape(len(by_family), -1)))


def networks_table(
    cohort: Cohort, members: dict[str, np.ndarray], regional: np.ndarray, o: np.ndarray
) -> pd.DataFrame:
    """Summarise each network's regions' redundancy and synergy, and its O-information as a whole.

    `regional` is (scans, kinds, regions), and `o` is (scans, networks).
    """
    tables = []
    for (name, regions), as_a_whole in zip(members.items(), o.T):
        values = np.column_stack([regional[:, :, regions].mean(2), as_a_whole])
        table = pd.DataFrame({"network": name, "size": len(regions), "kind": [*KINDS, "o"]})
        tables.append(table.join(summarised(family_means(cohort.participants, values))))
    return pd.concat(tables, ignore_index=True)


class _ExtremeMeans:
    """A reader of the pass, which keeps the largest positive and negative weighted means."""

    def __init__(self, tuples: CohortTuples, weights: np.ndarray) -> None:
        self.best = Best(len(KINDS), LISTED, tuples.backend, least=0.0)
        self._slopes = (weights * tuples.spreads).astype(np.float32)
        self._offset = float(weights @ tuples.means)

    def read(self, start: int, block: Array) -> None:
        means = self._slopes @ block + self._offset
        self.best.offer(start, np.array([means, -means]))


def extreme_tuples(cohort: Cohort, orders: Sequence[int], estimator: Estimator) -> pd.DataFrame:
    """List each order's tuples with the most positive and the most negative mean O-information.

    `shown` says whether the mean differs from zero, after Bonferroni's correction for all tuples.
    """
    people, regions = cohort.participants, len(cohort.regions)
    families = families_of(people)
    weights = 1 / np.bincount(families)[families] / (families.max() + 1)
    tests = sum(comb(regions, order) for order in orders)
    tables = []
    for order in orders:
        views = (participant.view(order, estimator) for participant in people)
        tuples = CohortTuples(views, order, regions, Backend())
        reader = _ExtremeMeans(tuples, weights)
        tuples.feed([reader], range(tuples.count))
        for kind, kept in zip(KINDS, reader.best.result()[0]):
            chosen = Chosen(kept[kept >= 0], order, regions)
            by_family = family_means(people, nats_of(people, chosen, estimator))
            table = pd.DataFrame(
                {"order": order, "kind": kind, "rank": np.arange(len(chosen.positions)) + 1}
                | describe(unrank(chosen.positions, order, regions), cohort.regions.names)
            )
            shown = differs_from_zero(by_family, tests)
            tables.append(table.join(summarised(by_family)).assign(shown=shown))
    return pd.concat(tables, ignore_index=True)


def group_tables(
    group: Cohort, labels: str | None, orders: list[int], estimator: Estimator, seed: int
) -> dict[str, pd.DataFrame]:
    """Describe the group with a Gaussian or copula estimator. `labels` may name networks."""
    people = group.participants
    regional = regional_means(people, len(group.regions), estimator, seed)
    members = network_members(group, labels)
    o, shrinkages = values_of(people, list(members.values()), estimator)
    of_networks = networks_table(group, members, regional, o)
    of_networks["shrinkage"] = float(estimator.shrinkage)
    of_networks.loc[of_networks["kind"] == "o", "shrinkage"] = shrinkages
    tuples = extreme_tuples(group, orders, estimator)
    measured = (
        network_columns(list(members), o),
        tuple_columns(group, tuples, estimator),
    )
    return {
        "regional": regions_table(group, regional),
        "networks": of_networks,
        "tuples": tuples,
        "scan_values": values_table(group, *measured),
    }
