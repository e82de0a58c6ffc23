"""Work is cut for the cores that a run has, and no result depends on the cut."""

import shutil
from collections import Counter
from pathlib import Path

import pytest

from mvhoib.base import checksums, store
from mvhoib.information.gaussian_blocks import GaussianBlocks
from mvhoib.jobs import runner
from mvhoib.jobs.runner import run_here
from mvhoib.workflow import batches, fits, passes, sizing
from mvhoib.workflow.cluster import Site
from mvhoib.workflow.cutting import Needs, Workers, count_jobs
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.sizing import Sizing
from studies import LIKE_ABIDE, QUICK, snakemake, stamps, write_cohort

pytestmark = pytest.mark.xdist_group("cores")
STUDY = QUICK | {"samples": "cohort.tsv", "positive_label": "ASD", "results": "out"}


def run_on(cores, config, *targets, **options):
    """Run a study as if any work were worth a job. Count the jobs of each step."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (batches, fits, passes):
            patch.setattr(module, "_LEAST_SECONDS", 1e-9)
        patch.setattr(passes.needs, "of_checking", lambda *_: 0)
        patch.setattr(Sizing, "provide", lambda own, *_: setattr(own, "cores", cores))
        return Counter(job.step for job in run_here(config, *targets, **options))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    write_cohort(folder := tmp_path_factory.mktemp("finished"))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        jobs = run_on(3, STUDY, "evaluate")
    assert [jobs[step] for step in ("series", "summaries", "screen", "train")] == [3, 3, 6, 3]
    return folder


def test_a_finished_study_is_up_to_date_on_other_cores_and_on_a_cluster(finished):
    shutil.copytree(finished, ".", dirs_exist_ok=True)
    for cores in (1, 5, None):
        assert not run_on(cores, STUDY | {"cluster": {"max_runtime": "1m"}}, "evaluate")
    longer = STUDY | {"training": {"epochs": 4}}
    assert run_on(2, longer, "evaluate", dry=True) == {"train": 2, "evaluate": 1}


def test_a_killed_run_resumes_on_other_cores_and_ends_the_same(finished, monkeypatch):
    write_cohort(Path())
    run = runner.run

    def killed_after(step, cores):
        def run_and_die(job):
            run(job)
            if job.step == step:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(runner, "run", run_and_die)
            run_on(cores, STUDY, "evaluate")
        return stamps("out/subjects") | stamps("out/runs")

    first = killed_after("series", 4)
    second = killed_after("train", 2)
    assert run_on(1, STUDY, "evaluate") == {"train": 1, "evaluate": 1}
    last = stamps("out/subjects") | stamps("out/runs")
    assert {}.items() < first.items() < second.items() < last.items()
    assert any(path.name == "model.safetensors" for path in second)
    assert Path("out/predictions.tsv").read_text() == (finished / "out/predictions.tsv").read_text()
    assert not Path("out/superseded").exists()


@pytest.mark.parametrize(
    ("cores", "gpus", "expected"),
    [(1, 0, [1, 1, 1]), (2, 0, [2, 2, 2]), (8, 0, [8, 8, 8]), (8, 1, [8, 8, 8]), (1, 1, [1, 1, 1])],
)
def test_abide_is_cut_for_the_cores_which_outrun_a_gpu_together(monkeypatch, cores, gpus, expected):
    monkeypatch.setattr(sizing, "_OVERBOOKING", 1000)
    plan = Plan(LIKE_ABIDE, site=lambda: Site(local_gpus=gpus))
    plan.sizing.provide(cores, None)
    graphs, shares = plan.batches.names(batches.GRAPH), plan.passes.shares("folds", "gaussian", [4])
    assert [len(graphs), len(shares), len(plan.fits.evaluated())] == expected


def test_snakemakes_cores_reach_the_plan(tmp_path):
    printed = snakemake(tmp_path, LIKE_ABIDE, "-n")
    assert "order4/folds-2of2.safetensors" in printed


def test_a_small_study_has_one_job_of_each_step(tmp_path, monkeypatch):
    monkeypatch.setattr(Sizing, "provide", lambda own, *_: setattr(own, "cores", 64))
    jobs = Counter(job.step for job in run_here(write_cohort(tmp_path, 60, 16) | QUICK, dry=True))
    assert jobs - Counter(set(jobs)) == {"screen": 1}  # one for each order


def test_no_more_jobs_start_than_the_memory_holds():
    counts = [
        count_jobs(Needs(4e9, 100), 50, 720, 5, Workers(16, 600, m)) for m in (1e9, 2e10, 1e12)
    ]
    assert counts == [2, 5, 16]  # the first for the time limit


def test_tensors_fall_out_of_the_summaries_and_are_not_read_back(tmp_path, monkeypatch):
    config = write_cohort(tmp_path) | {"store_tensors": True}
    opened, passed = [], []
    for module, name in ((checksums, "checksum"), (store, "load")):
        own = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda path, *rest, own=own: (own(path, *rest), opened.append(path))[0]
        )
    blocks = GaussianBlocks.blocks
    monkeypatch.setattr(GaussianBlocks, "blocks", lambda *given: passed.append(1) or blocks(*given))

    def built(results, *choices):
        passed.clear()
        for choice in choices:
            plan = Plan(config | {"results": results, "store_tensors": choice})
            run_here(plan.config, *plan.batches.receipts(plan.stages))
        paths = Path(results).rglob("*lets.safetensors")
        return {path.relative_to(results): path.read_bytes() for path in paths}

    together = built("together", True)
    assert (len(together), len(passed)) == (4 * 24, 2 * 24)
    assert not [path for path in opened if "lets." in str(path)]
    assert built("apart", False, True) == together
