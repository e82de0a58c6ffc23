"""The methods' sentences on the information measures, and on every statistical test of them."""

from mvhoib.design.families import families_of, persons_of
from mvhoib.effects.bootstrap import CAPPING_P
from mvhoib.effects.clusters import FORMING_P
from mvhoib.report import confirming, dynamics
from mvhoib.report.differences import adjustment
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import counted, listed
from mvhoib.report.terms import effect_of
from mvhoib.settings.sections import EstimatorOptions
from mvhoib.settings.stages import network_settings

_STATISTICS = {
    "student": "Student's t",
    "conservative": "the smaller of Student's t and a t with cluster-robust standard errors",
}
_O_INFORMATION = (
    "O-information (Rosas et al. 2019) is positive when the information in a set of regions is "
    "mainly redundant, and negative when it is mainly synergistic."
)


def estimator_phrase(name: str, options: EstimatorOptions) -> str:
    """Describe an estimator and its options, to follow "with"."""
    if name in ("gaussian", "copula"):
        text = "a Gaussian estimator"
        if name == "copula":
            text = "a Gaussian copula estimator (Ince et al. 2017)"
        extras = [f"a shrinkage of {options.shrinkage:g}"] * bool(options.shrinkage)
        extras += ["bias correction"] * options.bias_correction
        return f"{text}, using {listed(extras)}" if extras else text
    rounded = options.precision == "fast" and (name == "renyi_excess" or options.alpha == 2)
    accuracy = "evaluated to within about 0.001 nats" if rounded else "evaluated exactly"
    if name == "renyi_excess":
        return (
            f"the matrix-based Rényi entropy (Yu et al. 2020; alpha 2, sigma {options.sigma}) of "
            "rank-normalised series, using pairs of frames far apart in time, minus its value for "
            f"Gaussian data with the same covariance{f', {accuracy}' * rounded}"
        )
    computation = accuracy if name == "renyi" else f"estimated from {options.probes} random probes"
    kernel = f"alpha {options.alpha:g}, sigma {options.sigma}"
    return f"the matrix-based Rényi entropy (Yu et al. 2020; {kernel}), {computation}"


def has_relatives(findings: Findings) -> bool:
    people = findings.cohort.participants
    return bool(families_of(people).max() < persons_of(people).max())


def _correction(findings: Findings) -> str:
    """Name the correction of a short list of tests."""
    draws = findings.settings.effects.permutations
    return f"the maximum statistic of {draws:,} bootstrap draws" if draws else "Bonferroni's method"


def _shrunk(findings: Findings, table: str) -> str:
    shrinkage = findings.table(table)["shrinkage"].max()
    if shrinkage <= findings.settings.information.shrinkage:
        return ""
    return (
        "Where a correlation matrix was near-singular in any scan, it was shrunk by "
        f"{shrinkage:g} in every scan."
    )


def measures(findings: Findings) -> list[str]:
    """Say what was measured of pairs and tuples."""
    settings, tested = findings.settings, findings.estimator.tested
    of_ranks = "" if tested.estimator == "gaussian" else " of the rank-normalised series"
    sentences = [
        f"Each connection was measured as Fisher's z of the correlation{of_ranks}.",
        f"The O-information of all {findings.higher_orders} of regions was computed with "
        f"{estimator_phrase(tested.estimator, settings.information)}.",
        _O_INFORMATION,
    ]
    if not tested.from_correlations:
        sentences.append(
            "We call this part of O-information, which the correlations do not predict, the "
            "excess. Connections were also tested on their excess mutual information."
        )
    return sentences


def reliability(findings: Findings) -> list[str]:
    table = findings.table("reliability")
    if table.empty:
        return []
    sentences = [
        "Reliability was measured as the correlation between the first and second halves of "
        f"{table['scans'][0]} scans, within sites, and summarised by its median over a sample of "
        "tuples."
    ]
    if "people" in table and table["people"][0]:
        sentences.append(
            f"Between the visits of {table['people'][0]} participants, we computed the median "
            "ICC(2,1) (Shrout and Fleiss 1979), and the share of participants whom their values "
            "identified (Finn et al. 2015)."
        )
    return sentences


