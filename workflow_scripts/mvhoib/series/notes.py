"""How a cohort's files were read, what was left out and what looks wrong, each said once."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from mvhoib.errors import how_many, listing
from mvhoib.inputs.subject import Scan

Records = Mapping[str, Mapping[str, Any]]  # QC records by subject


def without_files(reason: str, scans: Iterable[Scan]) -> str:
    """Strip a reason for exclusion of the scans' paths, so that it can be told from others."""
    for file in sorted({file for scan in scans for file in scan.files()}, key=len, reverse=True):
        reason = reason.replace(file, "")
    return reason


def _subjects_by_note(records: Records, kind: str) -> dict[str, list[str]]:
    subjects = defaultdict(list)
    for subject, record in records.items():
        for note in record.get(kind, ()):
            subjects[note].append(subject)
    return dict(sorted(subjects.items(), key=lambda item: -len(item[1])))


def _whose(subjects: list[str], records: Records) -> str:
    if len(subjects) == len(records) > 1:
        return f"all {len(subjects)} subjects"
    return f"{how_many(len(subjects), 'subject')} ({listing(subjects, 5)})"


def _span(values: Iterable[float]) -> str:
    """Give the least and the greatest of some values, or the one that they share."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{round(value, 2):g}" for value in (ordered[0], ordered[-1])))


def _blocks(records: Records) -> list[str]:
    """Describe each condition's blocks in the events, and the frames that were cut from them."""
    by_condition = defaultdict(list)
    for record in records.values():
        if "block_seconds" in record:
            by_condition[record["condition"]].append(record)
    sentences = []
    for condition, own in by_condition.items():
        blocks = [record["block_seconds"] for record in own]
        pieces = [record["block_frames"] for record in own]
        lengths = (stop - start for listed in blocks for start, stop in listed)
        count, cut = _span(map(len, blocks)), _span(map(len, pieces))
        sentences.append(
            f"The condition '{condition}' has {count} block{'s' * (count != '1')} of "
            f"{_span(lengths)} s, the first at {_span(listed[0][0] for listed in blocks)} s. Each "
            f"person keeps {_span(map(sum, pieces))} frames of it, in {cut} "
            f"piece{'s' * (cut != '1')}."
        )
    return sentences


def _shifts(records: Records) -> list[str]:
    """Say by how much the events of some subjects were moved against their frames."""
    causes = {
        "dummy_volumes": "the {} dummy volumes that XCP-D removed",
        "start_times": "a StartTime of {} s, from slice timing",
    }
    sentences = []
    for field, cause in causes.items():
        if subjects := [name for name, record in records.items() if any(record.get(field, ()))]:
            span = _span(value for name in subjects for value in records[name][field] if value)
            sentences.append(
                f"The events of {_whose(subjects, records)} were shifted by {cause.format(span)}."
            )
    return sentences


def readings(records: Records) -> list[str]:
    """Write a sentence for each way in which some files were understood."""
    noted = [
        f"In the files of {_whose(subjects, records)}, {note}."
        for note, subjects in _subjects_by_note(records, "read_as").items()
    ]
    return noted + _blocks(records) + _shifts(records)


def left_out(records: Records) -> list[str]:
    """Write a sentence for each kind of thing that was left out of some files."""
    return [
        f"Left out of the files of {_whose(subjects, records)}: {note}."
        for note, subjects in _subjects_by_note(records, "left_out").items()
    ]


def warnings(records: Records) -> list[str]:
    """Write a sentence for each warning about some files, also of names that only some lack."""
    by_note = _subjects_by_note(records, "warnings")
    unnamed = [subject for subject, record in records.items() if record.get("named") is False]
    if unnamed and any(record.get("named") for record in records.values()):
        note = "it has no names of regions, though others have, so its columns are taken in order"
        by_note[note] = unnamed
    return [
        f"About the file of {_whose(subjects, records)}: {note}."
        for note, subjects in by_note.items()
    ]
