"""The methods' sentences on the predictive model, its validation and its explanation."""

from mvhoib.models.registry import BASELINE, MAIN, METHODS, PAPER, SCREENED, WHOLE
from mvhoib.report.findings import Findings
from mvhoib.report.inference_methods import estimator_phrase, has_relatives
from mvhoib.report.phrases import confound_names, listed
from mvhoib.report.wording import wording_of
from mvhoib.settings.estimator import Estimator

_METHOD = "MvHo-IB++ (Zhang et al. n.d.)"
_OTHER_MODELS = {
    SCREENED: "was a ridge regression on the triplets and quadruplets with the largest t in the "
    "training data. Their number and the penalty were chosen by inner cross-validation",
    MAIN: "combined neural networks and ridge regressions, on tangent-space connectivity and on "
    "the tuples with the largest t in the training data",
    WHOLE: f"fused the three views of {_METHOD} under its information bottleneck, with a weight "
    "for every connection and tuple, and without feature selection or tangent-space features",
    PAPER: f"was a single neural network of {_METHOD}, trained on all training participants with "
    "the published settings unless this study changed them. Unless its encoder was dense, its sums "
    "over each tensor were estimated from a sample of the elements",
}


def _encoders(findings: Findings) -> list[str]:
    network = findings.settings.network
    if findings.reads_every_tuple:
        return [
            "Each view was standardised within each scan. Its encoder gave every connection or "
            "tuple a weight of its own, and was trained on the principal components of the "
            "training data."
        ]
    read = "all tuples"
    if network.encoder == "sparse":
        read = f"the {network.tuples:,} tuples of each size with the largest t in the training data"
    sentences = [
        "A graph isomorphism network (Xu et al. 2019) with tangent-space node features encoded "
        f"the graph of the strongest {network.edge_share:.0%} of connections.",
        f"Cross-shaped convolutions encoded {read}.",
    ]
    if METHODS[findings.lead].lower_orders(network):
        sentences.append(
            "The mutual information of connections and the entropies of regions were selected and "
            "encoded in the same way."
        )
    return sentences


def model(findings: Findings) -> list[str]:
    """Describe the explained model."""
    settings, wording = findings.settings, wording_of(findings)
    information, training = settings.information, settings.training
    pairwise = estimator_phrase(information.pairwise, Estimator.of_pairs(information))
    higher = estimator_phrase(settings.estimator, information)
    sentences = [
        f"The model followed {_METHOD}, in which {findings.tested_kinds} are separate views, each "
        "with its own encoder.",
        f"The mutual information of connections came from {pairwise}.",
        f"The O-information of tuples came from {higher}.",
        *_encoders(findings),
        "A three-layer perceptron fused the views.",
        f"Adam (learning rate {training.learning_rate:g}, batches of {training.batch_size}, at "
        f"most {training.epochs} epochs) minimised the {wording.loss} plus an information "
        "bottleneck, the Rényi entropy of each view's embedding (weights "
        f"{listed([f'{beta:g}' for beta in training.betas])}; sigma {training.sigma}).",
    ]
    if settings.network.weigh_views:
        scores = ["the fused score", "each view's own score"]
        if not findings.reads_every_tuple:
            scores.append("a ridge regression on tangent-space connectivity")
        if "screened_tuples" in findings.score_weights():
            scores.append("ridge regressions on the selected connections, regions and tuples")
        sentences.append(
            f"The final prediction combined {listed(scores)}. Their weights were fitted by "
            f"non-negative {wording.regression} on inner held-out participants."
        )
    return sentences


def explanation(findings: Findings) -> list[str]:
    """Describe how the model's features were ranked, and how that ranking was checked."""
    rankings = {"gradcam": "Grad-CAM (Selvaraju et al. 2017)", "gradient": "their gradient"}
    sentences = [
        "Connections were ranked by their activation pattern (Haufe et al. 2014) in the training "
        f"data, and tuples by {rankings[findings.settings.explanation.rank_by]} in held-out data."
    ]
    if findings.cohort.design.is_multiclass:
        sentences.append("Both measures were averaged over the one-versus-rest models.")
    if findings.is_screen:
        sentences.append(
            "The neural networks on tuples received no weight in most folds, so the listed tuples "
            "are those with the strongest effect in the training data."
        )
    return [
        *sentences,
        "To test the ranking, each fold's top-ranked connections and tuples, and the tuples that "
        "contained them, were set to their training mean in the held-out data. The change in "
        "accuracy was compared with that for as many random ones.",
    ]


def validation(findings: Findings) -> list[str]:
    settings, wording = findings.settings, wording_of(findings)
    training, folds = settings.training, wording.folds
    if findings.cohort.participants[0].fold is not None:
        folds = "with folds that were fixed beforehand"
    by_site = ", and by leaving out one site at a time" * ("loso" in settings.experiments)
    sentences = [
        f"Accuracy was estimated by {settings.folds.count}-fold cross-validation, "
        f"{folds}{by_site}.",
        "All fitting and feature selection used only the training participants of each fold, with "
        f"{settings.folds.inner} inner folds.",
    ]
    if findings.cohort.design.is_multiclass:
        sentences.append(
            f"Each model was fitted once for each {wording.level} against all others, on the same "
            "folds. The probabilities were scaled to sum to one, and the largest gave the "
            "prediction. The macro AUC is the mean AUC of these one-versus-rest models."
        )
    if training.balance_classes and not findings.cohort.design.target:
        sentences.append("The classes were weighted equally.")
    if has_relatives(findings):
        sentences.append("Relatives were always kept in the same fold.")
    if removed := confound_names(training.remove_confounds):
        sentences.append(
            f"Within each fold, the features were adjusted for {removed} by linear regression, as "
            "was any feature selection. The edges of the graph were not adjusted."
        )
    if training.harmonise:
        sentences.append("Within each fold, the sites' means and variances were harmonised.")
    return sentences


def comparisons(findings: Findings) -> list[str]:
    models = [model for model in findings.settings.models if model != findings.explained]
    sentences = [
        "The linear baseline was a ridge regression on tangent-space connectivity (Varoquaux et "
        "al. 2010). Its penalty was chosen by leave-one-out cross-validation in the training data. "
        "Where that improved the leave-one-out fit, it also read the connectivity of the series "
        "after temporal smoothing."
    ]
    if findings.explained:
        sentences.append(
            f"To measure what {findings.higher_orders} add, we also trained the model without them."
        )
    if others := [model for model in models if model not in (BASELINE, *_OTHER_MODELS)]:
        sentences.append(
            f"The comparison models ({listed(others)}; see Zhang et al. n.d.) were mvhoib's own "
            "implementations. They had the same folds and training settings, and were not tuned "
            "individually."
        )
    sentences += [f"The model {m} {_OTHER_MODELS[m]}." for m in models if m in _OTHER_MODELS]
    return [
        *sentences,
        "Models were compared by the corrected resampled t-test (Nadeau and Bengio 2003).",
    ]
