"""Finding the regions of a user's table among an atlas's coordinates, by name where possible."""

import re
import warnings

import pandas as pd

from mvhoib.base.titles import key
from mvhoib.errors import InputError, suggestion
from mvhoib.information.interactions import REGION_COUNT
from mvhoib.inputs.regions import Regions
from mvhoib.report.style import members_in


def by_name(cells: list[list[str]], regions: Regions) -> list[list[int]]:
    """Return the positions of the regions that each cell names, or numbers as their atlas does.

    The cells were split at commas, which a name may hold too.
    """
    known = {str(number): position for position, number in enumerate(regions.atlas_numbers)}
    known |= regions.positions()

    def positions(parts: list[str]) -> list[int]:
        for end in range(len(parts), 0, -1):
            name = key("".join(parts[:end]))
            if name in known and (end == 1 or not name.isdecimal()):
                return [known[name], *positions(parts[end:])]
        if parts:
            raise InputError(
                f"The region '{parts[0]}' is not among the {len(regions)} whose coordinates were "
                f"given.{suggestion(parts[0], regions.names)} Give those of its own atlas."
            )
        return []

    return list(map(positions, cells))


def only_count(names: list[list[str]], places: list[list[int]]) -> bool:
    """Tell whether the names, such as `3` or `ROI_3`, say no more than the regions' places."""
    parts = [
        (re.fullmatch(r"(\D*)(\d+)", name), place)
        for own_names, own_places in zip(names, places)
        for name, place in zip(own_names, own_places)
    ]
    kinds = {part and (part[1], int(part[2]) - place) for part, place in parts}
    return len(kinds) == 1 and all(kind and kind[1] in (0, 1) for kind in kinds)


def placed_members(table: pd.DataFrame, count: int, regions: Regions | None) -> list[list[int]]:
    """Place each row's regions among `count` coordinates, which may be of named `regions`."""
    places = members_in(table)
    names = [str(cell).split(", ") for cell in table.get("names", ())]
    if regions is not None and names and not only_count(names, places):
        return by_name(names, regions)
    in_atlas = members_in(table.assign(regions=table.get("atlas_regions", table["regions"])))
    is_part = in_atlas != places and max(map(max, in_atlas)) < count
    if regions is not None and is_part:
        return by_name([[str(place + 1) for place in own] for own in in_atlas], regions)
    if min(map(min, places)) < 0 or max(map(max, places)) >= count:
        raise InputError(f"The coordinates are of regions 1 to {count}, but not the table.")
    if is_part or table.attrs.get(REGION_COUNT, count) != count:
        warnings.warn(
            f"The table seems to be of fewer regions than the {count} whose coordinates were "
            "given. No names tell which, so its region 1 is drawn at the first. If that is wrong, "
            "name the series' columns and give a label table, or give those regions' coordinates.",
            stacklevel=3,
        )
    return places
