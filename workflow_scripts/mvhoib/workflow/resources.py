"""What each rule asks the scheduler for. Memory and time grow with the input and on retry."""

import math
import os
from collections.abc import Callable
from math import comb
from typing import Any

from mvhoib.files import read_json
from mvhoib.information import cost
from mvhoib.models.registry import BASELINE, METHODS
from mvhoib.models.sizes import dense_bytes
from mvhoib.workflow.plan import Plan

GPU_RULES = ("tensors", "summaries", "screen", "train", "sweep_split", "permute")
_MARGIN = 3  # on time, for slower nodes and shared file systems
Needs = tuple[float, float]  # bytes and seconds


def _image_needs(plan: Plan, batch: str) -> Needs:
    """From file sizes alone. Compressed images grow about fourfold as float32."""
    memory, seconds = 0.0, 0.0
    for scan in (scan for subject in plan.members(batch) for scan in subject.scans):
        stored = sum(map(os.path.getsize, scan.voxel_files())) * (
            4 if scan.path.endswith(".gz") else 2
        )
        factor, fixed, rate = {
            "series": (40, 0, 1e-6),
            "preprocessed": (3, 6e8, 5e-8),
            "raw": (8, 1.2e9, 3e-6),
        }[scan.kind]
        memory = max(memory, fixed + factor * stored)
        seconds += rate * stored + (120 if scan.kind == "raw" else 1)
    return 4e8 + memory, seconds


def _view_needs(plan: Plan, rule: str, wildcards: Any, inputs: Any, regions: int) -> Needs:
    order = int(wildcards.get("order", 2))
    estimator = plan.estimator(wildcards.estimator) if order > 2 else plan.graph_estimator
    records = read_json(inputs.series)["subjects"].values()
    budget = plan.settings.information.memory_gb
    costs = [
        cost.of_request(estimator, regions, record["frames"], order, memory_gb=budget)
        for record in records
        if not record["reason"]
    ]
    if rule == "summaries":
        return 6e8 + 40 * len(costs) * regions**2, 2 * sum(c.seconds for c in costs)
    if rule == "tensors" and inputs.storage and not read_json(inputs.storage[0])["stored"]:
        return 6e8, 0
    memory = max((c.memory + 2 * c.disk for c in costs), default=0)
    return 6e8 + memory, sum(c.seconds + c.disk / 1e8 for c in costs)


def fit_needs(plan: Plan, regions: int, model: str | None, subjects: int) -> Needs:
    """Of one fold. It holds a few matrices a subject and the ridge's Gram matrix, and no tensor."""
    settings = plan.settings_of(model or BASELINE)
    shape, training, parts = settings.network, settings.training, settings.folds.inner
    features = regions**2
    memory = 60 * subjects * features + 40 * min(subjects, features) ** 2
    seconds = subjects * regions**3 * 1e-8 + 4e-10 * subjects * min(subjects, features) ** 2
    if model is None:
        return 5e8 + memory, seconds
    computed = plan.estimator(METHODS[model].estimator or plan.settings.estimator).from_correlations
    method, widths = METHODS[model], sum(shape.graph_widths)
    per_subject = 5e-4 + 3e-10 * regions * widths * (regions + widths)
    memory += 200 * training.batch_size * regions * (regions + widths)
    for order in METHODS[model].higher_orders:
        if shape.encoder == "dense":
            memory += dense_bytes(
                regions, order, shape, training.batch_size
            ) + 20 * subjects * comb(regions, order)
            per_subject += (
                1e-9 * dense_bytes(regions, order, shape, training.batch_size) / training.batch_size
            )
        elif method.published:
            paths = (shape.tuples + regions) * (2 * order * shape.radius) ** len(shape.channels)
            memory += paths * (16 * subjects + 4 * training.batch_size * sum(shape.channels))
            per_subject += 3e-11 * paths * math.prod(shape.channels)
        else:
            memory += 20 * subjects * parts * shape.tuples * (2 * order * shape.radius + 1)
            per_subject += 2e-8 * shape.tuples * sum(shape.channels)
        seconds += subjects * (5e-3 if computed else comb(regions, order) * 2 / 1e9)
    passes = 1 if method.published else (parts - 1) * bool(method.network)  # of an epoch's subjects
    return 1e9 + memory, seconds + per_subject * subjects * passes * training.epochs


