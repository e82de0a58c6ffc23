"""Verdicts on control cohorts whose answers are known, and how weak a parity is still found."""

import argparse
import json
import logging
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from abide_scans import real_scans
from measure import machine, row
from targets import find_all, find_effects

from mvhoib.report.answers import Verdict
from mvhoib.report.differences import anything_differs, beyond_pairs, interactions_differ
from mvhoib.report.verdict import verdicts
from mvhoib.simulation.controls import ANSWERS, QUESTIONS, ControlCohort, is_right
from mvhoib.workflow.plan import Plan

ESTIMATORS = ("renyi_excess", "gaussian")
STRENGTHS = (0.1, 0.2, 0.3, 0.4)


def two_sites(table: Path, controls_only: bool) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Take sixteen of AAL's regions from the scans of ABIDE's sites NYU and UM."""
    nyu, um = (
        [scan[:, 2:80:5] for scan in real_scans(table, site, controls_only)]
        for site in ("NYU", "UM")
    )
    return nyu, um


def cohort(table: Path | None, kind: str, seed: int, **options: Any) -> ControlCohort:
    logging.disable(logging.WARNING)
    bases = two_sites(table, kind == "site") if table else None
    return ControlCohort(np.random.default_rng(seed), bases=bases, **options)


def expected(kind: str, estimator: str) -> dict[str, str | None]:
    """Give the right answers. The Gaussian estimator sees no parity, and nothing beyond pairs."""
    right = dict(zip(QUESTIONS, ANSWERS[kind]))
    if estimator != "gaussian" or kind == "nested":
        return right
    if right["anything_differs"] not in ("no", "not yes"):  # planting moves the pairs a little
        right = dict.fromkeys(right) | ({"anything_differs": "yes"} if kind == "edge" else {})
    elif right["anything_differs"] == "not yes":
        right |= dict.fromkeys(("higher_orders_add", "interactions_differ"), "not yes")
    return right | {"beyond_pairs": "unknown"}


def verdicts_of(plan: Plan, right: dict[str, str | None]) -> tuple[list[Verdict], list[str]]:
    """Answer the questions, and list the tuples that stand alone.

    Models are trained only if they could matter. Unless a tuple bears it out, higher orders add
    nothing.
    """
    findings = find_effects(plan)
    differ, beyond = interactions_differ(findings), beyond_pairs(findings)
    support = differ if findings.estimator.from_correlations else beyond
    tuples = findings.effects[findings.effects["order"] > 2]
    alone = tuples["regions"][tuples["explained_by"].isna()].tolist()
    if right["separates"] or (right["higher_orders_add"] and support.answer == "yes"):
        return verdicts(find_all(plan)), alone
    adding = replace(support, question="higher_orders_add")
    return [differ, beyond, anything_differs(findings), adding], alone


def answers(options: argparse.Namespace, kind: str, seed: int) -> list[dict[str, Any]]:
    """Run one control study with each estimator, and list its verdicts with the right ones."""
    with tempfile.TemporaryDirectory() as scratch:
        maker = cohort(options.table, kind, seed, patients=options.patients)
        config, rows = (
            maker.write(kind, Path(scratch)) | {"folds": {"count": 4}, "store_tensors": False},
            [],
        )
        for estimator in options.estimators:
            right = expected(kind, estimator)
            if options.untrained:
                right["separates"] = None
            given, alone = verdicts_of(Plan(config | {"estimator": estimator}), right)
            study = {"kind": kind, "seed": seed, "estimator": estimator, "alone": alone}
            rows += [study | vars(v) | {"right": right.get(v.question)} for v in given]
        return rows


def finds_parity(table: Path | None, strength: float, seed: int) -> bool:
    """Say whether effects.tsv lists the planted triplet, with nothing to explain it."""
    with tempfile.TemporaryDirectory() as scratch:
        config = cohort(table, "parity", seed, strength=strength).write("parity", Path(scratch))
        plan = Plan(config | {"estimator": "renyi_excess"})
        effects = find_effects(plan).effects
        return bool(((effects["regions"] == "3,6,10") & effects["explained_by"].isna()).any())


def tabulate(given: pd.DataFrame) -> None:
    """Print, for each estimator, the right answers and the number of seeds that gave them."""
    given = given.dropna(subset="right")
    given = given.assign(correct=list(map(is_right, given["answer"], given["right"])))
    for estimator, of_estimator in given.groupby("estimator", sort=False):
        row(f"`{estimator}`", *(f"`{question}`" for question in QUESTIONS), header=True)
        for kind, of_kind in of_estimator.groupby("kind", sort=False):
            cells = {
                question: f"{rows['right'].iloc[0]}: {rows['correct'].sum()}"
                for question, rows in of_kind.groupby("question")
            }
            row(f"`{kind}`", *(cells.get(question, "") for question in QUESTIONS))
        negative = of_estimator[of_estimator["right"].isin(["no", "not yes"])]
        false = (negative["answer"] == "yes").sum()
        print(f"\n{false} of {len(negative)} answers that should not be yes were yes.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", type=Path, help="ABIDE's table; without it all is simulated")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--patients", type=int, default=60, help="of 120 subjects")
    parser.add_argument("--kinds", nargs="*", choices=ANSWERS, default=list(ANSWERS))
    parser.add_argument("--estimators", nargs="+", default=ESTIMATORS)
    parser.add_argument("--untrained", action="store_true", help="do not ask `separates`")
    parser.add_argument("--strengths", nargs="*", type=float, default=STRENGTHS)
    parser.add_argument("--log", type=Path, help="a file for every verdict's detail, as JSON lines")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options = parser.parse_args()
    print(machine())
    os.environ["OMP_NUM_THREADS"] = "1"
    seeds = range(options.seeds)
    answer_rows = []
    with ProcessPoolExecutor(options.cores, multiprocessing.get_context("spawn")) as pool:
        studies = [(options, kind, seed) for seed in seeds for kind in options.kinds]
        for study in [pool.submit(answers, *arguments) for arguments in studies]:
            answer_rows += study.result()
            if options.log:
                options.log.write_text(
                    "".join(json.dumps(verdict) + "\n" for verdict in answer_rows)
                )
        if answer_rows:
            tabulate(pd.DataFrame(answer_rows))
        row("Frames that carry the parity", f"Found, of {options.seeds} seeds", header=True)
        for strength in options.strengths:
            tries = [pool.submit(finds_parity, options.table, strength, seed) for seed in seeds]
            row(f"{strength:.0%}", sum(attempt.result() for attempt in tries))


if __name__ == "__main__":
    main()
