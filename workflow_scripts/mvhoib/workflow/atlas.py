"""The job that settles the study's regions. It may download an atlas."""

from dataclasses import asdict
from pathlib import Path

from mvhoib import tables
from mvhoib.cohort.config import Settings
from mvhoib.cohort.regions import Regions, read_labels
from mvhoib.errors import InputError
from mvhoib.files import write_json
from mvhoib.series.read import shared_regions


def regions_without_image(settings: Settings) -> Regions | None:
    """The regions, unless an image has to be opened to know them."""
    if settings["peeked"]:
        return shared_regions(settings["peeked"], settings["layout"])
    if settings["image"] or settings["maps"] or settings["for_images"]:
        return None
    if settings["labels"]:
        return read_labels(settings["labels"])
    return Regions.aal() if settings["name"] == "aal" else None


def build_atlas(described: str, table: str, settings: Settings) -> None:
    regions, image = regions_without_image(settings), None
    if regions is None:
        from mvhoib.imaging.atlas import prepare

        regions, image = prepare(settings, Path(described).parent)
    if len(regions) < 5:
        raise InputError(f"The study has {len(regions)} regions. Use an atlas with 5 or more.")
    rows = [
        {"region": at + 1, "name": name, "code": regions.codes and regions.codes[at]}
        | dict(zip("xyz", regions.coordinates[at] if regions.coordinates else ()))
        for at, name in enumerate(regions.names)
    ]
    tables.write_table(table, rows, ["region", "name", "code", "x", "y", "z"])
    write_json(described, {"regions": asdict(regions), "image": image})
