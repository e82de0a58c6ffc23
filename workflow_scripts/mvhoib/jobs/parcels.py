"""The job that settles the study's regions. It may download an atlas."""

import logging
from dataclasses import asdict
from pathlib import Path

from mvhoib.base import tables
from mvhoib.base.files import write_json
from mvhoib.errors import InputError
from mvhoib.inputs.atlas_notes import atlas_notes
from mvhoib.inputs.regions import Regions
from mvhoib.inputs.subset import subset_of
from mvhoib.series.survey import regions_without_image
from mvhoib.settings.stages import AtlasSource
from mvhoib.workflow.job import Job

log = logging.getLogger(__name__)


def refuse_few(regions: Regions) -> None:
    if len(regions) < 5:
        raise InputError(
            f"The study has {len(regions)} regions. It needs at least 5. Check the settings "
            "`atlas` and `regions`."
        )


def build_atlas(job: Job, source: AtlasSource) -> None:
    """Write the regions twice: as JSON for later jobs, and as a table for users.

    If they are a subset, the JSON also has the atlas's `all_regions`.
    """
    described = Path(job.outputs["atlas"])
    all_regions = regions_without_image(source)
    image = None
    if all_regions is None:
        from mvhoib.imaging.atlas import prepare

        all_regions, image = prepare(source, described.parent)
        stored = (image[key] for key in ("labels", "maps", "dense") if key in image)
        job.further_outputs.extend(str(described.with_name(name)) for name in stored)
    regions = subset_of(all_regions, source)
    refuse_few(regions)
    reading = atlas_notes(source, all_regions, regions)
    for note in reading.notes:
        log.info("%s", note)
    for warning in reading.warnings:
        log.warning("%s", warning)
    rows = [
        {"region": index + 1, "name": name, "code": regions.codes and regions.codes[index]}
        | dict(zip("xyz", regions.coordinates[index] if regions.coordinates else ()))
        | {"atlas_region": number}
        for index, (name, number) in enumerate(zip(regions.names, regions.atlas_numbers))
    ]
    columns = ["region", "name", "code", "x", "y", "z", "atlas_region"]
    tables.write_table(job.outputs["table"], rows, columns)
    content = {"regions": asdict(regions), "image": image}
    if regions != all_regions:
        content["all_regions"] = asdict(all_regions)
    write_json(described, content)
