"""One small study through Snakemake, then the changes that a user makes to it."""

import json
import re
import shutil
import sys
from contextlib import chdir
from functools import partial

import numpy as np
import pytest

from mvhoib.design.cohort import Cohort
from mvhoib.errors import InputError
from mvhoib.jobs.runner import run_here
from mvhoib.settings.estimator import Estimator
from studies import (
    QUICK,
    ROOT,
    command,
    execute,
    page_in,
    replace_in,
    snakemake,
    stamps,
    table,
    write_cohort,
)

pytestmark = pytest.mark.xdist_group("workflow")
ODD_ID = "a b.{c}'<d>$(e)"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "my study"
    config = (
        write_cohort(folder, 26)
        | QUICK
        | {"samples": "cohort.tsv", "results": "out dir", "batch_size": 10}
    )
    sheet = folder / "cohort.tsv"
    sheet.write_text(sheet.read_text().replace("020\t", f"{ODD_ID}\t"))
    (folder / "024.npy").write_bytes(b"rubbish")
    np.save(folder / "025.npy", np.load(folder / "025.npy")[:20])
    return folder, config, snakemake(folder, config)


@pytest.fixture
def study(finished, tmp_path):
    """A copy in another place, as `rsync -a` makes it."""
    shutil.copytree(finished[0], tmp_path / "moved")
    return tmp_path / "moved", finished[1]


def planned(folder, config, *targets):
    """The steps that Snakemake would run."""
    with chdir(folder):
        return {job.step for job in run_here(config, *targets, dry=True)}


def rebuilt(folder, run):
    """The subjects that have a new or rewritten file after `run()`."""
    subjects = folder / "out dir/subjects"
    before = stamps(subjects)
    with chdir(folder):
        run()
    return {
        path.relative_to(subjects).parts[0]
        for path, stamp in stamps(subjects).items()
        if before.get(path) != stamp
    }


SCREENED = "out dir/work/passes/gaussian/order4/folds-1of1.safetensors"
STORED = [f"out dir/work/batches/gaussian/order4/batch{n}.json" for n in ("1-10", "11-20", "21-26")]


def test_outputs(finished):
    out, printed = finished[0] / "out dir", finished[2]
    subjects, predictions = table(out / "subjects.tsv"), table(out / "predictions.tsv")
    assert subjects["status"].tolist() == ["included"] * 24 + ["excluded"] * 2
    assert ["024.npy" in subjects["reason"][24], "too short" in subjects["reason"][25]] == [
        True,
        True,
    ]
    assert "1 unusable file; 1 too short" in printed
    assert "disk: " in printed
    assert list(predictions) == [
        "model",
        "scheme",
        "fold",
        "subject",
        "label",
        "predicted",
        "probability",
    ]
    assert set(predictions["model"]) == {"mvhoib", "tangent", "mvhoib_pairs"}
    for row in table(out / "metrics.tsv").itertuples():
        own = predictions[predictions["model"] == row.model]
        assert sorted(own["subject"]) == sorted(subjects["subject"][:24])
        assert row.accuracy == pytest.approx((own["label"] == own["predicted"]).mean())
    assert predictions.groupby("subject")["fold"].nunique().max() == 1
    assert ((predictions["probability"] > 0.5) == (predictions["predicted"] == "ASD")).all()
    assert (out / "subjects" / ODD_ID / "qc.png").exists()
    record = json.loads((out / "provenance.json").read_text())
    assert len(record["inputs"]["000"][0]["000.npy"]) == 32
    assert record["versions"]["torch"].startswith("2.")
    logs, benchmarks = (
        {p.relative_to(out / d).with_suffix("") for p in (out / d).rglob("*.*")}
        for d in ("logs", "benchmarks")
    )
    assert logs == benchmarks
    assert not list(finished[0].glob(".snakemake/mvhoib/orders/*"))
    assert len(logs) == printed.count("Finished jobid") - 1  # all but the rule `all`


