"""What a study will cost, told before any work starts."""

from collections.abc import Sequence
from math import comb
from pathlib import Path

from mvhoib.errors import InputError
from mvhoib.information import cost
from mvhoib.models.registry import ABLATION, UP_TO_TRIPLETS
from mvhoib.models.sizes import refuse_dense
from mvhoib.workflow import needs, shape, storage
from mvhoib.workflow.cutting import Needs
from mvhoib.workflow.plan import SWEEP_STEPS, Plan
from mvhoib.workflow.shape import Shape
from mvhoib.workflow.stages import GRAPH, Stage

_WEEK = 7 * 86400


def _refuse(plan: Plan, stages: list[Stage], regions: int, frames: int) -> None:
    """Raise if an order is past a limit, and offer what would work."""
    for stage in sorted(stages, key=lambda stage: (stage.order, stage.rule)):
        try:
            if stage.rule == "summaries":
                cost.refuse_computed(regions, stage.order, plan.limits)
            else:
                options = plan.estimator(stage.estimator)
                cost.refuse_excess(options, regions, frames, stage.order, plan.limits)
        except InputError as error:
            offers = ["models: [tangent] needs no tuples."]
            if stage in plan.optional_stages():
                offers = ["store_tensors: false gives the same results."]
            elif stage.order == 4:
                offers = [
                    f"models: [{UP_TO_TRIPLETS}] gives the full report from pairs and triplets."
                ]
                if stage.rule == "tensors" and comb(regions, 4) <= plan.limits.max_computed_tuples:
                    offers.append("estimator: gaussian stores nothing, and fits.")
            raise InputError(" ".join([str(error), *offers])) from error
        for model in plan.models:
            refuse_dense(regions, stage.order, plan.model_settings(stage.estimator, model))


def _fits(plan: Plan, models: Sequence[str], groups: Sequence[str], regions: int) -> Needs:
    total = Needs()
    for model, group in ((model, group) for model in models for group in groups):
        own = model, plan.estimator_of(model), group
        total += plan.needs_with_twin(*own, regions) * len(plan.fits(*own))
    return total


def _experiment(plan: Plan, name: str, known: Shape) -> Needs:
    regions, protocol, subjects = known.regions, plan.settings.protocol, plan.outline.subjects
    if name == "sweep":
        steps = (plan.trial_needs(step, regions) * len(plan.trials(step)) for step in SWEEP_STEPS)
        return sum(steps, Needs())
    if name == "permutation":
        return plan.permuted_needs(plan.settings.folds.count, regions) * protocol.permutations
    if name == "networks":
        return needs.of_networks(regions, subjects, protocol.orders)
    if name == "estimators":
        others = set(protocol.estimators) - {plan.settings.estimator}
        stages = (s for e in others for s in plan.view_stages(plan.main, e) if s != GRAPH)
        views = (plan.view_needs(stage, known) * subjects for stage in stages)
        return sum(views, _fits(plan, [plan.main], ["folds"], regions) * len(others))
    own = {"ablation": (ABLATION[:-1], "folds"), "final_model": ([plan.main], "final")}
    models, group = own.get(name, (plan.reported(), name))
    return _fits(plan, models, [group], regions)


def describe_cost(plan: Plan, remaining: float | None = None) -> str:
    """Raises if an order or an encoder would be past its limit.

    `remaining` are the seconds of the jobs that are about to run, if a run has planned them.
    """
    known = plan.shape if plan.simulated else shape.measured(plan.atlas_source(), plan.used, True)
    regions, frames, subjects = known.regions, known.frames, len(plan.used)
    optional = plan.optional_stages()
    stored = storage.stores_tensors(
        plan.settings.store_tensors, optional, plan.folders(), regions, plan.limits.max_tuples
    )
    stages = [stage for stage in plan.needed_stages() if stage.order > 2] + optional * stored
    _refuse(plan, stages, regions, frames)
    lines = [
        f"{subjects:,} subjects, {regions} regions, about {frames} frames. From "
        "nothing, on one core:"
    ]
    disk = storage.other_bytes(subjects, regions, frames)
    total = plan.view_needs(GRAPH, known) * subjects
    for stage in stages:
        own, tuples = plan.view_needs(stage, known) * subjects, comb(regions, stage.order)
        disk += 2 * subjects * tuples * (stage.rule == "tensors")
        if stage not in optional:
            own += plan.pass_needs("folds", stage.estimator, regions, stage.order)
        total += own
        lines.append(
            f"  {stage.estimator}, order {stage.order}: {tuples:,} tuples a subject, "
            f"{'stored' if stage.rule == 'tensors' else 'computed'} in about "
            f"{cost.duration(own.seconds)}, {cost.size(own.memory)} a job"
        )
    if optional and not stored:
        lines.append("  the tensors would not fit, and are not stored. No result depends on them.")
    effects = plan.effect_settings()
    if plan.explained and effects.permutations and not effects.affordable(subjects, regions):
        lines.append("  permutations are past effects.max_teraflops, so tests will use Bonferroni.")
    fits = {"training": _fits(plan, plan.reported(), ["folds"], regions)}
    fits |= {name: _experiment(plan, name, known) for name in plan.settings.experiments}
    for name, own in fits.items():
        total += own
        lines.append(f"  {name}: about {cost.duration(own.seconds)}, {cost.size(own.memory)} a job")
    free = storage.free_bytes(Path(plan.results))
    warning = " IT MAY NOT FIT." if disk > free else ""
    lines.append(f"  disk: about {cost.size(disk)}, with {cost.size(free)} free.{warning}")
    if (weeks := (total.seconds if remaining is None else remaining) / _WEEK) >= 1:
        lines.append(
            f"  THIS WILL TAKE ABOUT {weeks:,.1f} CORE-WEEKS. Use a cluster, or less: renyi at "
            "alpha = 2, fewer regions, or a smaller protocol."
        )
    return "\n".join(lines)


def past_limit(plan: Plan, jobs: Sequence[tuple[str, Needs]]) -> str:
    """A warning if some rule's job, though cut as far as it can be, may not end in time."""
    rule, longest = max(jobs, key=lambda job: job[1].seconds)
    return (
        f"A job of the rule {rule} cannot be cut further, and may take "
        f"{cost.duration(longest.seconds)} on a CPU. No job asks for over "
        f"{cost.duration(60 * plan.longest)}. If it times out, raise cluster.max_runtime or choose "
        "a longer partition."
    ) * (longest.seconds > 60 * plan.longest)
