"""What each job asks the scheduler for. Memory and time grow with the input and on retry."""

import math
from collections.abc import Callable
from typing import Any

from mvhoib.information import cost
from mvhoib.workflow import cutting
from mvhoib.workflow.cluster import Site, SubmitOptions
from mvhoib.workflow.cutting import Needs
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.stages import SUBJECT_RULES, Stage
from mvhoib.workflow.steps import STEPS, Wildcards

_SET_BY_THE_PROBE = ("slurm_partition", "gpu", "gpu_model", "gres")
_LEAST_SPEEDUP = 3  # for which a job waits in the queue for a GPU
_CUDA_BYTES = 1.5e9


def _is_worth_a_gpu(plan: Plan, rule: str, wildcards: Wildcards, job_needs: Needs) -> bool:
    """Return whether a GPU would be kept busy, and be several times as fast as a core.

    Gaussian views are bound by the bytes that they move. The other GPU work is matrix products.
    """
    if job_needs.idles_a_gpu or not job_needs.seconds:
        return False
    if rule not in SUBJECT_RULES:
        return True
    stage = Stage.of_job(rule, wildcards)
    if not plan.analysis.estimator(stage.estimator).from_correlations:
        return True
    values = math.comb(plan.regions, stage.order)
    fused = plan.sizing.submit_options.site.has_triton
    gpu_seconds = values * cost.gpu_seconds_a_value(fused, downloaded=rule == "tensors")
    return plan.batches.view_needs(stage, plan.sizing.shape).portable > _LEAST_SPEEDUP * gpu_seconds


def requests(plan: Plan, rule: str, wildcards: Wildcards, attempt: int) -> dict[str, Any]:
    """Return a job's resources."""
    job_needs = STEPS[rule].needs(plan, wildcards)
    options = plan.sizing.submit_options
    device = plan.settings.device
    gpu_offered = STEPS[rule].gpu and options.cluster.gpu != "none" and device != "cpu"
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
    for name, value in options.resources(on_gpu=STEPS[rule].gpu).items():
        if value or (STEPS[rule].gpu and name in _SET_BY_THE_PROBE):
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
