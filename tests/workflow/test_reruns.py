"""A rerun gives what a run from nothing gives, and does no more than it must."""

import json
import os
import shutil
import sys
from itertools import chain
from pathlib import Path

import nibabel
import numpy as np
import pytest
import reruns

from mvhoib.base import checksums
from mvhoib.base.files import checksum, read_json
from mvhoib.cli import main
from mvhoib.errors import InputError
from mvhoib.jobs import runner
from mvhoib.jobs.runner import run_here
from mvhoib.simulation import volumes
from mvhoib.workflow.fingerprints import Fingerprints
from mvhoib.workflow.steps import STEPS
from studies import ROOT, replace_in, stamps, table, write_cohort

pytestmark = pytest.mark.xdist_group("reruns")
CONFIG = reruns.STUDIES["series"]
COHORT = "results/subjects.tsv"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "series").mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder / "series")
        reruns.write_study("series")
    return folder


@pytest.fixture
def study(finished):
    """The current folder becomes a copy, with new dates and without Snakemake's files."""
    without = shutil.ignore_patterns(".snakemake")
    shutil.copytree(finished / "series", ".", False, without, shutil.copy, dirs_exist_ok=True)


def steps(config, *targets, **options):
    return {job.step for job in run_here(config, *targets, **options)}


@pytest.mark.parametrize("seed", range(3))
def test_after_random_edits_a_rerun_equals_a_run_from_nothing(finished, seed):
    edits, differing = reruns.trial(seed, finished, ("series",))
    assert differing == [], edits


@pytest.mark.slow
def test_the_comparison_sees_a_stale_model(finished, monkeypatch):
    change = Fingerprints.change

    def blind(self, job, last):
        return None if job.step == "train" else change(self, job, last)

    monkeypatch.setattr(Fingerprints, "change", blind)
    monkeypatch.setattr(reruns, "settings", lambda: [("training.epochs", {"type": "integer"})])
    assert "predictions.tsv" in reruns.trial(1, finished, ["series"], among=["setting"])[1]


def test_a_copy_is_up_to_date_and_is_left_untouched(study):
    os.rename("results", "moved")
    before = stamps("moved")
    assert (run_here(CONFIG | {"results": "moved"}), stamps("moved")) == ([], before)


def test_a_setting_that_reruns_the_pass_reaches_the_models_at_once(study, caplog):
    before = table("results/predictions.tsv")["probability"]
    adjusted = CONFIG | {"training": CONFIG["training"] | {"remove_confounds": ["age"]}}
    assert steps(adjusted, "evaluate") == {"screen", "train", "evaluate"}
    assert (table("results/predictions.tsv")["probability"] != before).all()
    assert (
        "The following changed since the last run: the setting training.remove_confounds.\n"
        in caplog.text
    )
    assert "drawn again" not in caplog.text
    assert run_here(adjusted, "evaluate") == []


def test_an_edit_of_the_sheet_is_seen_after_a_move(study, caplog):
    os.rename("results", "moved")
    replace_in("samples.tsv", "patient", "control", 1)
    assert steps(CONFIG | {"results": "moved"}, "moved/subjects.tsv") == {"cohort"}
    assert table("moved/subjects.tsv")["label"][0] == "control"
    assert (
        "The following changed since the last run: samples.tsv.\n1 job will run (series)"
        in caplog.text
    )


def test_the_results_may_lie_among_the_inputs(study, caplog):
    config = CONFIG | {"results": "."}
    assert steps(config, "cohort") == {"atlas", "series", "cohort"}
    assert steps(config, "cohort") == set()
    replace_in("atlas.tsv", "\ta\t", "\tq\t")
    assert steps(config, "cohort") == {"atlas", "series", "cohort"}
    assert "The following changed since the last run: atlas.tsv.\n" in caplog.text


def test_new_people_are_said_to_deal_the_folds_anew(study, caplog):
    with open("samples.tsv", "a") as sheet:
        sheet.write(Path("newcomers.tsv").read_text().partition("\n")[2])
    before = stamps("results")
    assert "train" in steps(CONFIG, dry=True)
    assert "the folds are drawn again" in caplog.text
    assert stamps("results") == before


def test_an_older_table_of_regions_is_seen(study):
    replace_in("atlas.tsv", "\ta\t", "\tq\t")
    os.utime("atlas.tsv", (1e9, 1e9))
    run_here(CONFIG, COHORT)
    assert table("results/regions.tsv")["name"][0] == "q"
    assert not Path("results/subjects/s0/gaussian").exists()  # they bore the old name


def test_the_voxels_of_an_analyze_atlas_are_watched_beside_its_header(study):
    image = nibabel.Nifti1Pair(volumes.toy_labels(7).astype(np.int16), np.eye(4))
    image.to_filename("atlas.hdr")
    config = CONFIG | {"atlas": {"image": "atlas.hdr"}}
    run_here(config, "atlas")
    before, voxels = Path("results/regions.tsv").read_text(), np.fromfile("atlas.img", np.int16)
    np.roll(voxels, 1).tofile("atlas.img")
    run_here(config, "atlas")
    assert Path("results/regions.tsv").read_text() != before


