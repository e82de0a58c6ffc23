"""A study's regions where no atlas image gives them: from a table, or from some of its files."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from mvhoib.base.limits import MOST_VALUES
from mvhoib.errors import InputError, SheetMismatch
from mvhoib.inputs.catalogue import CC200
from mvhoib.inputs.regions import Regions, as_in_aal, read_labels
from mvhoib.series.formats import read_grids
from mvhoib.series.layout import Evidence, evidence_of, frames_are_rows
from mvhoib.series.read import numbers_them, oriented, selected_positions
from mvhoib.settings.sections import Selection
from mvhoib.settings.stages import AtlasSource, ScanSlice

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _SurveyedFile:
    """What one file shows. `names` are its regions if frames are rows (True) or columns (False).

    `numbered` holds the orientations in which the file itself numbers its regions from 1.
    """

    path: str
    shape: tuple[int, ...]
    evidence: Evidence
    names: dict[bool, tuple[str, ...]]
    numbered: set[bool]


def _survey(
    paths: Sequence[str], layout: str, selection: Selection, parts: Sequence[ScanSlice | None]
) -> tuple[list[_SurveyedFile], list[InputError]]:
    """Read the regions of each file in both orientations, and collect the faults."""
    files = []
    failures = []
    for path, part in zip_longest(paths, parts):
        try:
            grid = read_grids(path, selection.variable, part)[0]
            evidence = evidence_of(grid, None, layout)
            if evidence.signs:
                frames_are_rows(evidence, grid.values.shape, path)  # raises if they disagree
        except SheetMismatch:
            raise
        except InputError as error:
            failures.append(error)
            continue
        names = {}
        for upright in (True, False):
            try:
                run = oriented(grid, upright, selection, path)
                names[upright] = tuple(run.columns or Regions.numbered(run.values.shape[1]).names)
            except InputError as error:
                if upright == all(evidence.signs.values()):
                    failures.append(error)
        labels = {True: grid.columns, False: grid.rows}
        numbered = {upright for upright in names if numbers_them(labels[upright])}
        files.append(_SurveyedFile(path, grid.values.shape, evidence, names, numbered))
    return files, failures


def _pooled_evidence(files: Sequence[_SurveyedFile]) -> Evidence:
    """Find what files show only together: scans differ in length, but not in regions."""
    signs = {}
    heights = len({file.shape[0] for file in files})
    widths = len({file.shape[1] for file in files})
    if min(heights, widths) == 1 and max(heights, widths) > 2:
        signs["the one axis that keeps its size"] = widths == 1
    # A lean is one-sided in each file, so its sum needs a wide margin.
    lean = sum(file.evidence.lean for file in files) / len(files) ** 0.5
    if abs(lean) > 4:
        signs["the files' smoothness together"] = lean > 0
    return Evidence(signs, lean)


def shared_regions(
    paths: Sequence[str], layout: str, selection: Selection, parts: Sequence[ScanSlice | None] = ()
) -> tuple[Regions, str]:
    """Return the regions that most of these files have, and what showed which axis is time.

    `parts` pick the scans of files that hold several. AAL's codes or names bring its coordinates.
    """
    files, failures = _survey(paths, layout, selection, parts)
    voters = [(file.evidence, file) for file in files if file.evidence.signs]
    if 3 * len(voters) < len(files):
        first = files[0]
        pooled = _pooled_evidence(files)
        frames_are_rows(pooled, first.shape, first.path)  # raises if the evidence disagrees
        if not pooled.signs and first.shape[0] <= first.shape[1]:
            log.warning(
                "Nothing shows which axis of %s and the other files is time, so their %d rows are "
                "taken as frames. If they are regions, set layout.",
                first.path,
                first.shape[0],
            )
        voters = [(pooled, file) for file in files]
    votes: Counter[tuple[str, ...]] = Counter()
    numbered = 0
    for evidence, file in voters:
        upright = all(evidence.signs.values())
        if upright in file.names:
            votes[file.names[upright]] += 1
        if upright in file.numbered:
            numbered += 1
    if not votes and len(paths) == 1:
        raise failures[0]
    if not votes:
        raise InputError(f"None of the first {len(paths)} series files can be read. {failures[0]}")
    reasons = Counter(evidence.why for evidence, _ in voters)
    return _elected(votes, numbered), reasons.most_common(1)[0][0]


def _elected(votes: Counter[tuple[str, ...]], numbered: int) -> Regions:
    """Choose the most common regions among those of the most common count, preferring names.

    Other ids lose if more files, `numbered` in all, give their regions the ids from 1.
    """
    count = Counter(map(len, votes.elements())).most_common(1)[0][0]
    votes_in_any_order = Counter(map(frozenset, votes.elements()))
    best = max(
        (names for names in votes if len(names) == count),
        key=lambda names: (
            not numbers_them(names),
            votes_in_any_order[frozenset(names)],
            votes[names],
        ),
    )
    outvoted = all(map(str.isdecimal, best)) and votes_in_any_order[frozenset(best)] < numbered
    if numbers_them(best) or outvoted:
        return Regions.numbered(count)
    return as_in_aal(best) or Regions(best)


def regions_without_image(source: AtlasSource) -> Regions | None:
    """Return all of the atlas's regions, or None if an image has to be opened to know them."""
    if source.peeked:
        regions, _ = shared_regions(
            source.peeked, source.layout, source.selection, source.peeked_parts
        )
        if source.selection.columns and numbers_them(regions.names):
            columns = selected_positions(source.selection.columns, MOST_VALUES, "A file") + 1
            return replace(regions, codes=tuple(columns.tolist()))
        return regions
    if source.image or source.maps or source.for_images:
        return None
    if source.labels:
        return read_labels(source.labels)
    if source.name == CC200:
        return Regions.numbered(200)
    return Regions.aal() if source.name == "aal" else None
