"""The job that settles the study's regions. It may download an atlas."""

import logging
from dataclasses import asdict
from pathlib import Path

from mvhoib import tables
from mvhoib.errors import InputError
from mvhoib.files import write_json
from mvhoib.inputs.catalogue import caution
from mvhoib.inputs.regions import Regions
from mvhoib.series.survey import regions_without_image
from mvhoib.settings.stages import AtlasSource

log = logging.getLogger(__name__)


def refuse_few(regions: Regions) -> None:
    if len(regions) < 5:
        raise InputError(f"The study has {len(regions)} regions. Use an atlas with 5 or more.")


def build_atlas(described: str, table: str, source: AtlasSource) -> None:
    regions, image = regions_without_image(source), None
    if regions is None:
        from mvhoib.imaging.atlas import prepare

        regions, image = prepare(source, Path(described).parent)
    refuse_few(regions)
    if warning := caution(source):
        log.warning("%s", warning)
    rows = [
        {"region": at + 1, "name": name, "code": regions.codes and regions.codes[at]}
        | dict(zip("xyz", regions.coordinates[at] if regions.coordinates else ()))
        for at, name in enumerate(regions.names)
    ]
    tables.write_table(table, rows, ["region", "name", "code", "x", "y", "z"])
    write_json(described, {"regions": asdict(regions), "image": image})
