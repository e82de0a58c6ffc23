"""The SLURM profile. The tests marked `slurm` use the real cluster of `make test-slurm`."""

import re
import shutil
import subprocess
import sys
import time

import pytest
import yaml

from mvhoib.workflow import slurm
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.resources import resources
from studies import QUICK, ROOT, environment, execute, table, write_cohort

GPU_RULES = {"tensors", "screen", "train"}
CPU_RULES = {"series", "graph", "effects", "evaluate", "interactions", "report"}


def test_profiles_ship_no_resources_and_no_placeholder():
    for name in ("slurm", "profiles/default"):
        assert not [
            key
            for key in yaml.safe_load((ROOT / name / "config.yaml").read_text())
            if "resources" in key
        ]
    assert "slurm_account" not in resources(Plan({}), "report")


def test_subjects_are_batched_and_only_local_rules_download(tmp_path):
    assert len(Plan(write_cohort(tmp_path, 1000, 5, 5)).batches) == 10
    rules = "".join(path.read_text() for path in ROOT.glob("rules/*.smk"))
    assert not re.search(r"checkpoint |wrapper:|https?://", rules)
    for name in ("download", "atlas"):
        assert "localrule: True" in re.search(rf"(?s)rule {name}:.*?script:", rules)[0]


def test_the_plugin_is_told_of_cancelled_jobs():
    import asyncio
    import logging

    import snakemake_executor_plugin_slurm as plugin

    slurm.recognise_cancelled_jobs()
    states, _ = asyncio.run(plugin.query_job_status("echo '7|CANCELLED by 1000'", logging.root))
    assert states == {"7": "CANCELLED"}


def run_demo(folder, program=("snakemake",), cancel=None):
    """Run it with `--profile slurm`, and return SLURM's own record of each job."""
    known = set(execute(["sacct", "-XnP", "-S", "now-1days", "-o", "JobID"], folder).split())
    typed = [sys.executable, "-m", *program, "--profile", "slurm"]
    eager = [
        "--seconds-between-status-checks",
        "2",
        "--slurm-init-seconds-before-status-checks",
        "2",
    ]
    with open(folder / "printed.txt", "w") as printed:
        process = subprocess.Popen(
            typed + eager, cwd=folder, env=environment(), stdout=printed, stderr=printed
        )
        while cancel and process.poll() is None:
            running = execute(["squeue", "-h", "-t", "R", "-o", "%i %k"], folder).splitlines()
            if victim := next((line.split()[0] for line in running if cancel in line), None):
                execute(["scancel", victim], folder)
                break
            time.sleep(0.3)
        try:
            assert process.wait(timeout=1500) == 0, (folder / "printed.txt").read_text()[-6000:]
        finally:
            process.kill()
    fields = ["JobID", "Comment", "State", "ReqTRES", "Partition", "SubmitLine"]
    lines = execute(
        ["sacct", "-XnP", "-S", "now-1days", "-o", ",".join(fields)], folder
    ).splitlines()
    jobs = [
        dict(zip(fields, line.split("|")))
        for line in lines
        if line.split("|")[0] not in known and "|rule_" in line
    ]
    return [
        job | {"rule": re.match(r"rule_(.+?)(_wildcards.*)?$", job["Comment"])[1]} for job in jobs
    ]


def check_gpus(jobs, flag, other):
    assert {job["rule"] for job in jobs} == GPU_RULES | CPU_RULES
    for job in jobs:
        assert (
            ("gres/gpu=1" in job["ReqTRES"])
            == (flag in job["SubmitLine"])
            == (job["rule"] in GPU_RULES)
        ), job
        assert other not in job["SubmitLine"]
        assert job["Partition"] == ("gpu" if job["rule"] in GPU_RULES else "cpu")


@pytest.mark.slurm
def test_the_demo_from_a_checkout_with_a_cancelled_job(tmp_path):
    folder = tmp_path / "checkout"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "results", "data"))
    jobs = run_demo(folder, cancel="rule_train")
    check_gpus(jobs, "--gpus=1", "--gres")
    (cancelled,) = [job for job in jobs if job["State"].startswith("CANCELLED")]
    (retried,) = [
        job
        for job in jobs
        if job["Comment"] == cancelled["Comment"] and job["State"] == "COMPLETED"
    ]
    first, second = (
        int(re.search(r"--mem (\d+)", job["SubmitLine"])[1]) for job in (cancelled, retried)
    )
    assert second > 1.9 * first
    assert table(folder / "results/demo/interactions.tsv")["regions"][0] == "4,12,23"
    assert "Nothing to be done" in execute(
        [sys.executable, "-m", "snakemake", "--cores", "1", "-n"], folder
    )


def small_study(folder, **cluster):
    execute([sys.executable, "-m", "mvhoib", "init"], folder)
    config = write_cohort(folder) | QUICK | {"estimator": "renyi_excess", "cluster": cluster}
    (folder / "config.yaml").write_text(yaml.safe_dump(config))


@pytest.mark.slurm
def test_a_study_folder_in_the_gres_form_within_a_short_limit(tmp_path):
    small_study(
        tmp_path, gpu="gres", partition="cpu", gpu_partition="gpu", qos="normal", max_runtime="5m"
    )
    jobs = run_demo(tmp_path)
    check_gpus(jobs, "--gres=gpu:1", "--gpus")
    assert all("--qos=normal" in job["SubmitLine"] for job in jobs)
    assert max(int(re.search(r" -t (\d+)", job["SubmitLine"])[1]) for job in jobs) <= 5
    assert not list(tmp_path.glob("out/work/briefings/*"))
    assert "GPUs in gpu" in execute([sys.executable, "-m", "mvhoib", "doctor"], tmp_path)


@pytest.mark.slurm
def test_a_cluster_with_no_gpu_at_all(tmp_path):
    small_study(tmp_path)
    execute(["scontrol", "delete", "PartitionName=gpu"], tmp_path)
    try:
        jobs = run_demo(tmp_path, ("mvhoib", "run"))
    finally:
        execute(["scontrol", "create", "PartitionName=gpu", "Nodes=gpu1", "MaxTime=240"], tmp_path)
    assert {job["rule"] for job in jobs} == GPU_RULES | CPU_RULES
    assert not any("gpu" in job["ReqTRES"] for job in jobs)
    printed = (tmp_path / "printed.txt").read_text()
    assert "no partition has GPUs, so all jobs use CPUs" in printed
    assert printed.endswith("report.html\n")
    assert printed.count("\n") <= 60
