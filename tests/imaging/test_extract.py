import errno
import gzip
import json
import shutil

import nibabel
import numpy as np
import pytest

import mvhoib
from mvhoib.cli import main
from mvhoib.commands import check
from mvhoib.errors import InputError, UnusableScan
from mvhoib.files import read_json
from mvhoib.imaging import images, timing
from mvhoib.imaging.atlas import from_labels
from mvhoib.imaging.extract import extract
from mvhoib.inputs.subject import Scan
from mvhoib.settings.sections import Denoise
from mvhoib.settings.stages import SeriesSettings
from mvhoib.simulation import volumes
from mvhoib.workflow.plan import Plan
from studies import Study, table

LABELS = volumes.toy_labels(8)
SPACE = "space-MNI152NLin2009cAsym_res-2"


@pytest.fixture
def cube(tmp_path, rng):
    """A 4 x 4 x 4 atlas of four slabs, and a function that extracts a run from it."""
    labels = np.broadcast_to(np.arange(1, 5, dtype=np.int16)[:, None, None], (4, 4, 4))
    atlas = from_labels(nibabel.Nifti1Image(labels.copy(), np.eye(4)), None)

    def run(voxels, shift=0, mask=None, **denoise):
        affine = np.eye(4) + np.eye(4, k=3) * shift
        nibabel.Nifti1Image(voxels, affine).to_filename(tmp_path / "bold.nii")
        if mask is not None:
            nibabel.Nifti1Image(mask, affine).to_filename(mask := str(tmp_path / "mask.nii"))
        settings = SeriesSettings(denoise=Denoise(strategy="none", **denoise))
        return extract(Scan(str(tmp_path / "bold.nii"), "preprocessed", mask=mask), atlas, settings)

    return rng.normal(100, 1, (4, 4, 4, 20)), run


def test_coverage_is_exact(cube):
    voxels, run = cube
    mask = np.ones((4, 4, 4), np.uint8)
    voxels[0, 0], voxels[1, 0, 0], mask[2, :3] = np.nan, 0, 0
    found = run(voxels, mask=mask)
    assert found.coverage.tolist() == [12 / 16, 15 / 16, 4 / 16, 1]
    np.testing.assert_allclose(found.series[:, 0], voxels[0, 1:].mean((0, 1)), rtol=1e-6)
    assert np.isnan(found.series).all(0).tolist() == [False, False, True, False]


def test_native_space_is_named(cube, rng):
    voxels, run = cube
    with pytest.raises(UnusableScan, match=r"overlaps only 50%.*native space"):
        run(voxels, shift=2)
    with pytest.raises(UnusableScan, match="overlaps only 0%"):
        run(voxels, shift=100)
    voxels[:3] = np.abs(rng.standard_normal((3, 4, 4, 20)))  # the atlas falls on background noise
    with pytest.raises(UnusableScan, match="overlaps only 25%"):
        run(voxels)


def test_demeaned_images_dropping_and_smoothing(cube):
    from nilearn.image import smooth_img

    voxels, run = cube
    assert run(voxels - voxels.mean(-1, keepdims=True)).overlap == 1
    smooth = smooth_img(nibabel.Nifti1Image(voxels, np.eye(4)), 2).get_fdata().mean((1, 2)).T
    np.testing.assert_allclose(
        run(voxels, smoothing_fwhm=2, drop_first=3).series, smooth[3:], rtol=1e-5
    )
    assert run(voxels, motion=6, scrub_fd=0.5).skipped == ["motion regression", "scrubbing"]


