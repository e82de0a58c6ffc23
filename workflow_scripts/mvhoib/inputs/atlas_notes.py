"""How a study's atlas and its table were understood, in sentences for the user."""

from dataclasses import dataclass

from mvhoib.errors import listing
from mvhoib.inputs.catalogue import caution
from mvhoib.inputs.label_tables import read_label_table
from mvhoib.inputs.regions import Regions, are_lobes, networks_of, region_at_zero
from mvhoib.inputs.subset import unlisted_maps
from mvhoib.settings.stages import AtlasSource


@dataclass(frozen=True)
class AtlasNotes:
    notes: list[str]
    warnings: list[str]


def atlas_notes(source: AtlasSource, all_regions: Regions, regions: Regions) -> AtlasNotes:
    """Say which columns and regions are used, and what was left out. `regions` are the study's."""
    notes, warnings = [], list(filter(None, [caution(source)]))
    if source.labels:
        table = read_label_table(source.labels)
        notes += table.notes
        warnings += table.warnings
        if name := region_at_zero(table):
            warnings.append(
                f"{source.labels}: '{name}' has the code 0, and was left out as the background. If "
                "it is a region, the table counts from 0: add 1 to each row's index."
            )
    unlisted = [all_regions.names[position] for position in unlisted_maps(all_regions, source)]
    if unlisted:
        warnings.append(
            f"{source.labels} lists {len(all_regions) - len(unlisted)} of the {len(all_regions)} "
            f"maps. The other {len(unlisted)} ({listing(unlisted)}) are fitted, and then left out."
        )
    used = {*regions.names, *unlisted}
    if dropped := [name for name in all_regions.names if name not in used]:
        notes.append(
            f"Left out by `regions`: {len(dropped)} of {len(all_regions)} ({listing(dropped)})."
        )
    networks = networks_of(regions, source.labels)
    sizes = listing((f"{name} ({len(members)})" for name, members in networks.items()), 8)
    if are_lobes(networks):
        notes.append(f"AAL defines no networks, so its lobes are tested instead: {sizes}.")
    elif networks:
        notes.append(f"The regions form {len(networks)} network(s): {sizes}.")
    else:
        notes.append(
            "The regions are not grouped into networks. To test networks, add a column `network` "
            "to the table in atlas.labels."
        )
    return AtlasNotes(notes, warnings)
