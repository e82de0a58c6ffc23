"""Choosing accounts, partitions and GPUs, with stand-ins for SLURM's commands and nvidia-smi."""

import json
import os
import re
import sys
from dataclasses import replace

import pytest

from devices import cuda_build, nvidia_smi
from mvhoib.base import cuda_builds, devices
from mvhoib.errors import InputError
from mvhoib.workflow import cluster
from mvhoib.workflow.accounting import Accounting
from mvhoib.workflow.cluster import Site
from mvhoib.workflow.partitions import Partition
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.resources import requests, resources
from studies import environment, execute, write_cohort

LIKE_ABIDE = {"simulation": {"subjects": 884, "regions": 116, "frames": 196, "images": False}}
FOLDS = {"model": "mvhoib_paper", "estimator": "gaussian", "group": "folds"}


def sent(plan, rule="train", wildcards=FOLDS, attempt=1):
    return {k: v for k, v in requests(plan, rule, wildcards, attempt).items() if v}


def placed(plan, *arguments):
    return {k: v for k, v in sent(plan, *arguments).items() if k not in ("mem_mb", "runtime")}


@pytest.fixture
def on_slurm(monkeypatch, tmp_path):
    """Return a function that plans a study on the cluster that sinfo's `listing` describes."""
    monkeypatch.syspath_prepend(cuda_build(tmp_path))

    def plan(
        listing, refuses=lambda flags: False, device="auto", site=None, policies="", **settings
    ):
        def ask(program, *flags):
            if program == "sbatch":
                return (False, "Invalid request") if refuses(flags) else (True, "")
            answers = {"sinfo": listing.replace(" ", "\n"), "scontrol": policies}
            return True, answers.get(program, "lab\ngpulab" if "user" in flags else "")

        monkeypatch.setattr(cluster, "ask", ask)
        config = LIKE_ABIDE | {"cluster": settings, "device": device}
        return Plan(config, site=lambda: replace(site or Site(), on_slurm=True))

    return plan


SITE = (
    "cpu*|up|2-00:00:00|(null) old|down|infinite|gpu:4 debug|up|30:00|gpu:t4:2(S:0,1) "
    "big|up|1-00:00:00|(null) big|up|1-00:00:00|mps:100,gpu:a100:4(S:0-1) mic|up|infinite|mic:2"
)


def test_a_partition_with_gpus_is_found(on_slurm):
    assert placed(on_slurm(SITE)) == {"gpu": 1, "slurm_partition": "big"}
    assert placed(on_slurm(SITE), "report", {}) == {}
    assert placed(on_slurm(SITE, gpu_model="t4"))["slurm_partition"] == "debug"
    short = on_slurm(SITE, lambda options: "--partition=big" in options)
    assert (placed(short)["slurm_partition"], sent(short, attempt=3)["runtime"]) == ("debug", 30)
    old = on_slurm(SITE, lambda options: "--gpus=1" in options)
    assert placed(old) == {"gres": "gpu:1", "slurm_partition": "big"}


def test_without_gpus_it_says_so_and_uses_cpus(on_slurm, caplog):
    assert placed(on_slurm("cpu*|up|infinite|(null)")) == {}
    assert "no partition has GPUs, so all jobs use CPUs" in caplog.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"partition": "cpus"}, "Did you mean 'cpu'"),
        ({"gpu_partition": "cpu"}, r"cpu refuses a GPU job \(Invalid request"),
        ({"gpu_model": "h100"}, "no partition has GPUs of the model h100"),
        ({"device": "cuda"}, "refuses a GPU job"),
    ],
)
def test_settings_that_cannot_work_stop_the_run_before_any_job(on_slurm, settings, message):
    with pytest.raises(InputError, match=message):
        sent(on_slurm(SITE, lambda options: "gpu" in str(options), **settings))


