"""Raise a stage's number when its code starts to give other results. Its jobs then run again."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Versions:
    atlas: int = 3
    series: int = 3  # the tensors of a subject whose series come out the same are kept
    cohort: int = 4
    views: int = 1
    tests: int = 4  # the statistical tests and their nulls: no model is trained again
    training: int = 6
    explanation: int = 6
    report: int = 11


VERSIONS = Versions()
