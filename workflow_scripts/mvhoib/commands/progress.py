"""How far a run is, stage by stage, and the time that it has left."""

import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn

from mvhoib.information.cost import duration

STAGES = {
    "Series": ("simulate", "download", "atlas", "series", "cohort"),
    "Views": ("graph", "summaries", "storage", "tensors"),
    "Screening and tests": ("screen", "shortlist", "effects"),
    "Training": ("train", "tangent", "screened"),
    "Experiments": (
        "sweep_split",
        "sweep",
        "permute",
        "permutation",
        "experiment",
        "networks",
        "final_model",
    ),
    "Report": (),  # and all the rest
}
_START = 1.0  # seconds that any job takes
_TRUSTED = 20.0  # seconds of finished work, after which measured times outweigh estimates


@dataclass
class Job:
    """`expected` seconds are an estimate. The other times are of `time.monotonic`."""

    stage: str
    expected: float
    log: str
    started: float | None = None
    ended: float | None = None

    @classmethod
    def of(cls, rule: str, seconds: float, log: str) -> "Job":
        stage = next((name for name, rules in STAGES.items() if rule in rules), "Report")
        return cls(stage, _START + seconds, log)

    def left(self, now: float, pace: float) -> float:
        """Seconds. A job that runs late keeps a tenth."""
        if self.ended is not None:
            return 0.0
        spent = 0.0 if self.started is None else now - self.started
        return max(pace * self.expected - spent, pace * self.expected / 10)


def pace_of(jobs: Iterable[Job]) -> float:
    """Measured seconds for each expected one."""
    done = [(job.ended - job.started, job.expected) for job in jobs if job.ended and job.started]
    return (_TRUSTED + sum(own[0] for own in done)) / (_TRUSTED + sum(own[1] for own in done))


def time_left(jobs: list[Job], now: float, at_once: int) -> float:
    """Stages follow each other, and none ends before its longest job."""
    pace = pace_of(jobs)
    stages = ([job.left(now, pace) for job in jobs if job.stage == name] for name in STAGES)
    return sum(max(sum(own) / at_once, *own) for own in stages if own)


class Display:
    """Bars on a terminal. Anywhere else, a line as each stage ends."""

    def __init__(self) -> None:
        self.jobs: dict[int, Job] = {}
        self.rows: dict[str, TaskID] = {}
        self.began, self.at_once, self.live = time.monotonic(), 1, sys.stderr.isatty()
        text = (TextColumn(own, markup=False) for own in ("{task.description}", "{task.fields[x]}"))
        self.bars = Progress(
            next(text),
            BarColumn(30),
            next(text),
            console=Console(stderr=True),
            auto_refresh=False,
            redirect_stdout=False,
        )

    def __enter__(self) -> "Display":
        return self

    def __exit__(self, *error: object) -> None:
        if self.rows and self.live:
            self.bars.update(self.rows["All"], x=f"after {duration(time.monotonic() - self.began)}")
            self.bars.stop()

    def follow(self, event: dict[str, Any]) -> None:
        kind, now = event["event"], event["time"]
        if kind == "planned" and event["jobs"]:
            self.jobs = {number: Job.of(*rest) for number, *rest in event["jobs"]}
            names = [name for name in STAGES if self._of(name)]
            self.rows = {name: self.bars.add_task(name, x="") for name in [*names, "All"]}
            if self.live:
                self.bars.start()
        elif kind == "started":
            for number in self.jobs.keys() & event["jobs"]:
                self.jobs[number].started = now
            running = sum(bool(job.started and not job.ended) for job in self.jobs.values())
            self.at_once = max(self.at_once, running)
        elif kind == "finished" and (job := self.jobs.get(event["job"])):
            job.ended = now
            if not self.live and all(other.ended for other in self._of(job.stage)):
                rest = f", {self._left()}" * (not all(other.ended for other in self._of("All")))
                print(
                    f"{job.stage}: done after {duration(now - self.began)}{rest}", file=sys.stderr
                )

    def refresh(self) -> None:
        if not (self.live and self.rows):
            return
        now, pace = time.monotonic(), pace_of(self.jobs.values())
        for name, row in self.rows.items():
            own = self._of(name)
            total, done = sum(pace * job.expected for job in own), sum(bool(j.ended) for j in own)
            said = self._left() if name == "All" else f"{done} of {len(own)} jobs"
            left = sum(job.left(now, pace) for job in own)
            self.bars.update(row, total=1, completed=1 - left / total if left else 1, x=said)
        self.bars.refresh()

    def _of(self, stage: str) -> list[Job]:
        return [job for job in self.jobs.values() if stage in (job.stage, "All")]

    def _left(self) -> str:
        seconds = time_left(self._of("All"), time.monotonic(), self.at_once)
        return f"about {duration(max(round(seconds), 1))} left"
