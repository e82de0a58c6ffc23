"""The part of an atlas that `regions.keep` and `regions.drop` choose."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase

from mvhoib.errors import InputError, suggestion
from mvhoib.inputs.regions import Regions, networks_of, read_labels
from mvhoib.settings.sections import RANGES
from mvhoib.settings.stages import AtlasSource


def subset_of(regions: Regions, source: AtlasSource) -> Regions:
    """Return the regions that the study uses, in the atlas's order."""
    subset = source.subset
    unlisted = unlisted_maps(regions, source)
    if not (subset.keep or subset.drop or unlisted):
        return regions
    networks = networks_of(regions, source.labels)
    chosen: dict[str, set[int]] = {"keep": set(), "drop": set()}
    for setting, positions in chosen.items():
        for item in getattr(subset, setting):
            if not (matches := _matches(item, regions, networks)):
                hint = suggestion(item, [*regions.names, *networks])
                raise InputError(
                    f"config: regions.{setting} has '{item}', which fits none of the atlas's "
                    f"{len(regions)} regions.{hint} Give names such as '{regions.names[0]}', "
                    f"patterns with *, networks, or ranges within 1-{len(regions)}."
                )
            positions.update(matches)
    kept = (chosen["keep"] or set(range(len(regions)))) - chosen["drop"] - set(unlisted)
    if regions.codes is None and not all(map(str.isdecimal, regions.names)):
        regions = replace(regions, codes=regions.atlas_numbers)  # or the subset would lose them
    return regions.at(sorted(kept))


def unlisted_maps(regions: Regions, source: AtlasSource) -> list[int]:
    """Return the positions of the maps that their table leaves out, as NeuroMark 3's lists do."""
    if not (source.maps and source.labels):
        return []
    listed = read_labels(source.labels).names
    return [position for position, name in enumerate(regions.names) if name not in listed]


def _matches(item: str, regions: Regions, networks: dict[str, list[int]]) -> list[int]:
    """Return the positions that a range, a name, a network or a pattern stands for."""
    if re.fullmatch(RANGES, item):
        return _in_ranges(item, regions)
    wanted = item.casefold()
    names = [name.casefold() for name in regions.names]
    if wanted in names:
        return [names.index(wanted)]
    for network, members in networks.items():
        if network.casefold() == wanted:
            return members
    return [position for position, name in enumerate(names) if fnmatchcase(name, wanted)]


def _in_ranges(ranges: str, regions: Regions) -> list[int]:
    """Read numbers as places from 1, or as codes if they go past the count and are codes."""
    spans = [list(map(int, span.split("-"))) for span in ranges.split(",")]
    ends = {end for span in spans for end in span}
    numbers = tuple(range(1, len(regions) + 1))
    if not ends <= set(numbers):
        numbers = regions.codes or tuple(int(n) if n.isdecimal() else -1 for n in regions.names)
    if not ends <= set(numbers) or any(span[0] > span[-1] for span in spans):
        return []
    return [
        position
        for position, number in enumerate(numbers)
        if any(span[0] <= number <= span[-1] for span in spans)
    ]
