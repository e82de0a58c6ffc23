"""Every model by name. Plain data: the Snakefile imports it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from mvhoib.settings.sections import Adjustment, Architecture


@dataclass(frozen=True)
class Method:
    """A model that a study can ask for.

    `network` is `module.Class` under `mvhoib.models`, and `orders` are the views that it reads.
    `published` names the parts that are as the paper has them, where ours depart from it. A
    `whole` model has a weight for every pair and tuple, and no screening, graph or ridge.
    """

    network: str | None
    orders: tuple[int, ...] = (2,)
    bottleneck: bool = True
    estimator: str | None = None  # where the method fixes it
    regresses: bool = True  # whether it can predict a continuous outcome
    published: tuple[Literal["fitting", "graph", "tensors"], ...] = ()
    whole: bool = False

    @property
    def higher_orders(self) -> tuple[int, ...]:
        return tuple(order for order in self.orders if order > 2)

    def lower_orders(self, shape: Architecture) -> tuple[int, ...]:
        """Return the orders 1 and 2 if the model screens and reads them as it does tuples.

        Without them, a model of pairs would miss what higher orders then find at second hand.
        """
        ours = self.network == _OURS and 2 in self.orders and not (self.published or self.whole)
        return (1, 2) if ours and shape.weigh_views and shape.encoder == "sparse" else ()

    def screened_orders(self, encoder: str) -> tuple[int, ...]:
        """Return the orders above 2 of which the model reads only screened tuples."""
        if self.whole:
            return ()
        sparse = encoder == "sparse" and "tensors" not in self.published
        return self.higher_orders if sparse or self.network is None else ()


MAIN = "mvhoib"
BASELINE = "tangent"
WITHOUT_HIGHER_ORDERS = "mvhoib_pairs"
UP_TO_TRIPLETS = "mvhoib_pairs_triplets"
PAPER = "mvhoib_paper"
WHOLE = "mvhoib_whole"
SCREENED = "screened"
_OURS = "multiview.MultiView"

METHODS = {
    MAIN: Method(_OURS, (2, 3, 4)),
    "mvhoib_no_ib": Method(_OURS, (2, 3, 4), bottleneck=False),
    UP_TO_TRIPLETS: Method(_OURS, (2, 3)),
    "mvhoib_pairs_triplets_no_ib": Method(_OURS, (2, 3), bottleneck=False),
    WITHOUT_HIGHER_ORDERS: Method(_OURS, (2,)),
    "mvhoib_triplets": Method(_OURS, (3,)),
    "mvhoib_quadruplets": Method(_OURS, (4,)),
    PAPER: Method(_OURS, (2, 3, 4), published=("fitting", "graph", "tensors")),
    SCREENED: Method(None, (3, 4)),
    "mvhoib_2view": Method(_OURS, (2, 3), estimator="renyi"),
    "gcn": Method("baselines.gcn.GCN"),
    "gat": Method("baselines.gat.GAT"),
    "gin": Method("baselines.gin.PlainGIN"),
    "sib": Method("baselines.sib.SIB"),
    "dirgnn": Method("baselines.dirgnn.DIRGNN", regresses=False),
    "brainib": Method("baselines.brainib.BrainIB"),
    "mhnet": Method("baselines.mhnet.MHNet"),
    "hybrid": Method("baselines.hybrid.HyBRiD"),
    "hl": Method("baselines.hl.HL"),
    "ccsi": Method("baselines.ccsi.CcSi"),
}
ABLATION = (
    WITHOUT_HIGHER_ORDERS,
    "mvhoib_triplets",
    "mvhoib_quadruplets",
    "mvhoib_pairs_triplets_no_ib",
    UP_TO_TRIPLETS,
    "mvhoib_no_ib",
    MAIN,
)
METHODS |= {name.replace(MAIN, WHOLE): replace(METHODS[name], whole=True) for name in ABLATION}
_WITH_ALL_VIEWS = (MAIN, WHOLE)
EXPLAINABLE = (*_WITH_ALL_VIEWS, UP_TO_TRIPLETS, UP_TO_TRIPLETS.replace(MAIN, WHOLE))


def variant_of(model: str, row: str) -> str:
    """Name a row of `ABLATION` for this model's kind: that of `mvhoib`, or of `mvhoib_whole`."""
    return row.replace(MAIN, WHOLE) if model.startswith(WHOLE) else row


def ablation_of(models: Sequence[str]) -> list[str]:
    """List the ablation's rows for each kind among the explainable models, or else for `mvhoib`."""
    ablated = [model for model in models if model in EXPLAINABLE] or [MAIN]
    return list(dict.fromkeys(variant_of(model, row) for model in ablated for row in ABLATION))


def gram_orders(models: Sequence[str]) -> list[int]:
    """List the orders above pairs whose Gram matrices these models read."""
    whole = (METHODS[model] for model in models if METHODS[model].whole)
    return sorted({order for method in whole for order in method.higher_orders})


def explained_among(models: Sequence[str]) -> str | None:
    """Return the model whose tuples a study's report explains, if it has one.

    It is the first with all three views, or else the first without quadruplets.
    """
    for candidates in (_WITH_ALL_VIEWS, EXPLAINABLE):
        for model in models:
            if model in candidates:
                return model
    return None


def adjustment_problems(models: Sequence[str], adjustment: Adjustment) -> list[str]:
    """List the conflicts between the models and the adjustments of their inputs."""
    if PAPER in models and (adjustment.harmonise or adjustment.remove_confounds):
        return [
            f"{PAPER} does not adjust its inputs, so it cannot be used with training.harmonise or "
            "remove_confounds. Run it in a study without them."
        ]
    return []
