"""The jobs of `design: describe`."""

from typing import Any

from mvhoib.base.devices import choose_device
from mvhoib.description import one_group, surrogates, values
from mvhoib.design.cohort import Cohort
from mvhoib.effects import networks
from mvhoib.effects.regional import regional_means
from mvhoib.information.backend import Backend
from mvhoib.jobs.networks import network_members
from mvhoib.jobs.results import write_frame
from mvhoib.settings.estimator import Estimator


def describe_group(
    cohort: str, labels: list[str], outputs: Any, orders: list[int], estimator: Estimator, seed: int
) -> None:
    """Write the group's redundancy and synergy, and each scan's values.

    `labels` holds the atlas's label table, if it has one. The estimator is Gaussian or copula.
    """
    group = Cohort.read(cohort)
    people = group.participants
    regional = regional_means(people, len(group.regions), estimator, seed)
    members = network_members(group, next(iter(labels), None))
    o, shrinkages = networks.values_of(people, list(members.values()), estimator)
    of_networks = one_group.networks_table(group, members, regional, o)
    of_networks["shrinkage"] = float(estimator.shrinkage)
    of_networks.loc[of_networks["kind"] == "o", "shrinkage"] = shrinkages
    tuples = one_group.extreme_tuples(group, orders, estimator)
    measured = (
        values.network_columns(list(members), o),
        values.tuple_columns(group, tuples, estimator),
    )
    write_frame(outputs.regional, one_group.regions_table(group, regional))
    write_frame(outputs.networks, of_networks)
    write_frame(outputs.tuples, tuples)
    write_frame(outputs.scan_values, values.values_table(group, *measured))


def compare_with_surrogates(
    cohort: str, outputs: Any, orders: list[int], tested: Estimator, device: str, seed: int
) -> None:
    """Write the tests of the excess: of each order's brain-wide level, and of every tuple."""
    backend = Backend.on(choose_device(device))
    levels, tuples = surrogates.excess_tables(Cohort.read(cohort), orders, tested, backend, seed)
    write_frame(outputs.levels, levels)
    write_frame(outputs.tuples, tuples)
