"""Several levels and group by visit on real cohorts: their edges, and how often each term errs."""

import argparse
import logging
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from measure import machine, row
from targets import build_cohort

from mvhoib.design.cohort import Cohort
from mvhoib.design.families import persons_of
from mvhoib.design.terms import terms_of
from mvhoib.effects.analysis import count_edges
from mvhoib.effects.bootstrap import drawn_labels
from mvhoib.effects.correction import LEVEL, permutation_p
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.pairs import CORRELATION, pair_measures
from mvhoib.effects.tuple_pass import PassResult, pass_in_memory
from mvhoib.information.packing import regions_of
from mvhoib.models.registry import UP_TO_TRIPLETS
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.stages import InferenceSettings
from mvhoib.workflow.plan import Plan

STUDIES: dict[str, dict[str, Any]] = {
    "propofol": {
        "design": "paired",
        "levels": ["awake", "mild", "deep", "recovery"],
        "sheet": {"columns": {"label": "state"}},
    },
    "tbi": {"design": "mixed", "within": "visit", "positive_label": "patient"},
}
NULL_EDGES = 435  # those of the first 30 regions


def passed(model: LinearModel, edges: np.ndarray, permutations: int) -> PassResult:
    labels = drawn_labels(model, permutations, 0)
    return pass_in_memory(model, labels, edges, 2, regions_of(edges.shape[1]))


def omnibus_p(result: PassResult) -> float:
    sums = result.region_sums.sum(1)
    return float(permutation_p(sums[0], sums[1:], len(sums) - 1))


def findings(name: str, cohort: Cohort, edges: np.ndarray) -> None:
    """Print each term's edges, with no confounds."""
    for term in terms_of(cohort.design):
        settings = InferenceSettings(adjust=(), term=term)
        model = LinearModel.of(cohort, settings)
        result = passed(model, edges, settings.permutations)
        largest = f"F({model.tested_df}, {model.df}) = {result.t[0] ** 2 / model.tested_df:.2f}"
        row(f"{name}, `{term}`", *count_edges(model, edges, settings), largest, omnibus_p(result))


def relabelled(cohort: Cohort, generator: np.random.Generator, shares: list[float]) -> Cohort:
    """Deal the people into random groups, and each person's scans to their visits at random."""
    people, persons = cohort.participants, persons_of(cohort.participants)
    ranks = generator.permutation(persons.max() + 1) / (persons.max() + 1)
    groups = np.searchsorted(np.cumsum(shares), ranks, "right")[persons]
    visits = np.array([p.visit for p in people])
    for person in range(persons.max() + 1):
        visits[persons == person] = generator.permutation(visits[persons == person])
    dealt = [replace(p, level=int(g), visit=str(v)) for p, g, v in zip(people, groups, visits)]
    design = replace(cohort.design, levels=tuple("abc"[: len(shares)]))
    return replace(cohort, participants=dealt, design=design)


def error_rates(name: str, cohort: Cohort, edges: np.ndarray, count: int) -> None:
    """Count the null cohorts with a finding. The other main effects are planted in every edge."""
    generator = np.random.default_rng(0)
    for term in terms_of(cohort.design):
        for shares in ([1 / 4, 3 / 4], [1 / 6, 1 / 3, 1 / 2]) if cohort.design.within else ([],):
            wrong = []
            for number in range(count):
                null = (
                    relabelled(cohort, generator, shares) if shares else cohort.shuffled(0, number)
                )
                main_effects = {
                    "label": [p.level for p in null.participants],
                    "visit": [float(p.visit or 0) for p in null.participants],
                }
                planted = sum(np.array(x) for other, x in main_effects.items() if other != term)
                model = LinearModel.of(null, InferenceSettings(term=term))
                result = passed(model, edges + 0.3 * np.reshape(planted, (-1, 1)), 200)
                wrong.append([permutation_p(result.t[0], result.maxima, 200), omnibus_p(result)])
            groups = f", {len(shares)} unequal groups" if shares else ""
            row(f"{name}, `{term}`{groups}", *(np.array(wrong) < LEVEL).sum(0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with propofol and tbi")
    parser.add_argument("--nulls", type=int, default=200)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    print(machine())
    for name, config in STUDIES.items():
        with tempfile.TemporaryDirectory() as scratch:
            paths = {"samples": str(options.data / name / "samples.tsv"), "results": scratch}
            plan = Plan(config | paths | {"models": [UP_TO_TRIPLETS], "store_tensors": False})
            cohort = build_cohort(plan)
            edges = pair_measures(cohort.participants, Estimator())[CORRELATION]
            row("Edges that differ", "`p_order`", "`q`", "Largest", "Omnibus p", header=True)
            findings(name, cohort, edges)
            row(f"Findings in {options.nulls} null cohorts", "`p_order`", "Omnibus", header=True)
            error_rates(name, cohort, edges[:, :NULL_EDGES], options.nulls)


if __name__ == "__main__":
    main()