def pass_needs(plan: Plan, name: str, estimator: str, regions: int, order: int) -> Needs:
    """Of a whole pass. It holds each subject's correlations, and one block."""
    return 8e8 + len(plan.used) * (12 * regions**2 + 2e4), plan.pass_seconds(
        name, estimator, regions, order
    )


def needs(plan: Plan, rule: str, wildcards: Any, inputs: Any) -> Needs:
    subjects, folds = len(plan.used), plan.settings.folds.count
    if rule == "series":
        return _image_needs(plan, wildcards.batch)
    if rule not in (*GPU_RULES, "graph", "tangent", "screened", "effects", "interactions"):
        return 1.2e9 + 5e4 * subjects, 60 + 0.1 * subjects
    regions = len(read_json(inputs.atlas)["regions"]["names"])
    if rule in ("graph", "tensors", "summaries"):
        return _view_needs(plan, rule, wildcards, inputs, regions)
    if rule in ("effects", "interactions"):  # they read each subject's series, and listed tuples
        reading = 0 if plan.tested.from_correlations else 4 * comb(regions, 4) / 5e8
        return 3e9 + 20 * subjects * regions**2, 120 + subjects * (
            0.1 + 5e-6 * regions**2 + reading
        )
    if rule == "screen":
        memory, seconds = pass_needs(
            plan, wildcards.name, wildcards.estimator, regions, int(wildcards.order)
        )
        stored = not plan.estimator(wildcards.estimator).from_correlations
        checking = stored * subjects * comb(regions, int(wildcards.order)) * 2 / 5e8
        return memory, seconds / int(wildcards.shares) + checking
    model = None if rule == "tangent" else wildcards.get("model", plan.main)
    memory, seconds = fit_needs(plan, regions, model, subjects)
    if rule == "train" and model == plan.explained:
        return memory, 2 * seconds  # with its twin and its explanation
    if rule == "sweep_split":
        protocol = plan.settings.protocol
        return memory, seconds * (len(protocol.betas) ** 3 + len(protocol.sigmas) + 1)
    if rule == "permute":
        screening = pass_needs(
            plan, "folds", plan.settings.estimator, regions, max(METHODS[plan.main].orders)
        )
        fits = [(memory, seconds), *(fit_needs(plan, regions, m, subjects) for m in plan.models)]
        return max(fits)[0] + screening[0], folds * sum(fit[1] for fit in fits) + screening[1]
    return memory, seconds


def resources(plan: Plan, rule: str) -> dict[str, Any]:
    """A rule's `resources`. The GPU is declared here alone, in the one form that the site wants."""
    cluster, on_gpu = plan.settings.cluster, rule in GPU_RULES
    requested = on_gpu and cluster.gpu != "none" and plan.settings.device != "cpu"
    libraries = 1.5e9 if requested else 0  # CUDA's

    def sized(of: Callable[[Needs], float]) -> Callable[..., int]:
        return lambda wildcards, input, attempt: math.ceil(
            of(needs(plan, rule, wildcards, input)) * 2 ** (attempt - 1)
        )

    declared: dict[str, Any] = {
        "mem_mb": sized(lambda need: (need[0] + libraries) / 1e6),
        "runtime": sized(lambda need: 10 + _MARGIN * need[1] / 60),
        "slurm_account": cluster.account,
        "slurm_partition": (requested and cluster.gpu_partition) or cluster.partition,
    }
    if requested and cluster.gpu == "gpu":
        declared |= {"gpu": 1, "gpu_model": cluster.gpu_model}
    elif requested:
        declared["gres"] = ":".join(filter(None, ["gpu", cluster.gpu_model, "1"]))
    return {name: value for name, value in declared.items() if value is not None}
