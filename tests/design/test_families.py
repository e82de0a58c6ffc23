"""Relatives share a side of every split."""

from dataclasses import replace

import numpy as np
import pytest

from mvhoib.design.cohort import Cohort
from mvhoib.design.outcome import class_weights
from mvhoib.design.participant import Participant, levels_of
from mvhoib.design.splits import make_split
from mvhoib.design.study import Design
from mvhoib.inputs.regions import Regions
from mvhoib.settings.sections import Folds
from mvhoib.settings.split_key import SplitKey
from mvhoib.training import ridge


@pytest.fixture
def cohort(rng):
    families = rng.integers(50, size=120)
    people = [
        Participant(f"{n:03}", family % 2, site="ABC"[family % 3], family=f"f{family}")
        for n, family in enumerate(families)
    ]
    people[0] = replace(people[0], site="A" if people[0].site != "A" else "B")
    return Cohort(people, Regions.numbered(5), Design(("no", "yes")), list("ABC"))


@pytest.mark.parametrize(
    "kind", [("fold", 1), ("fold", 4), ("half",), ("site", 1), ("site", 2), ("site", 3), ("all",)]
)
def test_no_family_is_parted(cohort, kind):
    split = make_split(cohort, SplitKey(3, *kind), Folds(count=4))
    assert not {p.family for p in split.training} & {p.family for p in split.test}
    parts = {(p.family, part) for p, part in zip(split.training, split.inner)}
    assert len(parts) == len({p.family for p in split.training})
    if kind[0] == "fold":
        assert len(split.test) == 30
        assert abs(levels_of(split.test).mean() - levels_of(cohort.participants).mean()) < 0.15


def test_shuffled_labels_move_with_the_family(cohort):
    shuffled = cohort.shuffled(0, 0).participants
    assert len({(p.family, p.level) for p in shuffled}) == len({p.family for p in shuffled})
    assert (levels_of(shuffled) != levels_of(cohort.participants)).mean() > 0.15


@pytest.mark.parametrize("width", [5, 60])
def test_ridge_scores_are_those_of_refits_without_the_family(rng, monkeypatch, width):
    """With the sites as unpenalised columns, whose part of the prediction is left out."""
    monkeypatch.setattr(ridge, "_PENALTIES", np.array([0.3]))
    families, sites = rng.permutation(np.arange(30) % 17), np.eye(2)[np.arange(30) % 2]
    features, labels = rng.standard_normal((30, width)), rng.random(30) < 0.4
    weights, targets = class_weights(labels), np.where(labels, 1.0, -1.0)
    fitted = ridge.Ridge().fit(features[:, None], labels, weights, sites, families)

    def solved(columns, penalties, rows, wanted):
        weighted = columns[rows].T * weights[rows]
        return np.linalg.solve(
            weighted @ columns[rows] + np.diag(penalties), weighted @ wanted[rows]
        )

    adjusted = features - sites @ solved(sites, [0, 0], slice(None), features)
    penalties = [0, 0, *[0.3 * weights @ np.square(adjusted).sum(1) / 30] * width]
    both = np.hstack([sites, features])
    np.testing.assert_allclose(
        fitted.coefficients, solved(both, penalties, slice(None), targets)[2:]
    )
    for family in range(17):
        out = families == family
        whole, of_sites = (
            solved(both, penalties, ~out, targets),
            solved(sites, [0, 0], ~out, targets),
        )
        expected = both[out] @ whole - sites[out] @ of_sites
        np.testing.assert_allclose(fitted.held_out[out], expected, atol=1e-6)
