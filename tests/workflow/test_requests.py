"""How work is cut into jobs, and what each asks of a cluster."""

import re
import sys
from itertools import chain

import numpy as np
import pytest

from mvhoib.errors import InputError
from mvhoib.jobs.runner import run_here
from mvhoib.workflow import batches, cluster, cutting
from mvhoib.workflow.cutting import Needs
from mvhoib.workflow.estimate import describe_cost
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.resources import requests
from mvhoib.workflow.searches import SWEEP_STEPS
from mvhoib.workflow.stages import SERIES
from mvhoib.workflow.steps import STEPS
from studies import LIKE_ABIDE, Study, command, execute, write_cohort

FOLDS = {"model": "mvhoib", "estimator": "gaussian", "group": "folds"}
PAPERS_FOLDS = FOLDS | {"model": "mvhoib_paper"}
SLOW_RENYI = {"estimator": "renyi", "information": {"alpha": 1.01}}
PAPERS = {"preset": "paper", "training": {}, "experiments": ["sweep", "permutation"]}


def sent(plan, rule="train", wildcards=PAPERS_FOLDS, attempt=1):
    return {k: v for k, v in requests(plan, rule, wildcards, attempt).items() if v}


def placed(plan, *arguments):
    return {k: v for k, v in sent(plan, *arguments).items() if k not in ("mem_mb", "runtime")}


@pytest.mark.parametrize(
    ("settings", "expected"),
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
        (
            {"qos": "a", "gpu_qos": "b", "constraint": "x"},
            {"gpu": 1, "qos": "b", "constraint": "x"},
        ),
    ],
)
def test_the_settings_reach_the_request(settings, expected):
    plan = Plan({"cluster": settings})
    assert placed(plan) == expected
    assert not {"gpu", "gres", "gpu_model"} & set(placed(plan, "report", {}))
    assert placed(plan, "report", {}).get("qos") == settings.get("qos")


def test_requests_grow_with_the_input_and_on_retry():
    def memory(regions, attempt):
        plan = Plan({"simulation": {"regions": regions, "images": False}})
        return sent(plan, "train", FOLDS, attempt)["mem_mb"]

    assert memory(1000, 1) > 3 * memory(116, 1)
    assert memory(116, 2) == pytest.approx(2 * memory(116, 1), abs=1)


def test_a_fold_that_is_mostly_a_ridge_holds_no_gpu():
    huge = LIKE_ABIDE | {"simulation": {"subjects": 20_000, "regions": 200, "images": False}}
    one = FOLDS | {"share": "2", "shares": "11"}
    assert "gpu" not in placed(Plan(huge), "train", one)
    assert "gpu" in placed(Plan(huge), "train", one | {"model": "mvhoib_paper"})
    assert "gpu" not in placed(Plan(LIKE_ABIDE), "train", one)


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        *[("90", 90), ("90m", 90), ("1.5h", 90), ("12 hours", 720), ("2d", 2880), ("30:00", 30)],
        *[("4:00:00", 240), ("1-12", 2160), ("2-00:30:00", 2910), ("infinite", None), ("", None)],
    ],
)
def test_times(text, minutes):
    assert cluster.minutes_of(text) == minutes


def test_a_limit_that_is_no_time_is_refused():
    with pytest.raises(InputError, match=r"cluster.max_runtime is 'soon'"):
        Plan({"cluster": {"max_runtime": "soon"}})


@pytest.mark.parametrize("model", ["gpu:a100:1", "a100; reboot", "-a100"])
def test_a_gpu_model_is_a_plain_name(model):
    assert placed(Plan({"cluster": {"gpu_model": "a100-80"}}))["gpu_model"] == "a100-80"
    with pytest.raises(InputError, match="Give the model alone"):
        Plan({"cluster": {"gpu_model": model}})


def test_any_work_that_can_be_cut_fits_with_its_retries(rng):
    for _ in range(300):
        each = Needs(0, *10 ** rng.uniform(-3, 3, 3))
        units, limit = int(10 ** rng.uniform(0, 4)), int(10 ** rng.uniform(0.7, 3.5))
        workers = cutting.Workers(int(rng.integers(1, 200)), 10 ** rng.uniform(1, 4))
        count = cutting.count_jobs(each, units, limit, 20, workers)
        shares = [cutting.share_of(range(units), n + 1, count) for n in range(count)]
        assert list(chain(*shares)) == list(range(units))
        assert min(map(len, shares)) > 0
        if (most := max(map(len, shares))) > 1:
            assert (
                cutting.runtime_request(each * most, 3, limit)
                >= 4 * 3 * (each * most).worst_seconds / 60
            )


def jobs_of(plan):
    """The rule and wildcards of each job that reads views or fits."""
    for stage in plan.stages:
        own = {"estimator": stage.estimator, "order": str(stage.order)}
        yield from ((stage.rule, own | {"batch": batch}) for batch in plan.batches.names(stage))
    receipts = {
        "train": plan.fits.evaluated(),
        "sweep_split": plan.sweep.receipts(),
        "permute": plan.permutations.receipts(),
    }
    for rule, files in receipts.items():
        for name, share, shares in (re.search(r"(\w+)-(\d+)of(\d+)", f).groups() for f in files):
            own = {
                "train": FOLDS | {"estimator": plan.settings.estimator},
                "sweep_split": {"step": name},
            }.get(rule, {})
            yield rule, own | {"share": share, "shares": shares}