def test_corrected_codes_bring_the_subjects_back(rng):
    codes = [2001, 2002, 2003, 2004, 2008]
    rows = ["subject\tlabel\tpath"]
    for number in range(6):
        header = "\t".join(f"#{code}" for code in codes)
        series = rng.standard_normal((60, 5)).cumsum(0)
        np.savetxt(f"{number}.1D", series, delimiter="\t", header=header, comments="")
        rows.append(f"s{number}\t{'ab'[number % 2]}\t{number}.1D")
    Path("samples.tsv").write_text("\n".join(rows))
    Path("atlas.tsv").write_text("code\tname\n2001\ta\n2002\tb\n2003\tc\n2004\td\n2080\te\n")
    config = {"samples": "samples.tsv", "positive_label": "a", "atlas": {"labels": "atlas.tsv"}}
    with pytest.raises(InputError, match="has the region '2008'"):
        run_here(config, COHORT)
    replace_in("atlas.tsv", "2080", "2008")
    run_here(config, COHORT)
    assert set(table(COHORT)["status"]) == {"included"}


def test_an_image_is_told_from_a_mask_of_the_same_name(rng):
    labels, rows = volumes.toy_labels(6), ["subject\tlabel\tpath\tconfounds\tmask"]
    volumes.write_atlas("atlas.nii", "atlas.tsv", labels)

    def scan(name):
        series = rng.standard_normal((70, 6))
        volumes.write_run(f"bold/{name}.nii.gz", f"{name}.tsv", series, labels, rng)

    os.mkdir("mask")
    for name, label in zip("stuvwx", "ababab"):
        scan(name)
        image = nibabel.load(f"bold/{name}.nii.gz")
        mask = nibabel.Nifti1Image(np.ones(image.shape[:3], np.uint8), image.affine)
        mask.to_filename(f"mask/{name}.nii.gz")
        rows.append(f"{name}\t{label}\tbold/{name}.nii.gz\t{name}.tsv\tmask/{name}.nii.gz")
    Path("samples.tsv").write_text("\n".join(rows))
    config = reruns.STUDIES["images"] | {"positive_label": "a"}
    run_here(config, COHORT)
    before, confounds = checksum("results/subjects/s/series.tsv"), Path("s.tsv").read_bytes()
    scan("s")
    Path("s.tsv").write_bytes(confounds)
    run_here(config, COHORT)
    assert checksum("results/subjects/s/series.tsv") != before
    (inputs,) = read_json("results/subjects/s/qc.json")["inputs"]
    assert inputs["s.nii.gz"] == checksum("bold/s.nii.gz")
    assert inputs["mask/s.nii.gz"] == checksum("mask/s.nii.gz")


def test_swapped_series_rebuild_those_two_subjects_alone(study, monkeypatch):
    monkeypatch.setattr(checksums, "_CLOCK_STEP_NS", 0)  # so the stamps are trusted at once
    for name in ("s20.npy", "s21.npy"):
        os.utime(name, (1e9, 1e9))
    assert run_here(CONFIG) == []
    before, first = stamps("results/subjects"), checksum("results/subjects/s20/series.tsv")
    for old, new in (("s20.npy", "x"), ("s21.npy", "s20.npy"), ("x", "s21.npy")):
        os.rename(old, new)
    run_here(CONFIG, "results/work/batches/gaussian/order4/batch21-24.json")
    assert checksum("results/subjects/s21/series.tsv") == first
    now = stamps("results/subjects")
    assert {path.parts[2] for path in before if now.get(path) != before[path]} == {"s20", "s21"}


def test_a_result_that_was_deleted_or_edited_is_made_again(study, caplog):
    metrics = Path("results/metrics.tsv").read_text()
    replace_in("results/metrics.tsv", "mvhoib", "mvhoic")
    os.remove("results/subjects/s3/gaussian/triplets.safetensors")
    assert steps(CONFIG) == {"tensors", "evaluate", "report"}
    assert Path("results/metrics.tsv").read_text() == metrics
    assert "These results are missing or were altered: " in caplog.text


def test_results_that_a_smaller_study_no_longer_plans_are_moved_aside(study):
    predictions = Path("results/predictions.tsv").read_text()
    Path("samples.tsv").write_text("".join(open("samples.tsv").readlines()[:7]))  # noqa: SIM115
    run_here(CONFIG)
    run_here(CONFIG | {"results": "fresh"})
    assert sorted(os.listdir("results")) == sorted([*os.listdir("fresh"), "runs", "superseded"])
    assert Path("results/superseded/1/predictions.tsv").read_text() == predictions


def test_a_targets_results_stay_until_they_are_outdated(study):
    run_here(CONFIG, "final_model", "networks")
    more = CONFIG | {"explanation": {"top": 3}}
    assert steps(more, "interactions") == {"interactions"}
    assert {path.name for path in Path("results/superseded/1").iterdir()} == {
        *("report.html", "verdicts.tsv", "provenance.json", "figures", "values.tsv"),
        *("verdicts.json", "values.json"),
    }
    run_here(more | {"training": {"epochs": 1}}, "evaluate")
    assert Path("results/superseded/2/model.safetensors").exists()
    assert Path("results/experiments/networks.tsv").exists()


