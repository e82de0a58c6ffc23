"""A study's regions where no atlas image gives them: from a table, or from some of its files."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mvhoib.errors import InputError
from mvhoib.inputs.catalogue import CC200
from mvhoib.inputs.regions import Regions, key, read_labels
from mvhoib.series.formats import read_grid
from mvhoib.series.layout import Evidence, evidence_of, frames_are_rows
from mvhoib.series.read import numbers_them, oriented
from mvhoib.settings.sections import Selection
from mvhoib.settings.stages import AtlasSource

log = logging.getLogger(__name__)


def _together(shapes: np.ndarray, evidence: Sequence[Evidence]) -> Evidence:
    """What files show together that none shows alone: scans differ in length, not in regions."""
    signs, distinct = {}, [len(set(sizes)) for sizes in shapes.T]
    if min(distinct) == 1 and max(distinct) > 2:
        signs["the one axis that keeps its size"] = distinct[1] == 1
    # A lean is one-sided in each file, so its sum needs a wide margin.
    if abs(lean := sum(own.lean for own in evidence) / len(evidence) ** 0.5) > 4:
        signs["the files' smoothness together"] = lean > 0
    return Evidence(signs, lean)


def shared_regions(paths: Sequence[str], layout: str, selection: Selection) -> tuple[Regions, str]:
    """The regions that most of these files have, and how their frames were told from them.

    AAL's codes or names bring its coordinates.
    """
    found, failures = [], []
    for path in paths:
        try:
            grid = read_grid(path, selection.variable)
            own, names = evidence_of(grid, None, layout), {}
            frames_are_rows(own if own.signs else Evidence({}), grid.values.shape, path)
            for upright in (True, False):
                try:
                    values, labels = oriented(grid, upright, selection, path)
                    names[upright] = tuple(labels or Regions.numbered(values.shape[1]).names)
                except InputError as error:
                    failures += [error] * (upright == all(own.signs.values()))
            found.append((path, grid.values.shape, own, names))
        except InputError as error:
            failures.append(error)
    voters = [(own, names) for _, _, own, names in found if own.signs]
    if found and 3 * len(voters) < len(found):
        _, shapes, evidence, _ = zip(*found)
        together = _together(np.array(shapes), evidence)
        frames_are_rows(together, shapes[0], found[0][0])
        if not together.signs and shapes[0][0] <= shapes[0][1]:
            log.warning(
                "Nothing shows which axis of %s and the other files is time, so their %d rows are "
                "taken as frames. If they are regions, set layout.",
                found[0][0],
                shapes[0][0],
            )
        voters = [(together, names) for *_, names in found]
    votes = Counter[tuple[str, ...]]()
    for own, names in voters:
        with suppress(KeyError):
            votes[names[all(own.signs.values())]] += 1
    if not votes:
        raise InputError(f"None of the first {len(paths)} series files can be read. {failures[0]}")
    return _elected(votes), Counter(own.why for own, _ in voters).most_common(1)[0][0]


def _elected(votes: Counter[tuple[str, ...]]) -> Regions:
    count = Counter(map(len, votes.elements())).most_common(1)[0][0]
    of_set = Counter(map(frozenset, votes.elements()))
    best = max(
        (names for names in votes if len(names) == count),
        key=lambda names: (not numbers_them(names), of_set[frozenset(names)], votes[names]),
    )
    if numbers_them(best):
        return Regions.numbered(count)
    aal = Regions.aal()
    is_aal = count == len(aal) and set(map(key, best)) <= aal.positions().keys()
    return aal if is_aal else Regions(best)


def regions_without_image(source: AtlasSource) -> Regions | None:
    """The study's regions, unless an image has to be opened to know them."""
    if source.peeked:
        return shared_regions(source.peeked, source.layout, source.selection)[0]
    if source.image or source.maps or source.for_images:
        return None
    if source.labels:
        return read_labels(source.labels)
    if source.name == CC200:
        return Regions.numbered(200)
    return Regions.aal() if source.name == "aal" else None
