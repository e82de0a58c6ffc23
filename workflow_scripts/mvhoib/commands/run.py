"""`mvhoib run` and `mvhoib demo`: Snakemake on the installed workflow."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mvhoib.base.files import fingerprint, write_json
from mvhoib.commands import ending
from mvhoib.commands.progress import Display
from mvhoib.home import HOME, WHOLE_CONFIG
from mvhoib.settings.plain import Config
from mvhoib.workflow import events

Event = dict[str, Any]
_TICK = 0.2  # seconds
_LAST_LINES = 25  # of Snakemake's output, shown when the failure is no job's
_IN_THE_HOME = {"XDG_CACHE_HOME": "~/.cache", "XDG_CONFIG_HOME": "~/.config", "TRITON_HOME": "~"}


def _snakefile(config: Config) -> Path:
    """Return the study's Snakefile if this folder has one that builds on ours, and else ours."""
    is_demo = not (config.get("samples") or config.get("preset"))
    if not is_demo and not os.path.isdir("workflow_scripts/mvhoib"):  # that would be a clone
        for path in (Path("Snakefile"), Path("workflow/Snakefile")):
            if path.is_file() and b"mvhoib" in path.read_bytes():
                return path
    return HOME / "Snakefile"


def _command(config: Config, arguments: list[str]) -> list[str]:
    """Return the command line of Snakemake, after writing the settings to a file for it."""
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
    defaults = [f"--snakefile={_snakefile(config)}"]  # the user's arguments override these
    if not os.path.isdir("profiles/default"):
        defaults.append(f"--workflow-profile={HOME / 'profiles/default'}")
    return [sys.executable, "-m", "snakemake", *defaults, *arguments, "--configfile", configfile]


def cache_variables(spare: Path) -> dict[str, str]:
    """Return the variables that send the libraries' own files to `spare`, if no home takes them.

    Snakemake and Triton need a cache, Numba would compile in every job, and Matplotlib warns.
    """
    variables = {}
    for name, usual in _IN_THE_HOME.items():
        folder = Path(os.environ.get(name) or os.path.expanduser(usual))
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        if not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
            variables[name] = os.path.abspath(spare)
    return variables


def _environment(events_file: Path, variables: Mapping[str, str]) -> dict[str, str]:
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", "")])
    own = {"PATH": path, events.VARIABLE: str(events_file), WHOLE_CONFIG: "1"}
    return {**os.environ, **own, **cache_variables(Path(".snakemake/cache")), **variables}


def _events(
    process: subprocess.Popen[bytes], events_file: Path, tick: Callable[[], None]
) -> Iterator[Event]:
    """Yield events until Snakemake ends. After Ctrl-C it still has jobs to cancel, so wait on."""
    running = True
    unread = ""
    with open(events_file, encoding="utf-8") as stream:
        while running:
            with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                running = process.wait(_TICK) is None
            *lines, unread = (unread + stream.read()).split("\n")
            yield from map(json.loads, lines)
            with suppress(KeyboardInterrupt):
                tick()


def _follow(
    command: list[str], verbose: bool, variables: Mapping[str, str]
) -> tuple[int, list[Event], str]:
    """Run Snakemake. Return its exit status, its events, and its output unless `verbose`."""
    history = []
    with tempfile.TemporaryDirectory() as scratch, Display() as display:
        events_file = Path(scratch, "events")
        events_file.touch()
        printed = Path(scratch, "printed")
        with open(printed, "wb") as stream:
            process = subprocess.Popen(
                command,
                env=_environment(events_file, variables),
                stderr=None if verbose else stream,
            )
        old_handler = signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        try:
            for event in _events(process, events_file, display.refresh):
                history.append(event)
                if event["event"] == "message" and not verbose:
                    print(f"mvhoib: {event['text']}", file=sys.stderr)
                elif not verbose:
                    display.follow(event)
        finally:
            signal.signal(signal.SIGTERM, old_handler)
        return process.returncode, history, printed.read_text("utf-8", "replace")


def _print_snakemakes_output(printed: str, history: list[Event]) -> None:
    """Show what Snakemake printed, but for our messages, which the user has seen already."""
    if any(event.get("fatal") for event in history):
        return
    if unknown := re.search(r"No rule to produce (.+) \(if you use input", printed):
        print(
            f"mvhoib: there is no target '{unknown[1]}'. Give a file under `results`, or a name "
            "that `mvhoib run --list-target-rules` lists.",
            file=sys.stderr,
        )
        return
    for event in history:
        if event["event"] == "message":
            printed = printed.replace(f"mvhoib: {event['text']}\n", "", 1)
    sys.stderr.write(printed)


def _outcome(planned: Event) -> list[str]:
    """Return the last lines of a run that succeeded."""
    results = planned["results"]
    lines = ending.exclusions(results) if "subjects.tsv" in planned["outputs"] else []
    if "report.html" in planned["outputs"]:
        lines += ending.verdicts(results)
        if "manuscript/methods.md" in planned["outputs"]:
            lines.append(f"The manuscript's files are in {os.path.join(results, 'manuscript')}")
        return lines
    return lines + [f"See {file}" for file in planned["targets"] if file.endswith(".tsv")]


def run(
    config: Config,
    arguments: list[str],
    verbose: bool = False,
    variables: Mapping[str, str] | None = None,
) -> int:
    """Run the study with progress bars and a summary. Return Snakemake's exit status.

    `variables` are added to Snakemake's environment.
    """
    status, history, printed = _follow(_command(config, arguments), verbose, variables or {})
    planned = next((event for event in history if event["event"] == "planned"), None)
    if planned is None:  # a dry run or the like, or it could not start
        _print_snakemakes_output(printed, history)
        return status
    if verbose:
        if status == 0 and "report.html" in planned["outputs"]:
            print(ending.report_path(planned["results"]))
        return status
    finished = {event["job"] for event in history if event["event"] == "finished"}
    logs = [log for number, *_, log in planned["jobs"] if number in finished]
    lines = [] if planned["jobs"] else ["Everything is up to date."]
    lines += ending.warnings(logs, planned["results"])
    if status == 0:
        for line in lines + _outcome(planned):
            print(line)
    else:
        failed = [e for e in history if e["event"] == "failed" and e["job"] not in finished]
        causes = ending.failures(failed) or printed.splitlines()[-_LAST_LINES:]
        print("\n".join(lines + causes), file=sys.stderr)
    return status
