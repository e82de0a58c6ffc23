"""What a study will cost, told before any work starts."""

from math import comb
from pathlib import Path

from mvhoib.errors import InputError, UnusableScan
from mvhoib.information import cost
from mvhoib.inputs.regions import read_labels
from mvhoib.inputs.subject import is_cifti
from mvhoib.models.registry import METHODS, UP_TO_TRIPLETS
from mvhoib.models.sizes import refuse_dense
from mvhoib.series.read import read_values
from mvhoib.series.survey import regions_without_image
from mvhoib.workflow import storage
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.resources import fit_needs, pass_needs
from mvhoib.workflow.stages import Stage

_USUAL_FRAMES = 200


def _shape(plan: Plan) -> tuple[int, int]:
    """Regions, and the mean frames of a few subjects spread over the sheet."""
    if plan.simulated:
        return plan.settings.simulation.regions, plan.settings.simulation.frames
    atlas = plan.atlas_source()
    regions = regions_without_image(atlas)
    if regions is None and atlas.labels and not atlas.maps:
        regions = read_labels(atlas.labels)
    if regions is None or plan.has_images:
        from mvhoib.imaging.atlas import count_regions
        from mvhoib.imaging.cifti import DenseRun
        from mvhoib.imaging.images import run_of
    frames = []
    for subject in plan.used[:: max(1, len(plan.used) // 12)]:
        try:
            frames.append(
                sum(
                    (DenseRun.open(scan.path) if is_cifti(scan.path) else run_of(scan)).frames
                    if scan.is_image
                    else len(read_values(scan.path, regions, atlas.layout, atlas.selection).values)
                    for scan in subject.scans
                )
            )
        except (UnusableScan, OSError):
            continue
    count = (plan.known_regions or count_regions(atlas)) if regions is None else len(regions)
    return count, round(sum(frames) / len(frames)) if frames else _USUAL_FRAMES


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


def describe_cost(plan: Plan) -> str:
    """Raises if an order or an encoder would be past its limit."""
    (regions, frames), subjects, limits = _shape(plan), len(plan.used), plan.limits
    folders, optional = plan.folders(), plan.optional_stages()
    stored = storage.stores_tensors(
        plan.settings.store_tensors, optional, folders, regions, limits.max_tuples
    )
    stages = [stage for stage in plan.needed_stages() if stage.order > 2] + optional * stored
    _refuse(plan, stages, regions, frames)
    lines = [
        f"{subjects:,} subjects, {regions} regions, about {frames} frames. From "
        "nothing, on one core:"
    ]
    disk = storage.other_bytes(subjects, regions, frames)
    for stage in stages:
        options, tuples = plan.estimator(stage.estimator), comb(regions, stage.order)
        each = cost.of_request(options, regions, frames, stage.order, memory_gb=limits.memory_gb)
        seconds, memory = subjects * each.seconds, float(each.memory)
        if stage.rule == "tensors":
            disk, seconds = disk + subjects * each.disk / 2, seconds + subjects * each.disk / 5e8
        if stage not in optional:
            needs = pass_needs(plan, "folds", stage.estimator, regions, stage.order)
            seconds += needs[1]
            memory = needs[0] if stage.rule == "summaries" else max(memory, needs[0])
        lines.append(
            f"  {stage.estimator}, order {stage.order}: {tuples:,} tuples a subject, "
            f"{'stored' if stage.rule == 'tensors' else 'computed'} in about "
            f"{cost.duration(seconds)}, {cost.size(memory)} a job"
        )
    if optional and not stored:
        lines.append("  the tensors would not fit, and are not stored. No result depends on them.")
    effects = plan.effect_settings()
    if plan.explained and effects.permutations and not effects.affordable(subjects, regions):
        lines.append("  permutations are past effects.max_teraflops, so tests will use Bonferroni.")
    fits = [
        fit_needs(plan, regions, m if m in METHODS else None, subjects) for m in plan.reported()
    ]
    seconds = sum(need[1] + 5 for need in fits) * sum(len(plan.splits(s)) for s in plan.schemes())
    lines.append(
        f"  training: at most about {cost.duration(seconds)}, {cost.size(max(fits)[0])} a job"
    )
    free = storage.free_bytes(Path(plan.results))
    warning = " IT MAY NOT FIT." if disk > free else ""
    lines.append(f"  disk: about {cost.size(disk)}, with {cost.size(free)} free.{warning}")
    return "\n".join(lines)
