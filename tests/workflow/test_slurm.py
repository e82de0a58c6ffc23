"""Requests to the scheduler. The tests marked `slurm` use the real one of `make test-slurm`."""

import json
import re
import shutil
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
import yaml

from mvhoib.workflow import slurm
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.resources import resources
from studies import ROOT, environment, execute, table, write_cohort

GPU_RULES = {"tensors", "screen", "train"}
CPU_RULES = {"series", "graph", "effects", "evaluate", "interactions", "report"}


@pytest.mark.parametrize(
    ("cluster", "expected"),
    [
        ({}, {"gpu": 1}),
        (
            {"gpu_model": "a100", "account": 42},
            {"gpu": 1, "gpu_model": "a100", "slurm_account": "42"},
        ),
        (
            {"gpu": "gres", "gpu_model": "a100", "gpu_partition": "g"},
            {"gres": "gpu:a100:1", "slurm_partition": "g"},
        ),
        ({"gpu": "none", "gpu_partition": "g", "partition": "c"}, {"slurm_partition": "c"}),
    ],
)
def test_one_setting_picks_the_gpus_form(cluster, expected):
    plan = Plan({"cluster": cluster})
    sent = {k: v for k, v in resources(plan, "train").items() if k.startswith(("g", "slurm"))}
    assert sent == expected
    assert not {"gpu", "gres", "gpu_model"} & set(resources(plan, "tangent"))


def test_requests_grow_with_the_input_and_on_retry(tmp_path):
    def memory(regions, attempt):
        (tmp_path / "atlas.json").write_text(
            json.dumps({"regions": {"names": list(range(regions))}})
        )
        inputs, wildcards = (
            SimpleNamespace(atlas=tmp_path / "atlas.json"),
            {"model": "mvhoib"},
        )
        return resources(Plan({}), "train")["mem_mb"](wildcards, inputs, attempt)

    assert memory(1000, 1) > 3 * memory(116, 1)
    assert memory(116, 2) == pytest.approx(2 * memory(116, 1), abs=1)


def test_profiles_ship_no_resources_and_no_placeholder():
    for name in ("slurm", "profiles/default"):
        assert not [
            key
            for key in yaml.safe_load((ROOT / name / "config.yaml").read_text())
            if "resources" in key
        ]
    assert "slurm_account" not in resources(Plan({}), "train")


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


def run_demo(folder, *arguments, cancel=None):
    """Run `snakemake --profile slurm`, and return SLURM's own record of each job."""
    known = set(execute(["sacct", "-XnP", "-S", "now-1days", "-o", "JobID"], folder).split())
    typed = [sys.executable, "-m", "snakemake", "--profile", "slurm", *arguments]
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


@pytest.mark.slurm
def test_the_demo_from_a_study_folder_in_the_gres_form(tmp_path):
    execute([sys.executable, "-m", "mvhoib", "init"], tmp_path)
    cluster = {"gpu": "gres", "partition": "cpu", "gpu_partition": "gpu"}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump({"cluster": cluster}))
    jobs = run_demo(tmp_path)
    check_gpus(jobs, "--gres=gpu:1", "--gpus")
    assert {job["rule"] for job in jobs if job["Partition"] == "gpu"} == GPU_RULES
    assert table(tmp_path / "results/demo/interactions.tsv")["regions"][0] == "4,12,23"