def test_group_means_are_those_of_the_subjects_tensors(finished):
    import mvhoib

    out = finished[0] / "out dir"
    first, subjects = table(out / "interactions.tsv").iloc[0], table(out / "subjects.tsv")[:24]
    members = tuple(int(number) - 1 for number in first.regions.split(","))
    values = np.array(
        [mvhoib.oinfo(np.load(finished[0] / f"{n:03}.npy"))[members] for n in range(24)]
    )
    patients = (subjects["label"] == "ASD").to_numpy()
    expected = (
        values[patients].mean(),
        values[~patients].std(ddof=1),
        values[patients].mean() - values[~patients].mean(),
    )
    assert (first.positive_mean, first.negative_sd, first.difference) == pytest.approx(
        expected, abs=1e-5
    )


def test_the_explanations_tuples_and_edges_have_values(finished):
    out = finished[0] / "out dir"
    values, first = table(out / "values.tsv"), table(out / "interactions.tsv").iloc[0]
    means = values.groupby("label")[f"o_{first.regions.replace(',', '_')}"].mean()
    assert means["ASD"] == pytest.approx(first.positive_mean, abs=1e-5)
    assert f"correlation_{table(out / 'edges.tsv')['regions'][0].replace(',', '_')}" in values
    assert 'id="reliability"' in page_in(out)


def test_moving_to_a_cluster_with_a_fresh_clone_rebuilds_nothing(study, tmp_path):
    folder, config = study
    for name in ("rules", "workflow_scripts", "config", "profiles"):
        shutil.copytree(ROOT / name, tmp_path / "clone" / name, copy_function=shutil.copy)
    shutil.copy(ROOT / "Snakefile", tmp_path / "clone")
    arguments = command(
        folder,
        config | {"device": "cuda", "cluster": {"account": "lab", "gpu": "gres"}},
        "--dry-run",
    )
    arguments[arguments.index("--snakefile") + 1] = str(tmp_path / "clone/Snakefile")
    assert "Nothing to be done" in execute(arguments, folder)


def test_a_training_setting_rebuilds_no_tensor(study):
    folder, config = study
    rules = planned(folder, config | {"training": {"learning_rate": 0.01}})
    assert rules == {"train", "interactions", "evaluate", "values", "report"}


def test_one_changed_added_or_deleted_subject_rebuilds_no_other(study, rng):
    folder, config = study
    np.save(folder / "003.npy", rng.standard_normal((60, 8)))
    np.save(folder / "new.npy", rng.standard_normal((60, 8)))
    (folder / "004.npy").touch()
    (folder / "out dir/subjects/021/gaussian/quadruplets.safetensors").unlink()
    header, *rows = (folder / "cohort.tsv").read_text().splitlines()
    (folder / "cohort.tsv").write_text("\n".join([header, "new\tASD\tA\t30\tnew.npy", *rows]))
    stored = [receipt.replace("-26", "-27") for receipt in STORED]
    assert rebuilt(folder, partial(run_here, config, SCREENED, *stored)) == {"003", "new", "021"}


def test_requests_follow_the_new_cohort_in_a_reused_results_folder(study):
    folder, config = study
    config = config | {"samples": write_cohort(folder / "finer", 26, regions=60)["samples"]}

    def memory(results):
        printed = snakemake(folder, config | {"results": results}, "--dry-run")
        return sorted(re.findall(r"mem_mb=(\d+)", printed))

    assert memory("out dir") == memory("fresh") != []


def test_a_dry_run_changes_no_file(study):
    folder, config = study
    (folder / "out dir/subjects").rename(folder / "away")
    before = stamps(folder / "out dir")
    assert "rule series:" in snakemake(folder, config, "--dry-run")
    assert stamps(folder / "out dir") == before
    (folder / "away").rename(folder / "out dir/subjects")
    assert planned(folder, config) == set()


def test_only_rebuilds_the_named_subjects_and_nothing_else(study):
    folder, config = study
    report = (folder / "out dir/report.html").stat().st_mtime_ns
    named = partial(snakemake, folder, config | {"models": []}, "--config", "only=[007,011]")
    for run in (named, partial(run_here, config | {"only": ["007", "011"]})):
        assert rebuilt(folder, run) == {"007", "011"}
    assert (folder / "out dir/report.html").stat().st_mtime_ns == report
    assert planned(folder, config) == set()
    assert "Did you mean '007'" in snakemake(folder, config, "--config", "only=007", succeeds=False)


