"""A raw run to a normalised one: slice timing, realignment and normalisation."""

from collections.abc import Iterator

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mvhoib.errors import UnusableScan
from mvhoib.imaging import confounds, normalise, realign, timing
from mvhoib.imaging.images import Run, read_volume
from mvhoib.imaging.template import mni
from mvhoib.inputs.subject import Scan

_LEAST_FIELD_MM = 60


def _moved(volume: np.ndarray, points: np.ndarray, matrix: np.ndarray, order: int) -> np.ndarray:
    return ndimage.map_coordinates(
        volume, apply_affine(matrix, points).T, order=order, mode="nearest"
    )


def preprocess(
    scan: Scan, run: Run, tr: float, slice_order: str | None, drop_first: int
) -> tuple[Run, confounds.Confounds, list[str]]:
    """The run on the MNI grid without its first frames, its motion, and the steps left out.

    Motion is measured before slice timing mixes neighbouring frames. Realignment and warp are
    then applied in a single interpolation.
    """
    volumes = np.empty((run.frames, *run.shape), np.float32)
    for frame, volume in enumerate(run.volumes()):
        volumes[frame] = np.nan_to_num(volume)
    volumes = volumes[drop_first:]
    extent = np.linalg.norm(run.affine[:3, :3], axis=0) * run.shape
    if (
        len(volumes) < 2
        or min(run.shape) < 8
        or extent.min() < _LEAST_FIELD_MM
        or np.quantile(volumes[0], 0.98) <= max(volumes[0].min(), 0)
    ):
        raise UnusableScan(
            f"{run.name} is blank, too short or too small to hold a brain. Check the file."
        )
    t1 = read_volume(scan.t1) if scan.t1 else None
    if t1 is not None and np.quantile(t1[0], 0.98) <= max(t1[0].min(), 0):
        raise UnusableScan(f"{scan.t1} is blank. Check the file.")
    slices = timing.slice_times(scan, run, tr, slice_order)
    matrices = realign.realign(volumes, run.affine)
    if slices:
        timing.correct_slice_timing(volumes, *slices, tr)
    to_voxels = np.linalg.inv(run.affine) @ matrices
    own = apply_affine(run.affine, np.argwhere(np.ones(run.shape)))
    some = np.unique(np.linspace(0, len(volumes) - 1, 20).astype(int))
    mean = np.mean([_moved(volumes[n], own, to_voxels[n], 1) for n in some], 0).reshape(run.shape)

    template = mni()
    inside = ndimage.binary_dilation(template.brain, iterations=2)
    points = normalise.to_mni((mean, run.affine), t1)[inside]
    in_first = apply_affine(to_voxels[0], points)
    in_view = ((in_first > -0.5) & (in_first < np.array(run.shape) - 0.5)).all(1)
    inside[inside], points = in_view, points[in_view]

    def normalised() -> Iterator[np.ndarray]:
        for volume, matrix in zip(volumes, to_voxels):
            result = np.zeros(inside.shape, np.float32)
            result[inside] = _moved(volume, points, matrix, 3)
            yield result

    motion = np.array([realign.parameters_of(matrix) for matrix in matrices])
    table = dict(zip(confounds.MOTION, motion.T)) | {
        confounds.FD: confounds.framewise_displacement(motion)
    }
    result = Run(run.name, inside.shape, template.affine, len(volumes), normalised)
    return result, table, [] if slices else ["slice timing"]
