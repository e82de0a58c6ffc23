"""What a study will cost, stated before any work starts."""

from collections.abc import Sequence
from math import comb
from pathlib import Path

from mvhoib.errors import InputError
from mvhoib.information import cost
from mvhoib.information.packing import NAMES
from mvhoib.models.registry import METHODS, UP_TO_TRIPLETS, ablation_of, gram_orders
from mvhoib.models.sizes import refuse_dense
from mvhoib.workflow.cutting import Needs
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.searches import SWEEP_STEPS
from mvhoib.workflow.sizing import Shape, free_bytes, other_bytes
from mvhoib.workflow.stages import GRAPH, Stage
from mvhoib.workflow.steps import STEPS

_WEEK_SECONDS = 7 * 86400


def _parts(plan: Plan, stages: list[Stage]) -> list[Stage]:
    """Split stages into their orders above pairs."""
    return [part for stage in stages for part in plan.views.parts(stage) if part.order > 2]


def _refuse_past_limits(plan: Plan, stages: list[Stage], regions: int, frames: int) -> None:
    """Raise if an order is past a limit, and offer what would work."""
    limits = plan.analysis.limits
    for stage in sorted(stages, key=lambda stage: (stage.order, stage.rule)):
        try:
            if stage.rule == "summaries":
                cost.refuse_computed(regions, stage.order, limits)
            else:
                options = plan.analysis.estimator(stage.estimator)
                cost.refuse_excess(options, regions, frames, stage.order, limits)
        except InputError as error:
            offers = ["With models: [tangent], no tuples are needed."]
            if stage in _parts(plan, plan.views.optional()):
                offers = ["Setting store_tensors: false avoids this, and gives the same results."]
            elif stage.order == 4:
                offers = [
                    f"models: [{UP_TO_TRIPLETS}] gives the full report from pairs and triplets."
                ]
                if stage.rule == "tensors" and comb(regions, 4) <= limits.max_computed_tuples:
                    offers.append("With estimator: gaussian, nothing is stored and the study fits.")
            raise InputError(" ".join([str(error), *offers])) from error
        for model in (model for model in plan.analysis.models if not METHODS[model].whole):
            refuse_dense(regions, stage.order, plan.analysis.model_settings(stage.estimator, model))


def _training_needs(plan: Plan, models: Sequence[str], group: str) -> Needs:
    each = (
        plan.fits.job_needs(model, plan.analysis.estimator_of(model), group) for model in models
    )
    return sum(each, Needs())


def _experiment_needs(plan: Plan, name: str, size: Shape) -> Needs:
    protocol = plan.settings.protocol
    main = plan.analysis.main
    if name == "sweep":
        steps = (plan.sweep.needs(s) * len(plan.sweep.tasks(s)) for s in SWEEP_STEPS)
        return sum(steps, Needs())
    if name == "permutation":
        return plan.permutations.job_needs()
    if name in ("dynamics", "networks"):
        return STEPS[name].needs(plan, {})
    if name == "replication":
        estimator, orders = plan.analysis.tested.estimator, plan.analysis.effect_settings().orders
        passes = (plan.passes.needs(name, estimator, order) for order in orders)
        return sum(passes, STEPS[name].needs(plan, {}))
    if name == "estimators":
        total = Needs()
        for estimator in set(protocol.estimators) - {plan.settings.estimator}:
            total += _training_needs(plan, [main], "folds")
            for stage in _parts(plan, plan.views.of_model(main, estimator)):
                total += plan.batches.view_needs(stage, size) * plan.study.size
        return total
    if name == "ablation":
        rows = [row for row in ablation_of(plan.analysis.models) if row != main]
        return _training_needs(plan, rows, "folds")
    if name == "final_model":
        return _training_needs(plan, [main], "final")
    return _training_needs(plan, plan.analysis.reported, name)


