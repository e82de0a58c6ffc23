"""A fold's relevance of each tuple, and its file."""

from dataclasses import dataclass

import numpy as np

from mvhoib import store
from mvhoib.files import AnyPath

KIND = "explanation"


@dataclass(frozen=True)
class Relevance:
    """One order's packed `positions`, and for each a mean absolute value over subjects.

    Attributes:
        gradcam: in logits.
        randomised: the same, after the weights are shuffled.
        gradient: the derivative of the logit by the tensor's element, per nat, with the subject's
            mean and SD held fixed.
        weighted: one truth for the order, whether its networks carry weight in the prediction.
    """

    positions: np.ndarray
    gradcam: np.ndarray
    randomised: np.ndarray
    gradient: np.ndarray
    weighted: np.ndarray


Explanation = dict[int, Relevance]  # by order


def save_explanation(path: AnyPath, explanation: Explanation) -> None:
    arrays: store.Arrays = {}
    for order, relevance in explanation.items():
        arrays |= store.nested(str(order), vars(relevance))
    store.save(path, KIND, arrays, {"orders": list(explanation)})


def load_explanation(path: AnyPath) -> Explanation:
    arrays, details = store.load(path, KIND)
    return {order: Relevance(**store.section(str(order), arrays)) for order in details["orders"]}
