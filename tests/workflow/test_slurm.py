"""The SLURM profile. The tests marked `slurm` use the real cluster of `make test-slurm`."""

import os
import re
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml

from devices import cuda_build
from mvhoib.errors import InputError
from mvhoib.settings.sections import Cluster
from mvhoib.workflow.cluster import Site, probe_slurm
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.resources import resources
from studies import QUICK, ROOT, environment, execute, stamps, table, write_cohort

RULES = {"series", "graph", "tensors", "screen", "effects", "reliability", "train", "evaluate"}
RULES |= {"interactions", "values", "report"}


def test_profiles_ship_no_resources_and_no_placeholder():
    for name in ("slurm", "profiles/default"):
        assert not [
            key
            for key in yaml.safe_load((ROOT / name / "config.yaml").read_text())
            if "resources" in key
        ]
    for rule in ("report", "train"):
        assert not {"slurm_account", "qos", "constraint"} & set(resources(Plan({}), rule))


def test_subjects_are_batched_and_only_local_rules_download(tmp_path):
    plan = Plan(write_cohort(tmp_path, 1000, 5, 5))
    plan.sizing.provide(cores=1, jobs=100)  # as in a dry run with the profile
    assert plan.batches.names() == ["batch1-500", "batch501-1000"]
    rules = "".join(path.read_text() for path in ROOT.glob("rules/*.smk"))
    assert not re.search(r"checkpoint |wrapper:|https?://", rules)
    for name in ("download", "atlas"):
        assert "localrule: True" in re.search(rf"(?s)rule {name}:.*?script:", rules)[0]


def with_cuda(folder):
    variables = environment()
    return variables | {
        "PYTHONPATH": os.pathsep.join([cuda_build(folder), variables["PYTHONPATH"]])
    }


def cancel(job, folder):
    execute(["scancel", job], folder)


def preempt(job, folder):
    """Take the job's whole node from a partition of a higher tier."""
    urgent = ["--partition=cpu", "--exclusive", "--account=lab", "--qos=short", "--time=1"]
    execute(["sbatch", *urgent, "--output=/dev/null", "--wrap=true"], folder)


def run_study(folder, program=("snakemake",), profile="slurm", victim=None, interrupt=cancel):
    """Run it, `interrupt` a job of the rule `victim`, and return SLURM's record of each job."""
    known = set(execute(["sacct", "-XnP", "-S", "now-1days", "-o", "JobID"], folder).split())
    typed = [sys.executable, "-m", *program, "--profile", profile]
    eager = [
        "--seconds-between-status-checks",
        "2",
        "--slurm-init-seconds-before-status-checks",
        "2",
    ]
    with open(folder / "printed.txt", "w") as printed:
        process = subprocess.Popen(
            typed + eager, cwd=folder, env=with_cuda(folder), stdout=printed, stderr=printed
        )
        try:
            deadline = time.monotonic() + 1500
            while victim and process.poll() is None and time.monotonic() < deadline:
                running = execute(["squeue", "-h", "-t", "R", "-o", "%i %k"], folder).splitlines()
                if jobs := [line.split()[0] for line in running if f"rule_{victim}" in line]:
                    interrupt(jobs[0], folder)
                    break
                time.sleep(0.3)
            status = process.wait(timeout=deadline - time.monotonic())
            assert status == 0, (folder / "printed.txt").read_text()[-6000:]
        finally:
            process.kill()
    fields = ["JobID", "Comment", "State", "ReqTRES", "Partition", "Account", "QOS", "SubmitLine"]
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


def trains_the_papers_model(job):
    """In a small study, no other job is worth a GPU."""
    return "mvhoib_paper" in job["Comment"]


def check_gpus(jobs, flag, other, cpu_partition="cpu"):
    for job in jobs:
        on_gpu = trains_the_papers_model(job)
        assert ("gres/gpu=1" in job["ReqTRES"]) == (flag in job["SubmitLine"]) == on_gpu, job
        assert other not in job["SubmitLine"]
        assert job["Partition"] == ("gpu" if on_gpu else cpu_partition)


@pytest.mark.slurm
def test_the_demo_from_a_checkout_with_a_cancelled_job(tmp_path):
    folder = tmp_path / "checkout"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "results", "data"))
    jobs = run_study(folder, victim="train")
    assert {job["rule"] for job in jobs} == RULES
    check_gpus(jobs, "--gpus", "--gres")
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
    config["models"] = ["mvhoib", "mvhoib_paper"]
    (folder / "config.yaml").write_text(yaml.safe_dump(config))


SITE_PROFILE = {
    "executor": "slurm",
    "jobs": 20,
    "retries": 2,
    "latency-wait": 60,
    "default-resources": {"slurm_account": "lab", "qos": "short", "slurm_partition": "spare"},
}
SITE_PARTITIONS = {  # each with GPUs allows longer jobs than `gpu`, and is of no use to us
    "spare": "Nodes=cpu1 PriorityTier=1 AllowAccounts=lab AllowQos=short",
    "spare_gpu": "Nodes=gpu1 PriorityTier=1",
    "drained": "Nodes=gpu2 PriorityTier=2",
    "hidden": "Nodes=gpu1 PriorityTier=2 Hidden=YES",
    "closed": "Nodes=gpu1 PriorityTier=2 AllowAccounts=others",
}


@pytest.fixture
def site(tmp_path):
    """The cluster wants an account and a QoS, and has partitions that pre-empt or take no job."""

    def scontrol(command):
        execute(["scontrol", *command.split()], tmp_path)

    scontrol("update PartitionName=gpu AllowAccounts=gpulab AllowQos=short")
    for name, policy in SITE_PARTITIONS.items():
        scontrol(f"create PartitionName={name} MaxTime=2-00:00:00 {policy}")
    yield
    execute(["scancel", "--me"], tmp_path)
    scontrol("update PartitionName=gpu AllowAccounts=ALL AllowQos=ALL")
    for name in SITE_PARTITIONS:
        scontrol(f"delete PartitionName={name}")


