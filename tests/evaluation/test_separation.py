"""The decision whether held-out predictions are above chance."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from mvhoib.design.study import Design
from mvhoib.evaluation import separation

GROUPS = Design(("A", "B"))
CONDITIONS = Design(("A", "B"), within_people=True)


@pytest.fixture
def answer(monkeypatch):
    """Decide for 80 scans whose predictions have the given sign."""

    def decide(design=GROUPS, sites="XY", low=0.6, sign=1, share_left=1.0, permuted=None):
        confounds = SimpleNamespace(share_left=lambda: share_left)
        monkeypatch.setattr(separation.Confounds, "of", lambda *_: confounds)
        positive = np.resize([False, True], 80)
        people = np.arange(80) // (2 if design.within_people else 1)
        table = pd.DataFrame(
            {
                "fold": "1",
                "subject": people,
                "family": people,
                "site": np.repeat(list(sites), 80 // len(sites)),
                "positive": positive,
                "probability": 0.5 + sign * (positive - 0.5) / 2,
            }
        )
        return separation.separation_of(
            SimpleNamespace(design=design, sites=list(sites)),
            SimpleNamespace(balanced_accuracy_low=low),
            {"kfold": table, "loso": table[:0]}.__getitem__,
            permuted and SimpleNamespace(permutations=permuted[0], p=permuted[1]),
        ).answer

    return decide


@pytest.mark.parametrize(
    ("study", "expected"),
    [
        ({}, "yes"),
        ({"low": 0.5}, "no"),
        ({"sign": -1}, "no"),
        ({"sign": -1, "sites": "X"}, "yes"),
        ({"design": CONDITIONS, "low": 0.4}, "yes"),
        ({"design": CONDITIONS, "sign": -1, "sites": "X"}, "no"),
        ({"share_left": 0.0}, "yes"),
        ({"share_left": 0.0, "sign": -1}, "confounded_by_site"),
        ({"permuted": (18, 1 / 19)}, "too_few_permutations"),
        ({"permuted": (18, 1 / 19), "low": 0.5}, "no"),
        ({"permuted": (19, 0.05)}, "yes"),
        ({"permuted": (99, 0.06)}, "no"),
    ],
)
def test_the_answer(answer, study, expected):
    assert answer(**study) == expected