@pytest.mark.parametrize(
    ("nodes", "policies", "chosen"),
    [
        ("gpu:4|idle|n2|", "", "long"),
        ("gpu:4|idle~|n2|amd,epyc", "", "long"),
        ("gpu:4|drained|n2|", "", "short"),
        ("gpu:4|idle*|n2|", "", "short"),
        ("gpu:mi250x:4|idle|n2|", "", "short"),
        ("gpu:4|idle|n2|ib,MI210", "", "short"),
        ("gpu:4|idle|n2|", "PartitionName=long Hidden=YES", "short"),
        ("gpu:4|idle|n2|", "PartitionName=long PreemptMode=GANG,REQUEUE", "short"),
        ("gpu:4|idle|n2|", "preempt/partition_prio\nPartitionName=long PreemptMode=CANCEL", "long"),
    ],
)
def test_only_partitions_that_can_run_the_job_are_offered(on_slurm, nodes, policies, chosen):
    listing = (
        f"cpu*|up|infinite|(null)|idle|n0| short|up|4:00:00|gpu:2|mixed|n1| long|up|2-0|{nodes}"
    )
    assert placed(on_slurm(listing, policies=policies))["slurm_partition"] == chosen


@pytest.mark.parametrize(
    ("policy", "parents", "closed"),
    [
        ({"AllowAccounts": "ALL", "AllowQos": "long,Short"}, None, False),
        ({"AllowAccounts": "faculty"}, None, True),
        ({"AllowAccounts": "faculty"}, "lab|faculty\nlab|\nfaculty|root", False),
        ({"AllowAccounts": "physics"}, "lab|faculty\nfaculty|root", True),
        ({"AllowAccounts": "physics"}, "", False),  # the hierarchy is private
        ({"DenyAccounts": "lab"}, None, True),
        ({"DenyQos": "short"}, None, True),
    ],
)
def test_a_partitions_policy_is_held_against_the_account_and_qos(policy, parents, closed):
    accounting = Accounting.read("lab|lab||short|2:00:00", "short|01:00:00", parents)
    partition = Partition("gpu", False, 600, policy=policy)
    assert bool(accounting.objection(partition, *accounting.with_defaults("", ""))) == closed
    assert [accounting.minutes(partition, "", qos) for qos in ("", "long")] == [60, 120]


def test_a_partition_of_two_makers_is_asked_for_a_model(on_slurm):
    listing = "all*|up|infinite|gpu:mi100:2|idle|n1| all*|up|infinite|gpu:a40:2|idle|n2|"
    assert placed(on_slurm(listing))["gpu_model"] == "a40"
    with pytest.raises(InputError, match="mi100 that CUDA can use"):
        sent(on_slurm(listing, gpu_model="mi100"))


def test_the_profiles_values_hold_where_we_set_none(on_slurm):
    defaults = {"slurm_account": "lab", "qos": "q", "slurm_partition": "cpu", "gres": "disk:9"}
    plan = on_slurm(
        SITE, lambda flags: "--qos=q" not in flags, site=Site(defaults), gpu_account="gpulab"
    )
    assert placed(plan, "report", {}) == defaults
    assert placed(plan) == defaults | {
        "slurm_account": "gpulab",
        "slurm_partition": "big",
        "gpu": 1,
    }
    assert "slurm_account" in resources(plan, "train")
    assert "slurm_account" not in resources(plan, "report")
    per_cpu = sent(on_slurm(SITE, site=Site({"mem_mb_per_cpu": "500"})))
    assert per_cpu["mem_mb_per_cpu"] == per_cpu["mem_mb"] > 500


def test_the_probe_sends_what_jobs_send(on_slurm):
    site = Site({"slurm_extra": "'--licenses=scratch'"}, sbatch_flags=("--reservation=course",))
    required = {"--mem=1000", "--licenses=scratch", "--reservation=course"}
    assert "gpu" in placed(on_slurm(SITE, lambda flags: not required <= set(flags), site=site))
    with pytest.raises(InputError, match="SLURM refuses our jobs"):
        sent(on_slurm(SITE, lambda flags: True))
    with pytest.raises(
        InputError, match=r"account lba. Set cluster.gpu_account to one of gpulab, lab"
    ):
        sent(on_slurm(SITE, gpu_account="lba"))


def test_a_cpu_build_of_torch_queues_for_no_gpu(on_slurm, tmp_path, caplog):
    cuda_build(tmp_path, cuda=None)
    assert placed(on_slurm(SITE)) == {}
    assert "torch is a CPU build, so no job asks for a GPU" in caplog.text
    assert "gpu" in placed(on_slurm(SITE, site=Site(deploys_software=True)))
    with pytest.raises(InputError, match="torch is a CPU build"):
        sent(on_slurm(SITE, device="cuda"))


