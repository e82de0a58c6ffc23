"""A raw run with a known answer, from the MNI template and the real AAL.

It shares no code with the product: it goes forwards, from the truth to the scanner's files.
"""

import json
from pathlib import Path

import nibabel
import numpy as np
from nibabel.affines import apply_affine, from_matvec
from nibabel.eulerangles import euler2mat
from scipy import ndimage

AAL = Path("/usr/share/mricron/templates/aal.nii.gz")
TR = 2.0


def signals(generator, regions):
    """A function of time in seconds, up to 0.15 Hz: a late slice sees a clearly later signal."""
    frequencies = generator.uniform(0.015, 0.15, (regions, 40))
    phases = generator.uniform(0, 2 * np.pi, (regions, 40))
    return lambda times: (
        np.sin(2 * np.pi * frequencies * times[:, None, None] + phases).sum(-1) / 20**0.5
    )


def moved(parameters):
    x, y, z = parameters[3:]
    return from_matvec(euler2mat(z=z) @ euler2mat(y=y) @ euler2mat(x=x), parameters[:3])


def to_mni(points):
    """From the subject's world: a shifted, turned, smaller head, bent by up to 4 mm an axis."""
    placed = apply_affine(
        moved([-6, 10, -8, 0.12, -0.05, 0.07]) @ np.diag([1.08, 1.04, 1.1, 1]), points
    )
    return placed + 4 * np.sin(placed[..., [1, 2, 0]] / 24 + [0, 1, 2])


def look_up(volume, affine, points, order):
    return ndimage.map_coordinates(
        volume, np.moveaxis(apply_affine(np.linalg.inv(affine), points), -1, 0), order=order
    )


def write_raw(folder, frames=60, voxel=3.0, with_t1=True, seed=0):
    """Write a BIDS folder with sub-01. Returns the true series and the true motion."""
    from nilearn import datasets

    generator, aal = np.random.default_rng(seed), nibabel.load(AAL)
    template = datasets.load_mni152_template(1)
    t1, grey, white = (
        image.get_fdata(dtype=np.float32)
        for image in (
            template,
            datasets.load_mni152_gm_template(1),
            datasets.load_mni152_wm_template(1),
        )
    )
    brain = ndimage.binary_fill_holes(t1 > 0.15)
    depth = ndimage.distance_transform_edt(~brain[::2, ::2, ::2]) * 2
    scalp = ((depth > 7) & (depth < 13)).astype(np.float32)
    bold = ndimage.gaussian_filter(
        (brain * 1200 - 250 * grey - 500 * white).astype(np.float32), voxel / 2.5
    )

    shape = tuple(round(extent / voxel) for extent in (192, 210, 156))
    affine = from_matvec(np.diag([-voxel, voxel, voxel]), [98, -132, -62])
    world = apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))
    motion = ndimage.gaussian_filter1d(generator.standard_normal((frames, 6)), 4, axis=0)
    motion[frames // 2 :] += 0.4
    motion = (motion - motion[0]) * np.repeat([1.2, 0.02], 3)
    slice_times = np.argsort(np.r_[0 : shape[2] : 2, 1 : shape[2] : 2]) * TR / shape[2]
    signal, labels = signals(generator, 117), np.asarray(aal.dataobj)
    volumes = np.empty((*shape, frames), np.int16)
    for frame in range(frames):
        points = to_mni(apply_affine(np.linalg.inv(moved(motion[frame])), world))
        region = look_up(labels, aal.affine, points, 0)
        activity = signal(frame * TR + slice_times)[np.arange(shape[2]), region] * (region > 0)
        volume = look_up(bold, template.affine, points, 1) * (1 + 0.015 * activity)
        volumes[..., frame] = np.abs(volume + generator.normal(0, 10, shape))
    for datatype in ("func", "anat"):
        (folder / "sub-01" / datatype).mkdir(parents=True)
    nibabel.Nifti1Image(volumes, affine).to_filename(
        folder / "sub-01/func/sub-01_task-rest_bold.nii"
    )
    sidecar = {"RepetitionTime": TR, "SliceTiming": slice_times.tolist()}
    (folder / "task-rest_bold.json").write_text(json.dumps(sidecar))
    if with_t1:
        affine = from_matvec(np.eye(3) * 1.5, [-96, -135, -80])
        world = apply_affine(affine, np.moveaxis(np.indices((130, 150, 125)), 0, -1))
        points = to_mni(apply_affine(moved([3, -4, 2, 0.05, 0.03, -0.04]), world))
        head = look_up(t1, template.affine, points, 1) + look_up(
            scalp, template.affine @ np.diag([2, 2, 2, 1]), points, 1
        )
        anatomy = np.abs(800 * head + generator.normal(0, 10, head.shape)).astype(np.int16)
        nibabel.Nifti1Image(anatomy, affine).to_filename(folder / "sub-01/anat/sub-01_T1w.nii")
    return signal(np.arange(frames) * TR + TR / 2)[:, 1:], motion
