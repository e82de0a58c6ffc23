import errno
import gzip
import json

import nibabel
import numpy as np
import pytest

from derivatives import LABELS, agreement
from mvhoib.base.files import read_json
from mvhoib.errors import UnusableScan
from mvhoib.imaging import images, timing
from mvhoib.imaging.atlas import from_labels
from mvhoib.imaging.extract import extract
from mvhoib.inputs.subject import Scan
from mvhoib.settings.sections import Denoise
from mvhoib.settings.stages import SeriesSettings
from mvhoib.simulation import volumes
from studies import Study, table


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
    extraction = run(voxels, mask=mask)
    assert extraction.coverage.tolist() == [12 / 16, 15 / 16, 4 / 16, 1]
    np.testing.assert_allclose(extraction.series[:, 0], voxels[0, 1:].mean((0, 1)), rtol=1e-6)
    assert np.isnan(extraction.series).all(0).tolist() == [False, False, True, False]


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
        (0, "sec", None, None, "when the TR is unknown"),
        (1, "sec", None, None, "when the TR is unknown"),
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
