import hashlib
import io
import tarfile

import nibabel
import numpy as np
import pytest
from nibabel.affines import from_matvec

import mvhoib
import phantom
from mvhoib.commands.local_jobs import build_atlas
from mvhoib.imaging import atlas, networks
from mvhoib.inputs import download
from mvhoib.inputs.catalogue import ATLASES, nilearn_call
from mvhoib.inputs.regions import Regions
from mvhoib.settings.stages import AtlasSource
from mvhoib.workflow.plan import Plan

CODES = {7: "seven", 30: "thirty", 2001: "large"}


def image(voxels, size=1.0):
    return nibabel.Nifti1Image(voxels, from_matvec(np.eye(3) * size, [0, 0, 0]))


@pytest.mark.parametrize("size", [1.0, 2.0, 2.7])
@pytest.mark.slow
def test_means_equal_nilearns(rng, size, tmp_path):
    from nilearn.maskers import NiftiLabelsMasker

    labels = image(rng.choice([0, *CODES], (16, 16, 16)).astype(np.int16))
    bold = image(rng.normal(100, 9, (*[int(16 / size)] * 3, 5)), size)
    bold.set_data_dtype(np.int16)  # stored with a slope and an intercept
    bold.to_filename(path := tmp_path / "bold.nii.gz")
    parcellated = mvhoib.parcellate(path, labels, CODES)
    assert list(parcellated.columns) == list(CODES.values())
    np.testing.assert_allclose(
        parcellated, NiftiLabelsMasker(labels, standardize=None).fit_transform(path), rtol=1e-5
    )


def test_a_lost_region_keeps_its_column_and_nan_voxels_are_left_out(rng):
    labels, voxels = np.full((8, 8, 8), 7, np.int16), rng.standard_normal((4, 4, 4, 3))
    labels[4:], labels[1, 1, 1], voxels[3, 3, 3, 1] = 2001, 30, np.nan
    parcellated = mvhoib.parcellate(image(voxels, 2), image(labels), CODES)
    assert parcellated["thirty"].isna().all()
    np.testing.assert_allclose(
        parcellated["large"], voxels[2:].reshape(-1, 3)[:-1].mean(0), atol=1e-6
    )


@pytest.mark.parametrize(
    ("table", "where"),
    [({7: "a"}, "image"), ({7: "a", 30: "b", 31: "c"}, "table"), (["a", "b"], "image")],
)
def test_image_and_table_must_agree(table, where):
    labels = image(np.array([7, 30], np.int16).reshape(2, 1, 1))
    with pytest.raises(mvhoib.InputError, match=f"disagree.*in the {where} only"):
        mvhoib.parcellate(image(np.ones((2, 1, 1, 3))), labels, table)


@pytest.mark.skipif(not phantom.AAL.exists(), reason="needs Debian's mricron-data")
def test_both_copies_of_aal_match_the_built_in_table():
    numbered, known = atlas.from_name("aal"), Regions.aal()
    assert numbered.regions.names == known.names
    np.testing.assert_allclose(numbered.regions.coordinates, known.coordinates, atol=0.6)
    coded = nibabel.Nifti1Image(
        np.array([0, *known.codes], np.int16)[numbered.labels], numbered.affine
    )
    assert np.array_equal(atlas.from_labels(coded, numbered.regions).labels, numbered.labels)


@pytest.mark.parametrize("name", ATLASES)
def test_named_atlases_fit_nilearns_signatures(name):
    import inspect

    from nilearn import datasets

    function, arguments = nilearn_call(name)
    assert set(arguments) <= set(inspect.signature(getattr(datasets, function)).parameters)


