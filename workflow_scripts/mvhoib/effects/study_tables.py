"""The tables of what differs in a study, from the results of its passes."""

import logging
from dataclasses import replace

import pandas as pd

from mvhoib.design.cohort import Cohort
from mvhoib.design.terms import LABEL, Term, terms_of
from mvhoib.effects import contrasts
from mvhoib.effects.analysis import Analysis, Measurements, analyse
from mvhoib.effects.brain_wide import excess_levels
from mvhoib.effects.confounds import relaxed
from mvhoib.effects.correction import LEVEL
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.network_means import is_pooled, network_means
from mvhoib.effects.network_tables import compare_networks
from mvhoib.effects.networks import model_of
from mvhoib.effects.pairs import CORRELATION, pair_measures, values_reader
from mvhoib.effects.regional import regional_table
from mvhoib.effects.replication import replicate
from mvhoib.effects.shares import Shares, merged_network_means, merged_passes, section_name
from mvhoib.inputs.regions import networks_of
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.stages import EffectSettings, InferenceSettings, NetworkSettings

log = logging.getLogger(__name__)


def _measurements(
    cohort: Cohort, shares: Shares, labels: str | None, tested: Estimator
) -> Measurements:
    """Gather the values that all terms test, but for the networks' own."""
    pairs, members = pair_measures(cohort.participants, tested), networks_of(cohort.regions, labels)
    means = {}
    if is_pooled(members, 2):
        means[CORRELATION] = network_means(members, pairs[CORRELATION], 2, len(cohort.regions))
    means |= merged_network_means(shares, tested)
    if members and len(means) <= len(shares):
        log.warning(
            "%d networks have too many combinations, so network_tuples.tsv lacks the highest "
            "orders. Give atlas.labels a column `network` with 24 or fewer.",
            len(members),
        )
    levels = shares[3][0]["levels"]
    return Measurements(pairs, levels, levels[:, :0], means, members)


def analysis_of(
    cohort: Cohort,
    shares: Shares,
    measured: Measurements,
    tested: Estimator,
    settings: InferenceSettings,
) -> Analysis:
    """Analyse a cohort, and once more without any confounds that take its label."""

    def analysed(name: str, settings: InferenceSettings) -> Analysis:
        passes = merged_passes(shares, section_name(name, cohort, settings.term), tested)
        return analyse(cohort, tested, passes, measured, settings)

    analysis = analysed("effects", settings)
    if not (fewer := relaxed(cohort, settings)):
        return analysis
    second = analysed("relaxed", fewer)
    log.warning(
        "The confounds explain all but %.0f%% of the variance in '%s', so its tests have little "
        "power. The setting effects.adjust chooses the confounds.",
        100 * analysis.summary.share_left,
        settings.term,
    )
    return replace(analysis, summary=replace(analysis.summary, relaxed=second.summary))


def _tables_of_term(
    cohort: Cohort,
    shares: Shares,
    measured: Measurements,
    labels: str | None,
    tested: Estimator,
    settings: NetworkSettings,
) -> tuple[Analysis, dict[str, pd.DataFrame]]:
    """Test one term. The tables go under their names."""
    tests = settings.tests
    model = LinearModel.of(cohort, tests)
    of_networks, scans = compare_networks(cohort, model, labels, settings)
    values = scans["value"].to_numpy().reshape(len(cohort.participants), -1)
    analysis = analysis_of(cohort, shares, replace(measured, networks=values), tested, tests)
    for caution in filter(None, [analysis.summary.distrust, analysis.summary.lost_comparison]):
        log.warning("In the tests of '%s': %s", tests.term, caution)
    differ = (of_networks["p_family"] < LEVEL).to_numpy()
    of_differing = contrasts.pairwise_contrasts(
        Term.of(cohort, tests.term, tests).units.design,
        model_of(cohort, model, tests),
        of_networks[differ].rename(columns={"network": "names"}).assign(measure="o"),
        values[:, differ],
    )
    compared = pd.concat([analysis.tables["contrasts"], of_differing]).assign(term=tests.term)
    return analysis, analysis.tables | {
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
    analyses, by_term, measured = {}, {}, _measurements(cohort, shares, labels, tested)
    for term in terms_of(cohort.design):
        of_term = replace(settings, tests=replace(settings.tests, term=term))
        analyses[term], by_term[term] = _tables_of_term(
            cohort, shares, measured, labels, tested, of_term
        )
    tables = dict(by_term[LABEL])
    for name in tables.keys() - {"network_scans"} if len(by_term) > 1 else ():
        tables[name] = pd.concat(by_term[term][name].assign(term=term) for term in by_term)
    first = analyses.pop(LABEL)
    others = {term: analysis.summary for term, analysis in analyses.items()}
    return replace(first, summary=replace(first.summary, other_terms=others)), tables


def replication_table(
    cohort: Cohort, shares: Shares, tested: Estimator, settings: EffectSettings
) -> pd.DataFrame:
    """Test the strongest of the first half in the second. `shares` are of passes over the first."""
    people = cohort.participants
    pairs, levels = pair_measures(people, tested), excess_levels(people, tested, settings.orders)
    passes = {
        term: merged_passes(shares, section_name("effects", cohort, term), tested)
        for term in terms_of(cohort.design)
    }
    return replicate(cohort, passes, pairs, values_reader(cohort, pairs, tested), levels, settings)
