"""The job of the experiment `networks`."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from mvhoib.effects import few, networks
from mvhoib.information.interactions import describe
from mvhoib.inputs.regions import networks_of
from mvhoib.jobs.results import write_frame
from mvhoib.settings.stages import NetworkSettings
from mvhoib.training.cohort import Cohort
from mvhoib.training.splits import halves

log = logging.getLogger(__name__)

WHOLE_BRAIN = "whole brain"
_FOUND = ["order", "regions", "names", "estimator", "shrinkage", "searched", "tested"]


def _tuples(cohort: Cohort, labels: str | None) -> dict[str, np.ndarray]:
    named = networks_of(cohort.regions, labels)
    if not named:
        log.warning("Only the whole brain is measured. Give atlas.labels a column `network`.")
    if small := [name for name, members in named.items() if len(members) < 3]:
        log.warning("These networks have under 3 regions, and are left out: %s.", ", ".join(small))
    return {WHOLE_BRAIN: np.arange(len(cohort.regions))} | {
        name + " (network)" * (name == WHOLE_BRAIN): np.array(members)
        for name, members in named.items()
        if name not in small
    }


def measured(
    cohort: Cohort, labels: str | None, settings: NetworkSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The test of the whole brain and each network, and every scan's values."""
    people, tuples, options = cohort.participants, _tuples(cohort, labels), settings.estimator
    values, shrinkages, dead = networks.values_of(people, list(tuples.values()), options)
    own = {"network": list(tuples), "order": [len(members) for members in tuples.values()]}
    table = pd.DataFrame(own | {"estimator": options.estimator, "shrinkage": shrinkages})
    table = table.join(few.compared(people, values, settings.permutations, settings.seed, dead))
    scans = pd.DataFrame(
        {
            "subject": p.person or p.id,
            "label": cohort.labels[p.positive] if p.value is None else p.value,
        }
        | {"network": name, "value": value}
        for p, row in zip(people, values)
        for name, value in zip(tuples, row)
    )
    return table.assign(p_unadjusted=few.unadjusted_p(people, values)), scans


def searched(cohort: Cohort, settings: NetworkSettings) -> pd.DataFrame:
    """The tuples that differ most in one half of the people, as the other half has them."""
    names, options = cohort.regions.names, networks.shrunk(settings.estimator)
    orders = sorted({order for order in settings.orders if order < len(names)})
    seen, unseen = halves(cohort.participants, settings.seed)
    if not orders:
        log.warning("No order of protocol.orders is below the number of regions: none is searched.")
        return pd.DataFrame(columns=[*_FOUND, *few.COLUMNS])
    tuples = networks.differing_most(seen, len(names), orders, options, settings.seed)
    values, _, dead = networks.values_of(unseen, tuples, options)
    table = pd.DataFrame({"order": [len(own) for own in tuples]} | describe(tuples, names))
    table = table.assign(estimator=options.estimator, shrinkage=options.shrinkage)
    table = table.assign(searched=len(seen), tested=len(unseen))
    return table.join(few.compared(unseen, values, settings.permutations, settings.seed, dead))


def tabulate_networks(
    cohort: str, labels: list[str], outputs: Any, settings: NetworkSettings
) -> None:
    people = Cohort.read(cohort)
    table, scans = measured(people, next(iter(labels), None), settings)
    found = searched(people, settings)
    for path, own in ((outputs.table, table), (outputs.scans, scans), (outputs.search, found)):
        write_frame(path, own)
