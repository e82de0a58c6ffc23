"""Finding a run's files under every naming and in every container."""

import shutil

import nibabel
import numpy as np
import pytest

import mvhoib
from derivatives import agreement
from mvhoib.cli import main
from mvhoib.commands import check
from mvhoib.errors import InputError
from mvhoib.workflow.plan import Plan
from studies import Study, table


def copied(folder, old, new):
    for path in list(folder.rglob("*.*")):
        (target := path.with_name(path.name.replace(old, new))).parent.mkdir(exist_ok=True)
        shutil.copy(path, target)


def test_a_run_without_an_entity_is_the_usual_one(derivatives, tmp_path):
    config, _ = derivatives
    copied(tmp_path / "fmriprep/sub-00", "rest", "rest_acq-repeat")
    for entities in ({}, {"acq": "none"}, {"acq": None}):
        config["images"]["entities"] = entities
        (scan,) = Plan(config).study.used[0].scans
        assert not any("acq-" in file for file in scan.files())
    config["images"]["entities"] = {"acq": "repeat"}
    with pytest.raises(InputError, match=r"lacks the scans of 19 of the 20 rows.*acq-repeat"):
        Plan(config)


def test_the_first_session_is_never_by_alphabet(derivatives, tmp_path):
    config, person = derivatives[0] | {"sheet": {"runs": "first"}}, tmp_path / "fmriprep/sub-00"
    for session in ("ses-placebo", "ses-drug"):
        for path in shutil.copytree(person / "func", person / session / "func").iterdir():
            path.rename(path.with_name(path.name.replace("_task", f"_{session}_task")))
    shutil.rmtree(person / "func")
    with pytest.raises(InputError, match=r"which session of sub-00 is first.*sessions\.tsv"):
        Plan(config)
    dated = "session_id\tacq_time\nses-drug\t2020-05-01\nses-placebo\t2020-01-01\n"
    for text in ("session_id\nses-placebo\nses-drug\n", dated):
        (person / "sub-00_sessions.tsv").write_text(text)
        assert "ses-placebo" in Plan(config).study.used[0].scans[0].path


def test_one_space_and_its_own_atlas(derivatives, tmp_path):
    config, _ = derivatives

    def move(pattern):
        for path in tmp_path.glob(f"fmriprep/{pattern}/func/*MNI152*"):
            path.rename(str(path).replace("MNI152NLin2009cAsym", "MNIInfant_cohort-2"))

    move("sub-03")
    with pytest.raises(InputError, match=r"MNI152NLin2009cAsym.*MNIInfant 2.*one space"):
        Plan(config)
    move("*")
    assert len(Plan(config).study.used) == 20
    with pytest.raises(InputError, match="the atlas is in adult MNI space"):
        Plan(config | {"atlas": {}})


def test_fmripreps_earlier_names(derivatives, tmp_path):
    config, truth = derivatives
    names = {"trans_x": "X", "trans_y": "Y", "trans_z": "Z", "white_matter": "WhiteMatter"}
    names |= {"rot_x": "RotX", "rot_y": "RotY", "rot_z": "RotZ", "csf": "CSF"}
    folder, stem = tmp_path / "fmriprep/sub-03/func", "sub-03_task-rest_bold"
    old = table(next(folder.glob("*.tsv"))).rename(columns=names)
    bold = next(folder.glob("*res-2*bold.nii.gz")).read_bytes()
    shutil.rmtree(folder)
    folder.mkdir()
    old.to_csv(folder / f"{stem}_confounds.tsv", sep="\t", index=False)
    (folder / f"{stem}_space-MNI152NLin2009cAsym_preproc.nii.gz").write_bytes(bold)
    shutil.copy(tmp_path / "atlas.nii", folder / f"{stem}_space-MNI152NLin2009cAsym_brainmask.nii")
    study = Study(config)
    assert len(study.plan.study.used[3].scans[0].files()) == 3
    assert agreement(study, truth).min() > 0.8


def test_a_link_that_is_not_fetched_is_listed(derivatives, tmp_path):
    (path := next(tmp_path.glob("fmriprep/sub-04/func/*.tsv"))).unlink()
    path.symlink_to("../../.git/annex/objects/absent")
    with pytest.raises(InputError, match=f"{path.name} is not fetched yet. Run `datalad get`"):
        Plan(derivatives[0])


