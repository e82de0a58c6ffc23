"""`mvhoib check`: all that can be known about a study before it runs. It writes nothing."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

from mvhoib.errors import UnusableScan
from mvhoib.files import checksum
from mvhoib.inputs.catalogue import caution
from mvhoib.inputs.regions import Regions
from mvhoib.inputs.subject import Subject
from mvhoib.jobs.gather import completed, refuse_unfit
from mvhoib.jobs.parcels import refuse_few
from mvhoib.series import qc
from mvhoib.series.runs import read_runs
from mvhoib.series.survey import regions_without_image, shared_regions
from mvhoib.settings.plain import Config
from mvhoib.settings.stages import SeriesSettings
from mvhoib.training.cohort import Cohort, Participant
from mvhoib.training.splits import make_split
from mvhoib.workflow.estimate import describe_cost
from mvhoib.workflow.plan import Plan

_SHOWN = 20
_IMAGE_BYTES = 500e6  # of preprocessed images that are read in full


def _size(subject: Subject) -> int:
    return sum(os.path.getsize(file) for scan in subject.scans for file in scan.voxel_files())


def _record(
    subject: Subject, regions: Regions, atlas: Any, settings: SeriesSettings, whole: bool
) -> dict[str, Any]:
    """As the run would have it. Unless `whole`, images are judged without their voxels."""
    try:
        if whole:
            runs = read_runs(subject.scans, regions, atlas, settings)
            record = runs.quality | {"likeness": qc.likeness(runs.series)}
        else:
            from mvhoib.commands.preview import preview

            record = preview(subject.scans, atlas, settings) | {"likeness": subject.id}
    except UnusableScan as error:
        return {"reason": str(error)}
    return record | {"reason": qc.reason_to_exclude(record, len(regions), settings.qc)}


def _records(plan: Plan, regions: Regions, atlas: Any) -> dict[str, dict[str, Any]]:
    records, budget, settings, unread = {}, _IMAGE_BYTES, plan.series_settings(), []
    for subject in plan.used:
        kinds = {scan.kind for scan in subject.scans if scan.is_image}
        budget -= _size(subject) * (bool(kinds) and "raw" not in kinds)
        whole = not kinds or (budget >= 0 and "raw" not in kinds)
        records[subject.id] = _record(subject, regions, atlas, settings, whole)
        unread += [] if whole else [subject]
    starts = {
        s.id: (_size(s), _middle_of(s.scans[0].voxel_files()[0])) for s in plan.used * bool(unread)
    }
    alike = Counter(starts.values())
    for subject in (s for s in plan.used if s.id in starts and alike[starts[s.id]] > 1):
        files = [file for scan in subject.scans for file in scan.voxel_files()]
        records[subject.id]["likeness"] = " ".join(map(checksum, files))
    if unread:
        print(
            f"Of {len(unread)} subjects' images, only headers and confounds were read. The run "
            "judges their voxels; `mvhoib scan` tries one now."
        )
    return records


def _middle_of(path: str) -> bytes:
    with open(path, "rb") as stream:
        stream.seek(os.path.getsize(path) // 2)
        return stream.read(64)


def _refuse_splits(plan: Plan, included: list[Subject], regions: Regions) -> None:
    positive = plan.settings.positive_label
    people = [
        Participant(
            s.id, s.label == positive, s.site, s.fold, {}, "", Path(), s.family, s.value, s.person
        )
        for s in included
    ]
    for name in plan.screening_settings("folds").splits if plan.explained else plan.splits():
        make_split(Cohort(people, regions, ("", ""), plan.sites), name, plan.settings.folds)


def check(config: Config) -> int:
    plan = Plan(config)
    plan.targets()
    settings, source = plan.settings, plan.atlas_source()
    counts = Counter(subject.label or f"with {settings.target}" for subject in plan.used)
    labels = ", ".join(f"{count} {label}" for label, count in counts.items())
    print(f"{plan.sheet}: {len(plan.used)} subjects in use ({labels}), {len(plan.sites)} site(s).")
    for reason, count in Counter(s.left_out for s in plan.subjects if s.left_out).items():
        print(f"  {count} {reason}")
    if warning := caution(source):
        print(f"Warning: {warning}")
    regions, atlas = regions_without_image(source), None
    if regions is None:
        from mvhoib.imaging.atlas import load_atlas

        regions = (atlas := load_atlas(source)).regions
    refuse_few(regions)
    print(describe_cost(plan))
    if source.peeked:
        why = shared_regions(source.peeked, source.layout, source.selection)[1]
        print(f"The first files have {len(regions)} regions. Their frames were found {why}.")
    records = _records(plan, regions, atlas)
    orientations = Counter(o for own in records.values() for o in own.get("orientations", ()))
    for orientation, count in orientations.most_common():
        print(f"{count} file(s) have their {orientation}.")
    judged = completed(plan.used, records, plan.question)
    reasons = {name: record["reason"] for name, record in judged.items() if record["reason"]}
    print(f"{len(reasons)} subject(s) would be excluded" + ":."[not reasons])
    for subject, reason in list(reasons.items())[:_SHOWN]:
        print(f"  {subject}: {reason}")
    included = [subject for subject in plan.used if subject.id not in reasons]
    limit = settings.qc.max_excluded_share
    refuse_unfit(included, records, plan.question, settings.folds, limit)
    _refuse_splits(plan, included, regions)
    return 0
