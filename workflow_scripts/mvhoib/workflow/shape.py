"""How many regions and frames a study has, before any job has read it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from mvhoib.errors import InputError
from mvhoib.inputs.catalogue import CC200, known_size
from mvhoib.inputs.label_tables import read_label_table
from mvhoib.inputs.regions import Regions, read_labels
from mvhoib.inputs.subject import Scan, Subject, is_cifti
from mvhoib.inputs.subset import subset_of
from mvhoib.settings.stages import AtlasSource

USUAL_REGIONS, USUAL_FRAMES = 200, 200


@dataclass(frozen=True)
class Shape:
    regions: int
    frames: int


def spread_over(subjects: Sequence[Subject]) -> Sequence[Subject]:
    """Return about a dozen subjects, evenly spread over the sheet."""
    return subjects[:: max(1, len(subjects) // 12)]


def _table_lists_regions(atlas: AtlasSource) -> bool:
    """Tell whether the table alone gives the regions. A lookup table needs the image."""
    if not atlas.labels or is_cifti(atlas.image):
        return False
    return not (atlas.image and read_label_table(atlas.labels).is_lookup)


def _all_regions(atlas: AtlasSource, fetch: bool) -> Regions | None:
    """Return the atlas's regions, or None if its name tells enough or it may not be fetched."""
    if atlas.peeked:
        from mvhoib.series.survey import regions_without_image

        return regions_without_image(atlas)
    if atlas.name == CC200 and not atlas.files:
        return Regions.numbered(200)
    if atlas.labels and _table_lists_regions(atlas):
        return read_labels(atlas.labels)
    if not atlas.files and atlas.name in (None, "aal"):
        return Regions.aal()
    if atlas.files or (fetch and not known_size(atlas.name or "aal")):
        from mvhoib.imaging.atlas import load_atlas

        return load_atlas(atlas).regions
    return None


def _frames(scan: Scan, regions: Regions | None, atlas: AtlasSource) -> int:
    if not scan.is_image:
        from mvhoib.series.read import read_values

        return len(read_values(scan.path, regions, atlas.layout, atlas.selection, scan.part).values)
    from mvhoib.imaging.cifti import DenseRun
    from mvhoib.imaging.images import run_of

    return (DenseRun.open(scan.path) if is_cifti(scan.path) else run_of(scan)).frames


def measure(atlas: AtlasSource, subjects: Sequence[Subject], fetch: bool) -> Shape:
    """Count the regions, and average a few subjects' frames. `fetch` allows a download."""
    regions = _all_regions(atlas, fetch)
    frames = []
    for subject in spread_over(subjects):
        with suppress(InputError, OSError):
            frames.append(sum(_frames(scan, regions, atlas) for scan in subject.scans))
    if regions is None:
        count = known_size(atlas.name or "aal") or USUAL_REGIONS
    else:
        count = len(subset_of(regions, atlas))
    return Shape(count, round(sum(frames) / len(frames)) if frames else USUAL_FRAMES)