@pytest.mark.slurm
def test_the_probe_on_a_sites_cluster(site, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(cuda_build(tmp_path))
    profile = Site(SITE_PROFILE["default-resources"])
    options = probe_slurm(Cluster(gpu_account="gpulab"), "auto", profile)
    assert (options.cluster.gpu_partition, options.gpu_minutes) == ("gpu", 30)  # the QoS's limit
    assert probe_slurm(Cluster(), "auto", profile).cluster.gpu_partition == "spare_gpu"
    for settings, message in [
        (Cluster(account="nobodys"), "one of gpulab, lab, root"),
        (Cluster(account="gpulab"), "SLURM refuses our jobs"),
        (Cluster(qos="normal"), "SLURM refuses our jobs"),
        (Cluster(gpu_partition="drained"), "drained refuses a GPU job"),
    ]:
        with pytest.raises(InputError, match=message):
            probe_slurm(settings, "auto", profile)


@pytest.mark.slurm
def test_a_study_under_a_sites_profile_with_a_preempted_job(site, tmp_path):
    small_study(tmp_path, gpu="gres", gpu_account="gpulab", max_runtime="20m")
    (tmp_path / "site").mkdir()
    (tmp_path / "site/config.yaml").write_text(yaml.safe_dump(SITE_PROFILE))
    jobs = run_study(tmp_path, profile="site", victim="effects", interrupt=preempt)
    check_gpus(jobs, "--gres=gpu:1", "--gpus", cpu_partition="spare")
    assert {job["rule"] for job in jobs} == RULES
    assert any(map(trains_the_papers_model, jobs))
    for job in jobs:
        assert job["Account"] == ("gpulab" if trains_the_papers_model(job) else "lab")
        assert job["QOS"] == "short"
        assert int(re.search(r" -t (\d+)", job["SubmitLine"])[1]) <= 20
    assert [job["State"] for job in jobs if job["rule"] == "effects"] == ["PREEMPTED", "COMPLETED"]
    assert "SLURM pre-empted the job" in (tmp_path / "printed.txt").read_text()

    execute([sys.executable, "-m", "mvhoib", "run", "--config", "results=local"], tmp_path)
    for name in ("predictions", "metrics", "effects", "interactions", "verdicts"):
        here, there = (tmp_path / results / f"{name}.tsv" for results in ("local", "out"))
        assert here.read_text() == there.read_text(), name


@pytest.mark.slurm
def test_the_doctor_asks_slurm(tmp_path):
    small_study(tmp_path)
    doctor = [sys.executable, "-m", "mvhoib", "doctor"]
    assert "GPUs in gpu" in execute(doctor, tmp_path, env=with_cuda(tmp_path))


@pytest.mark.slurm
def test_a_model_with_a_hyphen_is_submitted_and_a_useless_gpu_is_reported(tmp_path):
    small_study(tmp_path, gpu_model="a100-80")
    fits = tmp_path / "out/work/fits/renyi_excess/mvhoib_paper/folds-1of1.json"
    jobs = run_study(tmp_path, ("snakemake", str(fits)))
    assert any(map(trains_the_papers_model, jobs))
    check_gpus(jobs, "--gpus=a100-80:1", "--gres")
    printed = (tmp_path / "printed.txt").read_text()
    assert re.search(r"mvhoib: A GPU WAS ALLOCATED BUT IS NOT USED: .*pip install", printed)


@pytest.mark.slurm
def test_a_cluster_with_no_gpu_at_all(tmp_path):
    small_study(tmp_path)
    execute(["scontrol", "delete", "PartitionName=gpu"], tmp_path)
    try:
        jobs = run_study(tmp_path, ("mvhoib", "run"))
    finally:
        policy = ["Nodes=gpu1", "MaxTime=240", "PriorityTier=2"]
        execute(["scontrol", "create", "PartitionName=gpu", *policy], tmp_path)
    assert {job["rule"] for job in jobs} == RULES
    assert not any("gpu" in job["ReqTRES"] for job in jobs)
    printed = (tmp_path / "printed.txt").read_text()
    assert "no partition has GPUs, so all jobs use CPUs" in printed
    assert printed.endswith("report.html\n")
    assert printed.count("\n") <= 60


@pytest.mark.slurm
def test_a_rerun_submits_nothing_and_one_changed_subject_rebuilds_no_other(tmp_path, rng):
    small_study(tmp_path)
    config = yaml.safe_load((tmp_path / "config.yaml").read_text()) | {"batch_size": 8}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    program = ("snakemake", f"{config['results']}/work/batches/renyi_excess/order3/batch17-24.json")
    assert [job["rule"] for job in run_study(tmp_path, program)] == ["series", "tensors"]
    assert run_study(tmp_path, program) == []
    before, dates = stamps(tmp_path / "out/subjects"), (tmp_path / "020.npy").stat()
    np.save(tmp_path / "020.npy", rng.standard_normal((60, 8)))
    os.utime(tmp_path / "020.npy", ns=(dates.st_atime_ns, dates.st_mtime_ns))
    assert [job["rule"] for job in run_study(tmp_path, program)] == ["series", "tensors"]
    now = stamps(tmp_path / "out/subjects")
    changed = {path for path in before | now if before.get(path) != now.get(path)}
    assert {path.relative_to(tmp_path).parts[2] for path in changed} == {"020"}
    assert tmp_path / "out/subjects/020/renyi_excess/triplets.safetensors" in changed & set(now)
