"""How far a run is, stage by stage, and the time that it has left."""

import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn

from mvhoib.information.cost import duration
from mvhoib.workflow.steps import LABELS

_START = 1.0  # seconds that any job takes
_TRUSTED = 20.0  # seconds of finished work, after which measured times outweigh estimates


@dataclass
class Job:
    """`expected` seconds are an estimate. The other times are of `time.monotonic`."""

    stage: str
    expected: float
    started: float | None = None
    ended: float | None = None

    def left(self, now: float, pace: float) -> float:
        """Return the seconds left. A job that runs late always has a tenth of its time left."""
        if self.ended is not None:
            return 0.0
        spent = 0.0 if self.started is None else now - self.started
        return max(pace * self.expected - spent, pace * self.expected / 10)


def pace_of(jobs: Iterable[Job]) -> float:
    """Return the ratio of measured to expected time in the finished jobs, shrunk towards 1."""
    measured = expected = _TRUSTED
    for job in jobs:
        if job.ended and job.started:
            measured += job.ended - job.started
            expected += job.expected
    return measured / expected


def time_left(jobs: list[Job], now: float, at_once: int) -> float:
    """Estimate the seconds left. Stages follow each other, and each waits for its longest job."""
    pace = pace_of(jobs)
    stages = ([job.left(now, pace) for job in jobs if job.stage == name] for name in LABELS)
    return sum(max(sum(seconds) / at_once, *seconds) for seconds in stages if seconds)


class Display:
    """Bars on a terminal. Anywhere else, a line as each stage ends."""

    def __init__(self) -> None:
        self.jobs: dict[int, Job] = {}
        self.rows: dict[str, TaskID] = {}
        self.began = time.monotonic()
        self.at_once = 1
        self.live = sys.stderr.isatty()
        self.bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(30),
            TextColumn("{task.fields[status]}", markup=False),
            console=Console(stderr=True),
            auto_refresh=False,
            redirect_stdout=False,
        )

    def __enter__(self) -> "Display":
        return self

    def __exit__(self, *error: object) -> None:
        if self.rows and self.live:
            self.bars.update(
                self.rows["All"], status=f"after {duration(time.monotonic() - self.began)}"
            )
            self.bars.stop()

    def follow(self, event: dict[str, Any]) -> None:
        """Take in one of the run's events."""
        kind = event["event"]
        now = event["time"]
        if kind == "planned" and event["jobs"]:
            self.jobs = {n: Job(label, _START + s) for n, label, s, _ in event["jobs"]}
            names = [name for name in LABELS if self._jobs_of(name)]
            self.rows = {name: self.bars.add_task(name, status="") for name in [*names, "All"]}
            if self.live:
                self.bars.start()
        elif kind == "started":
            for number in self.jobs.keys() & event["jobs"]:
                self.jobs[number].started = now
            running = sum(bool(job.started and not job.ended) for job in self.jobs.values())
            self.at_once = max(self.at_once, running)
        elif kind == "finished" and (job := self.jobs.get(event["job"])):
            job.ended = now
            if not self.live and all(other.ended for other in self._jobs_of(job.stage)):
                all_done = all(other.ended for other in self._jobs_of("All"))
                rest = "" if all_done else f", {self._left()}"
                print(
                    f"{job.stage}: done after {duration(now - self.began)}{rest}", file=sys.stderr
                )

    def refresh(self) -> None:
        if not (self.live and self.rows):
            return
        now = time.monotonic()
        pace = pace_of(self.jobs.values())
        for name, row in self.rows.items():
            jobs = self._jobs_of(name)
            total = sum(pace * job.expected for job in jobs)
            done = sum(job.ended is not None for job in jobs)
            status = self._left() if name == "All" else f"{done} of {len(jobs)} jobs"
            left = sum(job.left(now, pace) for job in jobs)
            self.bars.update(row, total=1, completed=1 - left / total if left else 1, status=status)
        self.bars.refresh()

    def _jobs_of(self, stage: str) -> list[Job]:
        return [job for job in self.jobs.values() if stage in (job.stage, "All")]

    def _left(self) -> str:
        seconds = time_left(self._jobs_of("All"), time.monotonic(), self.at_once)
        return f"about {duration(max(round(seconds), 1))} left"
