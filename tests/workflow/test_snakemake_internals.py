"""What mvhoib uses of Snakemake beyond its documented interface, tried on a toy workflow.

If a test here fails after an upgrade of Snakemake, adapt workflow/snakemake_internals.py.
"""

import asyncio
import json
import logging
import os
import re
import sys
from types import SimpleNamespace

import pytest

from mvhoib.workflow import cluster
from mvhoib.workflow.snakemake_internals import allow_hyphens_in_gpu_models, recognise_ended_jobs
from studies import ROOT, execute

SNAKEFILE = """
import json
from mvhoib.workflow.snakemake_internals import SnakemakeRun

run = SnakemakeRun(workflow)
seen = {"main": run.is_main_process, "events": []}

def save():
    with open("seen.json", "w") as stream:
        json.dump(seen, stream)

def begin():
    seen["events"].append("planned")
    seen["modes"] = [run.runs_no_jobs, run.submits_jobs, run.site().on_slurm]
    seen["jobs"] = {j.log: [j.wildcards, j.outputs, j.is_forced()] for j in run.planned_jobs()}
    seen["ids"] = {j.log: j.id for j in run.planned_jobs()}
    seen["site"] = run.site().resources
    seen["files"] = [sorted(run.outputs()), run.targets()]

def publish(event, **details):
    seen["events"].append(event)
    if event == "failed":
        seen["failed"] = [details["job"], details["logs"]]
    save()

def order(job):
    seen.setdefault("ordered", []).append([job.log, job.attempt, job.inputs])

run.listen(begin, publish)
run.take_part(lambda job: job.log != "stale.log", order)

rule last:
    input: made=["kept.txt", "stale.txt", "named.txt"]
    output: "last.out"
    log: "last.log"
    shell: "false"

rule make:
    input: "newer.in"
    output: text="{name}.txt"
    log: "{name}.log"
    shell: "touch {output}"
"""


def test_snakemake_still_answers_as_expected(tmp_path):
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    for name in ("kept", "stale", "named"):
        (tmp_path / f"{name}.txt").touch()
    os.utime(tmp_path / "kept.txt", (1e9, 1e9))
    for name in ("newer.in", "last.out"):
        (tmp_path / name).touch()
    arguments = [
        "last.out",
        "--retries",
        "1",
        "--cores",
        "1",
        "--scheduler",
        "greedy",
        "--forcerun",
        "named.txt",
    ]
    arguments += ["--default-resources", "slurm_account=my-lab", "qos=7"]
    printed = execute([sys.executable, "-m", "snakemake", *arguments], tmp_path, succeeds=False)
    assert (tmp_path / "seen.json").exists(), f"Snakemake's log events have changed:\n{printed}"
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert seen["main"], "workflow.is_main_process has changed"
    assert seen["events"][0] == "planned", "the event run_info no longer precedes the jobs"
    assert set(seen["events"]) == {"planned", "started", "finished", "failed"}, "events changed"
    assert seen["modes"] == [False, False, False], "dryrun, touch or the executor has changed"
    assert seen["site"] == {"slurm_account": "my-lab", "qos": "7"}, "default resources changed"
    assert seen["jobs"] == {
        "stale.log": [{"name": "stale"}, {"text": "stale.txt"}, False],
        "named.log": [{"name": "named"}, {"text": "named.txt"}, True],
        "last.log": [{}, {"0": "last.out"}, False],
    }, "dag.update_needrun, dag.finished, dag.forcefiles or dag_settings has changed"
    outputs = ["kept.txt", "last.out", "named.txt", "stale.txt"]
    assert seen["files"] == [outputs, ["last.out", "named.txt"]], "dag.targetjobs has changed"
    assert seen["failed"] == [seen["ids"]["last.log"], ["last.log"]], "job_error has changed"
    inputs = {"made": ["kept.txt", "stale.txt", "named.txt"]}
    assert seen["ordered"][2:] == [["last.log", 1, inputs], ["last.log", 2, inputs]], (
        "dag.register_running has changed"
    )


def test_the_plugin_is_told_of_cancelled_jobs():
    import snakemake_executor_plugin_slurm as plugin

    recognise_ended_jobs()
    states, _ = asyncio.run(plugin.query_job_status("echo '7|CANCELLED by 1000'", logging.root))
    assert states == {"7": "CANCELLED"}, "the SLURM plugin's query_job_status has changed"


def test_a_preempted_job_has_ended_unless_slurm_has_queued_it_again(monkeypatch, caplog):
    import snakemake_executor_plugin_slurm as plugin

    recognise_ended_jobs()
    monkeypatch.setattr(cluster, "ask", lambda *command: (True, "9\n"))
    command = r"printf '8|PREEMPTED\n9|PREEMPTED'"
    states, _ = asyncio.run(plugin.query_job_status(command, logging.root))
    assert states == {"8": "CANCELLED", "9": "PREEMPTED"}
    assert "SLURM pre-empted the job 8" in caplog.text


@pytest.mark.parametrize(
    ("resources", "flags"),
    [
        ({"gpu": 1, "gpu_model": "a100-80"}, " --gpus=a100-80:1"),
        ({"gres": "gpu:tesla_v100-sxm2-32gb:1"}, " --gres=gpu:tesla_v100-sxm2-32gb:1"),
        ({"gpu": 2}, " --gpus=2"),
        ({"gpu": 0}, ""),
    ],
)
def test_the_plugin_submits_a_gpu_model_with_a_hyphen(resources, flags):
    import snakemake_executor_plugin_slurm as plugin

    allow_hyphens_in_gpu_models()
    assert plugin.set_gres_string(SimpleNamespace(resources=resources)) == flags
    with pytest.raises(Exception, match="Invalid GPU model"):
        plugin.set_gres_string(SimpleNamespace(resources={"gpu_model": "a-1; rm x"}))


def test_no_other_module_reaches_into_snakemake():
    private = re.compile(
        r"(?<![.\w])_?workflow\.\w|\._workflow\b|(import|from) snakemake|snakemake_executor_plugin"
    )
    files = [*ROOT.glob("workflow_scripts/**/*.py"), *ROOT.glob("rules/*.smk")]
    users = [path.name for path in files if private.search(path.read_text(encoding="utf-8"))]
    assert users == ["snakemake_internals.py"]
