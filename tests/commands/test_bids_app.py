"""`mvhoib-bids`. The quick tests run its workflow in this process."""

import errno
import fcntl
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import mvhoib
from derivatives import (
    bids_errors,
    tables_in,
    undescribed,
    write_derivatives,
    write_xcpd,
    xcpd_series,
)
from mvhoib.base.files import read_json
from mvhoib.bids_cli import main
from mvhoib.commands import bids_app
from mvhoib.home import SUBJECTS_ONLY
from mvhoib.jobs.runner import run_here
from phantom import write_raw
from studies import QUICK, environment, execute, replace_in, slow, stamps, table

STEM = "out/sub-00/ses-1/func/sub-00_ses-1_task-rest_space-MNI152NLin6Asym_atlas-Toy"
APP = [sys.executable, "-c", "import sys, mvhoib.bids_cli as app; sys.exit(app.main())"]


@pytest.fixture
def app(monkeypatch, caplog):
    """Run a level, and return the files of subjects that it built. `target` shortens a group's."""

    def call(level, *flags, target="subjects.tsv", source="xcp_d", **settings):
        def run(config, arguments, variables):
            with monkeypatch.context() as patch:
                for name, value in variables.items():
                    patch.setenv(name, value)
                is_whole = SUBJECTS_ONLY in variables or target is None
                run_here(config, *([] if is_whole else [f"{config['results']}/{target}"]))
            os.makedirs("logs", exist_ok=True)
            return 0

        monkeypatch.setattr(bids_app, "run", run)
        Path("settings.yaml").write_text(yaml.safe_dump(QUICK | settings))
        labels = (
            ["--positive-label", "ASD"] if level == "group" and "design" not in settings else []
        )
        caplog.clear()
        with caplog.at_level("INFO", "mvhoib"):
            assert (
                main([source, "out", level, "--config-file", "settings.yaml", *labels, *flags]) == 0
            )
        return [
            text.removeprefix("Building ")[:-1] for text in caplog.messages if "Building" in text
        ]

    return call


def refusal(capsys, *arguments):
    assert main(list(arguments)) == 1
    assert not Path("out/dataset_description.json").exists()
    return capsys.readouterr().err


def people_in(built):
    return {part for file in built for part in Path(file).parts if part.startswith("sub-")}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        *slow(
            {"estimator": "renyi", "information": {"precision": "fast"}}, {"store_tensors": False}
        ),
    ],
)
def test_participants_and_then_the_group_give_a_plain_runs_tables(app, settings):
    write_xcpd("xcp_d")
    participants = Path("xcp_d/participants.tsv").rename("participants.tsv")  # no label is at hand
    app("participant", "--participant-label", "00", "sub-01", **settings)
    app("participant", "--participant_label", *(f"{n:02}" for n in range(2, 14)), **settings)
    shutil.copy(participants, "xcp_d")
    before = {path: stamp for path, stamp in stamps("out").items() if "sub-" in str(path)}
    assert people_in(app("group", target=None, **settings)) == {"sub-14", "sub-15"}
    assert before.items() <= stamps("out").items()

    plain = {"samples": "participants.tsv", "positive_label": "ASD", "images": {"xcpd": "xcp_d"}}
    run_here(QUICK | settings | plain | {"sheet": {"columns": {"label": "group"}}})
    assert "metrics.tsv" in tables_in("results") and tables_in("out/group") == tables_in("results")
    assert undescribed("out") == undescribed("results") == []
    assert Path("out/group/report.html").exists()
    assert len(list(Path("out").glob("sub-*/ses-1/func/*_timeseries.tsv"))) == 16

    assert bids_errors("out") == []
    Path("out/.bidsignore").unlink()
    assert "NOT_INCLUDED" in bids_errors("out")


