"""aCompCor, spheres, fMRIPrep's CIFTI, runs in two directions, and images already denoised."""

import shutil
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
from nibabel import cifti2

import mvhoib
from mvhoib.base.files import write_json
from mvhoib.errors import InputError, UnusableScan
from mvhoib.imaging.confounds import MOTION, read_confounds
from mvhoib.imaging.strategies import STRATEGIES
from mvhoib.workflow.plan import Plan
from studies import Study, table
from written import NAMES, save, scanned, sheet, smooth

ATLAS = "atlas={image: atlas.nii}"
RUN = "sub-01_task-rest"
CONFOUNDS = f"{RUN}_desc-confounds_timeseries"


def write_image(path, values):
    """One voxel for each of five regions, with a TR of 2 s."""
    codes = np.arange(1, 6, dtype=np.int16).reshape(5, 1, 1)
    nibabel.Nifti1Image(codes, np.eye(4)).to_filename("atlas.nii")
    image = nibabel.Nifti1Image(values.T[:, None, None], np.eye(4))
    image.header.set_zooms((1, 1, 1, 2))
    image.to_filename(path)
    return path


def write_confounds(rng, prefixes):
    """Six components of each mask, under the prefixes of CSF, white matter and both."""
    described = {"dropped_0": {"Mask": "CSF", "Retained": False}}
    for prefix, mask in zip(prefixes, ("CSF", "WM", "combined")):
        first = sum(name.startswith(prefix + "_") for name in described)
        for number in range(first, first + 6):
            described[f"{prefix}_comp_cor_{number:02}"] = {"Mask": mask, "Retained": True}
    titles = [*list(described)[1:], *MOTION, "cosine00"]
    confounds = pd.DataFrame(smooth(rng, 100, len(titles)), columns=titles)
    confounds[list(MOTION)] /= 1000
    save(f"{CONFOUNDS}.tsv", confounds)
    write_json(f"{CONFOUNDS}.json", described)
    return confounds


def assert_picks_as_nilearn(frames):
    from nilearn.interfaces.fmriprep import load_confounds

    bold = write_image(f"{RUN}_space-MNI_desc-preproc_bold.nii.gz", np.ones((frames, 5)))
    options = {"motion": "basic", "compcor": "anat_separated", "n_compcor": 5}
    theirs, _ = load_confounds(bold, ("motion", "high_pass", "compcor"), **options)
    strategy = replace(STRATEGIES["acompcor"], high_pass=None)
    ours = read_confounds(f"{CONFOUNDS}.tsv", frames, strategy, f"{CONFOUNDS}.json")
    assert {name for name in ours if not name.startswith(("framewise", "non_"))} == set(theirs)


@pytest.mark.parametrize("prefixes", ["aaa", "cwa"])
def test_acompcor_regresses_the_columns_that_nilearn_picks(rng, prefixes):
    confounds = write_confounds(rng, prefixes)
    assert_picks_as_nilearn(100)
    truth = smooth(rng, 100, 5)
    noise = confounds.iloc[:, np.r_[0:5, 6:11]].to_numpy() @ rng.standard_normal((10, 5))
    settings = ATLAS, "denoise={strategy: acompcor}"
    bold = f"{RUN}_space-MNI_desc-preproc_bold.nii.gz"
    clean = scanned(write_image(bold, 1000 + truth), *settings)
    noisy = scanned(write_image(bold, 1000 + truth + 5 * noise), *settings)
    np.testing.assert_allclose(noisy, clean, atol=1e-3)


@pytest.mark.parametrize(
    "name", ["test_desc-confounds_regressors", "test-v21_desc-confounds_timeseries"]
)
def test_acompcor_on_real_confounds(real_data, name):
    for extension in ("tsv", "json"):
        shutil.copy(real_data / f"samples/{name}.{extension}", f"{CONFOUNDS}.{extension}")
    assert_picks_as_nilearn(len(pd.read_csv(f"{CONFOUNDS}.tsv", sep="\t")))


def test_acompcor_never_guesses_the_masks(rng):
    write_confounds(rng, "aaa")
    with pytest.raises(UnusableScan, match=r"no aCompCor component of CSF\. Copy its \.json"):
        read_confounds(f"{CONFOUNDS}.tsv", 100, STRATEGIES["acompcor"])


