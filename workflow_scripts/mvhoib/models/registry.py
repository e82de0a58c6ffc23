"""Every model by name. Plain data: the Snakefile imports it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from mvhoib.settings.sections import Adjustment, Architecture


@dataclass(frozen=True)
class Method:
    """`network` is `module.Class` under `mvhoib.models`. `orders` are the views that it reads.

    `published` names the parts that are as the paper has them, where ours depart from it.
    """

    network: str | None
    orders: tuple[int, ...] = (2,)
    bottleneck: bool = True
    estimator: str | None = None  # where the method fixes it
    regresses: bool = True  # whether it can predict a continuous outcome
    published: tuple[Literal["fitting", "graph", "tensors"], ...] = ()

    @property
    def higher_orders(self) -> tuple[int, ...]:
        return tuple(order for order in self.orders if order > 2)

    def lower_orders(self, shape: Architecture) -> tuple[int, ...]:
        """Regions and edges, which our models screen and read as they do tuples. Without them, a
        model of pairs would miss what higher orders then find at second hand."""
        ours = self.network == _OURS and 2 in self.orders and not self.published
        return (1, 2) if ours and shape.weigh_views and shape.encoder == "sparse" else ()

    def screened_orders(self, encoder: str) -> tuple[int, ...]:
        sparse = encoder == "sparse" and "tensors" not in self.published
        return self.higher_orders if sparse or self.network is None else ()


MAIN, BASELINE, WITHOUT_HIGHER_ORDERS = "mvhoib", "tangent", "mvhoib_pairs"
UP_TO_TRIPLETS, PAPER, SCREENED = "mvhoib_pairs_triplets", "mvhoib_paper", "screened"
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
    *(WITHOUT_HIGHER_ORDERS, "mvhoib_triplets", "mvhoib_quadruplets"),
    *("mvhoib_pairs_triplets_no_ib", UP_TO_TRIPLETS, "mvhoib_no_ib", MAIN),
)


def explained_among(models: Sequence[str]) -> str | None:
    """The model whose tuples a study's report explains, if it has one."""
    return next((model for model in (MAIN, UP_TO_TRIPLETS) if model in models), None)


def adjustment_problems(models: Sequence[str], adjustment: Adjustment) -> list[str]:
    problem = (
        f"{PAPER} reads its views as they are, and cannot follow training.harmonise or "
        "remove_confounds. Run it in a study without them."
    )
    return (
        [problem]
        if PAPER in models and (adjustment.harmonise or adjustment.remove_confounds)
        else []
    )
