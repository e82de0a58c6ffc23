"""What each job asks the scheduler for. Memory and time grow with the input and on retry."""

import math
from collections.abc import Callable
from typing import Any

from mvhoib.workflow import cutting
from mvhoib.workflow.cluster import Site, SubmitOptions
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.steps import STEPS, Wildcards

_SET_BY_THE_PROBE = ("slurm_partition", "gpu", "gpu_model", "gres")


def requests(plan: Plan, rule: str, wildcards: Wildcards, attempt: int) -> dict[str, Any]:
    """Return a job's resources."""
    job_needs = STEPS[rule].needs(plan, wildcards)
    options = plan.sizing.submit_options
    gpu_offered = STEPS[rule].gpu and plan.sizing.offers_gpus
    on_gpu = gpu_offered and plan.sizing.takes_a_gpu(job_needs)
    memory = job_needs.with_a_gpu().memory if on_gpu else job_needs.memory
    if on_gpu and attempt == 1:  # a retry gets a core's time, in case its GPU is of no use
        job_needs = job_needs.with_a_gpu()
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
