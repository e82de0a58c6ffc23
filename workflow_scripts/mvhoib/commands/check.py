"""`mvhoib check`: all that can be known about a study before it runs. It writes nothing."""

import os
from collections import Counter, defaultdict
from typing import Any

from mvhoib.base.files import checksum
from mvhoib.design.cohort import Cohort, sheet_fields
from mvhoib.design.inclusion import completed, refuse_unfit
from mvhoib.design.participant import Participant
from mvhoib.design.splits import make_split
from mvhoib.design.study import Design
from mvhoib.errors import UnusableScan, how_many, listing
from mvhoib.information import connectivity, cost
from mvhoib.inputs.atlas_notes import atlas_notes
from mvhoib.inputs.hypotheses import read_hypotheses
from mvhoib.inputs.outcomes import rows_for, visits_of
from mvhoib.inputs.regions import Regions, networks_of
from mvhoib.inputs.subject import Subject
from mvhoib.inputs.subset import subset_of
from mvhoib.jobs.parcels import refuse_few
from mvhoib.series import notes, qc
from mvhoib.series.oddities import CohortCorrelations
from mvhoib.series.runs import read_runs
from mvhoib.series.survey import regions_without_image, shared_regions
from mvhoib.settings.plain import Config
from mvhoib.settings.stages import SeriesSettings
from mvhoib.workflow.estimate import describe_cost
from mvhoib.workflow.plan import Plan

_SHOWN = 20
_IMAGE_BYTES = 500e6  # of preprocessed images that are read in full


def _size(subject: Subject) -> int:
    return sum(os.path.getsize(file) for scan in subject.scans for file in scan.voxel_files())


def _record(
    subject: Subject,
    regions: Regions,
    all_regions: Regions,
    atlas: Any,
    settings: SeriesSettings,
    whole: bool,
) -> dict[str, Any]:
    """Return a subject's QC record. Unless `whole`, images are judged without their voxels."""
    try:
        if whole:
            runs = read_runs(subject.scans, regions, atlas, settings, all_regions)
            record = runs.quality | {"likeness": qc.likeness(runs.series)}
            if len(runs.series) > 1:
                record["correlations"] = connectivity.correlations(runs.series)[0]
        else:
            from mvhoib.commands.preview import preview

            record = preview(subject.scans, atlas, settings) | {"likeness": subject.id}
    except UnusableScan as error:
        return {"reason": str(error)}
    return record | {"reason": qc.reason_to_exclude(record, len(regions), settings.qc)}


def _checksum_look_alikes(subjects: list[Subject]) -> dict[str, str]:
    """Return checksums of the subjects whose files have another's size and middle bytes."""
    conditions = {s.id: s.label if s.scans[0].cut else "" for s in subjects}  # these share a run
    samples = {
        s.id: (_size(s), _middle_of(s.scans[0].voxel_files()[0]), conditions[s.id])
        for s in subjects
    }
    counts = Counter(samples.values())
    checksums = {}
    for subject in subjects:
        if counts[samples[subject.id]] > 1:
            files = [file for scan in subject.scans for file in scan.voxel_files()]
            checksums[subject.id] = " ".join(map(checksum, files)) + conditions[subject.id]
    return checksums


def _records(
    plan: Plan, collected: CohortCorrelations, all_regions: Regions, atlas: Any
) -> dict[str, dict[str, Any]]:
    """Return each subject's QC record. Series are read in full, and some preprocessed images.

    The correlations of the usable ones go to `collected`.
    """
    settings = plan.study.series_settings()
    budget = _IMAGE_BYTES
    records = {}
    unread = []
    for subject in plan.study.used:
        image_kinds = {scan.kind for scan in subject.scans if scan.is_image}
        whole = not image_kinds
        if image_kinds and "raw" not in image_kinds:
            budget -= _size(subject)
            whole = budget >= 0
        record = _record(subject, collected.regions, all_regions, atlas, settings, whole)
        if (correlations := record.pop("correlations", None)) is not None and not record["reason"]:
            collected.add(subject.id, correlations, from_file=not image_kinds)
        records[subject.id] = record
        if not whole:
            unread.append(subject)
    if unread:
        with_images = [s for s in plan.study.used if any(scan.is_image for scan in s.scans)]
        for name, checksums in _checksum_look_alikes(with_images).items():
            records[name]["likeness"] = checksums
        print(
            f"Of {len(unread)} subjects' images, only the headers and confounds were read. The "
            "full run checks their voxels, and `mvhoib scan` can check one scan now."
        )
    return records