@pytest.mark.parametrize(
    ("header", "unit", "sheet", "sidecar", "expected"),
    [
        (2.5, "sec", None, None, 2.5),
        (2500, "msec", None, None, 2.5),
        (1, "sec", None, 0.8, 0.8),
        (0, "sec", 2, None, 2),
        (0, "sec", None, None, "no evidence"),
        (1, "sec", None, None, "no evidence"),
        (2000, "sec", None, None, "implausible TR of 2000"),
        (2, "sec", None, 2000, "implausible TR of 2000 s in the sidecar"),
        (3, "sec", 2, 2.5, 2),
    ],
)
def test_repetition_time(tmp_path, caplog, header, unit, sheet, sidecar, expected):
    image = nibabel.Nifti1Image(np.zeros((2, 2, 2, 3), np.float32), np.eye(4))
    image.header.set_zooms((1, 1, 1, header))
    image.header.set_xyzt_units("mm", unit)
    (tmp_path / "a.json").write_text(json.dumps({"RepetitionTime": sidecar}), "utf-8-sig")
    arguments = (
        Scan("a.nii", tr=sheet, sidecars=[tmp_path / "a.json"]),
        images.open_run(image),
        None,
    )
    if isinstance(expected, str):
        with pytest.raises(UnusableScan, match=expected):
            timing.repetition_time(*arguments)
    else:
        assert timing.repetition_time(*arguments) == expected
        assert ("is used" in caplog.text) == (header == 3)


def test_a_fault_of_the_disk_is_no_bad_file():
    with pytest.raises(OSError, match="I/O"), images.reading("a.nii"):
        raise OSError(errno.EIO, "I/O error")


@pytest.fixture
def derivatives(tmp_path, rng):
    """An fMRIPrep folder of 20 subjects. Returns the config and the true series."""
    volumes.write_atlas(tmp_path / "atlas.nii", tmp_path / "atlas.tsv", LABELS)
    truth = rng.standard_normal((20, 80, 8))
    for number, series in enumerate(truth):
        stem = tmp_path / f"fmriprep/sub-{number:02}/func/sub-{number:02}_task-rest"
        kind = "regressors" if number % 2 else "timeseries"
        bold = f"{stem}_{SPACE}_desc-preproc_bold.nii.gz"
        volumes.write_run(bold, f"{stem}_desc-confounds_{kind}.tsv", series, LABELS, rng)
        shutil.copy(bold, f"{stem}_space-T1w_desc-preproc_bold.nii.gz")
        shutil.copy(tmp_path / "atlas.nii", f"{stem}_{SPACE}_desc-brain_mask.nii")
        (stem.parent / f"{stem.name}_{SPACE}_desc-preproc_bold.json").write_text(
            '{"RepetitionTime": 2}'
        )
    rows = [f"sub-{number:02}\t{'AB'[number % 2]}" for number in range(20)]
    (tmp_path / "participants.tsv").write_text("\n".join(["participant_id\tlabel", *rows]))
    config = {
        "samples": str(tmp_path / "participants.tsv"),
        "positive_label": "A",
        "results": str(tmp_path / "out"),
        "models": [],
        "images": {"fmriprep": str(tmp_path / "fmriprep")},
        "atlas": {"image": str(tmp_path / "atlas.nii"), "labels": str(tmp_path / "atlas.tsv")},
    }
    return config, truth


def agreement(study, truth):
    found = mvhoib.read_series(study.results / "subjects/sub-03/series.tsv")
    return np.diag(np.corrcoef(found.T, truth[3].T), 8)