@pytest.mark.parametrize(("limit", "minutes"), [({}, 720), ({"max_runtime": "4h"}, 240)])
@pytest.mark.parametrize("more", [SLOW_RENYI, PAPERS], ids=["renyi", "paper"])
def test_core_weeks_are_announced_and_cut_to_the_limit(more, limit, minutes):
    plan = Plan(LIKE_ABIDE | more | {"cluster": limit})
    assert "CORE-WEEKS" in describe_cost(plan)
    for rule, wildcards in list(jobs_of(plan))[::37]:
        needs, request = STEPS[rule].needs(plan, wildcards), sent(plan, rule, wildcards)
        assert (needs.with_a_gpu() if "gpu" in request else needs).seconds < 60 * request["runtime"]
        assert sent(plan, rule, wildcards, 3)["runtime"] <= minutes


def test_every_task_and_subject_is_in_one_job():
    plan = Plan(LIKE_ABIDE | PAPERS | {"protocol": {"permutations": 3}, "batch_size": 70})
    assert "CORE-WEEKS" not in describe_cost(Plan(LIKE_ABIDE))
    count = len(plan.permutations.receipts())
    assert [
        t for n in range(count) for t in plan.permutations.tasks(n + 1, count)
    ] == plan.permutations.tasks()
    assert [len(plan.sweep.tasks(step)) for step in SWEEP_STEPS] == [1250, 50, 10]
    plan = Plan(LIKE_ABIDE | {"estimator": "renyi"})
    series = dict(
        zip(plan.batches.receipts([SERIES]), map(plan.batches.members, plan.batches.names()))
    )
    for stage in plan.stages[1:]:
        built = {batch: plan.batches.members(batch) for batch in plan.batches.names(stage)}
        assert list(chain(*built.values())) == plan.study.used
        for batch, members in built.items():
            covered = {
                s.id for receipt in plan.batches.sources(stage, batch) for s in series[receipt]
            }
            assert {subject.id for subject in members} <= covered


def test_a_plan_takes_no_size_from_an_earlier_study(tmp_path):
    config = LIKE_ABIDE | {"results": str(tmp_path / "out"), "estimator": "renyi"}

    def all_requests():
        plan = Plan(config)
        return [sent(plan, rule, wildcards) for rule, wildcards in jobs_of(plan)][::7]

    expected = all_requests()
    Study(write_cohort(tmp_path), store_tensors=False)
    assert all_requests() == expected


def test_a_job_is_sized_by_its_subjects_frames_once_the_run_has_started(tmp_path):
    config = write_cohort(tmp_path, 26) | {"estimator": "renyi", "information": {"alpha": 1.01}}
    np.save(tmp_path / "001.npy", np.tile(np.load(tmp_path / "001.npy"), (50, 1)))
    plan = Plan(config)
    run_here(config, *plan.batches.receipts([SERIES]))
    job = "tensors", {"estimator": "renyi", "order": "3", "batch": "batch1-26"}
    before = sent(plan, *job)["mem_mb"]
    plan.sizing.has_started = True
    assert (plan.regions, sent(plan, *job)["mem_mb"] > before + 400) == (8, True)


def fmriprep(folder, count, flat=False):
    rows = ["subject\tlabel" + "\tpath" * flat]
    for n in range(count):
        (func := folder / ("all" if flat else f"sub-{n}/func")).mkdir(parents=True, exist_ok=True)
        bold = func / f"sub-{n}_task-rest_space-MNI152NLin6Asym_desc-preproc_bold.nii.gz"
        bold.touch()
        (func / f"sub-{n}_task-rest_desc-confounds_timeseries.tsv").touch()
        rows.append(f"{n}\t{'ab'[n % 2]}" + f"\t{bold}" * flat)
    (folder / "sheet.tsv").write_text("\n".join(rows))
    own = {"samples": str(folder / "sheet.tsv"), "results": str(folder / "out")}
    return own | {"positive_label": "a", "images": {"fmriprep": str(folder)}}


@pytest.mark.parametrize("flat", [False, True])
def test_finding_files_is_linear(tmp_path, flat):
    def calls(count):
        config, counted = fmriprep(tmp_path / str(count), count, flat), []
        sys.setprofile(lambda *event: counted.append(None))
        try:
            assert all(subject.scans[0].confounds for subject in Plan(config).study.used)
        finally:
            sys.setprofile(None)
        return len(counted)

    _, small, middle, large = map(calls, (30, 100, 200, 400))
    assert large - middle < 2.1 * (middle - small)


def test_a_cluster_job_reads_neither_the_sheet_nor_the_folders(tmp_path):
    config = fmriprep(tmp_path, 3) | {"experiments": ["loso", "sweep"]}
    (tmp_path / "sheet.tsv").unlink()
    remote = ["-n", "--mode", "remote", "--allowed-rules", "series"]
    own = command(tmp_path, config, *remote, "--target-jobs", "series:batch=batch2-3")
    assert "series/batch2-3.json" in execute(own, tmp_path)


def test_a_large_cohorts_files_are_watched_by_their_fingerprints(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_MOST_DECLARED", 10)
    plan = Study(write_cohort(tmp_path) | {"models": []}).plan
    (receipt,) = plan.batches.receipts([SERIES])
    assert (plan.batches.declared_files("batch1-24"), run_here(plan.config, receipt)) == ([], [])
    np.save(tmp_path / "023.npy", np.load(tmp_path / "023.npy")[::-1])
    assert [job.step for job in run_here(plan.config, receipt)] == ["series"]