def test_a_persons_files_have_bids_names_and_sidecars(app, capsys):
    write_xcpd("xcp_d", people=2)
    app("participant", "--participant-label", "00")
    assert "as XCP-D's output" in capsys.readouterr().out
    source = xcpd_series("xcp_d", "00")
    np.testing.assert_allclose(table(f"{STEM}_timeseries.tsv"), table(source))
    sidecar = read_json(f"{STEM}_timeseries.json")
    assert sidecar["Sources"] == [f"bids:input:{source.relative_to('xcp_d')}"]
    assert sidecar["A"] == {"Description": "The time series of the region A."}
    triplets = mvhoib.load(f"{STEM}_meas-gaussian_desc-triplets_oinfo.safetensors")
    np.testing.assert_allclose(triplets.values, mvhoib.oinfo(table(source)).values, atol=1e-4)
    for file in Path(STEM).parent.iterdir():
        assert str(file).startswith(STEM) and file.with_suffix(".json").exists()
    description = read_json("out/dataset_description.json")
    assert description["DatasetType"] == "derivative"
    assert description["GeneratedBy"] == [{"Name": "mvhoib", "Version": mvhoib.__version__}]
    assert description["DatasetLinks"]["input"] == Path("xcp_d").resolve().as_uri()
    assert [path.name for path in Path("out").glob("sub-*")] == ["sub-00"]
    assert [path.name for path in Path("out/work").iterdir()] == ["lock"]


def test_a_rerun_changes_nothing_and_keeps_the_users_additions(app):
    write_xcpd("xcp_d", people=2)
    app("participant")
    replace_in("out/dataset_description.json", '"Name"', '"License": "CC0",\n "Name"', 1)
    replace_in("out/.bidsignore", "/work\n", "/work\nnotes.txt\n")
    before = stamps("out/sub-00")
    assert app("participant", "--participant-label", "00") == []
    assert stamps("out/sub-00") == before
    assert read_json("out/dataset_description.json")["License"] == "CC0"
    assert Path("out/.bidsignore").read_text().split().count("notes.txt") == 1


def test_an_edited_scan_leaves_no_outdated_file(app):
    write_xcpd("xcp_d")
    app("participant", "--participant-label", "00", estimator="copula")
    app("group", target="values.tsv")
    assert list(Path("out").glob("sub-00/*/*/*meas-copula*"))
    edited = table(source := xcpd_series("xcp_d", "00"))[:55]
    edited.to_csv(source, sep="\t", index=False)
    assert people_in(app("group")) == {"sub-00"}
    assert len(table(f"{STEM}_timeseries.tsv")) == 55
    assert not list(Path("out").glob("sub-00/*/*/*meas-*"))

    edited[:52].to_csv(source, sep="\t", index=False)
    assert people_in(app("participant", "--participant-label", "00")) == {"sub-00"}
    assert app("group") == []
    assert table("out/group/subjects.tsv")["frames"][0] == 52


def test_an_excluded_participant_keeps_only_the_reason(app, capsys):
    write_xcpd("xcp_d", people=1)
    app("participant")
    xcpd_series("xcp_d", "00").write_text("")
    Path("regions.txt").write_text("\n".join("ABCDEF"))
    app("participant", atlas={"labels": "regions.txt"})
    assert "sub-00 is excluded: unusable file" in capsys.readouterr().out
    assert list(Path(STEM).parent.iterdir()) == [Path(f"{STEM}_qc.json")]


def test_each_choice_of_sessions_has_its_own_files_and_redoes_nobody(app):
    write_xcpd("xcp_d", sessions="123", tasks=("rest", "movie"))
    only_series = {"models": []}
    for session in "12":
        app("participant", "--session-label", f"ses-{session}", "--task", "rest", **only_series)
    for session in "212":
        assert app("group", "--session-label", session, **only_series) == []
        used = table("out/group/subjects/sub-00/series.tsv")
        np.testing.assert_allclose(used, table(xcpd_series("xcp_d", "00", session)))
    Path("filter.json").write_text('{"bold": {"session": [1, "3"], "task": "movie"}}')
    app("participant", "--participant-label", "00", "--bids-filter-file", "filter.json")
    joined = read_json(
        "out/sub-00/func/sub-00_task-movie_space-MNI152NLin6Asym_atlas-Toy_timeseries.json"
    )
    assert [Path(source).name[:23] for source in joined["Sources"]] == [
        "sub-00_ses-1_task-movie",
        "sub-00_ses-3_task-movie",
    ]


def test_a_group_run_that_was_stopped_keeps_its_own_newer_work(app, monkeypatch):
    write_xcpd("xcp_d")
    app("participant", models=[])
    fewer = {"regions": {"drop": ["F"]}}
    with monkeypatch.context() as patch:
        patch.setattr(bids_app.Derivative, "publish", lambda *_: None)
        assert len(app("group", **fewer)) == 16
    assert app("group", **fewer) == []
    assert list(table(f"{STEM}_timeseries.tsv")) == list("ABCDE")


