"""What each job asks the scheduler for. Memory and time grow with the input and on retry."""

import math
import os
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from mvhoib.files import read_json
from mvhoib.models.registry import BASELINE
from mvhoib.workflow import cutting, needs
from mvhoib.workflow.cluster import Terms
from mvhoib.workflow.cutting import Needs
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.shape import Shape
from mvhoib.workflow.stages import Stage

GPU_RULES = ("tensors", "summaries", "screen", "train", "sweep_split", "permute")
_CUDA_BYTES = 1.5e9
Wildcards = Mapping[str, str]


def _regions(plan: Plan) -> int:
    """As the job `atlas` found them, once it has run."""
    path = plan.path("work/atlas.json")
    return len(read_json(path)["regions"]["names"]) if os.path.exists(path) else plan.shape.regions


def _of_views(plan: Plan, stage: Stage, batch: str) -> Needs:
    receipts, (start, stop) = plan.sources(stage, batch)
    if not all(map(os.path.exists, receipts)):
        return plan.view_needs(stage) * (stop - start)
    decision = plan.path("work/storage.json")
    optional = stage.rule == "tensors" and plan.estimator(stage.estimator).from_correlations
    if optional and os.path.exists(decision) and not read_json(decision)["stored"]:
        return Needs(6e8)
    records = [own for path in receipts for own in read_json(path)["subjects"].values()]
    lengths = Counter(own["frames"] for own in records[start:stop] if not own["reason"])
    regions = _regions(plan)
    each = (plan.view_needs(stage, Shape(regions, frames)) * n for frames, n in lengths.items())
    return sum(each, Needs(6e8))


def needs_of(plan: Plan, rule: str, wildcards: Wildcards) -> Needs:
    """Of one job."""
    subjects, order = plan.outline.subjects, int(wildcards.get("order", 2))
    estimator = wildcards.get("estimator", "")
    share = wildcards.get("share", "1"), wildcards.get("shares", "1")
    if rule == "series":
        return plan.series_needs(wildcards["batch"])
    if rule in ("graph", "tensors", "summaries"):
        return _of_views(plan, Stage(rule, estimator, order), wildcards["batch"])  # type: ignore[arg-type]
    if rule == "screen":
        whole = plan.pass_needs(wildcards["name"], estimator, _regions(plan), order)
        return replace(whole, portable=whole.portable / int(share[1]))
    if rule in ("train", "tangent", "screened"):
        own = wildcards.get("model", BASELINE), estimator or "pairwise", wildcards["group"]
        return plan.needs_with_twin(*own, _regions(plan)) * len(plan.fits(*own, *share))
    if rule == "sweep_split":
        step = wildcards["step"]
        return plan.trial_needs(step, _regions(plan)) * len(plan.trials(step, *share))
    if rule == "permute":
        sizes = Counter(Counter(task.permutation for task in plan.permuted(*share)).values())
        regions = _regions(plan)
        return sum((plan.permuted_needs(folds, regions) * n for folds, n in sizes.items()), Needs())
    if rule in ("effects", "interactions"):  # they read each subject's series, and listed tuples
        regions = _regions(plan)
        each = 3e-3 + 1e-6 * regions**2 + 2 * needs.of_checking(plan.tested, regions, 4)
        return Needs(3e9 + 20 * subjects * regions**2, subjects * each, spare=10 * subjects * each)
    if rule == "networks":
        return needs.of_networks(_regions(plan), subjects, plan.settings.protocol.orders)
    drawing = 5 * (rule == "report")
    return Needs(1.2e9 + 5e4 * subjects, drawing + 2e-3 * subjects, spare=60 + 0.1 * subjects)


def requests(plan: Plan, rule: str, wildcards: Wildcards, attempt: int) -> dict[str, Any]:
    """A job's resources. One that would leave a GPU waiting for long gets none."""
    own, terms, device = needs_of(plan, rule, wildcards), plan.terms, plan.settings.device
    offered = rule in GPU_RULES and terms.cluster.gpu != "none" and device != "cpu"
    on_gpu = offered and (device == "cuda" or not own.idles_a_gpu)
    return terms.resources(on_gpu) | {
        "mem_mb": math.ceil((own.memory + _CUDA_BYTES * on_gpu) / 1e6 * 2 ** (attempt - 1)),
        "runtime": cutting.request(own, attempt, terms.minutes(on_gpu)),
    }


def resources(plan: Plan, rule: str) -> dict[str, Callable[..., Any]]:
    """A rule's `resources`: a function for each of `requests`. None is not sent."""
    last: dict[str, Any] = {}

    def one(name: str, wildcards: Any, attempt: int) -> Any:
        key = dict(wildcards.items()), attempt
        if name == names[0] or last.get("key") != key:  # Snakemake asks for them in turn
            last.update(key=key, all=requests(plan, rule, *key))
        return last["all"][name]

    def named(name: str) -> Callable[[Any, int], Any]:
        return lambda wildcards, attempt: one(name, wildcards, attempt)

    cluster = plan.settings.cluster
    always = [name for name, value in Terms.of(cluster).resources(False).items() if value]
    with_gpu = list(Terms.of(cluster).resources(True)) if rule in GPU_RULES else []
    names = list(dict.fromkeys(["mem_mb", "runtime", *always, *with_gpu]))
    return {name: named(name) for name in names}
