"""The tables of the whole brain, its networks, and the large tuples that differ most."""

import logging

import numpy as np
import pandas as pd

from mvhoib.design.cohort import Cohort
from mvhoib.design.splits import halves
from mvhoib.effects import measures, networks
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.networks import WHOLE_BRAIN
from mvhoib.information.interactions import describe
from mvhoib.inputs.regions import networks_of
from mvhoib.settings.stages import NetworkSettings

log = logging.getLogger(__name__)

_SEARCH_COLUMNS = ["order", "regions", "names", "estimator", "shrinkage", "searched", "tested"]


def network_members(cohort: Cohort, labels: str | None) -> dict[str, np.ndarray]:
    """List the regions of the whole brain, and then of each network of three regions or more."""
    tuples, small = {WHOLE_BRAIN: np.arange(len(cohort.regions))}, []
    for name, members in networks_of(cohort.regions, labels).items():
        if len(members) < 3:
            small.append(name)
        else:
            tuples[f"{name} (network)" if name == WHOLE_BRAIN else name] = np.array(members)
    if small:
        log.warning(
            "These networks have fewer than 3 regions, and are left out: %s.", ", ".join(small)
        )
    return tuples


def compare_networks(
    cohort: Cohort, model: LinearModel, labels: str | None, settings: NetworkSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the tests of the whole brain and each network, and a table of every scan's values."""
    people, tuples, design = cohort.participants, network_members(cohort, labels), cohort.design
    values, shrinkages = networks.values_of(people, list(tuples.values()), settings.estimator)
    table = pd.DataFrame(
        {
            "network": list(tuples),
            "order": [len(members) for members in tuples.values()],
            "estimator": settings.estimator.estimator,
            "shrinkage": shrinkages,
        }
    )
    adjusted = networks.model_of(cohort, model, settings.tests)
    table = table.join(measures.compare(cohort, adjusted, values, settings.tests))
    scans = pd.DataFrame(
        {
            "subject": p.name,
            "label": p.value if design.target else design.levels[p.level],
            "network": name,
            "value": value,
        }
        | ({"visit": p.visit} if design.within else {})
        for p, row in zip(people, values)
        for name, value in zip(tuples, row)
    )
    return table.assign(p_unadjusted=measures.unadjusted_p(cohort, values, settings.tests)), scans


def search_and_confirm(cohort: Cohort, settings: NetworkSettings) -> pd.DataFrame:
    """Seek the tuples that differ most in one half of the people, and test them in the other."""
    names, options, tests = (
        cohort.regions.names,
        networks.shrunk(settings.estimator),
        settings.tests,
    )
    orders = sorted({order for order in settings.orders if order < len(names)})
    if not orders:
        log.warning(
            "No large sets of regions are searched, because every size in protocol.orders is at "
            "least the number of regions."
        )
        return pd.DataFrame(columns=[*_SEARCH_COLUMNS, *measures.COLUMNS])
    seen, unseen = halves(cohort, tests.seed)
    tuples = networks.differing_most(seen, orders, options, tests)
    values, _ = networks.values_of(unseen.participants, tuples, options)
    table = pd.DataFrame({"order": list(map(len, tuples))} | describe(tuples, names))
    table = table.assign(estimator=options.estimator, shrinkage=options.shrinkage)
    table = table.assign(searched=len(seen.participants), tested=len(unseen.participants))
    model = networks.model_of(unseen, LinearModel.of(unseen, tests), tests)
    return table.join(measures.compare(unseen, model, values, tests))