def test_a_job_keeps_what_another_has_published_meanwhile(app, monkeypatch):
    write_xcpd("xcp_d", people=1)
    app("participant", estimator="copula")
    monkeypatch.setattr(bids_app.Derivative, "restore", lambda _, s: os.makedirs(s.results))
    app("participant")
    assert len(list(Path("out").glob("sub-00/*/*/*triplets_oinfo.safetensors"))) == 2


def test_a_file_system_without_links_or_locks(app, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(os, "link", unsupported)
    monkeypatch.setattr(fcntl, "lockf", unsupported)
    write_xcpd("xcp_d")
    app("participant", models=[])
    before = stamps("out/sub-00")
    assert app("group") == []
    assert stamps("out/sub-00") == before


def test_the_group_takes_the_chosen_people_and_labels(app):
    write_xcpd("xcp_d", people=20)
    replace_in("xcp_d/participants.tsv", "group", "Diagnosis")
    replace_in("xcp_d/participants.tsv", "17\tcontrol", "17\tn/a")
    shutil.rmtree("xcp_d/sub-16")
    app(
        "group",
        "--label-column",
        "Diagnosis",
        "--participant-label",
        *(f"{n:02}" for n in range(18)),
    )
    reasons = table("out/group/subjects.tsv")["reason"].fillna("").str.partition(":")[0]
    assert reasons.tolist() == [""] * 16 + ["no scan", "no label", "filtered out", "filtered out"]


def test_visits_come_from_a_sheet_with_a_row_a_scan(app):
    write_xcpd("xcp_d", sessions="12")
    rows = [
        f"{n:02}\t{'AB'[n % 2]}\t{session}\t{visit}"
        for n in range(16)
        for session, visit in (("1", "pre"), ("2", "post"))
    ]
    Path("scans.tsv").write_text("\n".join(["subject\tlabel\tsession\tvisit", *rows]))
    design = {"samples": "scans.tsv", "design": "mixed", "within": "visit", "positive_label": "A"}
    assert app("participant", "--participant-label", "00", models=[], **design) == [
        "00_pre",
        "00_post",
    ]
    assert Path(f"{STEM}_cond-pre_timeseries.tsv").exists()
    assert len(app("group", **design)) == 30


@pytest.mark.parametrize(
    "content", ["participant_id\n", "participant_id\tgroup\nsub-01\tA\n", "id\nsub-00\n", "\0\1"]
)
def test_a_participant_needs_no_row_in_the_table(app, content):
    write_xcpd("xcp_d", people=2)
    Path("xcp_d/participants.tsv").write_text(content)
    assert app("participant", "--participant-label", "00", models=[]) == ["sub-00"]


def test_one_group_is_described_without_any_table(app):
    write_xcpd("xcp_d")
    Path("xcp_d/participants.tsv").unlink()
    app("group", design="describe", target="values.tsv")
    assert len(table("out/group/values.tsv")) == 16
    assert undescribed("out") == []


def test_fmripreps_output_takes_its_labels_from_the_raw_dataset(app, tmp_path, rng, capsys):
    config, truth = write_derivatives(tmp_path, rng)
    (tmp_path / "derivatives").mkdir()
    source = str((tmp_path / "fmriprep").rename(tmp_path / "derivatives/fmriprep"))
    atlas = {key: os.path.relpath(path) for key, path in config["atlas"].items()}
    app("participant", "--participant-label", "03", source=source, atlas=atlas)
    assert "as fMRIPrep's output" in capsys.readouterr().out
    stem = "out/sub-03/func/sub-03_task-rest_space-MNI152NLin2009cAsym_atlas-atlas"
    assert np.diag(np.corrcoef(table(f"{stem}_timeseries.tsv").T, truth[3].T), 8).min() > 0.6
    assert read_json(f"{stem}_timeseries.json")["RepetitionTime"] == 2
    assert "in mm" in read_json(f"{stem}_desc-confounds_timeseries.json")["trans_x"]["Description"]
    built = app("group", "--positive-label", "A", source=source, atlas=atlas)
    assert len(built) == 19 and "sub-03" not in built
    assert undescribed("out") == []


@pytest.mark.slow
def test_a_raw_participant(app, tmp_path, capsys):
    if not Path("/usr/share/mricron/templates/aal.nii.gz").exists():
        pytest.skip("needs the AAL image of mricron-data")
    write_raw(tmp_path, voxel=4.0, with_t1=False)
    app("participant", source=str(tmp_path), models=[])
    assert "as raw BIDS" in capsys.readouterr().out
    assert table("out/sub-01/func/sub-01_task-rest_atlas-aal_timeseries.tsv").shape[1] == 116


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowhere out participant", "nowhere is not a folder"),
        (". out participant", "has no sub-* folder, so it is not a BIDS dataset. Did you mean"),
        ("xcp_d xcp_d participant", "holds another dataset, so nothing was written"),
        ("xcp_d out participant --participant-label 1", "no folder sub-1. Did you mean 'sub-01'?"),
        (
            "xcp_d out participant --session-label 2",
            "has no parcellated series with task-*rest*, ses-2",
        ),
        ("xcp_d out participant --config-file gone.yaml", "The config gone.yaml is not a file"),
        ("xcp_d out participant --bids-filter-file gone.json", "gone.json: No such file"),
        ("xcp_d out group", "--positive-label"),
        (
            "xcp_d out group --label-column grup",
            "Did you mean 'group'? Add it, or name yours in --label-",
        ),
        ("xcp_d out group --participant-label 99", "has no row for '99'"),
    ],
)
def test_a_slip_gets_one_message_and_writes_no_dataset(capsys, arguments, message):
    write_xcpd("xcp_d")
    assert message in refusal(capsys, *arguments.split())


