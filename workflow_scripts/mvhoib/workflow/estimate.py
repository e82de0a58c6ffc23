"""What a study will cost, told before any work starts."""

import shutil
from pathlib import Path

from mvhoib.errors import UnusableScan
from mvhoib.information import cost
from mvhoib.inputs.regions import read_labels
from mvhoib.models.registry import METHODS
from mvhoib.models.sizes import refuse_dense
from mvhoib.series.read import read_values, regions_without_image
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.resources import fit_needs

_USUAL_FRAMES = 200


def _shape(plan: Plan) -> tuple[int, int]:
    """Regions, and the mean frames of a few subjects spread over the sheet."""
    if plan.simulated:
        return plan.settings.simulation.regions, plan.settings.simulation.frames
    atlas = plan.atlas_source()
    regions = regions_without_image(atlas)
    if regions is None and atlas.labels and not atlas.maps:
        regions = read_labels(atlas.labels)
    if regions is None or plan.kinds != {"series"}:
        from mvhoib.imaging.atlas import count_regions
        from mvhoib.imaging.images import count_frames
    frames = []
    for subject in plan.used[:: max(1, len(plan.used) // 12)]:
        try:
            frames.append(
                sum(
                    len(read_values(scan.path, regions, atlas.layout)[0])
                    if scan.kind == "series"
                    else count_frames(scan.path)
                    for scan in subject.scans
                )
            )
        except (UnusableScan, OSError):
            continue
    count = count_regions(atlas) if regions is None else len(regions)
    return count, round(sum(frames) / len(frames)) if frames else _USUAL_FRAMES


def describe_cost(plan: Plan) -> str:
    """Raises if a tensor or an encoder would be past its limit."""
    regions, frames = _shape(plan)
    subjects, limits = len(plan.used), plan.limits
    lines = [
        f"{subjects:,} subjects, {regions} regions, about {frames} frames. From "
        "nothing, on one core:"
    ]
    disk = 16.0 * subjects * regions * frames
    views = {
        (plan.estimator_of(m), order) for m in plan.models for order in METHODS[m].higher_orders
    }
    for estimator, order in sorted(views):
        options = plan.estimator(estimator)
        cost.refuse_excess(options, regions, frames, order, limits)
        refuse_dense(regions, order, plan.model_settings(estimator))
        each = cost.of_request(options, regions, frames, order, memory_gb=limits.memory_gb)
        disk += subjects * each.disk / 2
        lines.append(
            f"  {estimator}, order {order}: {each.tuples:,} tuples a subject, about "
            f"{cost.duration(subjects * (each.seconds + each.disk / 5e8))}, "
            f"{cost.size(each.memory)} a job"
        )
    fits = [
        fit_needs(plan, regions, m if m in METHODS else None, subjects) for m in plan.compared()
    ]
    seconds = sum(need[1] + 5 for need in fits) * sum(len(plan.splits(s)) for s in plan.schemes())
    lines.append(
        f"  training: at most about {cost.duration(seconds)}, {cost.size(max(fits)[0])} a job"
    )
    existing = next(
        folder for folder in (Path(plan.results).resolve() / "_").parents if folder.exists()
    )
    free = shutil.disk_usage(existing).free
    warning = " IT MAY NOT FIT." if disk > free else ""
    lines.append(f"  disk: about {cost.size(disk)}, with {cost.size(free)} free.{warning}")
    return "\n".join(lines)
