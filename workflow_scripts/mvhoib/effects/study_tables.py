"""The tables of what differs in a study, from the results of its passes."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from mvhoib.design.cohort import Cohort
from mvhoib.design.terms import LABEL, Term, terms_of
from mvhoib.effects import contrasts
from mvhoib.effects.analysis import Analysis, Measurements, analyse
from mvhoib.effects.confounds import relaxed
from mvhoib.effects.correction import LEVEL
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.network_tables import compare_networks
from mvhoib.effects.networks import model_of
from mvhoib.effects.pairs import pair_measures
from mvhoib.effects.regional import regional_table
from mvhoib.effects.shares import Shares, merged_passes, section_name
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.stages import InferenceSettings, NetworkSettings

log = logging.getLogger(__name__)


def analysis_of(
    cohort: Cohort,
    shares: Shares,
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
    shares: Shares,
    labels: str | None,
    tested: Estimator,
    settings: NetworkSettings,
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """Test one term. The tables go under their names."""
    tests = settings.tests
    model = LinearModel.of(cohort, tests)
    of_networks, scans = compare_networks(cohort, model, labels, settings)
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


def effect_tables(
    cohort: Cohort, shares: Shares, labels: str | None, tested: Estimator, settings: NetworkSettings
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """Test every term of the design. `labels` is the atlas's label table, which names networks.

    The analysis is that of the label, and its summary holds those of the other terms.
    """
    analyses, by_term = {}, {}
    for term in terms_of(cohort.design):
        of_term = replace(settings, tests=replace(settings.tests, term=term))
        analyses[term], by_term[term] = _tables_of_term(cohort, shares, labels, tested, of_term)
    tables = dict(by_term[LABEL])
    for name in tables.keys() - {"network_scans"} if len(by_term) > 1 else ():
        tables[name] = pd.concat(by_term[term][name].assign(term=term) for term in by_term)
    first = analyses.pop(LABEL)
    others = {term: analysis.summary for term, analysis in analyses.items()}
    return replace(first, summary=replace(first.summary, other_terms=others)), tables