def test_check_finds_what_the_run_would_without_the_voxels(
    derivatives, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(check, "_IMAGE_BYTES", 0)
    moving = next(tmp_path.glob("fmriprep/sub-02/func/*.tsv"))
    table(moving).assign(framewise_displacement=0.9).to_csv(moving, sep="\t", index=False)
    shutil.copy(
        *(next(tmp_path.glob(f"fmriprep/sub-0{n}/func/*res-2*bold.nii.gz")) for n in (4, 7))
    )
    with pytest.raises(InputError, match="'sub-04' and 'sub-07' have the very same"):
        check.check(derivatives[0])
    assert "sub-02: too much motion" in capsys.readouterr().out
    with pytest.raises(InputError, match=r"20 of 20.*denoise\.low_pass"):
        check.check(derivatives[0] | {"denoise": {"low_pass": 0.3}})


def test_a_folder_of_analyze_frames_is_one_run(derivatives, tmp_path, capsys):
    bold = nibabel.load(next(tmp_path.glob("fmriprep/sub-03/func/*res-2*bold.nii.gz")))
    (folder := tmp_path / "frames").mkdir()
    for frame, volume in enumerate(np.moveaxis(np.asarray(bold.dataobj), 3, 0)):
        nibabel.Spm2AnalyzeImage(volume, bold.affine).to_filename(folder / f"swr{frame}.img")
    settings = [f"atlas={{image: {tmp_path / 'atlas.nii'}}}", "denoise={strategy: none}"]
    assert main(["scan", str(folder), str(tmp_path / "one"), "--config", *settings]) == 0
    expected = mvhoib.parcellate(bold, tmp_path / "atlas.nii")
    np.testing.assert_allclose(mvhoib.read_series(tmp_path / "one/series.tsv"), expected, rtol=1e-6)
    shutil.copy(tmp_path / "atlas.nii", folder / "mean.nii")
    assert main(["scan", str(folder), str(tmp_path / "one"), "--config", *settings]) == 1
    assert "several series of images: mean.nii, swr*.img" in capsys.readouterr().err
    assert main(["scan", f"{folder}/swr1*.img", str(tmp_path / "one"), "--config", *settings]) == 1
    assert "too short: 11 frames" in capsys.readouterr().out


def test_a_pattern_that_fits_one_file_finds_what_its_name_does(derivatives, tmp_path):
    config, _ = derivatives
    found = [subject.scans for subject in Plan(config).study.used]
    template = "fmriprep/{subject}/func/*res-2*preproc_bold.nii*"
    by_pattern = config | {"images": {}, "sheet": {"path_template": template}}
    assert all(scan.confounds and scan.sidecars for (scan,) in found)
    assert [subject.scans for subject in Plan(by_pattern).study.used] == found


def test_a_pattern_may_stand_for_a_file_of_series(tmp_path, rng):
    series = rng.standard_normal((60, 5))
    np.save(tmp_path / "01_2024-03-11.npy", series)
    assert main(["scan", f"{tmp_path}/01_*.npy", str(tmp_path / "one")]) == 0
    np.testing.assert_allclose(mvhoib.read_series(tmp_path / "one/series.tsv"), series, rtol=1e-6)


def test_dense_cifti(tmp_path, rng):
    axes = nibabel.cifti2
    voxels = axes.BrainModelAxis.from_mask(np.ones((2, 1, 1)), "thalamus_left", np.eye(4))
    whole, scanned = (
        axes.BrainModelAxis.from_surface(np.arange(n, 14), 14, "CortexLeft") + voxels
        for n in (0, 4)
    )
    codes = np.array([[0, 0, *np.repeat([2, 3, 5, 7, 8, 9, 11], 2)]], np.float32)
    names = {int(code): (f"R{code:g}", (0, 0, 0, 1)) for code in codes[0]}
    atlas, bold = tmp_path / "atlas.dlabel.nii", tmp_path / "rest.dtseries.nii"
    nibabel.Cifti2Image(codes, (axes.LabelAxis(["map"], [names]), whole)).to_filename(atlas)
    values = rng.standard_normal((70, 12)).astype(np.float32)
    nibabel.Cifti2Image(values, (axes.SeriesAxis(0, 0.8, 70), scanned)).to_filename(bold)
    means = np.column_stack([np.full(70, np.nan), values.reshape(70, 6, 2).mean(2)])
    parcellated = mvhoib.parcellate(bold, atlas)
    assert list(parcellated.columns[:2]) == ["R2", "R3"]
    np.testing.assert_allclose(parcellated, means, atol=1e-6)
    for kind in ("series", "auto"):
        settings = ["--config", f"atlas={{image: {atlas}}}", f"input={kind}"]
        assert main(["scan", str(bold), str(tmp_path / kind), *settings]) == 0
    plain, denoised = (
        mvhoib.read_series(tmp_path / kind / "series.tsv") for kind in ("series", "auto")
    )
    np.testing.assert_allclose(plain, means, atol=1e-6)
    assert 0.9 < plain.corrwith(denoised).min() < 0.9999
    assert main(["scan", str(bold), str(tmp_path / "none")]) == 1


def test_finding_runs(derivatives, tmp_path):
    config, _ = derivatives
    folder = tmp_path / "fmriprep/sub-00/func"
    for path in list(folder.iterdir()):
        shutil.copy(path, folder / path.name.replace("rest", "rest_run-10"))
        path.rename(folder / path.name.replace("rest", "rest_run-2"))
    scans = Plan(config).study.used[0].scans
    assert [["run-2" in file for file in scan.files()] for scan in scans] == [
        [True] * 4,
        [False] * 4,
    ]
    shutil.copy(scans[0].path, scans[0].path.replace("res-2", "res-1"))
    with pytest.raises(InputError, match=r"res 1 and 2.*images\.entities\.res"):
        Plan(config)
    config["images"]["entities"] = {"res": 2}
    (tmp_path / "fmriprep/sub-05").rename(tmp_path / "fmriprep/sub-0005")
    next(tmp_path.glob("fmriprep/sub-06/func/*.tsv")).unlink()
    with pytest.raises(
        InputError, match=r"(?s)2 problems.*Did you mean 'sub-0005'.*no desc-confounds"
    ):
        Plan(config)
