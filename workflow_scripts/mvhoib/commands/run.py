"""`mvhoib run` and `mvhoib demo`: Snakemake on the installed workflow."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from mvhoib.commands import ending
from mvhoib.commands.progress import Display
from mvhoib.files import fingerprint, write_json
from mvhoib.home import HOME
from mvhoib.settings.plain import Config
from mvhoib.workflow import events

Event = dict[str, Any]
_TICK = 0.2  # seconds
_LAST_LINES = 25  # of Snakemake's own, for a failure that is no job's


def _command(config: Config, arguments: list[str]) -> list[str]:
    # Snakemake reads only UTF-8, and cluster jobs need the settings in a file.
    configfile = f".snakemake/mvhoib/{fingerprint(config)}.json"
    write_json(configfile, config)
    arguments = [
        part for a in arguments for part in (a.split("=", 1) if a.startswith("--profile=") else [a])
    ]
    if "--profile" in arguments[:-1]:
        at = arguments.index("--profile") + 1
        if arguments[at] == "slurm" and not os.path.isdir("slurm"):
            arguments[at] = str(HOME / "slurm")
    elif not any(argument.startswith(("--cores", "-c", "--jobs", "-j")) for argument in arguments):
        arguments += ["--cores", "all"]
    own = ["--snakefile", str(HOME / "Snakefile"), "--configfile", configfile]
    return [sys.executable, "-m", "snakemake", *arguments, *own]


def _environment(told: Path) -> dict[str, str]:
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", "")])
    own = {"PATH": path, events.VARIABLE: str(told)}
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    with suppress(OSError):
        cache.mkdir(parents=True, exist_ok=True)
    if not (cache.is_dir() and os.access(cache, os.W_OK)):  # Snakemake cannot do without one
        own["XDG_CACHE_HOME"] = os.path.abspath(".snakemake/cache")
    return os.environ | own


def _events(
    process: subprocess.Popen[bytes], told: Path, tick: Callable[[], None]
) -> Iterator[Event]:
    """Until Snakemake ends. After Ctrl-C it still has jobs to cancel, and is waited for."""
    running, unread = True, ""
    with open(told, encoding="utf-8") as stream:
        while running:
            with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                running = process.wait(_TICK) is None
            *lines, unread = (unread + stream.read()).split("\n")
            yield from map(json.loads, lines)
            with suppress(KeyboardInterrupt):
                tick()


def _follow(command: list[str], verbose: bool) -> tuple[int, list[Event], str]:
    """Snakemake's status, its events, and what it printed unless `verbose` let that through."""
    seen = []
    with tempfile.TemporaryDirectory() as scratch, Display() as display:
        (told := Path(scratch, "events")).touch()
        with open(printed := Path(scratch, "printed"), "wb") as stream:
            process = subprocess.Popen(
                command, env=_environment(told), stderr=None if verbose else stream
            )
        before = signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        try:
            for event in _events(process, told, display.refresh):
                seen.append(event)
                if event["event"] == "message" and not verbose:
                    print(f"mvhoib: {event['text']}", file=sys.stderr)
                elif not verbose:
                    display.follow(event)
        finally:
            signal.signal(signal.SIGTERM, before)
        return process.returncode, seen, printed.read_text("utf-8", "replace")


def run(config: Config, arguments: list[str], verbose: bool = False) -> int:
    status, seen, printed = _follow(_command(config, arguments), verbose)
    planned = next((event for event in seen if event["event"] == "planned"), None)
    if planned is None:  # a dry run or the like, or it could not start
        if not any(event.get("fatal") for event in seen):
            shown = [f"mvhoib: {event['text']}\n" for event in seen if event["event"] == "message"]
            for message in shown:
                printed = printed.replace(message, "", 1)
            sys.stderr.write(printed)
        return status
    results, made = planned["results"], planned["made"]
    if verbose:
        lines = ending.verdicts(results)[-1:] if status == 0 and "report.html" in made else []
    else:
        lines = ["Everything is up to date."] * (not planned["jobs"])
        finished = {event["job"] for event in seen if event["event"] == "finished"}
        lines += ending.warnings(
            (job[-1] for job in planned["jobs"] if job[0] in finished), results
        )
        lines += ending.exclusions(results) if status == 0 and "subjects.tsv" in made else []
        lines += ending.verdicts(results) if status == 0 and "report.html" in made else []
        if status == 0 and "report.html" not in made:
            lines += [f"See {file}" for file in planned["asked"] if file.endswith(".tsv")]
        if status:
            failed = (e for e in seen if e["event"] == "failed" and e["job"] not in finished)
            causes = ending.failures(failed) or printed.splitlines()[-_LAST_LINES:]
            print("\n".join([*lines, *causes]), file=sys.stderr)
            return status
    sys.stdout.write("".join(f"{line}\n" for line in lines))
    return status
