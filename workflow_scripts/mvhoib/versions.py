"""Raise a stage's number when its code starts to give other results. Its jobs then run again."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Versions:
    atlas: int = 1
    series: int = 1
    views: int = 1
    training: int = 2
    explanation: int = 2
    report: int = 2


VERSIONS = Versions()
