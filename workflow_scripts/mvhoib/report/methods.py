"""A methods paragraph, written from the settings that were used, with its references."""

from pathlib import Path

import yaml

from mvhoib import __version__
from mvhoib.inputs.catalogue import caution
from mvhoib.models.registry import BASELINE, METHODS, PAPER, SCREENED
from mvhoib.report.designs import design_of
from mvhoib.report.findings import Findings
from mvhoib.settings.sections import EstimatorOptions

REFERENCES = Path(__file__).with_name("references.yaml")
_OWN_WORDS = {
    BASELINE: "",
    SCREENED: f"The baseline {SCREENED} was a ridge on the best screened triplets and quadruplets, "
    "with their number and its penalty chosen on inner held-out subjects.",
    PAPER: f"The model {PAPER} was one network of MvHo-IB++ (Zhang et al.) on all training "
    "subjects, with the published settings unless the study set others. Unless the encoder was "
    "dense, its sums over each tensor were estimated from a sample of elements.",
}


def _estimator(name: str, options: EstimatorOptions) -> str:
    if name in ("gaussian", "copula"):
        text = (
            "a Gaussian estimator" if name == "gaussian" else "a Gaussian copula (Ince et al. 2017)"
        )
        text += f", shrinkage {options.shrinkage:g}" * bool(options.shrinkage)
        return text + ", bias-corrected" * bool(options.bias_correction)
    if name == "renyi_excess":
        return (
            f"matrix-based Rényi entropy (Yu et al. 2020; alpha 2, sigma {options.sigma}) of "
            "normal scores over frames far apart in time, less its value for Gaussian data with "
            "the same covariance"
        )
    how = (
        "computed exactly" if name == "renyi" else f"estimated from {options.probes} random probes"
    )
    kernel = f"alpha {options.alpha:g}, sigma {options.sigma}"
    return f"matrix-based Rényi entropy (Yu et al. 2020; {kernel}), {how}"


def _has_relatives(found: Findings) -> bool:
    people = {(p.family, p.person or p.id) for p in found.cohort.participants if p.family}
    return len({family for family, _ in people}) < len(people)


def _data(found: Findings) -> list[str]:
    settings, cohort = found.settings, found.cohort
    people, limits = cohort.participants, settings.qc
    frames = [p.covariates["frames"] for p in people]
    length = f"{min(frames)} to {max(frames)}" if min(frames) < max(frames) else str(frames[0])
    sites = len({p.site for p in people})
    is_aal = cohort.regions.names == cohort.regions.aal().names
    sentences = [
        f"We analysed {design_of(found).who} from "
        f"{sites} site{'s' * (sites > 1)}, each with {length} frames of "
        f"{len(cohort.regions)} "
        f"regions{' of the AAL atlas (Tzourio-Mazoyer et al. 2002)' * is_aal}, using mvhoib "
        f"{__version__} and Snakemake (Mölder et al. 2021)."
    ]
    if filters := settings.sheet.filters:
        sentences.append(f"Subjects were selected by {'; '.join(filters)}.")
    if found.kinds != ["series"]:
        from mvhoib.imaging.strategies import describe

        sentences += [*describe(settings, "raw" in found.kinds), caution(settings.atlas)]
        sentences += [
            f"For lack of data, {step.replace('_', ' ')} was left out for {count} subjects."
            for step, count in found.stored["skipped"].items()
        ]
    sentences.append(
        f"Scans with fewer than {limits.min_frames} frames, or more than "
        f"{limits.max_dead_share:.0%} of regions constant or missing, were excluded."
    )
    return sentences


def _model(found: Findings) -> list[str]:
    settings, design = found.settings, design_of(found)
    shape, training, information = (
        settings.network,
        settings.training,
        settings.information,
    )
    where = f"at the {shape.tuples} tuples of each order with the largest t in training subjects"
    ranked = {"gradcam": "Grad-CAM (Selvaraju et al. 2017)", "gradient": "their gradient"}
    return [
        f"The O-information (Rosas et al. 2019) of all {found.higher_orders} of regions was "
        f"obtained with {_estimator(settings.estimator, information)}. The pairwise graph kept "
        f"the top {shape.edge_share:.0%} of edges by mutual information, from "
        f"{_estimator(information.pairwise, information)}.",
        "Following MvHo-IB++ (Zhang et al.), a graph isomorphism network (Xu et al. 2019) with "
        "tangent-space node features encoded the graph, and cross-shaped convolutions encoded the "
        f"tensors {where if shape.encoder == 'sparse' else 'in full'}.",
        "Edges' mutual information and regions' entropies were screened and encoded likewise."
        * bool(METHODS[found.lead].lower_orders(shape)),
        "A three-layer perceptron fused the views. Adam (learning rate "
        f"{training.learning_rate:g}, batches of {training.batch_size}, at most "
        f"{training.epochs} epochs) minimised {design.loss} plus each embedding's Rényi entropy "
        f"(weights {', '.join(f'{beta:g}' for beta in training.betas)}; sigma "
        f"{training.sigma}).",
        "The fused score, each view's own score and a ridge on the tangent features "
        f"were weighed by non-negative {design.weighing} on inner held-out subjects."
        * shape.weigh_views,
        "So were two ridges on what screened best: one on edges and regions, and one on tuples."
        * ("screened_tuples" in found.score_weights()),
        f"Tuples were ranked on held-out subjects by {ranked[settings.explanation.rank_by]}.",
        "As the networks on tuples carried no weight in most folds, this ranking is a screen."
        * found.is_screen,
    ]