def _corrections(findings: Findings) -> list[str]:
    summary = findings.effects_summary
    requested = findings.settings.effects.permutations
    if not requested:
        return ["The family-wise error rate was controlled by Bonferroni's method."]
    unit = "family" if has_relatives(findings) else "participant"
    skewnesses = dict.fromkeys(f"{term.effects_summary.skewness:.2g}" for term in findings.by_term)
    weight = f"a random weight of skewness {listed(list(skewnesses), 'or')} (after Mammen 1993)"
    sentences = [
        "The family-wise error rate was controlled at 5% by the maximum statistic of "
        f"{requested:,} draws of a wild bootstrap, over all {findings.tested_kinds} together and "
        "within each kind.",
        f"Each draw multiplied each {unit}'s residuals by "
        f"{'a random sign' if list(skewnesses) == ['0'] else weight}.",
        "So that strong effects would not widen the null distribution, each effect entered the "
        f"draws only up to the size that has an uncorrected p of {CAPPING_P}.",
    ]
    if summary.permutations < requested:
        sentences.append(
            f"For {findings.higher_orders}, the tail of the null distribution came from a gamma "
            f"distribution fitted to {summary.permutations:,} draws (Winkler et al. 2016)."
        )
    return sentences


def single_tests(findings: Findings) -> list[str]:
    """Describe the tests of every connection and tuple."""
    subject, sentences = f"All {findings.tested_kinds}", []
    for term in findings.by_term:
        statistic = _STATISTICS[term.effects_summary.statistic] if term.statistic == "t" else "F"
        sentences += [
            f"{subject} were {effect_of(term).tested}, using {statistic}.",
            adjustment(term),
        ]
        if (ratio := term.effects_summary.spread_ratio) > 1:
            sentences.append(
                f"The groups' residual standard deviations differed by a factor of {ratio:.2f}, so "
                "each group was weighted by its inverse variance."
            )
        subject = "The same measures"
    if any(term.statistic == "F" for term in findings.by_term):
        sentences.append(
            "Where F was significant, the levels were compared pairwise in the same model, with "
            "cluster-robust standard errors (Bell and McCaffrey 2002) and Bonferroni's correction."
        )
    if not findings.estimator.from_correlations:
        sentences.append(
            "The brain-wide level of the excess was tested separately, and was added to the "
            "confounds if its p was below 0.01."
        )
    return [
        *sentences,
        *_corrections(findings),
        "The false discovery rate was controlled at 5% within each kind (Benjamini and Hochberg "
        "1995).",
        "A tuple counted as explained if it lost significance after adjustment for a significant "
        "connection or triplet that overlapped it and covaried with it.",
        "Effect sizes were standardised by the residual standard deviation of the model. Those of "
        "findings that were selected for their strength are overestimates.",
    ]


def _networks(findings: Findings) -> list[str]:
    table = findings.table(findings.networks_table)
    if table.empty:
        return []
    measured = "the whole brain" + f" and of each {findings.grouping}" * (len(table) > 1)
    sentences = [
        f"The O-information of {measured} was computed with "
        f"{estimator_phrase(table['estimator'][0], findings.settings.information)}, and "
        f"{effect_of(findings).tested}.",
        _shrunk(findings, findings.networks_table),
    ]
    if len(searched := findings.table("experiments/networks_search")):
        orders = listed([str(order) for order in searched["order"].unique()])
        sentences.append(
            f"A tabu search in one half of the participants sought the sets of {orders} regions "
            f"with the largest {findings.statistic}, using shrunk correlations. These were tested "
            "in the other half."
        )
    return sentences


