"""How many regions and frames a study has, before any job has read it."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from mvhoib.errors import InputError
from mvhoib.inputs.catalogue import known_size
from mvhoib.inputs.regions import read_labels
from mvhoib.inputs.subject import Subject, is_cifti
from mvhoib.settings.stages import AtlasSource

USUAL_REGIONS, USUAL_FRAMES = 200, 200
_SMALL_FILE = 60_000  # bytes


@dataclass(frozen=True)
class Shape:
    regions: int
    frames: int


def spread_over(subjects: Sequence[Subject]) -> Sequence[Subject]:
    """About a dozen."""
    return subjects[:: max(1, len(subjects) // 12)]


def guessed(atlas: AtlasSource) -> Shape | None:
    """Without opening a subject's file or an image. None where a guess could be far off."""
    if atlas.labels and not is_cifti(atlas.image):
        return Shape(len(read_labels(atlas.labels)), USUAL_FRAMES)
    if atlas.peeked:  # a series file takes about a kilobyte a region
        size = os.path.getsize(atlas.peeked[0])
        return Shape(max(size // 1000, 5), USUAL_FRAMES) if size < _SMALL_FILE else None
    if atlas.files:
        return None
    return Shape(known_size(atlas.name or "aal") or USUAL_REGIONS, USUAL_FRAMES)


def measured(atlas: AtlasSource, subjects: Sequence[Subject], fetch: bool) -> Shape:
    """With the mean frames of a few subjects. An atlas is downloaded only if `fetch` allows."""
    from mvhoib.series.read import read_values
    from mvhoib.series.survey import regions_without_image

    regions = regions_without_image(atlas)
    if regions is None and atlas.labels and not atlas.maps:
        regions = read_labels(atlas.labels)
    if regions is None or atlas.for_images:
        from mvhoib.imaging.atlas import count_regions
        from mvhoib.imaging.cifti import DenseRun
        from mvhoib.imaging.images import run_of
    frames = []
    for subject in spread_over(subjects):
        with suppress(InputError, OSError):
            frames.append(
                sum(
                    (DenseRun.open(scan.path) if is_cifti(scan.path) else run_of(scan)).frames
                    if scan.is_image
                    else len(read_values(scan.path, regions, atlas.layout, atlas.selection).values)
                    for scan in subject.scans
                )
            )
    if regions is not None:
        count = len(regions)
    elif atlas.files or (fetch and not known_size(atlas.name or "aal")):
        count = count_regions(atlas)
    else:
        count = known_size(atlas.name or "aal") or USUAL_REGIONS
    return Shape(count, round(sum(frames) / len(frames)) if frames else USUAL_FRAMES)
