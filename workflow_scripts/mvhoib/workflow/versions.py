"""Raise a stage's number when its code starts to give other results. Its jobs then run again."""

VERSIONS = {"atlas": 1, "series": 1, "views": 1, "training": 1, "explanation": 1, "report": 1}
