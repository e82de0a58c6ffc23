"""Reliability, against published figures and on values whose reliability is known."""

import numpy as np
import pytest

from mvhoib.description import reliability
from mvhoib.design.participant import Participant


def test_icc_of_shrout_and_fleiss_table_2():
    ratings = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    assert reliability.icc(np.transpose(ratings)[..., None]) == pytest.approx(0.29, abs=0.005)


def test_split_half_is_the_traits_share_whatever_the_sites_add(rng):
    sites = np.arange(200) % 2
    halves = rng.standard_normal((200, 300)) + rng.standard_normal((2, 200, 300))
    halves[:, :, 0] = 0  # of a dead region
    shifted = halves + 10 * sites[:, None]
    assert reliability.split_half(*shifted, sites) == pytest.approx(0.5, abs=0.02)


def test_only_people_with_a_trait_are_identified(rng):
    values = rng.standard_normal((2, 40, 500))
    values[:, :20] += rng.standard_normal((20, 500))
    assert reliability.identified(values) == pytest.approx(0.5, abs=0.04)


def test_a_rare_visit_does_not_cost_the_others_people():
    attended = ["123"] * 3 + ["12"] * 5 + ["1"]
    people = [
        Participant(f"{person}_{visit}", person=str(person), visit=visit)
        for person, visits in enumerate(attended)
        for visit in visits
    ]
    rows = reliability.complete_visits(people)
    assert [[people[row].id for row in of_visit] for of_visit in rows] == [
        [f"{person}_{visit}" for person in range(8)] for visit in "12"
    ]