@pytest.mark.parametrize(
    ("nodes", "cuda", "chosen"),
    [
        ("gpu:v100:4|idle|n2|", "'13.0'", "short"),
        ("gpu:tesla_p100-pcie-16gb:4|idle|n2|", "'13.0'", "short"),
        ("gpu:4|idle|n2|skylake,V100S", "'13.0'", "short"),
        ("gpu:tesla:4|idle|n2|gtx1080ti", "'13.0'", "short"),
        ("gpu:v100:4|idle|n2|", "'12.6'", "long"),
        ("gpu:b200:4|idle|n2|", "'12.6'", "short"),
        ("gpu:b200:4|idle|n2|", "'13.0'", "long"),
        ("gpu:a100:4|idle|n2|m40,k80", "'13.0'", "long"),
        ("gpu:4|idle|n2|hdr100,mem40,rack20,opa100", "'13.0'", "long"),
    ],
)
def test_only_cards_that_the_build_can_run_are_asked_for(on_slurm, tmp_path, nodes, cuda, chosen):
    cuda_build(tmp_path, cuda)
    listing = f"cpu*|up|infinite|(null) short|up|4:00:00|gpu:a100:2 long|up|2-0|{nodes}"
    assert placed(on_slurm(listing))["slurm_partition"] == chosen


def test_cards_that_the_build_cannot_run_are_named_with_the_one_that_can(on_slurm, caplog):
    old = "cpu*|up|infinite|(null) gpu|up|infinite|gpu:v100:2|idle|n1|"
    cause = r"was not compiled for the v100.*pip install torch==\S+\+cu126"
    assert placed(on_slurm(old)) == {}
    assert re.search(cause, caplog.text)
    mixed = f"{old} gpu|up|infinite|gpu:a100:2|idle|n2|"
    assert placed(on_slurm(mixed))["gpu_model"] == "a100"
    for listing, settings in ((mixed, {"gpu_model": "v100"}), (old, {"gpu_partition": "gpu"})):
        with pytest.raises(InputError, match=cause):
            sent(on_slurm(listing, **settings))


def test_an_old_driver_on_the_login_node_is_a_warning(on_slurm, monkeypatch, caplog):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(cuda_builds, "driver_cuda", lambda: (12, 2))
    assert "gpu" in placed(on_slurm(SITE))
    assert re.search(r"If the GPU nodes have this machine's driver.*12\.2.*\+cu126", caplog.text)


def test_local_jobs_are_spread_evenly_over_the_gpus(tmp_path):
    assert [devices.claim_gpu(str(tmp_path), 3) for _ in range(5)] == [0, 1, 2, 0, 1]


ADDED_RULES = """

rule added:
    input:
        "a.txt",
        "b.txt",
        rules.atlas.output,


rule on_the_gpu:
    output:
        "{name}.txt",
    resources:
        gpu=1,
    shell:
        "mkdir held && sleep 1 && rmdir held && touch {output}"
"""


@pytest.mark.slow
def test_a_studys_added_rules_run_and_take_turns_on_a_local_gpu(tmp_path):
    execute([sys.executable, "-m", "mvhoib", "init"], tmp_path)
    (tmp_path / "other.yaml").write_text(json.dumps(write_cohort(tmp_path)))
    (tmp_path / "config.yaml").write_text("samples: overridden.tsv")
    with open(tmp_path / "Snakefile", "a") as snakefile:
        snakefile.write(ADDED_RULES)
    (tmp_path / "nvidia-smi").write_text(nvidia_smi())
    (tmp_path / "nvidia-smi").chmod(0o755)
    variables = environment()
    variables.pop("CUDA_VISIBLE_DEVICES", None)
    variables["PATH"] = os.pathsep.join([str(tmp_path), variables["PATH"]])
    variables["PYTHONPATH"] += os.pathsep + cuda_build(tmp_path)
    arguments = ["run", "added", "--cores", "3", "--configfile", "other.yaml"]
    execute([sys.executable, "-m", "mvhoib", *arguments], tmp_path, env=variables)
    assert (tmp_path / "a.txt").exists()
    assert (tmp_path / "b.txt").exists()
