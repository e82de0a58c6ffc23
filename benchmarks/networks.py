"""The search against THOI's annealing, and the error rate of the experiment `networks`."""

import argparse
import logging
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from controls import cohort
from measure import machine, row
from targets import build_cohort
from thoi.heuristics import simulated_annealing

import mvhoib
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.network_tables import compare_networks, search_and_confirm
from mvhoib.effects.regional import regional_table
from mvhoib.information.interactions import Extreme
from mvhoib.models.registry import UP_TO_TRIPLETS
from mvhoib.settings.stages import network_settings
from mvhoib.workflow.plan import Plan

SEEDS = range(20)
SIGNS: dict[Extreme, int] = {"synergy": -1, "redundancy": 1}
SEDATION: dict[str, Any] = {
    "design": "paired",
    "positive_label": "deep",
    "negative_label": "awake",
    "sheet": {"columns": {"label": "state"}},
}
LIKE_THOI: dict[str, Any] = {"estimator": "copula", "bias_correction": True}


def race(scan: np.ndarray, order: int, kind: Extreme) -> tuple[float, ...]:
    """Our best value and seconds, then THOI's. Its tuples are valued by the same code as ours."""
    start = time.perf_counter()
    ours = mvhoib.search(scan, order, kind, **LIKE_THOI)["value"][0]
    middle = time.perf_counter()
    tuples, _ = simulated_annealing(
        scan, order, repeat=50, largest=kind == "redundancy", verbose=logging.ERROR
    )
    end = time.perf_counter()
    theirs = mvhoib.oinfo(scan, tuples=tuples.tolist(), **LIKE_THOI).top(1, kind)["value"][0]
    return ours, middle - start, theirs, end - middle


def against_thoi(folder: Path) -> None:
    files = sorted(folder.glob("series/*_awake.tsv.gz"))[:10]
    scans = [mvhoib.read_series(file).to_numpy() for file in files]
    race(scans[0], 5, "synergy")  # so that neither is timed while it imports
    headings = ("Ours", "THOI", "Scans: better, equal, worse", "Our s", "THOI's s", "Times faster")
    row("Kind", "Order", *headings, header=True)
    for kind, sign in SIGNS.items():
        for order in (10, 20):
            ours, seconds, theirs, slower = np.array([race(s, order, kind) for s in scans]).T
            lead = np.sign((sign * (ours - theirs)).round(4))
            counts = ", ".join(str(np.sum(lead == side)) for side in (1, 0, -1))
            times = seconds.mean(), slower.mean(), slower.sum() / seconds.sum()
            row(kind, order, ours.mean(), theirs.mean(), counts, *times)


def error_rate(folder: Path, shuffles: int) -> list[int]:
    """In how many shuffles of the labels each table has a row that differs."""
    config = SEDATION | {"samples": str(folder / "samples.tsv")}
    config |= {"atlas": {"labels": str(folder / "regions.tsv")}}
    with tempfile.TemporaryDirectory() as scratch:
        plan = Plan(config | {"results": scratch, "models": []})
        cohort, settings = build_cohort(plan), network_settings(plan.settings)
        wrong = np.zeros(2, int)
        for shuffled in (cohort.shuffled(0, number) for number in range(shuffles)):
            table, _ = compare_networks(
                shuffled,
                LinearModel.of(shuffled, settings.tests),
                plan.study.atlas_source().labels,
                settings,
            )
            wrong += [
                tested["p_family"].min() < 0.05
                for tested in (table, search_and_confirm(shuffled, settings))
            ]
        return list(wrong)


def on_control(table: Path | None, kind: str, seed: int) -> list[bool]:
    """Whether the whole brain, a tuple of the search, or a region's mean is said to differ."""
    with tempfile.TemporaryDirectory() as scratch:
        config = cohort(table, kind, seed).write(kind, Path(scratch))
        plan = Plan(config | {"models": [UP_TO_TRIPLETS]})
        people, settings = build_cohort(plan), network_settings(plan.settings)
        model = LinearModel.of(people, settings.tests)
        tables = [
            compare_networks(people, model, None, settings)[0],
            search_and_confirm(people, settings),
        ]
        for estimator in ("gaussian", "renyi_excess"):
            build_cohort(plan := Plan(plan.config | {"estimator": estimator}))
            tables.append(regional_table(people, model, plan.analysis.tested, settings.tests))
        return [tested["p_family"].min() < 0.05 for tested in tables]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("propofol", type=Path, help="has samples.tsv, regions.tsv and series/")
    parser.add_argument("--parts", nargs="+", default=["search", "errors", "controls"])
    parser.add_argument("--table", type=Path, help="ABIDE's, for control cohorts of real series")
    parser.add_argument("--shuffles", type=int, default=200)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    print(machine())
    if "search" in given.parts:
        against_thoi(given.propofol)
    if "errors" in given.parts:
        row(f"Findings in {given.shuffles} shuffles", "Networks", "Search", header=True)
        row("Propofol", *error_rate(given.propofol, given.shuffles))
    if "controls" in given.parts:
        headings = ("Whole brain", "Search", "Regions", "Regions, excess")
        row(f"Findings in {len(SEEDS)} seeds", *headings, header=True)
        for kind in ("band", "length", "motion", "twins", "site", "spikes"):
            row(kind, *np.sum([on_control(given.table, kind, seed) for seed in SEEDS], 0))


if __name__ == "__main__":
    main()
