"""All tests of a study, from the results of its passes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mvhoib.design.cohort import Cohort
from mvhoib.design.study import Design
from mvhoib.design.terms import Term
from mvhoib.effects import contrasts, networks, power
from mvhoib.effects.clusters import find_clusters
from mvhoib.effects.confounds import Confounds
from mvhoib.effects.correction import LEVEL, Evidence
from mvhoib.effects.discoveries import Inference, list_tuples, rows_of_order
from mvhoib.effects.linear_model import LinearModel, as_reported
from mvhoib.effects.measures import null_t
from mvhoib.effects.network_means import Networks
from mvhoib.effects.network_tuples import compare_network_tuples
from mvhoib.effects.null_check import null_fault
from mvhoib.effects.omnibus import omnibus_tests
from mvhoib.effects.pairs import CORRELATION, ValuesOf, values_reader
from mvhoib.effects.tuple_pass import STRONGEST, PassResult, most_listed, pair_pass
from mvhoib.effects.tuple_tests import Measure, TupleTests
from mvhoib.information.packing import regions_of
from mvhoib.inputs.subject import MEASURED
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.stages import InferenceSettings


@dataclass(frozen=True)
class Summary:
    """What the report says of the tests.

    Attributes:
        statistic: the linear model's.
        permutations: how many draws of the null the tuples above pairs had.
        adjusted: the confounds.
        lost_regions: the names of the regions whose loss is among them.
        share_left: of the label's variance, by all confounds.
        too_few_scans: whether no result could have been significant.
        smallest_p: of each kind of omnibus test, corrected for all kinds.
        differing: how many pairs and tuples differ family-wise over all orders.
        tuples: how many of them are no pairs, and `unexplained` how many of those stand alone.
        edges: the counts of correlations with `p_order` and with `q` under the level, `with` and
            `without` the measured confounds. It is empty if there are none of those.
        most_listed: the number of an order's tuples at which its list is cut off.
        smallest_effects: what each order, from pairs on, could have found family-wise.
        relaxed: the same for the analysis without the confounds that take the label, if any do.
        df: the degrees of freedom of F's numerator and denominator.
        has_sign: whether the test has a t. Otherwise it has only an F.
        spread_ratio: of the groups' largest spread to their smallest, by which rows were weighted.
        skewness: that of the bootstrap's weights.
        null_fault: what is wrong with the null, if anything is. No p can then be trusted.
        takes_a_comparison: the confound that accounts for one comparison among several levels.
        uses_first_age: whether an age that advances was replaced by each person's first.
        other_terms: the same for each of a mixed design's terms after `label`.
    """

    statistic: str
    permutations: int
    adjusted: list[str]
    lost_regions: list[str]
    share_left: float
    too_few_scans: bool
    smallest_p: dict[str, float]
    differing: int
    tuples: int
    unexplained: int
    edges: dict[str, list[int]]
    most_listed: int
    smallest_effects: list[float | None]
    relaxed: "Summary | None" = None
    df: tuple[int, ...] = ()
    has_sign: bool = True
    spread_ratio: float = 1.0
    skewness: float = 1.0
    null_fault: str = ""
    takes_a_comparison: str = ""
    uses_first_age: bool = False
    other_terms: "dict[str, Summary]" = field(default_factory=dict)

    def p_among(self, terms: int, p_family: Iterable[float]) -> float:
        """Correct the smallest p for so many terms. Without omnibus tests, `p_family` gives it."""
        if self.distrust:
            return 1.0
        return min(self.smallest_p.values() or p_family, default=1.0) * terms

    @property
    def distrust(self) -> str:
        """Say why no p can be trusted, if this null or the `relaxed` one has a fault."""
        if not (fault := self.null_fault or (self.relaxed and self.relaxed.null_fault)):
            return ""
        return (
            f"The p-values cannot be trusted, because {fault}. Check the sheet for scans that are "
            "listed twice and for a family column that holds something else, or set "
            "effects.permutations to 0, which uses Bonferroni's correction in place of the "
            "bootstrap."
        )

    @property
    def lost_comparison(self) -> str:
        """Say that a confound takes one comparison among several levels, if any does."""
        return self.takes_a_comparison and (
            f"The confound {self.takes_a_comparison} nearly coincides with one comparison between "
            "the levels, so the tests have little power for that comparison. The setting "
            "effects.adjust can leave the confound out."
        )

    @property
    def anything_differs(self) -> bool:
        """Without permutations there are no omnibus tests, and single tuples decide."""
        return min(self.smallest_p.values()) < LEVEL if self.smallest_p else self.differing > 0


@dataclass(frozen=True)
class Measurements:
    """The values that are held in memory, each with a row for each scan.

    Attributes:
        pairs: of every pair, by measure.
        levels: the brain-wide levels of the excess.
        networks: the O-information of the whole brain and of each network.
        network_means: each order's means over the tuples that span the same of the `members`.
        members: the regions of each network.
    """

    pairs: Mapping[Measure, np.ndarray]
    levels: np.ndarray
    networks: np.ndarray
    network_means: Mapping[Measure, np.ndarray] = field(default_factory=dict)
    members: Networks = field(default_factory=dict)


@dataclass(frozen=True)
class Analysis:
    """`tables` go by the names of their files."""

    tables: dict[str, pd.DataFrame]
    inference: Inference
    summary: Summary


def _tables_of_tuples(listed: pd.DataFrame, model: LinearModel) -> dict[str, pd.DataFrame]:
    """Select the rows of each table of single pairs and tuples."""
    size = -listed["t"].abs()
    by_size = listed.assign(size=size).sort_values(["order", "size"], kind="stable")
    tables = {
        "effects": listed[listed["passes"] & (listed["p_family"] < LEVEL)],
        "discoveries": listed[listed["passes"]],
        "strongest": by_size.groupby("order").head(STRONGEST),
        "all_pairs": by_size[by_size["order"] == 2],
    }
    columns = listed.columns.drop(["position", "passes"])
    return {name: as_reported(rows[columns], model) for name, rows in tables.items()}


def _pooled_tests(
    cohort: Cohort, tests: TupleTests, measured: Measurements, settings: InferenceSettings
) -> tuple[dict[str, pd.DataFrame], dict[str, Evidence]]:
    """Test the networks, their tuples and the clusters. Give their tables and their evidence."""
    model = networks.model_of(cohort, tests.model, settings)
    strongest = np.abs(model.t(model.residuals(measured.networks))).max()
    evidence = {"networks": Evidence(strongest, null_t(model, measured.networks, settings).max(1))}
    network_tuples, of_tuples = compare_network_tuples(
        cohort, tests, measured.members, measured.network_means, settings
    )
    if of_tuples:
        evidence["network_tuples"] = of_tuples
    found = find_clusters(tests.model, measured.pairs[CORRELATION], cohort.regions.names, settings)
    tables = {"network_tuples": network_tuples, "clusters": found.table}
    return tables | {"cluster_edges": found.edges}, evidence | {"clusters": found.evidence}


def _pairwise_contrasts(
    design: Design, tests: TupleTests, discoveries: pd.DataFrame, values_of: ValuesOf
) -> pd.DataFrame:
    compared = []
    for measure in tests.maxima:
        rows = discoveries[discoveries["order"] == measure.order].head(contrasts.MOST)
        rows = rows[rows["measure"] == measure.name]
        values = values_of(measure, rows["position"].to_numpy(np.int64))
        compared.append(contrasts.pairwise_contrasts(design, tests.model_of(measure), rows, values))
    return pd.concat(compared)


def analyse(
    cohort: Cohort,
    tested: Estimator,
    passes: Mapping[Measure, PassResult],
    measured: Measurements,
    settings: InferenceSettings,
) -> Analysis:
    """Test the pairs and the networks, and join them with the `passes` of the higher orders."""
    people, regions = cohort.participants, len(cohort.regions)
    model = LinearModel.of(cohort, settings)
    results = {
        measure: pair_pass(measure.model(model, measured.levels), values, settings)
        for measure, values in measured.pairs.items()
    }
    results |= passes
    maxima = {measure: result.maxima for measure, result in results.items()}
    tests = TupleTests(model, regions, measured.levels, maxima, settings.permutations)
    values_of = values_reader(cohort, measured.pairs, tested)
    listed, inference = list_tuples(cohort, tests, results, values_of)
    tables, evidence = _pooled_tests(cohort, tests, measured, settings)
    tables |= _tables_of_tuples(listed, model)
    names, units = cohort.regions.names, Term.of(cohort, settings.term, settings).units
    tables["omnibus"], smallest_p = omnibus_tests(names, tests, results, evidence, settings)
    discoveries = listed[listed["passes"]]
    tables["contrasts"] = _pairwise_contrasts(units.design, tests, discoveries, values_of)
    confounds = Confounds.of(units, settings.adjust)
    differing = tables["effects"]
    tuples = differing[differing["order"] > 2]
    summary = Summary(
        statistic=model.statistic,
        permutations=min(map(len, maxima.values())),
        adjusted=list(confounds.columns),
        lost_regions=[cohort.regions.names[region] for region in confounds.lost_regions],
        share_left=confounds.share_left(),
        too_few_scans=power.has_too_few_scans(model),
        smallest_p=smallest_p,
        differing=len(differing),
        tuples=len(tuples),
        unexplained=int(tuples["explained_by"].isna().sum()),
        edges=_edge_counts(cohort, confounds, model, measured.pairs[CORRELATION], settings),
        most_listed=most_listed(len(people)),
        smallest_effects=[_smallest_effect(units.design, tests, m) for m in (CORRELATION, *passes)],
        df=(model.tested_df, model.df),
        has_sign=model.has_sign,
        spread_ratio=float(np.max(model.spreads) / np.min(model.spreads)),
        skewness=model.skewness,
        null_fault=null_fault(tests, results[CORRELATION], measured.pairs[CORRELATION]),
        takes_a_comparison=confounds.taking_a_comparison(),
        uses_first_age=confounds.uses_first_age,
    )
    return Analysis(tables, inference, summary)


def count_edges(model: LinearModel, fisher_z: np.ndarray, settings: InferenceSettings) -> list[int]:
    """Count the correlations with `p_order` under the level, and those with `q` under it."""
    result, regions = pair_pass(model, fisher_z, settings), regions_of(fisher_z.shape[1])
    maxima = {CORRELATION: result.maxima}
    tests = TupleTests(model, regions, fisher_z[:, :0], maxima, settings.permutations)
    table, _ = rows_of_order(tests, {CORRELATION: result}, lambda _, at: fisher_z[:, at], 2)
    return [int((table[column][table["passes"]] < LEVEL).sum()) for column in ("p_order", "q")]


def _edge_counts(
    cohort: Cohort,
    confounds: Confounds,
    model: LinearModel,
    fisher_z: np.ndarray,
    settings: InferenceSettings,
) -> dict[str, list[int]]:
    others = tuple(name for name in confounds.columns if name not in MEASURED)
    if len(others) == len(confounds.columns):
        return {}
    without = LinearModel.of(cohort, replace(settings, adjust=others))
    return {
        "with": count_edges(model, fisher_z, settings),
        "without": count_edges(without, fisher_z, settings),
    }


def _smallest_effect(design: Design, tests: TupleTests, measure: Measure) -> float | None:
    model, threshold = tests.model_of(measure), tests.threshold(measure, "family")
    if model.label.any() and np.isfinite(threshold):
        return power.smallest_effect(design, model, threshold)
    return None
