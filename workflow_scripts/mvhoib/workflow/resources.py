"""What each job asks the scheduler for. Memory and time grow with the input and on retry."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from mvhoib.base.files import read_json
from mvhoib.base.limits import SAMPLED_PEOPLE
from mvhoib.information import cost
from mvhoib.models.registry import BASELINE
from mvhoib.workflow import cutting, needs
from mvhoib.workflow.cluster import Site, SubmitOptions
from mvhoib.workflow.cutting import Needs
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.shape import Shape
from mvhoib.workflow.stages import SUBJECT_RULES, Stage

GPU_RULES = (
    "tensors",
    "summaries",
    "screen",
    "gram",
    "train",
    "sweep_split",
    "permute",
    "surrogates",
)
_SET_BY_THE_PROBE = ("slurm_partition", "gpu", "gpu_model", "gres")
_LEAST_SPEEDUP = 3  # for which a job waits in the queue for a GPU
_CUDA_BYTES = 1.5e9
_IDLE_JOB = Needs(memory=6e8)
Wildcards = Mapping[str, str]


def _view_job_needs(plan: Plan, stage: Stage, batch: str) -> Needs:
    """Return the needs of a batch of views, from each subject's frames once they are known."""
    receipts, (start, stop) = plan.batches.sources(stage, batch)
    if not all(map(plan.sizing.is_up_to_date, receipts)):
        return plan.batches.view_needs(stage) * (stop - start)
    if stage.rule == "tensors" and plan.analysis.estimator(stage.estimator).from_correlations:
        decision = plan.path("work/storage.json")
        if plan.sizing.is_up_to_date(decision) and not read_json(decision)["stored"]:
            return _IDLE_JOB
    records = [record for path in receipts for record in read_json(path)["subjects"].values()]
    lengths = Counter(record["frames"] for record in records[start:stop] if not record["reason"])
    regions = plan.sizing.regions()
    total = _IDLE_JOB
    for frames, subjects in lengths.items():
        total += plan.batches.view_needs(stage, Shape(regions, frames)) * subjects
    return total


def surrogate_needs(plan: Plan) -> Needs:
    """Estimate the job that computes a surrogate's tensors for each scan of a sample of people."""
    subjects = plan.study.cohort.subjects
    stages = plan.views.of_orders(plan.analysis.tested)
    each = sum((plan.batches.view_needs(stage) for stage in stages), Needs())
    sampled = each * min(subjects, SAMPLED_PEOPLE)
    sums = 80 * math.comb(plan.sizing.regions(), stages[-1].order)
    repeats = each.seconds * min(subjects, 3 * SAMPLED_PEOPLE)  # a family may have several scans
    return replace(sampled, memory=sampled.memory + sums, spare=repeats)


def needs_of(plan: Plan, rule: str, wildcards: Wildcards) -> Needs:
    """Estimate the memory and time of one job."""
    subjects = plan.study.cohort.subjects
    estimator = wildcards.get("estimator", "pairwise")
    share = wildcards.get("share", "1")
    shares = wildcards.get("shares", "1")
    regions = plan.sizing.regions
    if rule == "series":
        return plan.batches.series_needs(wildcards["batch"])
    if rule in SUBJECT_RULES:
        return _view_job_needs(plan, Stage.of_job(rule, wildcards), wildcards["batch"])
    if rule == "screen":
        whole = plan.passes.needs(wildcards["name"], estimator, regions(), int(wildcards["order"]))
        return replace(whole, portable=whole.portable / int(shares))
    if rule == "gram":
        whole = plan.passes.gram_needs(estimator, regions(), int(wildcards["order"]))
        return replace(whole, portable=whole.portable / int(shares))
    if rule in ("train", "tangent", "screened"):
        model = wildcards.get("model", BASELINE)
        fits = plan.fits.tasks(model, estimator, wildcards["group"], share, shares)
        return plan.fits.needs(model, estimator, regions(), wildcards["group"]) * len(fits)
    if rule == "sweep_split":
        step = wildcards["step"]
        return plan.sweep.needs(step, regions()) * len(plan.sweep.tasks(step, share, shares))
    if rule == "permute":
        folds_of = Counter(task.permutation for task in plan.permutations.tasks(share, shares))
        total = Needs()
        for folds, permutations in Counter(folds_of.values()).items():
            total += plan.permutations.needs(folds, regions()) * permutations
        return total
    if rule == "interactions":
        return plan.fits.explanation_needs(regions())
    if rule == "final_model":
        weights = needs.weight_bytes(plan.analysis.main, regions(), plan.settings.folds.inner)
        copying = needs.of_tables(subjects, with_figures=False)
        return replace(copying, memory=copying.memory + 3 * weights)
    if rule == "effects":
        return needs.of_listing(plan.analysis.tested, regions(), subjects)
    if rule == "describe":
        linear = plan.analysis.linear
        total = needs.of_listing(linear, regions(), subjects)
        for order in plan.views.higher_orders():
            total += needs.of_pass(linear, regions(), order, subjects, 1)
        return total
    if rule == "surrogates":
        return surrogate_needs(plan)
    if rule == "reliability":
        return needs.of_reliability(plan.analysis.tested, regions(), subjects)
    if rule == "dynamics":
        return needs.of_dynamics(regions(), subjects)
    if rule == "networks":
        return needs.of_networks(regions(), subjects, plan.settings.protocol.orders)
    return needs.of_tables(subjects, with_figures=rule == "report")