def test_fmriprep_to_series_with_bad_subjects_excluded_alone(derivatives, tmp_path):
    config, truth = derivatives
    bold, other = (
        next(tmp_path.glob(f"fmriprep/sub-0{n}/func/*res-2*bold.nii.gz")) for n in (0, 1)
    )
    bold.write_bytes(bold.read_bytes()[:20000])
    other.write_bytes(gzip.compress(gzip.decompress(other.read_bytes())[:-5000]))
    moving = next(tmp_path.glob("fmriprep/sub-02/func/*.tsv"))
    table(moving).assign(framewise_displacement=0.9).to_csv(moving, sep="\t", index=False)
    study = Study(config)
    reasons = table(study.results / "subjects.tsv")["reason"].tolist()
    assert [
        bold.name in reasons[0],
        "cut short" in reasons[1],
        "too much motion" in reasons[2],
    ] == [True] * 3
    assert reasons[3:] == [""] * 17
    assert (study.results / "subjects/sub-00/qc.png").exists()
    assert agreement(study, truth).min() > 0.8
    quality = read_json(study.results / "subjects/sub-03/qc.json")
    assert len(quality["inputs"][0]) == 4  # image, confounds, mask and sidecar
    assert set(quality["coverage"].values()) == {1}
    assert study.cohort.regions.names[0] == "Simulated_01"
    assert len(study.cohort.regions.coordinates) == 8

    scrubbed = Study(config, denoise={"scrub_fd": 0.5})
    assert "0 of 80 frames are left" in table(scrubbed.results / "subjects.tsv")["reason"][2]


@pytest.mark.parametrize("method", ["constrained_ica", "dual_regression"])
def test_network_maps(derivatives, tmp_path, method):
    config, truth = derivatives
    maps = (LABELS[..., None] == np.arange(1, 9)).astype(np.float32)
    nibabel.Nifti1Image(maps, volumes.AFFINE).to_filename(tmp_path / "maps.nii")
    study = Study(config | {"atlas": {"maps": str(tmp_path / "maps.nii"), "method": method}})
    assert agreement(study, truth).min() > 0.7


def copied(folder, old, new):
    for path in list(folder.rglob("*.*")):
        (target := path.with_name(path.name.replace(old, new))).parent.mkdir(exist_ok=True)
        shutil.copy(path, target)


def test_a_run_without_an_entity_is_the_usual_one(derivatives, tmp_path):
    config, _ = derivatives
    copied(tmp_path / "fmriprep/sub-00", "rest", "rest_acq-repeat")
    for entities in ({}, {"acq": "none"}):
        config["images"]["entities"] = entities
        (scan,) = Plan(config).used[0].scans
        assert not any("acq-" in file for file in scan.files())
    config["images"]["entities"] = {"acq": "repeat"}
    with pytest.raises(InputError, match="19 problems"):
        Plan(config)


def test_the_first_session_is_never_by_alphabet(derivatives, tmp_path):
    config, person = derivatives[0] | {"sheet": {"runs": "first"}}, tmp_path / "fmriprep/sub-00"
    for session in ("ses-pre", "ses-post"):
        for path in shutil.copytree(person / "func", person / session / "func").iterdir():
            path.rename(path.with_name(path.name.replace("_task", f"_{session}_task")))
    shutil.rmtree(person / "func")
    with pytest.raises(InputError, match=r"which session of sub-00 is first.*sessions\.tsv"):
        Plan(config)
    dated = "session_id\tacq_time\nses-post\t2020-05-01\nses-pre\t2020-01-01\n"
    for text in ("session_id\nses-pre\nses-post\n", dated):
        (person / "sub-00_sessions.tsv").write_text(text)
        assert "ses-pre" in Plan(config).used[0].scans[0].path


def test_one_space_and_its_own_atlas(derivatives, tmp_path):
    config, _ = derivatives

    def move(pattern):
        for path in tmp_path.glob(f"fmriprep/{pattern}/func/*MNI152*"):
            path.rename(str(path).replace("MNI152NLin2009cAsym", "MNIInfant_cohort-2"))

    move("sub-03")
    with pytest.raises(InputError, match=r"MNI152NLin2009cAsym.*MNIInfant 2.*one space"):
        Plan(config)
    move("*")
    assert len(Plan(config).used) == 20
    with pytest.raises(InputError, match="the atlas is of adults"):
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
    assert len(study.plan.used[3].scans[0].files()) == 3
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
    found = mvhoib.parcellate(bold, atlas)
    assert list(found.columns[:2]) == ["R2", "R3"]
    np.testing.assert_allclose(found, means, atol=1e-6)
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
    scans = Plan(config).used[0].scans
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
