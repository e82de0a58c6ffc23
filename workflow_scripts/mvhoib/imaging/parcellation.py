"""Region means, and how much of each region a run covers."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from nibabel.affines import apply_affine
from nibabel.spatialimages import SpatialImage

from mvhoib.base.files import AnyPath
from mvhoib.errors import InputError, UnusableScan
from mvhoib.imaging.atlas import Atlas, from_labels
from mvhoib.imaging.cifti import DenseAtlas, DenseRun
from mvhoib.imaging.images import Run, open_run
from mvhoib.inputs.regions import Regions, labelled
from mvhoib.inputs.subject import is_cifti

if TYPE_CHECKING:
    import pandas as pd

_LEAST_OVERLAP = 0.25  # of the atlas, that `parcellate` needs in the field of view


def region_means(voxels: np.ndarray, labels: np.ndarray, regions: int) -> np.ndarray:
    """Average (frames, voxels) by label into (frames, regions). A region with no voxel is NaN."""
    means = np.full((len(voxels), regions), np.nan)
    for region in np.unique(labels[labels > 0]):
        means[:, region - 1] = voxels[:, labels == region].mean(1, dtype=np.float64)
    return means


def coverage(atlas: Atlas, run: Run, valid: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the share of each region, and of the whole atlas, in the run's valid voxels."""
    voxels = atlas.voxels
    nearest = np.rint(apply_affine(np.linalg.inv(run.affine) @ atlas.affine, voxels)).astype(int)
    covered = ((nearest >= 0) & (nearest < run.shape)).all(1)
    covered[covered] = valid[tuple(nearest[covered].T)]
    labels = atlas.labels[tuple(voxels.T)]
    bins = len(atlas.regions) + 1
    shares = np.bincount(labels, covered, bins) / np.bincount(labels, minlength=bins).clip(1)
    return shares[1:], float(covered.mean())


def low_overlap(run: Run, overlap: float, least: float, native: bool = True) -> str:
    """Word the refusal of a run that covers too little of the atlas."""
    cause = "It is probably in native space, not MNI: normalise it, or give it as `input: raw`."
    return (
        f"{run.name} overlaps only {overlap:.0%} of the atlas, and {least:.0%} is needed. "
        f"{cause if native else 'The rest was not scanned, or has no signal.'}"
    )


def parcellate(
    bold: AnyPath | SpatialImage,
    atlas_image: AnyPath | SpatialImage,
    atlas_labels: AnyPath | Mapping[int, str] | Sequence[str] | None = None,
) -> "pd.DataFrame":
    """Average a BOLD run within each region of an atlas.

    The atlas is resampled to the run by nearest neighbour, and voxels with a NaN are left out.
    Nothing is denoised.

    Parameters
    ----------
    bold : path or nibabel image
        A 4-D image in the atlas's space, or the path of a ``.dtseries.nii``.
    atlas_image : path or nibabel image
        A 3-D image of region codes, with 0 for the background, or the path of a ``.dlabel.nii``.
    atlas_labels : path, mapping of int to str, or sequence of str, optional
        The atlas's table, each code's name, or the names of the codes 1 to n. By default regions
        are named by their codes, except that AAL's codes and a ``.dlabel.nii`` bring their names.

    Returns
    -------
    pandas.DataFrame of shape (frames, regions)
        The regions' means in the image's units, in ascending order of code. A region without a
        usable voxel in the run is NaN.

    Raises
    ------
    InputError
        If a file is unreadable, the labels do not match the atlas's codes, or a volume's field of
        view holds under a quarter of the atlas.

    See Also
    --------
    read_series : Read series that another tool has extracted.

    Examples
    --------
    A run of three frames, whose right half is brighter by 10:

    >>> import tempfile
    >>> from pathlib import Path
    >>> import nibabel
    >>> import numpy as np
    >>> import mvhoib
    >>> codes = np.ones((4, 4, 4), dtype=np.int16)
    >>> codes[2:] = 2
    >>> atlas = nibabel.Nifti1Image(codes, np.eye(4))
    >>> voxels = 10.0 * codes[..., None] + np.arange(3)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bold = Path(folder) / "sub-01_bold.nii.gz"
    ...     nibabel.Nifti1Image(voxels, np.eye(4)).to_filename(bold)
    ...     series = mvhoib.parcellate(bold, atlas, ["left", "right"])
    >>> series
       left  right
    0  10.0   20.0
    1  11.0   21.0
    2  12.0   22.0
    """
    import pandas as pd

    for source in (bold, atlas_image, atlas_labels):
        if isinstance(source, str | os.PathLike) and not os.path.isfile(source):
            raise InputError(f"{source} is not a file. Check the path.")
    table = "atlas_labels"  # what messages call the labels
    regions: Regions | AnyPath | None = None
    if isinstance(atlas_labels, str | os.PathLike):
        regions = atlas_labels
    elif isinstance(atlas_labels, Mapping):
        regions = labelled([(int(code), str(name)) for code, name in atlas_labels.items()], table)
    elif atlas_labels is not None:
        first = 0 if str(atlas_labels[0]).casefold() == "background" else 1
        regions = labelled(list(enumerate(map(str, atlas_labels), first)), table)
    if is_cifti(bold) or is_cifti(atlas_image):
        dense = DenseAtlas.read(atlas_image, regions)
        means, _, _ = DenseRun.open(bold).means(dense)
        return pd.DataFrame(means, columns=list(dense.regions.names))
    atlas = from_labels(atlas_image, regions)
    run = open_run(bold)
    labels = atlas.labels_on(run)
    voxels = np.array([volume[labels > 0] for volume in run.volumes()])
    kept = np.where(np.isfinite(voxels).all(0), labels[labels > 0], 0)
    _, overlap = coverage(atlas, run, np.ones(run.shape, bool))
    if overlap < _LEAST_OVERLAP:
        raise UnusableScan(low_overlap(run, overlap, _LEAST_OVERLAP))
    return pd.DataFrame(
        region_means(voxels, kept, len(atlas.regions)), columns=list(atlas.regions.names)
    )
