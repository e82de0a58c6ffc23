"""Snakemake, with at most two jobs at once, and a line in jobs.jsonl for each that ends.

Snakemake samples a job's CPU time, and so misses its end. Here the system gives it: when the job's
process is waited for, or, if another process forked it, just before. It suits any checkout.
"""

import json
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil
from snakemake import benchmark, cli
from snakemake.executors.local import Executor

AT_ONCE = threading.Semaphore(2)
spent = threading.local()  # each job has a thread
benchmarked, run = benchmark.benchmarked, Executor.cached_or_run


def wait(pid: int, options: int) -> tuple[int, int]:
    ended, status, usage = os.wait4(pid, options)
    if ended:
        spent.seconds = getattr(spent, "seconds", 0) + usage.ru_utime + usage.ru_stime
    return ended, status


@contextmanager
def watch(pid: Any = None, *arguments: Any, **named: Any) -> Iterator[Any]:
    with benchmarked(pid, *arguments, **named) as record:
        yield record
    with suppress(psutil.NoSuchProcess):
        spent.seconds += sum(psutil.Process(pid).cpu_times()[:4]) if pid else 0


def run_timed(executor: Executor, job: Any, *arguments: Any) -> None:
    with AT_ONCE:
        spent.seconds = 0
        run(executor, job, *arguments)
    files = {"inputs": list(map(str, job.input)), "outputs": list(map(str, job.output))}
    with open("jobs.jsonl", "a") as stream:
        stream.write(json.dumps({"rule": job.rule.name, "seconds": spent.seconds, **files}) + "\n")


if __name__ == "__main__":
    os.waitpid, benchmark.benchmarked, Executor.cached_or_run = wait, watch, run_timed
    cli.main()
