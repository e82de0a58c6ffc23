"""Which jobs ask for a GPU, how their work is cut, and how they share a local card."""

import re
from collections import Counter

import pytest

from mvhoib.base.devices import UNUSED_GPU
from mvhoib.jobs.runner import run_here
from mvhoib.workflow import sizing
from mvhoib.workflow.cluster import Site
from mvhoib.workflow.conductor import Conductor
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.resources import requests
from mvhoib.workflow.snakemake_internals import SnakemakeRun
from mvhoib.workflow.stages import Stage
from studies import LIKE_ABIDE, QUICK, ROOT, snakemake, stamps, write_cohort

EXCESS = {"estimator": "renyi_excess"}
H100 = Site(local_gpus=1, gpu_bytes=80e9)


@pytest.fixture
def gpu_jobs(monkeypatch):
    """Return a function that counts a study's GPU jobs by rule. By default a cluster runs it."""
    monkeypatch.setattr(sizing, "_OVERBOOKING", 1000)

    def count(config, cores=None, site=None):
        monkeypatch.setattr(sizing.Sizing, "provide", lambda own, *_: setattr(own, "cores", cores))
        monkeypatch.setattr(SnakemakeRun, "site", lambda run: site or Site())
        jobs = run_here(LIKE_ABIDE | config, dry=True)
        return Counter(
            job.step
            for job in jobs
            if job.settings.get("device", "cpu") != "cpu" and not job.declined_gpu
        )

    return count


def test_abides_plan_has_one_gpu_job_which_is_the_whole_pass(tmp_path):
    printed = snakemake(tmp_path, LIKE_ABIDE, "-n", "--profile", str(ROOT / "slurm"))
    (job,) = [job for job in re.split(r"(?m)^(?:local)?rule ", printed) if " gpu=1" in job]
    assert job.startswith("screen:")
    assert "order4/folds-1of1.safetensors" in job


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        (EXCESS, {"tensors": 1}),
        ({"models": ["mvhoib_paper"]}, {"train": 1}),
        ({"device": "cuda"}, {"summaries": 1, "tensors": 1, "screen": 2, "train": 2}),
        (EXCESS | {"device": "cpu"}, {}),
        (EXCESS | {"simulation": {"subjects": 60, "regions": 24, "images": False}}, {}),
    ],
    ids=["excess", "paper", "cuda", "cpu", "small"],
)
def test_on_a_cluster_only_work_that_gains_queues_for_a_gpu(gpu_jobs, config, expected):
    assert gpu_jobs(config) == expected


def test_the_dense_encoder_keeps_its_gpu_and_eigenvalues_get_none(gpu_jobs):
    small = {"simulation": {"subjects": 60, "regions": 12, "planted": [1, 2, 3], "images": False}}
    assert set(gpu_jobs(small | {"network": {"encoder": "dense"}})) == {"train"}
    slow = {"simulation": {"subjects": 60, "regions": 30, "images": False}}
    slow |= {"models": ["mvhoib_pairs_triplets"], "information": {"alpha": 1.01}}
    assert not gpu_jobs(slow | {"estimator": "renyi"})
    assert set(gpu_jobs(slow | {"estimator": "renyi_randomized"})) == {"tensors"}


def test_where_a_gpu_may_not_be_granted_jobs_are_short_enough_for_a_core(gpu_jobs):
    assert gpu_jobs(EXCESS, site=Site(on_other_cluster=True))["tensors"] > 20


def test_a_local_card_takes_what_it_does_faster_than_all_the_cores(gpu_jobs):
    assert gpu_jobs({"store_tensors": False}, 2, H100) == {"screen": 1}
    assert gpu_jobs({}, 8, H100) == {}
    assert gpu_jobs(EXCESS, 8, H100) == {"tensors": 3}
    assert gpu_jobs(EXCESS, 8, Site(local_gpus=1, gpu_bytes=6e9))["tensors"] == 1
    assert gpu_jobs(EXCESS, 8, Site(gpu_fault="The driver is old.")) == {}


@pytest.mark.parametrize(("gpus", "free", "places"), [(1, 80e9, 16), (2, 11e9, 4), (2, 0, 2)])
def test_a_card_holds_as_many_jobs_as_its_memory_allows(monkeypatch, gpus, free, places):
    class Planned(Exception):
        pass

    def limit(run, name, amount):
        raise Planned(name, amount)

    monkeypatch.setattr(SnakemakeRun, "site", lambda run: Site(local_gpus=gpus, gpu_bytes=free))
    monkeypatch.setattr(SnakemakeRun, "limit_resource", limit)
    config = LIKE_ABIDE | EXCESS
    with pytest.raises(Planned) as planned:
        run_here(
            config, Plan(config).batches.receipt(Stage("tensors", "renyi_excess", 4), "batch1-884")
        )
    assert planned.value.args == ("gpu", places)


def test_a_retry_has_the_time_to_do_without_its_gpu():
    plan = Plan(LIKE_ABIDE | EXCESS)
    job = EXCESS | {"order": "4", "batch": "batch1-884"}
    first, second = (requests(plan, "tensors", job, attempt) for attempt in (1, 2))
    assert (first["gpu"], second["gpu"]) == (1, 1)
    assert first["runtime"] < 20 < 60 < second["runtime"]


def test_a_cluster_jobs_useless_gpu_is_reported_once(tmp_path, caplog):
    conductor = Conductor(None, Plan({}))
    (log := tmp_path / "job.log").write_text(f"2026-01-01 10:00:00,000 WARNING {UNUSED_GPU}: old\n")
    conductor._gpu_logs = {1: str(log), 2: str(log)}
    for job in (3, 1, 2):
        conductor.follow("finished", job=job)
    assert caplog.text.count(f"{UNUSED_GPU}: old") == 1


@pytest.mark.parametrize(
    ("config", "orders"),
    [
        (EXCESS, {"renyi_excess": [[3, 4]]}),
        ({"estimator": "renyi"}, {"renyi": [[3, 4]], "renyi_excess": [[3, 4]]}),
        (
            EXCESS | {"models": ["mvhoib", "mvhoib_2view"]},
            {"renyi": [[3]], "renyi_excess": [[3, 4]]},
        ),
        (EXCESS | {"models": ["mvhoib_pairs_triplets"]}, {"renyi_excess": [[3]]}),
    ],
)
def test_triplets_share_a_job_only_with_quadruplets_that_are_needed(tmp_path, config, orders):
    found = {}
    for job in run_here(write_cohort(tmp_path) | QUICK | config, dry=True):
        if job.step == "tensors":
            found.setdefault(job.wildcards["estimator"], []).append(job.settings["orders"])
    assert found == orders


def test_quadruplets_that_are_added_later_leave_the_triplets_untouched(tmp_path):
    config = write_cohort(tmp_path) | QUICK | EXCESS
    run_here(config | {"models": ["mvhoib_pairs_triplets"]}, "effects")
    before = stamps(tmp_path / "out/subjects")
    run_here(config, "effects")
    after = stamps(tmp_path / "out/subjects")
    assert before.items() < after.items()
    assert {path.name for path in after.keys() - before.keys()} == {"quadruplets.safetensors"}
