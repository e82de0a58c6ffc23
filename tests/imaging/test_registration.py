"""A simulated head, placed rightly and wrongly. benchmarks/registration.py uses real ones."""

from dataclasses import replace

import nibabel
import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from PIL import Image
from scipy import ndimage

import phantom
from mvhoib.base.files import read_json
from mvhoib.cli import main
from mvhoib.imaging.affine import Volume
from mvhoib.imaging.atlas import from_name
from mvhoib.imaging.overlay import UnusableImage
from mvhoib.imaging.registration import inspect, refuse_misplaced, register
from mvhoib.imaging.template import mni
from mvhoib.settings.sections import ScanLimits

pytestmark = [
    pytest.mark.xdist_group("registration"),
    pytest.mark.skipif(not phantom.AAL.exists(), reason="needs Debian's mricron-data"),
]
PLACED = phantom.moved([-6, 10, -18, -0.3, 0.05, 0.07]) @ np.diag([1.08, 1.04, 1.1, 1])
GRID = from_matvec(np.diag([-3.5, 3.5, 3.5]), [98, -135, -62])


def head(to_mni=PLACED, contrast=1.0, t1=False):
    template = mni()
    anatomy = template.brain * 1200 - contrast * (250 * template.grey + 500 * template.white)
    if t1:
        anatomy = 900 * (template.t1 + ((template.depth < -6) & (template.depth > -14)))
    points = apply_affine(to_mni @ GRID, np.moveaxis(np.indices((57, 66, 52)), 0, -1))
    voxels = phantom.look_up(anatomy, template.affine, points, 1)
    return Volume(np.abs(np.random.default_rng(0).normal(voxels, 30)).astype(np.float32), GRID)


def raw(bold, t1=None):
    return register(bold, "bold", t1, "t1", ScanLimits())


def preprocessed(mean):
    refuse_misplaced(
        registered := inspect(mean, from_name("aal"), True), "bold", ScanLimits.min_alignment
    )
    return registered


def error(registered, to_mni=PLACED):
    """The 95th percentile over the brain, in mm."""
    gaps = apply_affine(to_mni, registered.points()) - mni().grid
    return np.quantile(np.linalg.norm(gaps, axis=-1)[mni().brain], 0.95)


def test_what_was_not_scanned_is_not_invented():
    whole = head()
    registered = raw(Volume(whole.voxels[..., 16:], GRID @ from_matvec(np.eye(3), [0, 0, 16])))
    assert error(registered) < 3
    assert np.isnan(registered.overlay.at(np.array([[20.0, -65, -50]]))).all()


@pytest.mark.slow
def test_a_small_head_is_not_fitted_by_its_scalp():
    small = PLACED @ np.diag([1.2, 1.2, 1.2, 1])
    assert (
        error(raw(head(small), head(small @ phantom.moved([4, -9, 5, 0.1, 0, 0]), t1=True)), small)
        < 4
    )


def test_a_slab_is_refused_as_one():
    slab = Volume(head().voxels[:, 34:], GRID @ from_matvec(np.eye(3), [0, 34, 0]))
    with pytest.raises(UnusableImage, match=r"only [34]\d% of the brain"):
        raw(slab)


@pytest.mark.parametrize(("axis", "how"), [(1, "back to front"), (2, "upside down")])
@pytest.mark.slow
def test_a_flipped_head_is_named(axis, how):
    for work, image in ((raw, head()), (preprocessed, head(np.eye(4)))):
        with pytest.raises(UnusableImage, match=how):
            work(replace(image, voxels=np.flip(image.voxels, axis)))


def test_a_raw_head_is_not_preprocessed():
    with pytest.raises(UnusableImage, match=r"lies \d\d mm from.*native space"):
        preprocessed(head())


def test_poor_but_good_images_pass():
    blurred = ndimage.gaussian_filter(head().voxels, 1.2)[::2, ::2, ::2]
    assert error(raw(Volume(blurred, GRID @ np.diag([2, 2, 2, 1])))) < 6
    assert error(raw(head(contrast=0.0))) < 6
    assert preprocessed(head(np.eye(4))).alignment > 0.5
    assert preprocessed(head(np.eye(4), contrast=0.0)).alignment < 0.15


@pytest.mark.parametrize("power", [2, 8])
@pytest.mark.slow
def test_a_made_up_image_is_not_taken_for_a_misplaced_brain(rng, power):
    points = apply_affine(GRID, np.moveaxis(np.indices((57, 66, 52)), 0, -1))
    inside = (np.abs((points - [0, -18, 12]) / [72, 90, 68]) ** power).sum(-1) < 1
    patches = rng.uniform(700, 1300, (10, 11, 9)).repeat(6, 0).repeat(6, 1).repeat(6, 2)
    assert preprocessed(Volume(inside * patches[:57, :66, :52], GRID)).alignment < 0.15


def test_an_excluded_scan_gets_its_reason_and_its_picture(tmp_path, rng, capsys):
    run = head().voxels[..., None] + rng.normal(0, 5, (57, 66, 52, 3)).astype(np.float32)
    nibabel.Nifti1Image(run, GRID).to_filename(tmp_path / "bold.nii")
    assert (
        main(["scan", str(tmp_path / "bold.nii"), str(tmp_path), "--config", "images={tr: 2}"]) == 1
    )
    assert "would be excluded. wrongly registered" in capsys.readouterr().out
    assert read_json(tmp_path / "qc.json")["alignment"] < 0.15
    assert Image.open(tmp_path / "qc.png").height > 400
