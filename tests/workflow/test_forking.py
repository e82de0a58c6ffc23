"""Forked jobs end, fail and are stopped as jobs of their own process would."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from mvhoib.base.files import write_json
from mvhoib.workflow.forking import Forker
from mvhoib.workflow.job import order_path
from studies import ROOT, command, environment, table, write_cohort

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its jobs")


def test_a_jobs_end_is_reported_whether_it_fails_or_is_killed(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "workflow_scripts"))
    forker, servers = Forker(), []
    os.mkfifo("waiting.log")  # a job waits at opening this log

    def killing(with_server):
        @contextmanager
        def watched(pid):
            servers.append(psutil.Process(pid).parent())
            if with_server:
                servers[-1].kill()
            os.kill(pid, signal.SIGKILL)
            yield

        return watched

    with pytest.raises(subprocess.CalledProcessError, match="SIGKILL"):
        forker.run("waiting.log", killing(False))
    write_json(order_path("faulty.log"), {"function": "no.such"})
    with pytest.raises(subprocess.CalledProcessError, match="exit status 1"):
        forker.run("faulty.log", lambda pid: psutil.Process(pid).oneshot())
    assert "This is a bug" in Path("faulty.log").read_text()
    assert not forker.has_ended and not servers[0].children()
    with pytest.raises(ChildProcessError):
        forker.run("waiting.log", killing(True))
    assert forker.has_ended and servers[0] == servers[1]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["none", "Ctrl-C", "killed"])
def test_nothing_outlives_a_run(tmp_path, ending):
    config = write_cohort(tmp_path, 200, frames=200)
    run = psutil.Popen(
        command(tmp_path, config, str(tmp_path / "out/subjects.tsv")),
        cwd=tmp_path,
        env=environment(),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (tmp_path / "out/subjects/001").exists():
        assert psutil.wait_procs([run], 0.02)[1], "The run ended before its first subject."
    family = run.children(recursive=True)
    assert len(family) > 1 and all("mvhoib.jobs.forked" in member.cmdline() for member in family)
    if ending == "Ctrl-C":
        os.killpg(run.pid, signal.SIGINT)
    elif ending == "killed":
        run.kill()
    assert (run.wait(120) == 0) == (ending == "none") == (tmp_path / "out/subjects.tsv").exists()
    _, left = psutil.wait_procs(family, 20 if ending == "killed" else 0)
    assert all(member.status() == psutil.STATUS_ZOMBIE for member in left)
    if ending == "none":
        (first,) = tmp_path.glob("out/benchmarks/series/batch1-*.tsv")
        assert table(first)["cpu_time"][0] > 0
