"""A methods paragraph, written from the settings that were used, with its references."""

from mvhoib import __version__
from mvhoib.models.registry import BASELINE, MAIN
from mvhoib.report.findings import Findings

REFERENCES = {
    "Zhang et al.": "Zhang K, Li Q, Calhoun VD, Yu S. Modeling higher-order brain "
    "interactions via a "
    "multi-view information bottleneck framework for fMRI-based psychiatric diagnosis.",
    "Rosas et al. 2019": "Rosas FE, Mediano PAM, Gastpar M, Jensen HJ (2019). Quantifying "
    "high-order "
    "interdependencies via multivariate extensions of the mutual information. Phys "
    "Rev E 100:032305.",
    "Yu et al. 2020": "Yu S, Sánchez Giraldo LG, Jenssen R, Principe JC (2020). Multivariate "
    "extension "
    "of matrix-based Rényi's alpha-order entropy functional. IEEE TPAMI 42:2960.",
    "Ince et al. 2017": "Ince RAA et al. (2017). A statistical framework for neuroimaging "
    "data analysis "
    "based on mutual information estimated via a Gaussian copula. Hum Brain Mapp 38:1541.",
    "Xu et al. 2019": "Xu K, Hu W, Leskovec J, Jegelka S (2019). How powerful are graph neural "
    "networks? ICLR.",
    "Varoquaux et al. 2010": "Varoquaux G, Baronnet F, Kleinschmidt A, Fillard P, Thirion B "
    "(2010). "
    "Detection of brain functional-connectivity difference in post-stroke patients using "
    "group-level covariance modeling. MICCAI.",
    "Nadeau and Bengio 2003": "Nadeau C, Bengio Y (2003). Inference for the generalization error. "
    "Mach Learn 52:239.",
    "Selvaraju et al. 2017": "Selvaraju RR et al. (2017). Grad-CAM: visual explanations from deep "
    "networks via gradient-based localization. ICCV.",
    "Tzourio-Mazoyer et al. 2002": "Tzourio-Mazoyer N et al. (2002). Automated anatomical "
    "labeling of "
    "activations in SPM. NeuroImage 15:273.",
    "Garyfallidis et al. 2014": "Garyfallidis E et al. (2014). Dipy, a library for the analysis of "
    "diffusion MRI data. Front Neuroinform 8:8.",
    "Abraham et al. 2014": "Abraham A et al. (2014). Machine learning for neuroimaging with "
    "scikit-learn. Front Neuroinform 8:14.",
    "Mölder et al. 2021": "Mölder F et al. (2021). Sustainable data analysis with Snakemake. "
    "F1000Research 10:33.",
}


def _estimator(name: str, options: dict[str, object]) -> str:
    if name in ("gaussian", "copula"):
        text = (
            "a Gaussian estimator" if name == "gaussian" else "a Gaussian copula (Ince et al. 2017)"
        )
        text += f", shrinkage {options['shrinkage']:g}" * bool(options["shrinkage"])
        return text + ", bias-corrected" * bool(options["bias_correction"])
    how = (
        "computed exactly"
        if name == "renyi"
        else f"estimated from {options['probes']} random probes"
    )
    kernel = f"alpha {options['alpha']:g}, sigma {options['sigma']}"
    return f"matrix-based Rényi entropy (Yu et al. 2020; {kernel}), {how}"


def _data(found: Findings) -> list[str]:
    settings, cohort = found.settings, found.cohort
    people, limits = cohort.participants, settings["qc"]
    positives, frames = sum(p.positive for p in people), [p.covariates["frames"] for p in people]
    length = f"{min(frames)} to {max(frames)}" if min(frames) < max(frames) else str(frames[0])
    sites = len({p.site for p in people})
    is_aal = cohort.regions.names == cohort.regions.aal().names
    sentences = [
        f"We analysed {len(people)} {'simulated ' * found.simulated}subjects ({positives} "
        f"{cohort.labels[1]}, {len(people) - positives} {cohort.labels[0]}) from "
        f"{sites} site{'s' * (sites > 1)}, each with {length} frames of "
        f"{len(cohort.regions)} "
        f"regions{' of the AAL atlas (Tzourio-Mazoyer et al. 2002)' * is_aal}, using mvhoib "
        f"{__version__} and Snakemake (Mölder et al. 2021)."
    ]
    if found.kinds != ["series"]:
        from mvhoib.imaging.strategies import describe

        sentences += describe(settings, "raw" in found.kinds)
        sentences += [
            f"For lack of data, {step.replace('_', ' ')} was left out for {count} subjects."
            for step, count in found.stored["skipped"].items()
        ]
    sentences.append(
        f"Scans with fewer than {limits['min_frames']} frames, or more than "
        f"{limits['max_dead_share']:.0%} of regions constant or missing, were excluded."
    )
    return sentences