def describe_cost(plan: Plan, remaining: float | None = None) -> str:
    """Describe the time, memory and disk of a study. Raise if it would be past a limit.

    `remaining` is the seconds of the jobs that are about to run, if a run has planned them.
    """
    study = plan.study
    size = plan.sizing.measure_with_download()
    regions, subjects = plan.regions, plan.study.size
    optional = _parts(plan, plan.views.optional())
    stages = _parts(plan, plan.stages)
    _refuse_past_limits(plan, stages, regions, size.frames)

    lines = [
        f"The study has {subjects:,} scans of {regions} regions, with about {size.frames} frames. "
        "On one core, a first run would need about this much:"
    ]
    disk = other_bytes(subjects, regions, size.frames)
    total = plan.batches.view_needs(GRAPH, size) * subjects
    for stage in stages:
        work = plan.batches.view_needs(stage, size) * subjects
        tuples = comb(regions, stage.order)
        if stage.rule == "tensors":
            disk += 2 * subjects * tuples
        if stage not in optional:
            work += plan.passes.needs("folds", stage.estimator, stage.order)
        total += work
        lines.append(
            f"  {NAMES[stage.order]} ({stage.estimator}, {tuples:,} in each scan"
            f"{', stored' * (stage.rule == 'tensors')}): {_time_and_memory(work)}"
        )
    if set(optional) - set(stages):
        lines.append(
            "  The values of all tuples would not fit on the disk, so they are not stored. No "
            "result depends on them."
        )
    effects = plan.analysis.effect_settings()
    affordable = effects.affordable(subjects, regions)
    if plan.views.tests_every_tuple and affordable < effects.permutations:
        lines.append(
            f"  The setting effects.max_teraflops limits the tests of tuples to {affordable} "
            "bootstrap draws."
        )

    parts = {}
    if study.folds:
        parts["training"] = _training_needs(plan, plan.analysis.reported, "folds")
        for order in gram_orders(plan.analysis.models):
            parts["training"] += plan.passes.gram_needs(plan.settings.estimator, order)
    elif plan.views.draws_surrogates:
        parts["surrogates"] = plan.surrogate_needs()
    elif not study.describes:
        lines.append(
            f"  No model is trained, so the report has only the statistical tests. {study.too_few}"
        )
    parts |= {name: _experiment_needs(plan, name, size) for name in plan.settings.experiments}
    for name, work in parts.items():
        total += work
        lines.append(f"  {name}: {_time_and_memory(work)}")
    free = free_bytes(Path(study.results))
    warning = " IT MAY NOT FIT." if disk > free else ""
    lines.append(f"  disk: {cost.size(disk)}, of {cost.size(free)} that are free.{warning}")
    needless = sum(2 * subjects * comb(regions, s.order) for s in optional if s in stages)
    if needless >= 1e9:
        lines.append(
            f"  The stored values of all tuples take {cost.size(needless)} of that, and no result "
            "depends on them. Set `store_tensors: false` to leave them out."
        )
    weeks = (total.seconds if remaining is None else remaining) / _WEEK_SECONDS
    if weeks >= 1:
        lines.append(
            f"  THIS WILL TAKE ABOUT {weeks:,.1f} CORE-WEEKS. Use a cluster, or reduce the work "
            "with alpha = 2, fewer regions or a smaller protocol."
        )
    return "\n".join(lines)


def _time_and_memory(work: Needs) -> str:
    return f"{cost.duration(work.seconds)}, with {cost.size(work.memory)} of memory for each job"


def runtime_warning(plan: Plan, rule: str, seconds: float) -> str | None:
    """Return a warning if a job of so many seconds may not end within the cluster's limit."""
    limit = 60 * plan.sizing.max_minutes
    if seconds <= limit:
        return None
    return (
        f"A job of the rule {rule} cannot be split further, and may take "
        f"{cost.duration(seconds)}. No job asks for more than {cost.duration(limit)}. "
        "If it times out, raise cluster.max_runtime or choose a longer partition."
    )
