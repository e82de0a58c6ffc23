"""The regions of a study: their order, names, codes and coordinates."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from mvhoib.base.files import AnyPath
from mvhoib.base.titles import key
from mvhoib.errors import InputError
from mvhoib.inputs import aal
from mvhoib.inputs.hemispheres import words_of
from mvhoib.inputs.label_columns import LabelTable
from mvhoib.inputs.label_tables import read_label_table

log = logging.getLogger(__name__)

_NETWORK_IN_NAME = re.compile(r"\d+Networks_[LR]H_([^_]+)_|networks\.([^.]+)\.")  # Schaefer, CONN
_BACKGROUND = re.compile(
    r"background|wall|clear ?label|\bun(known|defined|label|assigned|classified)"
    r"|\b(bg|no|none?|null|outside)\b"
)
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
    @cache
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

    @property
    def atlas_numbers(self) -> tuple[int, ...]:
        """The regions' numbers in their own atlas: 1 to 116 in AAL, and elsewhere their codes."""
        places = _places_in_aal(self.names)
        if places and (self.codes is None or self.codes == Regions.aal().at(places).codes):
            return tuple(place + 1 for place in places)
        if self.codes is None and all(map(str.isdecimal, self.names)):
            return tuple(map(int, self.names))
        return self.codes or tuple(range(1, len(self) + 1))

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
        if places := _places_in_aal(self.names):
            own = Regions.aal().at(places)
            spellings += [own.codes or (), own.names, tuple(map(_respelt, own.names))]
        spellings.append(tuple(re.sub(r"^(NZ)?Mean_", "", name) for name in self.names))
        spellings += [self.codes or (), self.names]
        return {
            key(str(label)): position
            for labels in spellings
            for position, label in enumerate(labels)
        }


def _respelt(name: str) -> str:
    """Spell a name of AAL's as its later versions do."""
    return name.replace("Cerebelum", "Cerebellum")


@cache
def _aal_by_spelling() -> dict[str, int]:
    whole = Regions.aal()
    spellings = whole.names, map(_respelt, whole.names), map(str, whole.codes or ())
    return {key(label): place for labels in spellings for place, label in enumerate(labels)}


def _places_in_aal(labels: Sequence[str]) -> list[int]:
    """Return the positions in AAL of these names or codes. If any is not AAL's, return none."""
    known = _aal_by_spelling()
    places = list(dict.fromkeys(known.get(key(label), -1) for label in labels))
    return places if len(places) == len(labels) and -1 not in places else []


def as_in_aal(labels: Sequence[str]) -> Regions | None:
    """Return the regions of AAL that have these names or codes, if all are its own.

    All 116 in AAL's own spelling come in its order. Others keep their order and any names.
    """
    if not (places := _places_in_aal(labels)):
        return None
    is_respelt = any("cerebellum" in key(label) for label in labels)
    if len(places) == len(Regions.aal()) and not is_respelt:
        return Regions.aal()
    regions = Regions.aal().at(places)
    are_codes = all(re.search(r"\d{4}", label) for label in labels)
    return regions if are_codes else replace(regions, names=tuple(labels))


def region_at_zero(table: LabelTable) -> str:
    """Return the name that has the code 0, unless it is one for the background."""
    name = dict(table.entries).get(0, "")
    words = " ".join(words_of(name))
    is_background = _BACKGROUND.search(words) or not re.search(r"[^\W\d]", words)
    return name if 0 in table.coordinates or not is_background else ""


def _counts_from_zero(table: LabelTable, in_image: Collection[int] | None) -> bool:
    """Tell by the image's codes, or else by a code 0 that has a place or a name like the others."""
    codes = {code for code, _ in table.entries}
    if not (name := region_at_zero(table)) and not (in_image and dict(table.entries).get(0) == "0"):
        return False
    if in_image is not None:
        return not set(in_image) <= codes and set(in_image) <= {code + 1 for code in codes}
    others = {word for code, other in table.entries if code for word in words_of(other)}
    return 0 in table.coordinates or bool(others & set(words_of(name)))


def read_labels(path: AnyPath, in_image: Collection[int] | None = None) -> Regions:
    """Read an atlas's regions, in ascending order of code and without the background (code 0).

    Of a lookup table, only the codes `in_image` are kept, if those are given.
    """
    table = read_label_table(path)
    if _counts_from_zero(table, in_image):
        raise InputError(
            f"{path} counts its regions from 0, where '{dict(table.entries)[0]}' stands, but the "
            "code 0 means the background. Add 1 to each row's index, to count from 1."
        )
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
    names. A region with an empty cell is in none. AAL has none, so its lobes stand in.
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
    if not network_of_code and (places := _places_in_aal(regions.names)):
        codes = Regions.aal().at(places).codes or ()
        network_of_name = dict(zip(regions.names, (aal.LOBES[code // 1000] for code in codes)))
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


def are_lobes(networks: Collection[str]) -> bool:
    """Tell whether these are AAL's lobes, which results must not call networks."""
    return bool(networks) and set(networks) <= set(aal.LOBES.values())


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
    places = [] if all(map(str.isdecimal, names)) else _places_in_aal(names)
    coordinates = Regions.aal().at(places).coordinates if places else None
    return Regions(names, tuple(code for code, _ in entries), coordinates)
