"""A raw run to a normalised one: slice timing, realignment and normalisation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mvhoib.errors import UnusableScan
from mvhoib.imaging import confounds, realign, timing
from mvhoib.imaging.affine import Volume
from mvhoib.imaging.images import Run, read_volume
from mvhoib.imaging.registration import Registration, register
from mvhoib.imaging.template import mni
from mvhoib.inputs.subject import Scan
from mvhoib.settings.stages import SeriesSettings

_LEAST_FIELD_MM = 60


def _moved(volume: np.ndarray, points: np.ndarray, matrix: np.ndarray, order: int) -> np.ndarray:
    return ndimage.map_coordinates(
        volume, apply_affine(matrix, points).T, order=order, mode="nearest"
    )


@dataclass(frozen=True)
class Preprocessed:
    """`run` is on the MNI grid, without the `dropped` first frames. `skipped` steps lacked data."""

    run: Run
    motion: confounds.Confounds
    registration: Registration
    dropped: int
    skipped: list[str]


def unsteady_frames(levels: np.ndarray) -> int:
    """Count the first frames that are still brighter than the rest, from each frame's mean."""
    early = levels[:50].astype(float)
    if len(early) < 10:
        return 0
    usual = np.median(early)
    margin = max(5 * np.median(np.abs(early - usual)), 0.005 * usual)
    return int(np.argmin(early > usual + margin))


def _reference(volumes: np.ndarray, affine: np.ndarray, matrices: np.ndarray) -> Volume:
    """Average up to 20 realigned frames, but none far from the first, which may be distorted."""
    points = apply_affine(affine, np.argwhere(np.ones(volumes.shape[1:])))
    probes = points[:: max(len(points) // 200, 1)]
    displacements = [
        np.linalg.norm(apply_affine(m, probes) - probes, axis=1).mean() for m in matrices
    ]
    near = np.flatnonzero(np.less_equal(displacements, max(np.median(displacements), 3.0)))
    chosen = near[np.unique(np.linspace(0, len(near) - 1, 20).astype(int))]
    moved = [_moved(volumes[n], points, np.linalg.inv(affine) @ matrices[n], 1) for n in chosen]
    return Volume(np.mean(moved, 0).reshape(volumes.shape[1:]), affine)


def preprocess(
    scan: Scan, run: Run, tr: float, settings: SeriesSettings, drop_first: int
) -> Preprocessed:
    """Realign a raw run, correct its slice timing, and normalise it to the template.

    Motion is measured before slice timing mixes neighbouring frames. Realignment and warp are then
    applied in a single interpolation. A run that cannot be registered raises UnusableImage.
    """
    volumes = np.empty((run.frames, *run.shape), np.float32)
    for frame, volume in enumerate(run.volumes()):
        volumes[frame] = np.nan_to_num(volume)
    dropped = max(drop_first, unsteady_frames(volumes.mean((1, 2, 3))))
    volumes = volumes[dropped:]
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
    t1 = Volume(*read_volume(scan.t1)) if scan.t1 else None
    if t1 is not None and np.quantile(t1.voxels, 0.98) <= max(t1.voxels.min(), 0):
        raise UnusableScan(f"{scan.t1} is blank. Check the file.")
    slices = timing.slice_times(scan, run, tr, settings.slice_order)
    matrices = realign.realign(volumes, run.affine)
    reference = _reference(volumes, run.affine, matrices)
    registration = register(reference, run.name, t1, scan.t1, settings.qc)
    if slices:
        timing.correct_slice_timing(volumes, *slices, tr)
    to_voxels = np.linalg.inv(run.affine) @ matrices

    template = mni()
    inside = ndimage.binary_dilation(template.brain, iterations=2)
    points = registration.points()[inside]
    in_first = apply_affine(to_voxels[0], points)
    in_view = ((in_first > -0.5) & (in_first < np.array(run.shape) - 0.5)).all(1)
    inside[inside] = in_view
    points = points[in_view]

    def normalised() -> Iterator[np.ndarray]:
        for volume, matrix in zip(volumes, to_voxels):
            result = np.zeros(inside.shape, np.float32)
            result[inside] = _moved(volume, points, matrix, 3)
            yield result

    motion = np.array([realign.parameters_of(matrix) for matrix in matrices])
    table = dict(zip(confounds.MOTION, motion.T))
    table[confounds.FD] = confounds.framewise_displacement(motion)
    result = Run(run.name, inside.shape, template.affine, len(volumes), normalised)
    return Preprocessed(result, table, registration, dropped, [] if slices else ["slice timing"])