@pytest.mark.slow
def test_an_experiment_that_is_no_longer_listed_is_moved_aside(study):
    run_here(CONFIG | {"experiments": ["dynamics"]})
    assert steps(CONFIG) == {"report"}
    assert os.listdir("results/experiments") == []


def test_the_target_effects_brings_the_values_and_keeps_the_explanations(study):
    assert run_here(CONFIG, "effects") == []
    explained = set(table("results/values.tsv"))
    assert "train" not in steps(CONFIG | {"results": "fresh"}, "effects")
    assert set(table("fresh/values.tsv")) < explained


def test_the_settings_of_a_config_file_lie_over_the_folders(tmp_path, capsys):
    config = write_cohort(tmp_path) | {"sheet": {"filters": ["subject != 003"]}}
    Path("config.yaml").write_text(json.dumps(config))
    Path("extra.yaml").write_text("regions: {drop: ['6']}")
    assert main(["check", "--configfile", "extra.yaml"]) == 0
    assert "23 scans of 7 regions" in capsys.readouterr().out


def test_a_results_folder_that_cannot_be_written_is_named(study):
    Path("locked").touch()  # a file stops even root
    with pytest.raises(InputError, match=r"cannot be written to locked/out, since .*locked is no"):
        run_here(CONFIG | {"results": "locked/out"})


@pytest.mark.parametrize("count", [6, 24])  # the first is too small to train
def test_a_scan_that_is_too_long_is_refused_before_any_view(tmp_path, rng, capsys, count):
    config = write_cohort(tmp_path, count, regions=5) | {"estimator": "renyi_randomized"}
    np.save(tmp_path / "005.npy", rng.standard_normal((10_001, 5)).cumsum(0))
    refusal = "005.npy: 10,001 frames exceed the limit of 10,000"
    assert main(["check", "--config", *(f"{key}={value}" for key, value in config.items())]) == 1
    assert refusal in capsys.readouterr().err
    with pytest.raises(InputError, match=refusal):
        run_here(config)
    assert not list(tmp_path.glob("out/subjects/*/renyi*"))


def listed_in(path):
    """The files that an input stands for: those in a receipt, or beside the atlas or cohort."""
    results = next((parent.parent for parent in path.parents if parent.name == "work"), None)
    if results is None or path.suffix != ".json":
        return []
    if path.name == "cohort.json":
        subjects = results.glob("subjects/*/*")
        return [file for file in subjects if file.is_file() and file.stem != "pairs"]
    if path.name == "atlas.json":
        return path.parent.glob("atlas*")
    is_receipt = path.parent.name != "work"
    return [results / name for name in read_json(path)["files"]] if is_receipt else []


EVERYTHING = {
    "estimator": "renyi",
    "models": ["mvhoib", "mvhoib_whole", "screened"],
    "experiments": [*reruns.STUDIES["experiments"]["experiments"], "dynamics"],
    "protocol": reruns.STUDIES["experiments"]["protocol"],
}
ONE_GROUP = {"design": "describe", "positive_label": None, "estimator": "renyi"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "more", [{"seed": 1, "network": {"weigh_views": False}}, EVERYTHING, ONE_GROUP]
)
def test_no_job_reads_an_undeclared_file_and_no_file_has_two_writers(study, monkeypatch, more):
    shutil.rmtree("results")
    run, written, seen, stored = runner.run, [], [], []
    sys.addaudithook(lambda event, details: seen and event == "open" and seen.append(details[0]))

    def watched(job):
        seen[:] = [None]
        run(job)
        opened = {Path(path).absolute() for path in seen[1:] if isinstance(path, str | Path)}
        seen.clear()
        inputs = list(map(Path, chain(*job.inputs.values())))
        outputs = list(map(Path, [*job.promised, *job.further_outputs]))
        declared = {path.absolute() for path in chain(inputs, outputs, *map(listed_in, inputs))}
        undeclared = [
            path
            for path in opened - declared
            if Path.cwd() in path.parents and path.is_file() and path.parent not in declared
            if "fingerprints" not in path.parts
        ]
        if job.step == "summaries":  # it also stores the tensors, which a later job declares
            stored.extend(undeclared)
        else:
            assert undeclared == [], job.step
        written.extend(outputs)

    monkeypatch.setattr(runner, "run", watched)
    jobs = run_here(CONFIG | more)
    assert len(jobs) > 5
    tensors = (Path(path) for job in jobs if job.step == "tensors" for path in job.further_outputs)
    assert set(stored) <= {path.absolute() for path in tensors}
    assert len(written) == len(set(written))


def test_every_step_has_its_rule():
    rules = "".join(path.read_text() for path in ROOT.glob("rules/*.smk"))
    assert rules.count("workflow_scripts/step.py") == len(STEPS)
    for name, step in STEPS.items():
        assert f'**requests("{name}"{", gpu=True" * step.gpu})' in rules.split(f"rule {name}:")[1]
