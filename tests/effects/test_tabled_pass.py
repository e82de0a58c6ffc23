"""The compiled pass finds what least squares finds, in every design and however it is cut."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest

from in_memory_tests import model_of, slow_null_t
from mvhoib.effects import correction
from mvhoib.effects.bootstrap import drawn_labels
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.tabled_pass import TabledPass
from mvhoib.effects.tuple_pass import PassResult

REGIONS, TUPLES, DRAWS = 9, 126, 25


def model_for(rng, design):
    rows = np.arange({"thousands": 2300, "few": 9}.get(design, 60))
    ages = rng.standard_normal((len(rows), 4))
    constant = np.ones((len(rows), 1))
    levels = np.eye(3)[rows % 3][:, 1:]
    if design in ("paired", "conditions"):
        persons = rows // (2 if design == "paired" else 3)
        tested = rows % 2 * 1.0 if design == "paired" else levels
        return LinearModel(tested, np.hstack([constant, ages]), persons, persons, skewness=0.0)
    if design == "levels":
        return LinearModel(levels, np.hstack([constant, ages]), rows, skewness=2.5)
    if design == "visits":
        averaging = np.kron(np.eye(30), [0.5, 0.5])
        return replace(model_of(rows[:30] < 12, ages[:30]), averaging=averaging)
    if design == "no constant":
        return LinearModel(ages[:, 0], 1.0 * (rows < 7)[:, None], rows)
    if design == "few":
        return model_of(rows < 4)
    model = model_of(rows % 5 < 2, ages, rows % 7, rng.permutation(rows // 2))
    return replace(
        model, families=rows if design == "thousands" else model.families, spreads=1 + model.tested
    )


def passed(model, block, means, spreads, cuts=(0, TUPLES), draws=DRAWS):
    shares = []
    for start, stop in pairwise(cuts):
        reader = TabledPass(model, drawn_labels(model, draws, 0), 4, REGIONS, means, spreads)
        reader.read(start, np.pad(block.astype(np.float32), ((0, 0), (0, 1)))[:, start:stop])
        shares.append(reader.result())
    return PassResult.merged(shares)


@pytest.mark.parametrize(
    "design",
    ["sites", "paired", "conditions", "levels", "visits", "no constant", "few", "thousands"],
)
def test_it_finds_what_least_squares_finds(rng, design):
    model = model_for(rng, design)
    scans = len(model.tested) if model.averaging is None else model.averaging.shape[1]
    block, (means, spreads) = rng.standard_normal((scans, TUPLES)), rng.uniform(1, 2, (2, scans))
    effect = model.tested.reshape(len(model.tested), -1)[:, 0].repeat(scans // len(model.tested))
    block[:, :9] += effect[:, None] * np.linspace(0.5, 4, 9)
    block[3, 20:30] = 300  # one scan's term outweighs all others
    block[:, 30:40] *= 1e-3
    result = passed(model, block, means, spreads)

    values = block * spreads[:, None] + (means - means.mean())[:, None]
    t = slow_null_t(model, values, DRAWS, drawn_labels(model, 0, 0).largest_t)
    kept = result.positions[result.positions >= 0]
    assert len(kept) > 3 and np.array_equal(kept, np.argsort(-t[0])[: len(kept)])
    np.testing.assert_allclose(result.t[: len(kept)], t[0, kept], rtol=1e-3)
    np.testing.assert_allclose(result.maxima, t[1:].max(1), rtol=1e-3, atol=0.012)
    reaching = correction.pooled_p(np.array([3.205]), result.exceedances, 1)
    assert (t[1:] > 3.21).sum() <= reaching[0] <= (t[1:] > 3.19).sum()
    tuples = sorted(combinations(range(REGIONS), 4), key=lambda members: members[::-1])
    holds = np.array([[region in members for region in range(REGIONS)] for members in tuples])
    np.testing.assert_allclose(result.region_sums, t**2 / (t**2 + model.df) @ holds, rtol=5e-3)


def test_the_cut_changes_nothing(rng):
    model, block = model_for(rng, "sites"), rng.standard_normal((60, TUPLES))
    whole, cut = (
        passed(model, block, *np.ones((2, 60)), cuts) for cuts in ((0, 126), (0, 1, 50, 83, 126))
    )
    for name in ("positions", "t", "maxima", "exceedances"):
        assert np.array_equal(getattr(whole, name), getattr(cut, name))
    np.testing.assert_allclose(whole.region_sums, cut.region_sums, rtol=1e-13)


def test_the_layout_of_a_block_changes_nothing(rng):
    model, block = model_for(rng, "sites"), rng.standard_normal((60, TUPLES))
    by_row, by_column = (
        passed(model, np.asarray(block, order=order), *np.ones((2, 60)), (0, 100)) for order in "CF"
    )
    assert np.array_equal(by_row.maxima, by_column.maxima)


@pytest.mark.parametrize("draws", [0, DRAWS])
def test_constant_tuples_and_a_label_that_the_confounds_take_find_nothing(rng, draws):
    rows, ones = np.arange(40), np.ones(40)
    constant = passed(model_of(rows < 20), np.zeros((40, TUPLES)), ones, ones, draws=draws)
    model = model_of(rows < 20, sites=rows // 20)
    taken = passed(model, rng.standard_normal((40, TUPLES)), ones, ones, draws=draws)
    for result in constant, taken:
        assert (result.positions < 0).all() and not result.exceedances.any()
        np.testing.assert_allclose(result.maxima, np.zeros(draws), atol=1e-6)