def _tests(found: Findings) -> list[str]:
    account, estimator, design = found.account, found.estimator, design_of(found)
    correction = (
        f"the maximum statistic over {account['permutations']} permutations {design.permuted}"
        + ", with relatives moved together" * _has_relatives(found)
        if account["permutations"]
        else "Bonferroni's correction, shared equally among the orders"
    )
    return [
        f"The correlation of every pair, and all {found.higher_orders}, were "
        f"{design.tested} with {', '.join(account['adjusted'])}.",
        "Tuples were tested on their Rényi O-information in excess of that of Gaussian data with "
        "the same covariance, and pairs also on their excess mutual information."
        * (not estimator.from_correlations),
        "The smaller of the ordinary t and a heteroscedasticity-consistent one was corrected "
        f"family-wise by {correction}.",
        "A tuple counted as explained if it was no longer significant given a differing edge or "
        "triplet that overlapped it.",
        "The top tuples of a model fitted on one half of the cohort were tested in the other half, "
        "with Holm's correction.",
        "Each region's mean redundancy and synergy over its triplets (Gatica et al. 2021) were "
        "tested in the same model, as a family of their own.",
    ]


def _networks(found: Findings) -> list[str]:
    table, searched = (
        found.table("experiments/networks"),
        found.table("experiments/networks_search"),
    )
    settings, design = found.settings, design_of(found)
    count, shrunk = settings.effects.permutations, table["shrinkage"].max()
    correction = f"the maximum statistic over {count} permutations" if count else "Bonferroni"
    orders = ", ".join(map(str, searched["order"].unique()))
    return [
        f"The O-information of the whole brain{' and of each network' * (len(table) > 1)} was "
        f"obtained with {_estimator(table['estimator'][0], settings.information)}, and "
        f"{design.tested} with the covariates, the site and the number of dead regions.",
        f"Correlations that were near-singular in any scan were shrunk by {shrunk:g} in all."
        * bool(shrunk > settings.information.shrinkage),
        f"A tabu search in one half of the people sought the tuples of {orders} regions with the "
        "largest t, on shrunk correlations. These were tested in the other half." * bool(orders),
        f"Each set of tests was corrected by {correction}.",
    ]


def _validation(found: Findings) -> list[str]:
    settings = found.settings
    folds, training = settings.folds, settings.training
    fixed = found.cohort.participants[0].fold is not None
    others = [model for model in settings.models if model not in (found.explained, *_OWN_WORDS)]
    by_site = " and by leaving one site out" * ("loso" in settings.experiments)
    removed = ", ".join(training.remove_confounds)
    return [
        f"Accuracy was estimated by {folds.count}-fold cross-validation "
        f"({'folds given in the sample sheet' if fixed else design_of(found).folds}; seed "
        f"{settings.seed}){by_site}. "
        "All fitting and selection used each fold's training subjects alone, in "
        f"{folds.inner} inner parts.",
        "Classes were weighted equally."
        * (training.balance_classes and found.cohort.outcome.classes > 1),
        "Relatives were kept on one side of every split." * _has_relatives(found),
        f"Within each fold, {removed} were linearly regressed from the features, and adjusted for "
        "in any screening; the graph's edges were left as they were." * bool(removed),
        "Within each fold, sites were harmonised in location and scale." * training.harmonise,
        "The baseline was a ridge on tangent-space connectivity (Varoquaux et al. "
        "2010), with its penalty chosen by leave-one-out on the same training subjects. "
        "Tangent features came from "
        "the series and, where that improved the leave-one-out fit, also from the series smoothed "
        "over time.",
        f"The comparison models ({', '.join(others)}; see Zhang et al.) were mvhoib's own "
        "implementations. They had the same folds and training settings, and were not tuned one "
        "by one." * bool(others),
        *(_OWN_WORDS.get(model, "") for model in settings.models),
        "Models were compared by the corrected resampled t-test (Nadeau and Bengio 2003).",
    ]


def methods(found: Findings) -> tuple[list[str], list[str]]:
    """The paragraphs, and the references that they cite."""
    parts = [_data(found), _model(found) if found.explained else [], _validation(found)]
    parts += [_tests(found)] if found.explained else []
    parts += [_networks(found)] if "networks" in found.settings.experiments else []
    paragraphs = [" ".join(filter(None, sentences)) for sentences in parts if sentences]
    known = yaml.safe_load(REFERENCES.read_text(encoding="utf-8"))
    cited = [text for name, text in known.items() if name in " ".join(paragraphs)]
    return paragraphs, sorted(cited)
