"""A small, seeded run of benchmarks/calibration.py, on simulated scans that are smooth in time."""

from importlib import import_module

import pandas as pd
import pytest
from scipy import stats

from studies import ROOT

pytestmark = pytest.mark.xdist_group("calibration")


@pytest.fixture(scope="module")
def studies():
    """A row for each of 120 null studies: its traits, and whether each table and verdict erred."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        calibration, scan_pool = import_module("calibration"), import_module("scan_pool")
    scans = scan_pool.simulated_scans(400, 12)
    views = scan_pool.Views(12), scan_pool.Views(8, duplicate=True)
    table = calibration.calibrate([scan_pool.ScanPool.of(scans, v) for v in views], range(120))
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
    assert counts[untidy].min() >= 15
