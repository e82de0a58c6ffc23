"""The job that turns the passes' results into the tables of what differs."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mvhoib.base import store
from mvhoib.base.files import write_json
from mvhoib.design.cohort import Cohort
from mvhoib.design.terms import LABEL, Term, terms_of
from mvhoib.effects import contrasts
from mvhoib.effects.analysis import Analysis, Measurements, analyse
from mvhoib.effects.confounds import relaxed
from mvhoib.effects.correction import LEVEL
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.networks import model_of
from mvhoib.effects.pairs import pair_measures
from mvhoib.effects.regional import regional_table
from mvhoib.effects.tuple_pass import PassResult
from mvhoib.effects.tuple_tests import Measure
from mvhoib.jobs import networks
from mvhoib.jobs.passes import section_name
from mvhoib.jobs.results import write_frame
from mvhoib.jobs.values import write_values
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.plain import plain
from mvhoib.settings.stages import InferenceSettings, NetworkSettings

log = logging.getLogger(__name__)


def merged_passes(
    shares: Mapping[int, Sequence[store.Arrays]], name: str, tested: Estimator
) -> dict[Measure, PassResult]:
    """Merge the results that each order's shares hold under this name."""
    return {
        Measure.above_pairs(order, tested): PassResult.merged(
            [PassResult(**store.section(name, arrays)) for arrays in of_order]
        )
        for order, of_order in shares.items()
    }


def analysis_of(
    cohort: Cohort,
    shares: Mapping[int, Sequence[store.Arrays]],
    network_values: np.ndarray,
    tested: Estimator,
    settings: InferenceSettings,
) -> Analysis:
    """Analyse a cohort, and once more without any confounds that take its label."""
    pairs = pair_measures(cohort.participants, tested)
    measured = Measurements(pairs, shares[3][0]["levels"], network_values)

    def analysed(name: str, settings: InferenceSettings) -> Analysis:
        passes = merged_passes(shares, section_name(name, cohort, settings.term), tested)
        return analyse(cohort, tested, passes, measured, settings)

    analysis = analysed("effects", settings)
    if not (fewer := relaxed(cohort, settings)):
        return analysis
    second = analysed("relaxed", fewer)
    log.warning(
        "The confounds leave %.0f%% of the variance of '%s', so its tests can find little. "
        "effects.adjust chooses the confounds.",
        100 * analysis.summary.share_left,
        settings.term,
    )
    return replace(analysis, summary=replace(analysis.summary, relaxed=second.summary))


def _tables_of_term(
    cohort: Cohort,
    shares: Mapping[int, Sequence[store.Arrays]],
    labels: str | None,
    tested: Estimator,
    settings: NetworkSettings,
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """Test one term. The tables go under the names of the rule's outputs."""
    tests = settings.tests
    model = LinearModel.of(cohort, tests)
    of_networks, scans = networks.measured(cohort, model, labels, settings)
    values = scans["value"].to_numpy().reshape(len(cohort.participants), -1)
    analysis = analysis_of(cohort, shares, values, tested, tests)
    for caution in filter(None, [analysis.summary.distrust, analysis.summary.lost_comparison]):
        log.warning("In the tests of '%s': %s", tests.term, caution)
    differ = (of_networks["p_family"] < LEVEL).to_numpy()
    of_differing = contrasts.pairwise_contrasts(
        Term.of(cohort, tests.term).units.design,
        model_of(cohort, model, tests),
        of_networks[differ].rename(columns={"network": "names"}).assign(measure="o"),
        values[:, differ],
    )
    compared = pd.concat([analysis.contrasts, of_differing]).assign(term=tests.term)
    rows = analysis.discoveries
    return analysis, {
        "table": rows[rows["p_family"] < LEVEL],
        "discoveries": rows,
        "omnibus": analysis.omnibus,
        "contrasts": compared.reindex(columns=contrasts.COLUMNS),
        "networks": of_networks,
        "regional": regional_table(cohort, model, tested, tests),
        "network_scans": scans,
    }


def tabulate_effects(
    cohort: str,
    shares: list[str],
    labels: list[str],
    outputs: Any,
    tested: Estimator,
    settings: NetworkSettings,
) -> None:
    """Write the tables of the target `effects`, and what later jobs need to know of the tests.

    `shares` are those of every order. `labels` holds the atlas's label table, if it has one.
    """
    people, label_table = Cohort.read(cohort), next(iter(labels), None)
    by_order: dict[int, list[store.Arrays]] = {}
    for arrays, details in (store.load(path, "share") for path in shares):
        by_order.setdefault(details["order"], []).append(arrays)
    analyses, tables = {}, {}
    for term in terms_of(people.design):
        of_term = replace(settings, tests=replace(settings.tests, term=term))
        analyses[term], tables[term] = _tables_of_term(
            people, by_order, label_table, tested, of_term
        )
    for name, table in tables[LABEL].items():
        if len(tables) > 1 and name != "network_scans":
            table = pd.concat(tables[term][name].assign(term=term) for term in tables)
        write_frame(getattr(outputs, name), table)
    write_values(Path(outputs.table).parent, people, tested)
    first = analyses.pop(LABEL)
    first.inference.save(outputs.inference, settings.tests)
    others = {term: analysis.summary for term, analysis in analyses.items()}
    write_json(outputs.summary, plain(replace(first.summary, other_terms=others)))
