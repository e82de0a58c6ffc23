"""Verdicts on control cohorts whose answers are known, and how weak a parity is still found."""

import argparse
import json
import logging
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import machine, row

import mvhoib
from mvhoib.jobs import in_process
from mvhoib.report.findings import Findings
from mvhoib.report.verdict import Verdict, beyond_pairs, interactions_differ, verdicts
from mvhoib.simulation.controls import ANSWERS, QUESTIONS, ControlCohort
from mvhoib.workflow.plan import Plan

ESTIMATORS = ("renyi", "renyi_excess")
STRENGTHS = (0.1, 0.2, 0.3, 0.4)


@cache
def real_scans(table: Path, controls_only: bool) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Sixteen of AAL's regions, from ABIDE's sites NYU and UM."""
    listed = pd.read_csv(table)
    listed = listed[(listed["DX_GROUP"] == 2) | (not controls_only)]

    def of(site: str) -> list[np.ndarray]:
        names = listed["FILE_ID"][listed["SITE_ID"].str.startswith(site)]
        files = [file for name in names for file in table.parent.glob(f"rois_aal/{name}_*")]
        return [mvhoib.read_series(file).to_numpy()[:, 2:80:5] for file in files[:120]]

    return of("NYU"), of("UM")


def cohort(table: Path | None, kind: str, seed: int, **options: Any) -> ControlCohort:
    logging.disable(logging.WARNING)
    bases = real_scans(table, kind == "site") if table else None
    return ControlCohort(np.random.default_rng(seed), bases=bases, **options)


def without_training(plan: Plan) -> list[Verdict] | None:
    """The answers, if no tuple lies beyond pairs: higher orders then add nothing, by the rule."""
    table = Path(in_process.find_effects(plan, in_process.build_cohort(plan)))
    found = Findings(Path(plan.results), {table}, [], plan.settings, ["series"])
    differ, beyond = interactions_differ(found), beyond_pairs(found)
    if beyond.answer == "yes":
        return None
    return [differ, beyond, replace(beyond, question="higher_orders_add")]


def answers(table: Path | None, kind: str, seed: int, patients: int) -> list[dict[str, Any]]:
    """Where either answer to `separates` is fair, models are trained only if they could matter."""
    with tempfile.TemporaryDirectory() as scratch:
        config, rows = cohort(table, kind, seed, patients=patients).write(kind, Path(scratch)), []
        for estimator in ESTIMATORS:
            plan = Plan(config | {"estimator": estimator, "folds": {"count": 4}})
            said = None if ANSWERS[kind][0] else without_training(plan)
            rows += [
                {"kind": kind, "seed": seed, "estimator": estimator} | vars(verdict)
                for verdict in said or verdicts(in_process.find_all(plan))
            ]
        return rows


def finds_parity(table: Path | None, strength: float, seed: int) -> bool:
    """Whether effects.tsv lists the planted triplet, with nothing to explain it."""
    with tempfile.TemporaryDirectory() as scratch:
        config = cohort(table, "parity", seed, strength=strength).write("parity", Path(scratch))
        plan = Plan(config | {"estimator": "renyi_excess"})
        effects = pd.read_csv(
            in_process.find_effects(plan, in_process.build_cohort(plan)), sep="\t"
        )
        return bool(((effects["regions"] == "3,6,10") & effects["explained_by"].isna()).any())


def tabulate(found: pd.DataFrame) -> None:
    row("Kind", *(f"`{question}`" for question in QUESTIONS), header=True)
    yes = (found["answer"] == "yes").groupby([found[k] for k in ("kind", "question", "estimator")])
    counts, false, asked = yes.sum(), 0, 0
    for kind in found["kind"].unique():
        cells = []
        for question, right in zip(QUESTIONS, ANSWERS[kind]):
            if right is None:
                cells.append("")
                continue
            own = [counts[kind, question, estimator] for estimator in ESTIMATORS]
            cells.append(f"{right}: {own[0]}, {own[1]}")
            if right == "no":
                false, asked = false + sum(own), asked + 2 * found["seed"].nunique()
        row(f"`{kind}`", *cells)
    print(
        f"\nCells: the right answer, then the seeds that said yes with {' and '.join(ESTIMATORS)}."
    )
    print(f"{false} of {asked} answers that should be no were yes.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", type=Path, help="ABIDE's table; without it all is simulated")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--patients", type=int, default=60, help="of 120 subjects")
    parser.add_argument("--kinds", nargs="*", choices=ANSWERS, default=list(ANSWERS))
    parser.add_argument("--strengths", nargs="*", type=float, default=STRENGTHS)
    parser.add_argument("--log", type=Path, help="a file for every verdict's detail, as JSON lines")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    given = parser.parse_args()
    print(machine())
    os.environ["OMP_NUM_THREADS"], seeds, found = "1", range(given.seeds), []
    with ProcessPoolExecutor(given.cores, multiprocessing.get_context("spawn")) as pool:
        studies = [(given.table, k, seed, given.patients) for seed in seeds for k in given.kinds]
        for study in [pool.submit(answers, *arguments) for arguments in studies]:
            found += study.result()
            if given.log:
                given.log.write_text("".join(json.dumps(verdict) + "\n" for verdict in found))
        if found:
            tabulate(pd.DataFrame(found))
        row("Frames that carry the parity", f"Found, of {given.seeds} seeds", header=True)
        for strength in given.strengths:
            tries = [pool.submit(finds_parity, given.table, strength, seed) for seed in seeds]
            row(f"{strength:.0%}", sum(attempt.result() for attempt in tries))


if __name__ == "__main__":
    main()
