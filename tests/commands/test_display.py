"""What `mvhoib run` shows."""

import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import pytest

from mvhoib.commands import ending
from mvhoib.commands.progress import Job, time_left
from studies import QUICK, environment, execute, write_cohort

pytestmark = pytest.mark.xdist_group("display")
RUN = [sys.executable, "-m", "mvhoib", "run", "--configfile", "study.json"]


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """A study's folder, and all that its first run drew on a terminal."""
    folder = tmp_path_factory.mktemp("display")
    config = write_cohort(folder, 26) | QUICK | {"results": "out", "models": ["tangent"]}
    (folder / "study.json").write_text(repr(config))
    (folder / "024.npy").write_text("[bold]rubbish")
    ours, theirs = pty.openpty()
    own = environment() | {"TERM": "xterm", "COLUMNS": "100"}
    process = subprocess.Popen(RUN, cwd=folder, env=own, stdout=theirs, stderr=theirs)
    os.close(theirs)
    drawn = b""
    with suppress(OSError):
        while chunk := os.read(ours, 4096):
            drawn += chunk
    assert process.wait() == 0, drawn
    return folder, re.sub(r"\x1b\[[\d;?]*\w", "", drawn.decode())


@pytest.mark.slow
def test_a_terminal_gets_bars_then_exclusions_verdicts_and_the_path(watched):
    order = (
        r"26 scans.*Series .* 0 of 3 jobs.*All .* about \d+ s left.*Report .* 2 of 2 jobs.*"
        r"1 of 26 subjects are excluded:\s+024: unusable file.*Verdicts:"
        r"\s+Can a model tell ASD from control\? .*\[separates\]\s+In cross-validation.*"
        r"The report is out/report.html\s*$"
    )
    assert re.search(order, watched[1], re.DOTALL)
    assert "localrule" not in watched[1]


@pytest.mark.slow
def test_piped_it_is_brief_and_verbose_is_snakemakes_own(watched):
    folder, again = watched[0], ["--forcerun", "tangent"]
    printed = execute([*RUN, *again], folder)
    assert re.search(r"Training: done after .* left\nReport: done", printed)
    assert printed.count("\n") <= 60
    assert "\x1b" not in printed
    assert execute(RUN, folder).startswith("Everything is up to date.\n1 of 26")
    printed = execute([*RUN, "--force", "out/subjects.tsv", "--verbose"], folder)
    assert "localrule cohort:" in printed
    assert "The report is" not in printed


@pytest.mark.slow
def test_a_failure_names_its_cause_and_its_log(watched):
    strict = ["--config", "qc={max_excluded_share: 0}"]
    printed = execute([*RUN, *strict], watched[0], succeeds=False)
    assert re.search(
        r"stopped: 1 of 26 subjects are unusable.*\n  See out/logs/cohort.log\n$", printed
    )
    printed = execute([*RUN, "--config", "sead=1"], watched[0], succeeds=False)
    assert printed == "mvhoib: config: 'sead' is not a setting. Did you mean 'seed'?\n"
    assert "no_such_target" in execute(
        [*RUN, "--force", "no_such_target"], watched[0], succeeds=False
    )


def test_warnings_come_from_the_logs_once_each_and_few(tmp_path):
    stamp, logs = "2026-01-02 03:04:05,678", [str(tmp_path / f"{n}.log") for n in range(30)]
    for number, log in enumerate(logs):
        with open(log, "w") as stream:
            stream.write(
                f"{stamp} WARNING No GPU.\n{stamp} INFO Fine.\n{stamp} WARNING {number}\n  x"
            )
    lines = ending.warnings(logs, "out")
    assert lines[:3] == ["Warnings:", "  No GPU. (30 times)", "  0"]
    assert lines[9:] == ["  and 23 more, in out/logs"]
    (silent,) = ending.failures([{"logs": logs[:1], "cause": None}])
    assert "out of memory or time" in silent


def test_the_time_left_follows_the_measured_pace():
    waiting = [Job("Training", 100) for _ in range(4)]
    assert [time_left(waiting, 0, at_once) for at_once in (1, 2, 8)] == [400, 200, 100]
    slow = Job("Series", 2000, started=1, ended=6001)
    assert time_left([slow, *waiting], 6001, 2) == pytest.approx(600, rel=0.01)
