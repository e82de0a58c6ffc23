"""Coarse simulated images for the demo: region series in a toy atlas, with noise and nuisance."""

import nibabel
import numpy as np
from nibabel.affines import apply_affine, from_matvec

from mvhoib.base import tables
from mvhoib.base.files import atomic
from mvhoib.imaging.confounds import MOTION
from mvhoib.inputs.regions import Regions

TR = 2.0
SHAPE = (12, 15, 11)
AFFINE = from_matvec(12.0 * np.eye(3), [-66, -102, -48])


def toy_labels(regions: int) -> np.ndarray:
    """Make an atlas: each voxel near an AAL centroid joins the nearest of `regions` of them."""
    centroids = np.array(Regions.aal().coordinates)
    points = apply_affine(AFFINE, np.moveaxis(np.indices(SHAPE), 0, -1))
    distances = np.linalg.norm(points[..., None, :] - centroids, axis=-1)
    seeds = np.linspace(0, len(centroids) - 1, regions).astype(int)
    return ((distances[..., seeds].argmin(-1) + 1) * (distances.min(-1) < 17)).astype(np.int16)


def write_atlas(image: str, table: str, labels: np.ndarray) -> None:
    """Write the toy atlas's image and its table of names."""
    with atomic(image) as scratch:
        nibabel.Nifti1Image(labels, AFFINE).to_filename(scratch)
    rows = [{"index": code, "name": f"Simulated_{code:02}"} for code in range(1, labels.max() + 1)]
    tables.write_table(table, rows, ["index", "name"])


def write_run(
    path: str,
    confounds: str,
    series: np.ndarray,
    labels: np.ndarray,
    generator: np.random.Generator,
) -> None:
    """Write the series as an image with drift, motion and tissue signals, and their table."""
    frames, regions = series.shape
    motion = np.cumsum(generator.standard_normal((frames, 6)), 0) * np.repeat([0.02, 0.0004], 3)
    nuisance = np.hstack([motion, generator.standard_normal((frames, 2))])
    mixed = series + nuisance / nuisance.std(0) @ generator.normal(0, 0.4, (8, regions))
    mixed += np.linspace(-1, 1, frames)[:, None]
    voxels = np.zeros((*SHAPE, frames), np.int16)
    noise = generator.standard_normal((np.count_nonzero(labels), frames), np.float32)
    voxels[labels > 0] = 1000 + 10 * mixed.T[labels[labels > 0] - 1] + 4 * noise
    image = nibabel.Nifti1Image(voxels, AFFINE)
    image.header.set_zooms((12, 12, 12, TR))
    with atomic(path) as scratch:
        image.to_filename(scratch)
    names = [*MOTION, "white_matter", "csf"]
    tables.write_table(confounds, (dict(zip(names, row)) for row in nuisance.tolist()), names)
