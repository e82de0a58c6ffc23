"""Time and peak memory of a function or a workflow, each in a process of its own."""

import multiprocessing
import os
import platform
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_gb() -> float:
    """This process's peak resident memory. On Linux, getrusage would include its parent's."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return function(*arguments), peak_gb()


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's result, and the peak memory in GB of a new process that ran it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


@dataclass(frozen=True)
class Use:
    """`peak` is in bytes, of all processes together. A page that they share counts once."""

    seconds: float
    cpu_seconds: float
    peak: int

    def cells(self, results: Path) -> tuple[float, ...]:
        """Minutes, CPU minutes, peak GB, and GB under `results`."""
        disk = sum(path.stat().st_size for path in results.rglob("*") if path.is_file())
        return self.seconds / 60, self.cpu_seconds / 60, self.peak / 1e9, disk / 1e9


def _bytes_of(process: psutil.Process) -> int:
    """Its share of the pages that it uses (PSS), or all of them where the system cannot tell."""
    with suppress(psutil.Error):
        memory = process.memory_full_info() if psutil.LINUX else process.memory_info()
        return getattr(memory, "pss", memory.rss)
    return 0


def workflow_use(checkout: Path, folder: Path, arguments: list[str], cores: int = 2) -> Use:
    """Run a checkout's workflow in `folder`, planned for so many cores, but two jobs at a time.

    Memory is sampled five times a second.
    """
    snakemake = [sys.executable, "-P", str(Path(__file__).with_name("timed_jobs.py"))]
    command = [*snakemake, "-s", str(checkout / "Snakefile"), "--cores", str(cores)]
    start, before, peak = time.perf_counter(), os.times(), 0
    with open(folder / "printed.txt", "w") as printed:
        process = psutil.Popen(command + arguments, cwd=folder, stdout=printed, stderr=printed)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(map(_bytes_of, family)))
            time.sleep(0.2)
    if process.returncode:
        sys.exit((folder / "printed.txt").read_text()[-3000:])
    after = os.times()
    cpu = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    return Use(time.perf_counter() - start, cpu, peak)


def machine() -> str:
    return f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"


def row(*cells: object, header: bool = False) -> None:
    """A row of a Markdown table."""
    texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("\n" * header + "| " + " | ".join(texts) + " |", flush=True)
    if header:
        print("|" + "---|" * len(cells))
