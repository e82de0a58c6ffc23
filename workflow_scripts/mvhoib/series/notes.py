"""What the readers left out of a cohort's files and warned of, each said once."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from mvhoib.errors import listing

Records = Mapping[str, Mapping[str, Any]]  # QC records by subject


def _subjects_by_note(records: Records, kind: str) -> dict[str, list[str]]:
    subjects = defaultdict(list)
    for subject, record in records.items():
        for note in record.get(kind, ()):
            subjects[note].append(subject)
    return dict(sorted(subjects.items(), key=lambda item: -len(item[1])))


def _whose(subjects: list[str], records: Records) -> str:
    if len(subjects) == len(records) > 1:
        return f"all {len(subjects)} subjects"
    return f"{len(subjects)} subject(s) ({listing(subjects, 5)})"


def readings(records: Records) -> list[str]:
    """Write a sentence for each way in which some files were understood."""
    return [
        f"In the files of {_whose(subjects, records)}, {note}."
        for note, subjects in _subjects_by_note(records, "read_as").items()
    ]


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
