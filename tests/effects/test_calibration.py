"""A small, seeded run of benchmarks/calibration.py, on simulated scans that are smooth in time."""

from importlib import import_module
from itertools import count, islice

import pandas as pd
import pytest
from scipy import stats

from studies import ROOT

pytestmark = pytest.mark.xdist_group("calibration")
RISKY = {"a site of one or two people", "groups of unequal size", "two groups"}


@pytest.fixture(scope="module")
def studies():
    """A row for each null study: its traits, and whether each table and verdict erred.

    They are the first 90, and 25 more with a lone site and unequal groups, which once erred most.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        calibration, scan_pool = import_module("calibration"), import_module("scan_pool")
    scans = scan_pool.simulated_scans(400, 12)
    views = scan_pool.Views(12), scan_pool.Views(8, duplicate=True)
    pools = [scan_pool.ScanPool.of(scans, view) for view in views]
    drawings = (calibration.Drawing(pools, seed) for seed in count(90))
    of_two = (drawing for drawing in drawings if drawing.kind == "two groups")
    risky = (drawing.seed for drawing in of_two if set(drawing.study().traits) >= RISKY)
    table = calibration.calibrate(pools, [*range(90), *islice(risky, 25)])
    assert table[calibration.UNKNOWN].mean() < 0.15 and table[calibration.GUARD].sum() <= 1
    return table.drop(columns=[calibration.UNKNOWN, calibration.GUARD])


def test_no_table_or_verdict_errs_too_often_overall_or_with_any_trait(studies):
    errors = studies.drop(columns="traits").astype(float)
    by_trait = errors.join(studies["traits"].map(lambda t: ["any", *t]).explode()).groupby("traits")
    cells = pd.DataFrame({"wrong": by_trait.sum().stack(), "of": by_trait.count().stack()})
    by_chance = stats.binom.sf(cells["wrong"].round() - 1, cells["of"], 0.05)
    assert cells[by_chance < 1e-3].to_dict("index") == {}
    assert 0.015 < errors.stack().mean() < 0.065


def test_the_untidy_traits_are_drawn(studies):
    counts = studies["traits"].explode().value_counts()
    untidy = ["a site of one or two people", "a rare category", "families", "dropout"]
    untidy += ["groups of unequal spread", "a dead region", "a duplicate region"]
    assert counts[untidy].min() >= 12