def pooled_tests(findings: Findings) -> list[str]:
    """Describe the tests of networks, regions, clusters and the whole brain."""
    sentences = _networks(findings)
    if findings.tested:
        sentences.append(
            "We also tested each region's mean redundancy and mean synergy over its triplets "
            "(Gatica et al. 2021)."
        )
    if len(findings.table("network_tuples")):
        sentences.append(
            f"For each combination of {findings.grouping}s, we tested the mean of the connections "
            "or tuples that spanned it (after Noble et al. 2022)."
        )
    if sentences:
        sentences.append(f"Each of these sets of tests was corrected by {_correction(findings)}.")
    if findings.tested and findings.settings.effects.permutations:
        rule = "the same sign and a one-sided" if findings.statistic == "t" else "an uncorrected"
        sentences += [
            f"Clusters of connections with {rule} p < {FORMING_P} were tested by their size, with "
            "the network-based statistic (Zalesky et al. 2010).",
            "Omnibus tests summed the squared partial correlations with the outcome over the whole "
            "brain and around each region.",
            "To decide whether connectivity showed any effect, these were corrected together with "
            f"the tests of {findings.grouping}s, of their combinations, of clusters, and of the "
            "strongest connection or tuple.",
        ]
    return sentences


def confirmation(findings: Findings) -> list[str]:
    """Describe the tests of lists that were chosen without the tested scans."""
    sentences, replication = [], findings.table_of_all_terms("replication")
    if len(named := findings.table_of_all_terms("hypotheses")):
        sentences.append(
            f"We made {counted(len(named), 'test')} of connections or tuples named beforehand."
        )
    if len(replication):
        sentences.append(
            f"The {confirming.halves(replication)} were split into two halves at random. The "
            f"strongest connections and tuples in one half ({replication['searched'].iloc[0]} "
            f"scans) were tested in the other ({replication['tested'].iloc[0]} scans)."
        )
    if len(findings.table("confirmation")):
        sentences.append(
            "The top-ranked tuples of a model trained on one half of the cohort were tested in the "
            "other half."
        )
    if sentences:
        sentences.append(
            "These tests were adjusted for the confounds in a linear model, and were one-sided "
            f"where a direction was known. Each list was corrected by {_correction(findings)}."
        )
    return sentences


def over_time(findings: Findings) -> list[str]:
    """Describe the experiment `dynamics`, if it ran."""
    table = findings.table(dynamics.TABLE)
    if table.empty:
        return []
    sentences = [
        "For every pair of regions, synergy and redundancy from one frame to the next were "
        "computed by integrated information decomposition (Mediano et al. 2021), with the minimum "
        "mutual information as redundancy. No step crossed a censored frame or the end of a run."
    ]
    if "p_family" in table:
        sentences.append(
            "These values were tested in the study's linear model, and corrected together. Each "
            "significant one was tested again with the two regions' autocorrelations as further "
            "confounds. It was kept only if the pair's coherence, which is insensitive to "
            "filtering, showed the effect too."
        )
    return sentences


def description(findings: Findings) -> list[str]:
    """Describe the measures and tests of a study of one group."""
    settings, grouping = findings.settings, findings.grouping
    linear = network_settings(settings).estimator.estimator
    sentences = [
        f"The O-information of all {findings.higher_orders} of regions, of each {grouping} and of "
        f"the whole brain was computed with {estimator_phrase(linear, settings.information)}.",
        _O_INFORMATION,
        _shrunk(findings, "description/networks"),
        "A region's redundancy and synergy were the means of the positive and negative parts of "
        f"its triplets' values (Gatica et al. 2021). Those of a {grouping} were the means over its "
        "regions.",
        "Repeated scans and relatives were averaged first, and no confound was adjusted for.",
        "Each tuple's mean was tested against zero with Student's t, after a transformation for "
        "skewness (Hall 1992) and with Bonferroni's correction for all tuples. Wilcoxon's "
        "signed-rank test had to agree.",
    ]
    if len(levels := findings.table("description/excess_levels")):
        sentences += [
            "The excess O-information was computed with "
            f"{estimator_phrase('renyi_excess', settings.information)}.",
            f"In {levels['people'][0]} unrelated participants or families, each scan was compared "
            "with a phase-randomised surrogate that kept its spectra and correlations (Prichard "
            "and Theiler 1994). Each tuple's excess, and the median over tuples, were compared by "
            "a paired t-test with Bonferroni's correction.",
        ]
    return sentences