def test_a_forced_rule_really_runs(study):
    folder, config = study
    assert rebuilt(folder, partial(run_here, config, STORED[0], force=["tensors"])) == {
        f"{n:03}" for n in range(10)
    }


def test_a_corrupt_view_is_built_again_and_never_used(study):
    folder, config = study
    screened = (folder / SCREENED).read_bytes()
    (view,) = folder.glob("out dir/work/summaries/012/gaussian-quadruplets.safetensors")
    view.write_bytes(view.read_bytes()[:-1] + b"\x55")
    with chdir(folder):
        with pytest.raises(InputError, match=r"quadruplets\.safetensors is damaged"):
            Cohort.read("out dir/work/cohort.json").participants[12].view(4, Estimator())
        assert [job.step for job in run_here(config, SCREENED)] == ["summaries", "screen"]
    assert (folder / SCREENED).read_bytes() == screened


def test_too_many_exclusions_stop_the_run(study):
    folder, config = study
    printed = snakemake(folder, config | {"qc": {"max_excluded_share": 0.05}}, succeeds=False)
    assert "mvhoib stopped: 2 of 26 subjects are unusable" in printed


def test_bad_settings_get_one_message_and_start_no_job(tmp_path):
    config = write_cohort(tmp_path) | {"sead": 1, "positive_label": "autism"}
    printed = snakemake(tmp_path, config, succeeds=False)
    assert printed.count("2 problems") == 1
    assert "Traceback" not in printed
    assert not (tmp_path / "out").exists()


def test_pairwise_methods_plan_no_higher_order_rule(tmp_path):
    rules = planned(tmp_path, write_cohort(tmp_path) | {"models": ["gcn", "hl"]})
    before = {"atlas", "series", "graph", "cohort", "reliability"}
    assert rules == before | {"train", "tangent", "evaluate", "report"}


@pytest.mark.slow
def test_pairwise_methods_are_compared_and_build_no_tensor(tmp_path):
    chosen = {"models": ["hl", "ccsi"], "sheet": {"filters": ["age < 99"]}}
    run_here(write_cohort(tmp_path) | QUICK | chosen)
    out = tmp_path / "out"
    assert not list(out.glob("subjects/*/*/*.safetensors"))
    assert table(out / "metrics.tsv")["model"].tolist() == ["hl", "ccsi", "tangent"]
    tests = table(out / "comparisons.tsv")
    assert tests["model"].tolist() == ["hl", "ccsi"]
    assert tests["p_corrected"].min() == pytest.approx(min(2 * tests["p"].min(), 1), abs=1e-6)
    assert ">ccsi<" in (out / "figures/models.svg").read_text()
    page = page_in(out)
    assert "Corrected p" in page
    assert "We required that age was below 99" in page
    assert "Nadeau C, Bengio Y" in page
    assert "Selvaraju" not in page
    verdicts = table(out / "verdicts.tsv").set_index("question")["answer"]
    assert (
        verdicts[["higher_orders_add", "interactions_differ", "beyond_pairs"]].eq("unknown").all()
    )


def test_the_target_effects_trains_nothing(tmp_path):
    rules = planned(tmp_path, write_cohort(tmp_path) | {"models": ["gcn"]}, "effects")
    assert rules == {
        "atlas",
        "series",
        "cohort",
        "summaries",
        "screen",
        "reliability",
        "effects",
        "values",
    }


def test_another_contrast_moves_the_first_ones_results_aside(study, caplog):
    folder, config = study
    out = folder / "out dir"
    (out / "my notes.tsv").write_text("mine")
    first = {path.name: path.read_bytes() for path in out.glob("*.*")}
    with chdir(folder):
        run_here(config | {"positive_label": "control"}, "out dir/subjects.tsv")
    assert "share_subjects" in caplog.text
    kept = {"regions.tsv", "regions.json", "my notes.tsv"}
    assert {path.name for path in out.glob("*.*")} == {"subjects.tsv", "subjects.json", *kept}
    moved = {path.name: path.read_bytes() for path in out.glob("superseded/1/*.*")}
    assert moved == {k: v for k, v in first.items() if k not in kept}
    assert (out / "superseded/1/figures").is_dir() and "report.html" in moved