def _model(found: Findings) -> list[str]:
    settings = found.settings
    shape, training, information = (
        settings["network"],
        settings["training"],
        settings["information"],
    )
    where = f"at the {shape['tuples']} tuples of each order with the largest t in training subjects"
    ranked = {"gradcam": "Grad-CAM (Selvaraju et al. 2017)", "gradient": "their gradient"}
    return [
        "The O-information (Rosas et al. 2019) of every triplet and quadruplet of "
        "regions was obtained "
        f"with {_estimator(settings['estimator'], information)}. The pairwise graph kept the top "
        f"{shape['edge_share']:.0%} of edges by mutual information, from "
        f"{_estimator(information['pairwise'], information)}.",
        "Following MvHo-IB++ (Zhang et al.), a graph isomorphism network (Xu et al. 2019) with "
        "tangent-space node features encoded the graph, and cross-shaped convolutions encoded the "
        f"tensors {where if shape['encoder'] == 'sparse' else 'in full'}.",
        "A three-layer perceptron fused the views. Adam (learning rate "
        f"{training['learning_rate']:g}, batches of {training['batch_size']}, at most "
        f"{training['epochs']} epochs) minimised cross-entropy plus each embedding's Rényi entropy "
        f"(weights {', '.join(f'{beta:g}' for beta in training['betas'])}; sigma "
        f"{training['sigma']}).",
        "The fused score, each view's own score and a ridge classifier on the tangent "
        "features were "
        "weighed by non-negative logistic regression on inner held-out subjects."
        * shape["weigh_views"],
        f"Tuples were ranked on held-out subjects by "
        f"{ranked[settings['explanation']['rank_by']]}"
        ". Their group differences were tested by a site-stratified rank-sum test, "
        "Bonferroni-corrected "
        "for all possible tuples, and again in a held-out half of the cohort with "
        "Holm's correction.",
    ]


def _validation(found: Findings) -> list[str]:
    settings = found.settings
    folds, training = settings["folds"], settings["training"]
    fixed = found.cohort.participants[0].fold is not None
    others = [model for model in settings["models"] if model not in (MAIN, BASELINE)]
    by_site = " and by leaving one site out" * ("loso" in settings["experiments"])
    removed = ", ".join(training["remove_confounds"])
    return [
        f"Accuracy was estimated by {folds['count']}-fold cross-validation "
        f"({'folds given in the sample sheet' if fixed else 'stratified by label and site'}; seed "
        f"{settings['seed']}){by_site}. "
        "All fitting and selection used each fold's training subjects alone, in "
        f"{folds['inner']} inner parts.",
        "Classes were weighted equally." * training["balance_classes"],
        f"Within each fold, {removed} were regressed from the features." * bool(removed),
        "Within each fold, sites were harmonised in location and scale." * training["harmonise"],
        "The baseline was a ridge classifier on tangent-space connectivity (Varoquaux "
        "et al. 2010), "
        "tuned by leave-one-out on the same training subjects. Tangent features came "
        "from the series "
        "and, where that lowered the leave-one-out error, also from the series smoothed over time.",
        f"The comparison models were {', '.join(others)}." * bool(others),
        "Models were compared by the corrected resampled t-test (Nadeau and Bengio 2003).",
    ]


def methods(found: Findings) -> tuple[list[str], list[str]]:
    """The paragraphs, and the references that they cite."""
    parts = [_data(found), _model(found) if found.lead == MAIN else [], _validation(found)]
    paragraphs = [" ".join(filter(None, sentences)) for sentences in parts if sentences]
    cited = [text for name, text in REFERENCES.items() if name in " ".join(paragraphs)]
    return paragraphs, sorted(cited)
