"""The job that sums a share of a Gram matrix, and the gathering of a model's matrices."""

import logging
from collections.abc import Sequence

from mvhoib.base import store
from mvhoib.base.devices import choose_device
from mvhoib.design.cohort import Cohort
from mvhoib.models.registry import METHODS
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.stages import ModelSettings
from mvhoib.training.gram import Gram, Grams, inner_products, tuples_of

log = logging.getLogger(__name__)

_KIND = "gram"


def sum_share(
    cohort: str, output: str, order: int, share: int, shares: int, device: str, estimator: Estimator
) -> None:
    """Save the subjects' inner products over one share of the tuples. `share` counts from 1."""
    device = choose_device(device)
    log.info("Device: %s.", device)
    people = Cohort.read(cohort)
    tuples = tuples_of(people.participants, order, len(people.regions), estimator, device)
    products = inner_products(tuples, tuples.share(share - 1, shares))
    ids = [participant.id for participant in people.participants]
    store.save(output, _KIND, {"products": products}, {"order": order, "ids": ids})


def grams_for(
    model: str, cohort: Cohort, settings: ModelSettings, device: str, shares: Sequence[str] = ()
) -> Grams:
    """Give the Gram matrix of each order, if the model has a weight for every tuple.

    An order's matrix is the sum of its files among `shares`. One without files is computed here.
    """
    if model not in METHODS or not METHODS[model].whole:
        return {}
    stored: Grams = {}
    for path in shares:
        arrays, details = store.load(path, _KIND)
        order = details["order"]
        so_far = stored[order].products if order in stored else 0.0
        stored[order] = Gram(details["ids"], so_far + arrays["products"])
    people = cohort.participants
    regions = len(cohort.regions)
    return {
        order: stored.get(order)
        or Gram.of(people, order, regions, settings.estimator_of(order), device)
        for order in METHODS[model].orders
    }