def test_experiments_reuse_the_tensors(study):
    experiments = ["loso", "repeated", "ablation", "sweep", "permutation", "final_model"]
    assert not planned(*study, *experiments) & {"series", "graph", "tensors", "summaries", "cohort"}


def test_listing_an_experiment_or_storing_nothing_trains_no_fold_again(study):
    folder, config = study
    assert planned(folder, config | {"store_tensors": False, "pass_jobs": 1}) == set()
    before = stamps(folder / "out dir/runs")
    with chdir(folder):
        run_here(config | {"experiments": ["loso"]}, "evaluate")
    assert before.items() < stamps(folder / "out dir/runs").items()


def test_as_a_module_with_renamed_rules_a_forced_rule_really_runs(study):
    folder, config = study
    (folder / "Outer.smk").write_text(
        f"module own:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n    config: config\n"
        "use rule * from own as fmri_*\n"
    )
    arguments = command(folder, config, STORED[0], "--forcerun", "fmri_tensors", "--quiet", "all")
    arguments[arguments.index("--snakefile") + 1] = "Outer.smk"
    whole = [*arguments[:3], "fmri_all", *arguments[arguments.index("--snakefile") :], "--dry-run"]
    assert "Nothing to be done" in execute(whole, folder)
    tensor = folder / "out dir/subjects/004/gaussian/quadruplets.safetensors"
    before = tensor.stat().st_mtime_ns
    execute([*arguments, "--rerun-triggers", "mtime"], folder)
    assert tensor.stat().st_mtime_ns > before


@pytest.mark.slow
def test_a_users_rule_follows_ours_whatever_its_log_is_called(study):
    folder, config = study
    (folder / "Own.smk").write_text(
        f"include: {str(ROOT / 'Snakefile')!r}\n"
        "rule mine:\n    input: 'out dir/subjects.tsv'\n    output: 'mine.tsv'\n"
        "    log: 'out dir/logs/report/mine.log'\n    shell: 'cp {input:q} {output}'\n"
    )
    arguments = command(folder, config, "mine.tsv")
    arguments[arguments.index("--snakefile") + 1] = "Own.smk"
    shutil.copy(folder / "out dir/subjects.tsv", folder / "mine.tsv")
    assert "Nothing to be done" in execute(arguments, folder)
    replace_in(folder / "cohort.tsv", "\tA\t", "\tB\t", 1)
    execute(arguments, folder)
    assert table(folder / "mine.tsv")["site"][0] == "B"


def test_a_cluster_job_runs_nothing_upstream_of_itself(study):
    remote = ["-n", "--mode", "remote", "--allowed-rules", "values", "--target-jobs", "values:"]
    assert re.findall(r"(?m)^rule (\w+):", snakemake(*study, *remote)) == ["values"]


def test_a_forced_fit_is_done_again_and_a_deleted_one_noticed(study):
    folder, config = study
    model = folder / "out dir/runs/seed0-fold2/gaussian/mvhoib/model.safetensors"
    before, content = model.stat().st_mtime_ns, model.read_bytes()
    with chdir(folder):
        run_here(config, "out dir/metrics.tsv", force=["train"])
    assert (model.stat().st_mtime_ns > before, model.read_bytes()) == (True, content)
    model.unlink()
    assert "train" in planned(folder, config)


@pytest.mark.slow
def test_snakemakes_own_report(study):
    snakemake(*study, "--report", "run.html")
    assert "interactions.tsv" in (study[0] / "run.html").read_text()


def test_parsing_is_light(finished):
    """It imports no heavy library, and opens no subject's file."""
    folder, config = finished[:2]
    program = (
        "import sys; opened = []\n"
        "sys.addaudithook(lambda event, args: event == 'open' and opened.append(str(args[0])))\n"
        "from snakemake.cli import main\n"
        "try: main(sys.argv[1:])\n"
        "finally: print('FOUND', [m for m in ('torch', 'nilearn', 'numba', 'sklearn') if m "
        "in sys.modules],"
        " [p for p in opened if p.endswith(('.npy', '.safetensors'))])"
    )
    arguments = command(folder, config, "--list-rules")[3:]
    assert "FOUND [] []" in execute([sys.executable, "-c", program, *arguments], folder)