def _is_worth_a_gpu(plan: Plan, rule: str, wildcards: Wildcards, job_needs: Needs) -> bool:
    """Return whether a GPU would be kept busy, and be several times as fast as a core.

    Gaussian views are bound by the bytes that they move. The other GPU work is matrix products.
    """
    if job_needs.idles_a_gpu or job_needs == _IDLE_JOB:
        return False
    if rule not in SUBJECT_RULES:
        return True
    stage = Stage.of_job(rule, wildcards)
    if not plan.analysis.estimator(stage.estimator).from_correlations:
        return True
    values = math.comb(plan.sizing.shape.regions, stage.order)
    fused = plan.sizing.submit_options.site.has_triton
    gpu_seconds = values * cost.gpu_seconds_a_value(fused, downloaded=rule == "tensors")
    return plan.batches.view_needs(stage, plan.sizing.shape).portable > _LEAST_SPEEDUP * gpu_seconds


def requests(plan: Plan, rule: str, wildcards: Wildcards, attempt: int) -> dict[str, Any]:
    """Return a job's resources."""
    job_needs = needs_of(plan, rule, wildcards)
    options = plan.sizing.submit_options
    device = plan.settings.device
    gpu_offered = rule in GPU_RULES and options.cluster.gpu != "none" and device != "cpu"
    on_gpu = gpu_offered and (device == "cuda" or _is_worth_a_gpu(plan, rule, wildcards, job_needs))
    memory = job_needs.memory + _CUDA_BYTES if on_gpu else job_needs.memory
    megabytes = math.ceil(memory / 1e6 * 2 ** (attempt - 1))
    request = options.resources(on_gpu) | {
        "mem_mb": megabytes,
        # The plugin prefers this form if the site sets it. A job has one core.
        "mem_mb_per_cpu": megabytes if "mem_mb_per_cpu" in options.site.resources else None,
        "runtime": cutting.runtime_request(job_needs, attempt, options.minutes(on_gpu)),
    }
    if gpu_offered and not on_gpu:
        request["gpu"] = 0  # this tells the job to keep off any GPU that it sees
    return request


def resources(plan: Plan, rule: str) -> dict[str, Callable[..., Any]]:
    """Return a rule's `resources`, as functions. What it leaves out keeps the profile's value."""
    options = SubmitOptions.of(plan.settings.cluster, Site())
    names = ["mem_mb", "mem_mb_per_cpu", "runtime"]
    for name, value in options.resources(on_gpu=rule in GPU_RULES).items():
        if value or (rule in GPU_RULES and name in _SET_BY_THE_PROBE):
            names.append(name)
    latest: dict[str, Any] = {}

    def look_up(name: str, wildcards: Any, attempt: int) -> Any:
        # Snakemake asks for a job's resources in turn, so all are computed with the first.
        job = (dict(wildcards.items()), attempt)
        if name == names[0] or latest.get("job") != job:
            latest.update(job=job, requests=requests(plan, rule, *job))
        return latest["requests"][name]

    def function_for(name: str) -> Callable[[Any, int], Any]:
        return lambda wildcards, attempt: look_up(name, wildcards, attempt)

    return {name: function_for(name) for name in names}