def test_a_denoised_image_is_warned_of_and_loses_its_outliers(rng, capsys):
    values = smooth(rng, 60, 5)
    bold = write_image(f"{RUN}_space-MNI_desc-denoised_bold.nii", values)
    scanned(bold, ATLAS)
    assert "already denoised (desc-denoised in its name)" in capsys.readouterr().out
    flags = np.arange(60) % 10 == 4
    save(f"{RUN}_outliers.tsv", {"framewise_displacement": flags.astype(int)})
    series = scanned(bold, ATLAS, "denoise={strategy: none}")
    np.testing.assert_allclose(series, values[~flags], atol=1e-6)
    assert "Warning" not in capsys.readouterr().out


@pytest.mark.parametrize("radius", [1, 5, 7.5])
@pytest.mark.slow
def test_spheres_give_nilearns_means(rng, radius):
    from nilearn.maskers import NiftiSpheresMasker

    affine = nibabel.affines.from_matvec(np.diag([-2.0, 2, 2]), [20.5, -20.5, -10.5])
    image = nibabel.Nifti1Image(1000 + rng.standard_normal((22, 22, 11, 50)), affine)
    image.to_filename("bold.nii")
    points = [(-10, -10, 0), (10, -10, 0), (-10, 10, 0), (10, 10, 0), (0, 0, 1)]
    points = points if radius < 7 else [*points[:4], (0, 0, 6)]
    save("points.csv", pd.DataFrame(points, columns=["X", "Y", "Z"]))
    atlas = f"atlas={{labels: points.csv, radius: {radius}}}"
    settings = atlas, "denoise={strategy: none}", "qc={min_overlap: 0.5, min_alignment: 0}"
    expected = NiftiSpheresMasker(points, radius, standardize=None).fit_transform(image)
    series = scanned("bold.nii", *settings)
    np.testing.assert_allclose(series, expected, rtol=1e-6)


def test_a_subset_of_an_images_regions_has_the_same_series(derivatives):
    config, _ = derivatives
    path = Path(config["results"], "subjects/sub-03/series.tsv")
    Study(config)
    whole = mvhoib.read_series(path)
    Study(config, regions={"drop": ["2-3"]})
    assert np.array_equal(mvhoib.read_series(path), np.delete(whole, [1, 2], axis=1))


def test_a_folder_of_only_cifti(rng):
    places = cifti2.BrainModelAxis.from_surface(range(10), 10, "CortexLeft")
    names = {code: (name, (0, 0, 0, 1)) for code, name in enumerate(NAMES, 1)}
    codes = np.repeat([range(1, 6)], 2, axis=1).astype(np.float32)
    axes = cifti2.LabelAxis(["toy"], names), places
    nibabel.Cifti2Image(codes, axes).to_filename("atlas.dlabel.nii")
    scans = smooth(rng, 12, 52, 10)
    for n, values in enumerate(scans):
        stem = f"fmriprep/sub-s{n}/func/sub-s{n}_task-rest"
        save(
            f"{stem}_desc-confounds_timeseries.tsv", {"framewise_displacement": [0.1] * 52, "a": 1}
        )
        image = nibabel.Cifti2Image(values, (cifti2.SeriesAxis(0, 2, 52), places))
        image.to_filename(f"{stem}_space-fsLR_den-91k_bold.dtseries.nii")
    config = sheet(12) | {"images": {"fmriprep": "fmriprep"}, "denoise": {"strategy": "none"}}
    with pytest.raises(InputError, match=r"For its CIFTI series, give a \.dlabel\.nii"):
        Plan(config)
    Study(config, atlas={"image": "atlas.dlabel.nii"})
    series = mvhoib.read_series("results/subjects/s1/series.tsv")[NAMES]
    np.testing.assert_allclose(series, scans[1].reshape(52, 5, 2).mean(2), atol=1e-6)
    assert table("results/subjects.tsv").motion[1] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("first", "second", "joined"),
    [
        ("rest_acq-LR", "rest_acq-RL", True),
        ("rest_acq-mb8AP", "rest_acq-mb8PA", True),
        ("restAP", "restPA", True),
        ("rest_acq-mb4AP", "rest_acq-mb8PA", False),
    ],
)
def test_runs_in_two_directions_are_joined(derivatives, tmp_path, first, second, joined):
    for path in list((tmp_path / "fmriprep/sub-00/func").iterdir()):
        shutil.copy(path, path.with_name(path.name.replace("rest", first)))
        path.rename(path.with_name(path.name.replace("rest", second)))
    if joined:
        scans = Plan(derivatives[0]).study.used[0].scans
        assert [first in scans[0].confounds, second in scans[1].confounds] == [True, True]
    else:
        with pytest.raises(InputError, match=r"Choose one in images\.entities\.acq"):
            Plan(derivatives[0])
