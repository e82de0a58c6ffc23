"""Into how many jobs work is cut, and the time that each asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf
from typing import TypeVar

T = TypeVar("T")

_MARGIN = 3  # on time, for slower nodes and shared file systems
_RETRIED = 4  # the profile retries twice, and each time asks for double
_MOST_JOBS = 100  # beyond them jobs grow longer, as far as the limit allows
_QUEUED_SPEEDUP = 3  # for which a job waits in a queue for a GPU
_LOCAL_SPEEDUP = 1.5  # for which it takes one that is at hand, since estimates are rough
_SLOW_CARD = 6  # times as long as the card that we measured, as a T4's float32 products take
_CUDA_BYTES = 1.5e9
GPU_START_SECONDS = 10  # to import torch, start CUDA and check the kernels


@dataclass(frozen=True)
class Needs:
    """The memory that some work takes, in bytes, and its seconds on one core.

    Attributes:
        cpu: the seconds that only a CPU can do.
        portable: those that a GPU could take over.
        spare: what comes on top at worst, as if training never stops early.
        on_gpu: the seconds that the `portable` work takes with a GPU.
        keeps_gpu: whether the work takes a GPU even if these estimates promise little.
    """

    memory: float = 0.0
    cpu: float = 0.0
    portable: float = 0.0
    spare: float = 0.0
    on_gpu: float = 0.0
    keeps_gpu: bool = False

    @property
    def seconds(self) -> float:
        return self.cpu + self.portable

    @property
    def worst_seconds(self) -> float:
        return self.seconds + self.spare

    @property
    def seconds_with_a_gpu(self) -> float:
        """The time of one job of this work that has a GPU, with its start."""
        return GPU_START_SECONDS + self.cpu + self.on_gpu

    def is_worth_a_queued_gpu(self) -> bool:
        """Return whether one job of this work would be several times as fast with a GPU."""
        return self.keeps_gpu or self.seconds > _QUEUED_SPEEDUP * self.seconds_with_a_gpu

    def is_worth_a_local_gpu(self, cores: float = 1) -> bool:
        """Return whether it would be clearly faster, even if so many cores' jobs share the GPU."""
        to_beat = max(self.seconds_with_a_gpu, cores * self.on_gpu)
        return self.keeps_gpu or self.seconds > _LOCAL_SPEEDUP * to_beat

    def with_a_gpu(self) -> "Needs":
        """Return the needs of this work in a job that has a GPU, apart from the job's start."""
        worst = _SLOW_CARD * self.on_gpu * (1 + self.spare / max(self.portable, 1e-12))
        return Needs(self.memory + _CUDA_BYTES, self.cpu, self.on_gpu, worst - self.on_gpu)

    def __add__(self, then: "Needs") -> "Needs":
        """Return the needs of doing this work and then that."""
        return Needs(
            max(self.memory, then.memory),
            self.cpu + then.cpu,
            self.portable + then.portable,
            self.spare + then.spare,
            self.on_gpu + then.on_gpu,
            self.keeps_gpu or then.keeps_gpu,
        )

    def __mul__(self, times: float) -> "Needs":
        cpu, portable, spare, on_gpu = (
            times * seconds for seconds in (self.cpu, self.portable, self.spare, self.on_gpu)
        )
        return Needs(self.memory, cpu, portable, spare, on_gpu, self.keeps_gpu)


def _start_minutes(limit: int) -> float:
    return min(10, limit / _RETRIED / 2)


def runtime_request(needs: Needs, attempt: int, limit: int) -> int:
    """Return the minutes that an attempt asks for, up to `limit`."""
    first = _start_minutes(limit) + _MARGIN * needs.worst_seconds / 60
    return min(ceil(first * 2 ** (attempt - 1)), limit)


def most_in_a_job(each: Needs, limit: int) -> int:
    """Return how many such units fit in `limit` minutes, even on the last retry. It may be 0."""
    budget = (limit / _RETRIED - _start_minutes(limit)) * 60 / _MARGIN
    return int(budget / max(each.worst_seconds, 1e-9))


@dataclass(frozen=True)
class Workers:
    """What runs the jobs. The defaults are those of a cluster.

    Attributes:
        count: So many jobs share any work that is worth it, and longer work takes a multiple.
        seconds: The length of a job beyond which work is cut further.
        memory: The bytes that all jobs have together.
    """

    count: int = 2
    seconds: float = 90
    memory: float = inf


def count_jobs(each: Needs, units: int, limit: int, least_seconds: float, workers: Workers) -> int:
    """Return the number of jobs for so many units of work, each job within `limit` minutes.

    A job of under `least_seconds` would not be worth its start.
    """
    seconds = units * each.seconds
    at_once = max(int(min(workers.count, workers.memory / max(each.memory, 1))), 1)
    rounds = ceil(seconds / workers.seconds / at_once)
    if at_once < workers.count:  # further jobs would all start at once, and exhaust the memory
        rounds = 1
    wanted = min(at_once * rounds, int(seconds / least_seconds), max(at_once, _MOST_JOBS))
    needed = ceil(units / max(most_in_a_job(each, limit), 1))
    return min(max(wanted, needed), units)


def share_of(units: Sequence[T], share: int, shares: int) -> Sequence[T]:
    """Return one of `shares` nearly equal slices. `share` counts from 1."""
    return units[len(units) * (share - 1) // shares : len(units) * share // shares]