def _middle_of(path: str) -> bytes:
    with open(path, "rb") as stream:
        stream.seek(os.path.getsize(path) // 2)
        return stream.read(64)


def _refuse_splits(plan: Plan, included: list[Subject], regions: Regions) -> None:
    question = plan.study.question
    design = Design.of(question, rows_for(question).levels(included), visits_of(included))
    people = [Participant(**sheet_fields(subject, design)) for subject in included]
    cohort = Cohort(people, regions, design, list(plan.study.sites))
    keys = plan.study.splits("folds")
    if plan.analysis.explained:
        keys = list(plan.passes.screening_settings("folds").splits)
    for key in keys:
        make_split(cohort, key, plan.settings.folds)


def _print_reading(records: dict[str, dict[str, Any]], collected: CohortCorrelations) -> None:
    """Print how the files were read, what was left out of them, and what looks wrong."""
    orientations = Counter(o for record in records.values() for o in record.get("orientations", ()))
    for orientation, count in orientations.most_common():
        print(
            f"{how_many(count, 'file')} {'has its' if count == 1 else 'have their'} {orientation}."
        )
    for note in notes.readings(records) + notes.left_out(records):
        print(note)
    for warning in notes.warnings(records) + collected.oddities().warnings:
        print(f"Warning: {warning}")


def _print_exclusions(subjects: list[Subject], records: dict[str, dict[str, Any]]) -> None:
    """Print who would be excluded. A reason that differs only by its files stands once."""
    by_reason = defaultdict(list)
    for subject in subjects:
        if reason := records[subject.id]["reason"]:
            by_reason[notes.without_files(reason, subject.scans)].append(subject.id)
    count = sum(map(len, by_reason.values()))
    print(f"{how_many(count, 'subject')} would be excluded" + (":" if count else "."))
    for first, *others in list(by_reason.values())[:_SHOWN]:
        print(f"  {first}: {records[first]['reason']}")
        if others:
            print(f"    The same holds for {len(others)} more: {listing(others, _SHOWN)}.")


def check(config: Config) -> int:
    """Print the study's subjects, cost and exclusions. Raise whatever would stop a run."""
    plan = Plan(config)
    plan.targets()  # raises the problems that were held back for `download`
    settings = plan.settings
    source = plan.study.atlas_source()
    unlabelled = f"with {settings.target}" if settings.target else "without a label"
    counts = Counter(subject.label or unlabelled for subject in plan.study.used)
    labels = ", ".join(f"{count} {label}" for label, count in counts.items())
    scans, people = len(plan.study.used), len({s.person or s.id for s in plan.study.used})
    used = f"{scans} subjects" if scans == people else f"{scans} scans of {people} people"
    sites = how_many(len(plan.study.sites), "site")
    print(f"{plan.study.sheet} has {used} in use ({labels}), from {sites}.")
    for reason, count in Counter(s.left_out for s in plan.study.subjects if s.left_out).items():
        print(f"  It leaves out {how_many(count, 'row')} ({reason}).")
    for note in plan.study.sheet_notes:
        print(note)
    all_regions = regions_without_image(source)
    atlas = None
    if all_regions is None:
        from mvhoib.imaging.atlas import load_atlas

        atlas = load_atlas(source)
        all_regions = atlas.regions
        if getattr(atlas, "radius", None):
            print(
                f"The regions are spheres of {source.radius:g} mm around {source.labels}'s points."
            )
    regions = subset_of(all_regions, source)
    refuse_few(regions)
    if settings.hypotheses:
        named = read_hypotheses(settings.hypotheses, regions)
        directed = sum(hypothesis.sign != 0 for hypothesis in named)
        print(f"{settings.hypotheses} has {len(named)} hypotheses, {directed} with a direction.")
    print(describe_cost(plan))
    if source.peeked:
        why = shared_regions(source.peeked, source.layout, source.selection, source.peeked_parts)[1]
        print(
            f"The first files have {len(all_regions)} regions. Their time axis was identified "
            f"{why}."
        )
    reading = atlas_notes(source, all_regions, regions)
    print("\n".join(reading.notes + [f"Warning: {warning}" for warning in reading.warnings]))
    collected = CohortCorrelations(regions, networks_of(regions, source.labels))
    records = _records(plan, collected, all_regions, atlas)
    _print_reading(records, collected)
    judged = completed(plan.study.used, records, plan.study.question)
    _print_exclusions(plan.study.used, judged)
    included = [subject for subject in plan.study.used if not judged[subject.id]["reason"]]
    limited = plan.views.limited_in_frames()
    for subject in included:
        cost.refuse_long(limited, records[subject.id]["frames"], f"{subject.scans[0].path}: ")
    limit = settings.qc.max_excluded_share
    refuse_unfit(included, records, plan.study.question, plan.study.folds, limit)
    if plan.study.folds:
        _refuse_splits(plan, included, regions)
    return 0
