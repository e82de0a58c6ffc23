"""Region means, and how much of each region a run covers."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from nibabel.affines import apply_affine

from mvhoib.errors import InputError, UnusableScan
from mvhoib.files import AnyPath
from mvhoib.imaging.atlas import Atlas, from_labels
from mvhoib.imaging.cifti import DenseAtlas, DenseRun
from mvhoib.imaging.images import Run, open_run, resampled
from mvhoib.inputs.regions import labelled, read_labels
from mvhoib.inputs.subject import is_cifti

if TYPE_CHECKING:
    import pandas as pd


def region_means(voxels: np.ndarray, labels: np.ndarray, regions: int) -> np.ndarray:
    """(frames, regions) from (frames, voxels) and their labels. A region with no voxel is NaN."""
    means = np.full((len(voxels), regions), np.nan)
    for region in np.unique(labels[labels > 0]):
        means[:, region - 1] = voxels[:, labels == region].mean(1, dtype=np.float64)
    return means


def coverage(atlas: Atlas, run: Run, valid: np.ndarray) -> tuple[np.ndarray, float]:
    """The share of each region, and of the whole atlas, that lies in the run's valid voxels."""
    voxels = np.argwhere(atlas.labels)
    nearest = np.rint(apply_affine(np.linalg.inv(run.affine) @ atlas.affine, voxels)).astype(int)
    covered = ((nearest >= 0) & (nearest < run.shape)).all(1)
    covered[covered] = valid[tuple(nearest[covered].T)]
    labels, bins = atlas.labels[tuple(voxels.T)], len(atlas.regions) + 1
    shares = np.bincount(labels, covered, bins) / np.bincount(labels, minlength=bins).clip(1)
    return shares[1:], float(covered.mean())


def low_overlap(run: Run, overlap: float, least: float, native: bool = True) -> str:
    cause = "It is probably in native space, not MNI: normalise it, or give it as `input: raw`."
    return (
        f"{run.name} overlaps only {overlap:.0%} of the atlas, and {least:.0%} is needed. "
        f"{cause if native else 'The rest was not scanned, or has no signal.'}"
    )


def parcellate(
    bold: Any,
    atlas_image: Any,
    atlas_labels: AnyPath | Mapping[int, str] | Sequence[str] | None = None,
) -> "pd.DataFrame":
    """Plain region means as a DataFrame, frames x regions. Nothing is denoised.

    The atlas is resampled to the run by nearest neighbour, and voxels with a NaN are left out.
    Every region of the table has a column, in ascending order of code; a lost region is NaN.

    Args:
        bold: a 4-D image in the atlas's space, or its path; or the path of a .dtseries.nii.
        atlas_image: a label image, or its path; or the path of a .dlabel.nii.
        atlas_labels: its table's path, a mapping of code to name, or the names of codes 1 to n.
    """
    import pandas as pd

    paths = [
        given for given in (bold, atlas_image, atlas_labels) if isinstance(given, str | os.PathLike)
    ]
    for path in paths:
        if not os.path.isfile(path):
            raise InputError(f"{path} is no file. Check the path.")
    table, regions = "atlas_labels", None
    if isinstance(atlas_labels, str | os.PathLike):
        table, regions = os.fspath(atlas_labels), read_labels(atlas_labels)
    elif isinstance(atlas_labels, Mapping):
        regions = labelled([(int(code), str(name)) for code, name in atlas_labels.items()], table)
    elif atlas_labels is not None:
        first = 0 if str(atlas_labels[0]).casefold() == "background" else 1
        regions = labelled(list(enumerate(map(str, atlas_labels), first)), table)
    if is_cifti(bold) or is_cifti(atlas_image):
        dense = DenseAtlas.read(atlas_image, regions)
        return pd.DataFrame(DenseRun.open(bold).means(dense)[0], columns=list(dense.regions.names))
    atlas, run = from_labels(atlas_image, regions, table), open_run(bold)
    labels = resampled(atlas.labels, atlas.affine, run, "nearest")
    voxels = np.array([volume[labels > 0] for volume in run.volumes()])
    kept = labels[labels > 0] * np.isfinite(voxels).all(0)
    if (overlap := coverage(atlas, run, np.ones(run.shape, bool))[1]) < 0.25:
        raise UnusableScan(low_overlap(run, overlap, 0.25))
    return pd.DataFrame(
        region_means(voxels, kept, len(atlas.regions)), columns=list(atlas.regions.names)
    )
