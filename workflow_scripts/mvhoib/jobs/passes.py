"""Jobs of the pass over the cohort: its shares, and the merging of their shortlists."""

import logging
from collections.abc import Sequence

import numpy as np

from mvhoib import store
from mvhoib.devices import choose_device
from mvhoib.information.backend import Backend
from mvhoib.information.cohort_pass import CohortTuples, best_of
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.stages import ScreeningSettings
from mvhoib.training.cohort import Cohort
from mvhoib.training.screening import Shortlister
from mvhoib.training.splits import make_split

log = logging.getLogger(__name__)

Shortlists = dict[int, np.ndarray]  # a split's packed positions (parts, many), by order


def _passed(
    people: Cohort,
    order: int,
    share: tuple[int, int],
    backend: Backend,
    estimator: Estimator,
    screening: ScreeningSettings,
) -> store.Arrays:
    """A share's findings: under each split's name, its parts' `positions` and `scores`."""
    everyone, names = people.participants, screening.splits
    views = (participant.view(order, estimator) for participant in everyone)
    tuples = CohortTuples(views, order, len(people.regions), backend)
    splits = [make_split(people, name, screening.folds) for name in names]
    shortlister = Shortlister(everyone, splits, screening.adjustment, screening.keep, backend)
    tuples.feed([shortlister], tuples.share(*share))
    found: store.Arrays = {}
    for name, *best in zip(names, *(np.split(a, len(names)) for a in shortlister.best.result())):
        found |= store.nested(name, dict(zip(("positions", "scores"), best)))
    return found


def _merged(shares: Sequence[store.Arrays], name: str) -> np.ndarray:
    return best_of([(share[f"{name}/positions"], share[f"{name}/scores"]) for share in shares])


def run_share(
    cohort: str,
    output: str,
    order: int,
    share: int,
    shares: int,
    device: str,
    estimator: Estimator,
    screening: ScreeningSettings,
) -> None:
    """`share` counts from 1."""
    log.info("Device: %s.", device := choose_device(device))
    people, backend = Cohort.read(cohort), Backend.on(device)
    found = _passed(people, order, (share - 1, shares), backend, estimator, screening)
    store.save(output, "share", found, {"order": order})


def merge_shortlists(shares: list[str], output: str, splits: list[str]) -> None:
    found, details = zip(*(store.load(path, "share") for path in shares))
    store.save(output, "shortlists", {name: _merged(found, name) for name in splits}, details[0])


def read_shortlists(paths: Sequence[str], split: str) -> Shortlists:
    loaded = (store.load(path, "shortlists") for path in paths)
    return {details["order"]: arrays[split] for arrays, details in loaded}


def shortlist(
    people: Cohort,
    orders: Sequence[int],
    device: str,
    estimator: Estimator,
    screening: ScreeningSettings,
) -> dict[str, Shortlists]:
    """Each split's shortlists, from whole passes in this process."""
    found = {
        order: [_passed(people, order, (0, 1), Backend.on(device), estimator, screening)]
        for order in orders
    }
    return {name: {o: _merged(found[o], name) for o in orders} for name in screening.splits}
