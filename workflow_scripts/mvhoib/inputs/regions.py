"""The regions of a study: their order, names, codes and coordinates."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mvhoib.base.files import AnyPath
from mvhoib.base.titles import key
from mvhoib.errors import InputError
from mvhoib.inputs import aal
from mvhoib.inputs.label_tables import LabelTable, read_label_table

log = logging.getLogger(__name__)

_NETWORK_IN_NAME = re.compile(r"\d+Networks_[LR]H_([^_]+)_|networks\.([^.]+)\.")  # Schaefer, CONN
_NO_NETWORK = ("", "n/a", "na", "nan", "none", "-")


@dataclass(frozen=True)
class Regions:
    """Regions in order. `codes` are voxel values of the atlas image, and `coordinates` MNI mm."""

    names: tuple[str, ...]
    codes: tuple[int, ...] | None = None
    coordinates: tuple[tuple[float, ...], ...] | None = None

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def numbered(cls, count: int) -> "Regions":
        return cls(tuple(str(number) for number in range(1, count + 1)))

    @classmethod
    def aal(cls) -> "Regions":
        rows = [line.split() for line in aal.TABLE.splitlines()]
        coordinates = tuple(tuple(map(float, row[2:])) for row in rows)
        return cls(tuple(row[1] for row in rows), tuple(int(row[0]) for row in rows), coordinates)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Regions":
        codes = stored["codes"]
        points = stored["coordinates"]
        return cls(
            tuple(stored["names"]), codes and tuple(codes), points and tuple(map(tuple, points))
        )

    def at(self, positions: Sequence[int]) -> "Regions":
        """Return the regions at these positions."""
        return Regions(
            tuple(self.names[position] for position in positions),
            self.codes and tuple(self.codes[position] for position in positions),
            self.coordinates and tuple(self.coordinates[position] for position in positions),
        )

    def positions(self) -> dict[str, int]:
        """Map each `key` by which a file may name a region to that region's position."""
        spellings: list[tuple[Any, ...]] = []  # where two clash, the later one wins
        if len(self) == 116 and self.names == Regions.aal().names:
            spellings.append(Regions.aal().codes or ())
        spellings.append(tuple(re.sub(r"^(NZ)?Mean_", "", name) for name in self.names))
        spellings += [self.codes or (), self.names]
        return {
            key(str(label)): position
            for labels in spellings
            for position, label in enumerate(labels)
        }


def read_labels(path: AnyPath, in_image: Collection[int] | None = None) -> Regions:
    """Read an atlas's regions, in ascending order of code and without the background (code 0).

    Of a lookup table, only the codes `in_image` are kept, if those are given.
    """
    table = read_label_table(path)
    if in_image is not None and table.is_lookup:
        used = {0, *in_image}
        entries = [entry for entry in table.entries if entry[0] in used]
        if unused := len(table.entries) - len(entries):
            log.warning(
                "%s lists %d codes that the atlas's image lacks, which were left out. Check that "
                "it is this image's table.",
                path,
                unused,
            )
        table = replace(table, entries=entries)
    return _regions_of(table, path)


def aliases_in(path: AnyPath) -> dict[str, str]:
    """Map the other names that a table gives its regions, such as `cifti_label`, to their names."""
    table = read_label_table(path)
    regions = _regions_of(table, path)
    name_of = dict(zip(regions.codes or (), regions.names))
    aliases = {alias: name_of[code] for alias, code in table.aliases.items() if code}
    return aliases | dict(zip(regions.names, regions.names))


def _regions_of(table: LabelTable, path: AnyPath) -> Regions:
    regions = labelled(table.entries, path)
    if not table.coordinates:
        return regions
    coordinates = tuple(table.coordinates[code] for code in regions.codes or ())
    return Regions(regions.names, regions.codes, coordinates)


def networks_of(regions: Regions, table: AnyPath | None) -> dict[str, list[int]]:
    """Return the positions of each brain network's regions.

    Networks come from the table's `network` column, NeuroMark's domains, or Schaefer's or CONN's
    names. A region with an empty cell is in none.
    """
    network_of_code: dict[int, str] = {}
    listed = regions
    if table:
        label_table = read_label_table(table)
        network_of_code = label_table.networks
        listed = _regions_of(label_table, table)
    network_of_name = {
        name: network_of_code.get(code) for name, code in zip(listed.names, listed.codes or ())
    }
    first_spelling: dict[str, str] = {}
    members: dict[str, list[int]] = {}
    for position, name in enumerate(regions.names):
        in_name = None if network_of_code else _NETWORK_IN_NAME.match(name)
        network = in_name[1] or in_name[2] if in_name else network_of_name.get(name) or ""
        normalised = unicodedata.normalize("NFKC", network).casefold().rstrip(".")
        if normalised not in _NO_NETWORK:
            network = first_spelling.setdefault(normalised, network)
            members.setdefault(network, []).append(position)
    return members


def labelled(entries: list[tuple[int, str]], source: AnyPath) -> Regions:
    """Build regions from (code, name) pairs. A name that several share gets the code appended."""
    entries = sorted(entry for entry in entries if entry[0] != 0)
    if not entries:
        raise InputError(f"{source} lists no region. Give the columns index and name.")
    code, count = Counter(code for code, _ in entries).most_common(1)[0]
    if count > 1:
        raise InputError(f"{source} lists the code {code} {count} times. List each once.")
    uses = Counter(key(name) for _, name in entries)
    names = tuple(name if uses[key(name)] == 1 else f"{name} {code}" for code, name in entries)
    known = Regions.aal()
    coordinates = known.coordinates if names == known.names else None
    return Regions(names, tuple(code for code, _ in entries), coordinates)
