"""People of the sheet whose scan a BIDS folder lacks, as when fMRIPrep failed for them."""

import logging
from collections.abc import Collection, Mapping
from itertools import takewhile
from operator import eq

from mvhoib.errors import InputError, listing
from mvhoib.inputs.bids import NoScan, folder_name, plain_name
from mvhoib.inputs.subject import Subject
from mvhoib.settings.sections import Images

log = logging.getLogger(__name__)

NO_SCAN = "no scan"  # the kind of exclusion


class Absences:
    """Excludes people without a scan, unless the cause is likelier a wrong id, path or setting."""

    def __init__(self, images: Images) -> None:
        self.dataset = images.xcpd or images.fmriprep or images.bids
        tool = "XCP-D" if images.xcpd else "fMRIPrep" if images.fmriprep else ""
        self.source = f"{tool}'s output" if tool else "the BIDS folder"
        self.errors: dict[int, tuple[str, NoScan]] = {}  # with the person, by line

    def exclude(self, subject: Subject, line: int, error: NoScan) -> None:
        subject.left_out = f"{NO_SCAN}: {self.source} lacks their scan (it has no {error.lacking})"
        self.errors[line] = subject.name, error

    def problems(
        self, path: str, rows: int, people: Collection[str], folders: Collection[str]
    ) -> list[str]:
        """List the ids that look mistyped, or else warn of the absent. Raise if most are absent.

        `rows` counts the rows in use in the sheet at `path`, and `people` are all its ids.
        `folders` are the names in the dataset.
        """
        if not self.errors:
            return []
        listed = set(map(folder_name, people))
        unlisted = [n for n in folders if n.startswith("sub-") and "." not in n and n not in listed]
        sought = {line: folder_name(person) for line, (person, _) in self.errors.items()}
        lost = {line: name for line, name in sought.items() if name not in folders}
        mistyped = [
            f"{self.dataset} has no folder {lost[line]}, which line {line} of {path} names. Did "
            f"you mean '{near}'? Ids are compared as text, so leading zeros matter. Correct it, or "
            "leave the row out with sheet.filters."
            for line, near in _meant(lost, unlisted).items()
        ]
        if 2 * len(self.errors) > rows:
            example = mistyped[0] if mistyped else next(iter(self.errors.values()))[1]
            raise InputError(
                f"{self.dataset} lacks the scans of {len(self.errors)} of the {rows} rows in use "
                f"in {path}. Check `images` and the ids. For example, {example}"
            )
        if not mistyped:
            absent = listing(dict.fromkeys(person for person, _ in self.errors.values()))
            fix = "Check their ids, and why they have no scan."
            if lost and unlisted:
                close = (other for name in lost.values() for other in _slips(name, unlisted))
                strays = listing(dict.fromkeys([*close, *unlisted]))
                fix = f"Check their ids against the folders that no row names: {strays}."
            message = "%s lacks the scans of %d of the rows of %s, which are excluded: %s. %s"
            log.warning(message, self.dataset, len(self.errors), path, absent, fix)
        return mistyped


def _meant(lost: Mapping[int, str], unlisted: Collection[str]) -> dict[int, str]:
    """Give, by line, the folder that no row names and that a `lost` name was surely meant to be."""
    respelt = {plain_name(name): name for name in unlisted}
    is_few = len(unlisted) <= len(set(lost.values()))  # among many, one is near by chance
    meant = {}
    for line, name in lost.items():
        slips = (n for n in _slips(name, unlisted if is_few else ()) if not _renumbered(name, n))
        if near := respelt.get(plain_name(name)) or next(slips, ""):
            meant[line] = near
    return meant


def _slips(name: str, others: Collection[str]) -> list[str]:
    """List the names that differ from this one by one character, or by two that are swapped."""

    def is_slip(other: str) -> bool:
        start = len(list(takewhile(bool, map(eq, name, other))))
        own, rest = name[start:], other[start:]
        return rest in (own[1:], own[1::-1] + own[2:]) or rest[1:] in (own, own[1:])

    return list(filter(is_slip, others))


def _renumbered(name: str, other: str) -> bool:
    """Tell whether two ids differ in one digit, as those of two people often do."""
    differing = [a + b for a, b in zip(name, other) if a != b]
    return len(name) == len(other) and len(differing) == 1 and differing[0].isdecimal()
