"""A fold's relevance of each tuple, and its file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from mvhoib.base import store
from mvhoib.base.files import AnyPath
from mvhoib.information import packing
from mvhoib.settings.sections import Listing

KIND = "explanation"


@dataclass(frozen=True)
class Relevance:
    """One order's packed `positions`, and for each a mean absolute value over subjects.

    Attributes:
        gradcam: in logits.
        randomised: the same, after the weights are shuffled.
        gradient: the derivative of the logit by the tensor's element, per nat, with the subject's
            mean and SD held fixed. It is NaN for edges that a model reads in several forms.
        weighted: a single boolean, whether the order's networks carry weight in the prediction.
        pattern: the absolute activation pattern, in logits per SD of the element.
        by_region: (regions,), each one's part in the order's Grad-CAM. For edges it is its part in
            their squared patterns, which are not swamped by the many small ones.
        total: a single number, the Grad-CAM of all tuples, also of those beyond `positions`.
    """

    positions: np.ndarray
    gradcam: np.ndarray
    randomised: np.ndarray
    gradient: np.ndarray
    weighted: np.ndarray
    pattern: np.ndarray
    by_region: np.ndarray
    total: np.ndarray


Explanation = dict[int, Relevance]  # by order, from edges on


def criterion(order: int, options: Listing) -> str:
    """Name the measure that ranks an order's list."""
    return "pattern" if order == 2 else options.rank_by


def higher_orders(explanation: Explanation) -> list[int]:
    return [order for order in explanation if order > 2]


def by_region(values: np.ndarray, positions: np.ndarray, order: int, regions: int) -> np.ndarray:
    """Divide each tuple's value equally among its regions: (..., tuples) -> (..., regions)."""
    members = packing.unrank(positions, order, regions).ravel()
    starts = np.arange(0, len(members) + 1, order)
    shares = np.full(len(members), 1 / order)
    return values @ csr_array((shares, members, starts), (len(positions), regions))


def _mean_relevance(models: Sequence[Relevance]) -> Relevance:
    """Average several models' relevance. A tuple that a model does not read has none in it."""
    positions = np.unique(np.concatenate([model.positions for model in models]))
    means = {}
    for name in ("gradcam", "randomised", "gradient", "pattern"):
        means[name] = np.zeros(len(positions))
        for model in models:
            places = np.searchsorted(positions, model.positions)
            means[name][places] += getattr(model, name) / len(models)
    return Relevance(
        positions=positions,
        weighted=np.array(np.mean([model.weighted for model in models]) >= 0.5),
        by_region=np.mean([model.by_region for model in models], axis=0),
        total=np.mean([model.total for model in models], axis=0),
        **means,
    )


def over_levels(explanations: Sequence[Explanation]) -> Explanation:
    """Average the explanations of one fold's models, each of a level against the rest."""
    if len(explanations) == 1:
        return explanations[0]
    return {
        order: _mean_relevance([explanation[order] for explanation in explanations])
        for order in explanations[0]
    }


def save_explanation(path: AnyPath, explanation: Explanation) -> None:
    arrays: store.Arrays = {}
    for order, relevance in explanation.items():
        arrays |= store.nested(str(order), vars(relevance))
    store.save(path, KIND, arrays, {"orders": list(explanation)})


def load_explanation(path: AnyPath) -> Explanation:
    arrays, details = store.load(path, KIND)
    return {order: Relevance(**store.section(str(order), arrays)) for order in details["orders"]}
