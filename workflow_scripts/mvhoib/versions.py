"""Raise a stage's number when its code starts to give other results. Its jobs then run again."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Versions:
    atlas: int = 2
    series: int = 1
    checks: int = 2  # of scans: each subject is read again, and rebuilt only if it differs
    views: int = 1
    training: int = 3
    explanation: int = 2
    report: int = 4


VERSIONS = Versions()
