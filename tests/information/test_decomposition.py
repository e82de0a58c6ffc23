"""Integrated information decomposition, against a slow twin that solves the lattice."""

from itertools import product

import numpy as np
import pytest
from scipy.signal import lfilter

import mvhoib
from mvhoib.information.gaussian import normal_scores

NODES = {"r": [[0], [1]], "x": [[0]], "y": [[1]], "s": [[0, 1]]}
BELOW = {"r": "r", "x": "rx", "y": "ry", "s": "rxys"}


@pytest.fixture
def series(rng):
    return lfilter([1], [1, -0.6], rng.standard_normal((300, 5)) @ rng.standard_normal((5, 5)), 0)


def mutual_information(first, second):
    def entropy(columns):
        return np.linalg.slogdet(np.atleast_2d(np.corrcoef(columns.T)))[1] / 2

    return entropy(first) + entropy(second) - entropy(np.hstack([first, second]))


def slow_atoms(past, future):
    """The redundancy at each node of the double lattice is the sum of the atoms at or below it."""
    nodes = list(product(NODES, repeat=2))
    sums = [
        min(mutual_information(past[:, p], future[:, f]) for p, f in product(NODES[a], NODES[b]))
        for a, b in nodes
    ]
    below = [[c in BELOW[a] and d in BELOW[b] for c, d in nodes] for a, b in nodes]
    return dict(zip(map("t".join, nodes), np.linalg.solve(np.array(below, float), sums)))


def assert_solves(atoms, past, future):
    for pair in ([0, 1], [3, 1], [2, 4]):
        ours = {name: matrix[tuple(pair)] for name, matrix in atoms.items()}
        assert ours == pytest.approx(slow_atoms(past[:, pair], future[:, pair]), abs=1e-6)
        assert sum(ours.values()) == pytest.approx(
            mutual_information(past[:, pair], future[:, pair]), abs=1e-6
        )


@pytest.mark.parametrize("lag", [1, 3])
def test_the_atoms_solve_the_lattice(series, lag):
    assert_solves(mvhoib.phiid(series, lag).atoms, series[:-lag], series[lag:])
    ranked = normal_scores(series[:-lag]), normal_scores(series[lag:])
    assert_solves(mvhoib.phiid(np.exp(series / 4), lag, "copula").atoms, *ranked)


@pytest.mark.parametrize("blank", [np.nan, 0.0])
def test_no_lag_reaches_across_a_censored_frame(series, blank):
    series[[40, 41, 200]] = blank
    starts = np.r_[0:38, 42:198, 201:298]
    assert_solves(mvhoib.phiid(series, 2).atoms, series[starts], series[starts + 2])


def test_dead_and_duplicate_regions_stay_finite(series):
    series[:, 1], series[:, 2] = 3.0, series[:, 0]
    result = mvhoib.phiid(series)
    assert np.isfinite(list(result.atoms.values())).all()
    np.testing.assert_allclose([result.synergy[1], result.redundancy[1]], 0, atol=1e-6)
    np.testing.assert_allclose(result.synergy[3:, 3:], mvhoib.phiid(series[:, 3:]).synergy)


@pytest.mark.parametrize("arguments", [(0,), (1.5,), (295,), (1, "renyi")])
def test_bad_arguments_are_named(series, arguments):
    with pytest.raises(mvhoib.InputError, match=r"lag|estimator"):
        mvhoib.phiid(series, *arguments)


def test_the_reference_values(real_data):
    result = mvhoib.phiid(mvhoib.read_series(real_data / "propofol/series/sub-01_awake.tsv.gz"))
    assert [result.synergy[0, 1], result.redundancy[0, 1]] == pytest.approx(
        [0.668821, 0.158404], abs=1e-6
    )