def test_aal_is_asked_for_as_spm12_and_a_failed_download_names_the_fix(monkeypatch, tmp_path):
    from nilearn.datasets import atlas as nilearns

    monkeypatch.setattr(atlas, "SYSTEM_AAL", tmp_path / "absent")
    monkeypatch.setenv("NILEARN_DATA", str(tmp_path))
    folder = tmp_path / "aal_SPM12/aal/atlas"

    def refuse(*_, **__):
        raise ConnectionError("certificate verify failed")

    monkeypatch.setattr(nilearns, "fetch_files", refuse)
    monkeypatch.setattr(download, "urlopen", refuse)
    with pytest.raises(mvhoib.InputError, match=r"certificate.*atlas\.image"):
        atlas.from_name("aal")
    folder.mkdir(parents=True)
    image(np.array([0, 2002, 2001], np.int16).reshape(3, 1, 1)).to_filename(folder / "AAL.nii")
    entries = "".join(f"<label><index>{2001 + n}</index><name>R{n}</name></label>" for n in (0, 1))
    (folder / "AAL.xml").write_text(f"<atlas>{entries}</atlas>")
    monkeypatch.setattr(
        nilearns, "fetch_files", lambda root, files, **_: [str(root / f[0]) for f in files]
    )
    assert atlas.from_name("aal").labels.ravel().tolist() == [0, 2, 1]


def test_aal_comes_from_its_mirror_only_with_the_right_checksum(monkeypatch, tmp_path):
    from nilearn.datasets import atlas as nilearns

    def refuse(*_, **__):
        raise ConnectionError("certificate verify failed")

    content = image(np.array(Regions.aal().codes, np.int16).reshape(-1, 1, 1)).to_bytes()
    with tarfile.open(tmp_path / "aal.tar.gz", "w:gz") as archive:
        (member := tarfile.TarInfo("aal/atlas/AAL.nii")).size = len(content)
        archive.addfile(member, io.BytesIO(content))
    monkeypatch.setattr(atlas, "SYSTEM_AAL", tmp_path / "absent")
    monkeypatch.setenv("NILEARN_DATA", str(tmp_path))
    monkeypatch.setattr(nilearns, "fetch_files", refuse)
    monkeypatch.setattr(download, "AAL_MIRROR", (tmp_path / "aal.tar.gz").as_uri())
    with pytest.raises(mvhoib.InputError, match="wrong checksum"):
        atlas.from_name("aal")
    monkeypatch.setattr(download, "AAL_SHA256", hashlib.sha256(content).hexdigest())
    assert atlas.from_name("aal").regions.names == Regions.aal().names
    (tmp_path / "aal.tar.gz").unlink()
    assert len(atlas.from_name("aal").regions) == 116


@pytest.mark.parametrize("name", ["talairach", "harvard_oxford_subcortical", "juelich"])
def test_a_doubtful_atlas_comes_with_a_warning(name, monkeypatch, tmp_path, caplog):
    stand_in = atlas.from_labels(image(np.arange(7, dtype=np.int16).reshape(-1, 1, 1)), None)
    monkeypatch.setattr(atlas, "from_name", lambda _: stand_in)
    source = AtlasSource(name=name, for_images=True)
    build_atlas(Plan({"results": str(tmp_path)}), source)
    assert f"The atlas {name} " in caplog.text


def test_constrained_ica_recovers_time_courses_from_perturbed_maps(rng, monkeypatch):
    grid = np.moveaxis(np.indices((24, 24, 24)), 0, -1).reshape(-1, 3)
    centres = np.array(list(np.ndindex(3, 2, 2))) * [6, 8, 8] + [6, 8, 8]

    def blobs(at):
        return np.exp(-((grid - at[:, None]) ** 2).sum(-1) / 8)

    courses, subject_maps = (
        rng.standard_normal((120, 12)),
        blobs(centres + rng.normal(0, 1.2, centres.shape)),
    )
    voxels = (500 + courses @ subject_maps + 0.1 * rng.standard_normal((120, len(grid)))).astype(
        np.float32
    )
    agreement = {
        method: np.diag(np.corrcoef(method(voxels, blobs(centres)).T, courses.T), 12)
        for method in (networks.constrained_ica, networks.dual_regression)
    }
    assert agreement[networks.constrained_ica].min() > 0.95
    assert (
        agreement[networks.constrained_ica].mean()
        > agreement[networks.dual_regression].mean()
        > 0.85
    )
    monkeypatch.setattr(networks, "_MOST_FRAMES_AT_ONCE", 100)
    of_long = networks.constrained_ica(voxels, blobs(centres))
    assert np.diag(np.corrcoef(of_long.T, courses.T), 12).min() > 0.95
    with pytest.raises(mvhoib.InputError, match="too few for ICA"):
        networks.constrained_ica(voxels[:10], blobs(centres))