def test_what_would_be_overwritten_or_overruled_is_refused(capsys):
    write_xcpd("xcp_d")
    Path("other").mkdir()
    Path("other/dataset_description.json").write_text('{"GeneratedBy": [{"Name": "fMRIPrep"}]}')
    assert "holds another dataset" in refusal(capsys, "xcp_d", "other", "participant")
    replace_in("xcp_d/participants.tsv", "age", "session")
    overruled = refusal(capsys, "xcp_d", "out", "participant", "--session-label", "1")
    assert "gives each row's session in the column 'session'" in overruled
    Path("xcp_d/participants.tsv").unlink()
    assert "there is no participants.tsv" in refusal(capsys, "xcp_d", "out", "group")


@pytest.mark.slow
def test_participants_that_start_at_the_same_moment_all_finish(tmp_path):
    """Two of them are the same job. Neither the working folder nor a home can be written to."""
    write_xcpd(tmp_path / "xcp_d", sessions="12")
    (tmp_path / "home").touch()
    variables = {k: v for k, v in environment().items() if not k.startswith(("XDG", "MPL"))}
    variables |= {"HOME": str(tmp_path / "home")}
    command = [*APP, tmp_path / "xcp_d", tmp_path / "out", "participant", "--n-cpus", "1"]
    options = {"env": variables, "cwd": "/proc", "stderr": subprocess.STDOUT, "text": True}
    jobs = [
        subprocess.Popen(
            [*command, "--participant-label", person, "--session-label", session],
            stdout=subprocess.PIPE,
            **options,
        )
        for person, session in (("00", "1"), ("00", "1"), ("00", "2"), ("01", "1"))
    ]
    for job in jobs:
        printed = job.communicate()[0]
        assert job.returncode == 0 and "is built" in printed and "Warning" not in printed, printed
    assert len(list(tmp_path.glob("out/sub-*/*/func/*_timeseries.tsv"))) == 3
    assert not list(tmp_path.glob("out/**/.partial*"))
    assert json.loads((tmp_path / "out/dataset_description.json").read_text())["Name"]
    assert bids_errors(tmp_path / "out") == []


@pytest.mark.slow
def test_a_job_that_was_killed_runs_again(tmp_path):
    write_xcpd(tmp_path / "xcp_d")
    command = [*APP, "xcp_d", "out", "participant", "--n-cpus", "1"]
    job = subprocess.Popen(command, cwd=tmp_path, env=environment(), start_new_session=True)
    while job.poll() is None and not list(tmp_path.glob("out/work/*/subjects/sub-00/qc.json")):
        with pytest.raises(subprocess.TimeoutExpired):
            job.wait(0.05)
    os.killpg(job.pid, 9)
    job.wait()
    (built,) = tmp_path.glob("out/work/*/subjects/sub-00/series.tsv")
    stamp = built.stat().st_mtime_ns
    assert execute(command, tmp_path).count("is built") == 16
    assert (tmp_path / f"{STEM}_timeseries.tsv").stat().st_mtime_ns == stamp
